import numpy as np
import pytest

import spider_core as sp
from spider_core.analysis.flow.agreement import session_agreement
from spider_core.inference.stitching import aligned_blocks
from spider_core.inference.study import Study
from spider_core.settings import StitchSettings
from tests.helpers import spider, write_rows


def run(rows, folder, *settings):
    table = write_rows(folder / "sessions.tsv", [("session", "path", "series", "start", "stop"), *rows])
    spider("run", table, "--out", folder / "out", "--cores", 2, "--set", "n_null=20", "null_jobs=1", *settings)
    result = sp.load(folder / "out/flow.nc")
    assert result.converged and np.isfinite(result.flow).all() and 0 <= result.pdc.min() < result.pdc.max() <= 1
    assert "Hierarchy by band" in (folder / "out/report.html").read_text()
    return result


def test_steinmetz_sessions_form_one_network(data, tmp_path):
    files = sorted(data.glob("steinmetz/*.npz"))
    result = run([(file.stem, file) for file in files], tmp_path, "window=0.4")
    recorded = [set(np.load(file)["brain_area"]) - {"root"} for file in files]
    assert len(files) == 14 and set(result.source.values) == set.union(*recorded) and result.linked.all()
    assert result.n_sessions.sel(source="CA1", target="DG") == sum({"CA1", "DG"} <= areas for areas in recorded)
    study = Study([sp.load(path) for path in (tmp_path / "out/spectra").iterdir()], StitchSettings())
    assert session_agreement(aligned_blocks(study), len(study.nodes)).overall > 0.4


def test_sleep_and_wake_of_one_mouse(data, tmp_path):
    file = data / "nwb/A2929-200711.nwb"
    result = run([("sleep", file, "", 0, 600), ("wake", file, "", 600, 1200)], tmp_path)
    assert result.source.values.tolist() == ["adn", "ca1"] and (result.n_sessions == 2).all()


@pytest.mark.parametrize(
    ("file", "series", "settings", "n_nodes", "top"),
    [
        ("nwb/A0634-210127.nwb", "", ["window=4"], 10, 15),
        ("nwb/2022_08_08.nwb", "Fluorescence", ["window=1", "time_bandwidth=2", "n_null=0"], 20, 5),
        ("bids-ecog", "", ["max_frequency=200"], 8, 200),
    ],
)
def test_calcium_and_ecog(file, series, settings, n_nodes, top, data, tmp_path):
    result = run([("only", data / file, series)], tmp_path, *settings)
    assert result.sizes["source"] == n_nodes and result.frequency[-1] == top
