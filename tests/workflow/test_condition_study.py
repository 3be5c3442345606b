from pathlib import Path

import numpy as np
import xarray as xr

import spider_core as sp
from tests.helpers import spider, strongest, write_rows


def test_conditions_are_estimated_apart_on_one_grid_from_spectra_computed_once(tmp_path, rng):
    """Simulated: a drives b awake and b drives a asleep. One file has both, and only sleep has a slower rate."""
    awake = rng.standard_normal((3, 8000, 2))
    awake[:, 1:, 1] += 0.7 * awake[:, :-1, 0]
    np.save(tmp_path / "both.npy", np.concatenate([awake[0], awake[1, :, ::-1]]))
    np.save(tmp_path / "slow.npy", awake[2, :, ::-1])
    write_rows(tmp_path / "names.tsv", [("name",), ("a",), ("b",)])
    rows = [
        ("session", "path", "channels", "fs", "start", "stop", "condition"),
        ("m1", "both.npy", "names.tsv", 200, 0, 40, "wake"),
        ("m1", "both.npy", "names.tsv", 200, 40, 80, "deep sleep"),
        ("m2", "slow.npy", "names.tsv", 160, "", "", "deep sleep"),
    ]
    out = tmp_path / "out"
    run = ("run", write_rows(tmp_path / "t.tsv", rows), "--out", out, "--cores", 1, "--set", "n_null=0", "null_jobs=1")
    printed = spider(*run, "measures=granger")
    assert len(printed.splitlines()) < 40 and "Spectra: 3 job(s) done" in printed and "rule" not in printed
    assert "rule compute_spectrum" in Path(printed.partition("Snakemake's log: ")[2].splitlines()[0]).read_text()
    assert "pools the conditions wake, deep sleep" in (out / "report.html").read_text()
    for condition, edge in {"wake": ("a", "b"), "deep sleep": ("b", "a")}.items():
        folder = out / "conditions" / condition
        estimate = sp.load(folder / "flow.nc")
        assert strongest(estimate, 1) == {edge} and estimate.flow.sel(source=edge[1], target=edge[0]) < 0.02
        assert estimate.frequency.values.tolist() == list(range(81)) and f"Open {folder / 'report.html'}" in printed
        xr.testing.assert_allclose(sp.load(folder / "measures.nc").granger, sp.connectivity(estimate, "granger"))

    found = sp.load(out / "contrast.nc")
    assert found.condition.values.tolist() == ["deep sleep", "wake"] and (found.q_value < 0.01).sum() == 2
    assert found.difference.sel(source="b", target="a") > 0.05 and found.difference.sel(source="a", target="b") < -0.05
    assert "deep sleep\twake\tb\ta\tall\t0." in (out / "contrast.tsv").read_text()
    assert not list(out.rglob("time_course.nc"))

    assert "Nothing to be done" in spider(*run, "measures=granger")
    for name in ("report.html", "flow.nc", "verdict.nc", "hierarchy.nc", "significance.nc", "edges.tsv", "arrows.nc"):
        (out / name).unlink()
    spider(*run, "measures=granger", "--", "report.html")
    assert (out / "report.html").exists() and not (out / "flow.nc").exists()  # it waits for nothing that is pooled
    printed = spider(*run, "measures=dtf", "--verbose")
    assert printed.count("localrule write_measures") == 3 and "localrule compute_spectrum" not in printed
    assert "dtf" in sp.load(out / "conditions/wake/measures.nc")
