import numpy as np
import pandas as pd
import pytest

import spider_core as sp
from tests.helpers import strongest, write_rows
from tests.spectra.test_spikes import CHAIN

CA1, VISP_LAYER_5, FIBRE_TRACT = 382, 778, 776


@pytest.fixture
def spikes(rng):
    """Times and clusters: 0 drives 1, which drives 2; 3 is noise."""
    trains = [*CHAIN.simulate(120, rng), rng.uniform(0, 120, 500)]
    times, clusters = np.concatenate(trains), np.repeat(range(4), [len(train) for train in trains])
    return np.sort(times), clusters[np.argsort(times)]


def write_alf(folder, spikes, labels=(1, 1, 1, 2 / 3)):
    folder.mkdir(parents=True)
    np.save(folder / "spikes.times.npy", spikes[0])
    np.save(folder / "spikes.clusters.npy", spikes[1])
    np.save(folder / "clusters.channels.npy", [2, 0, 1, 2])
    np.save(folder / "channels.brainLocationIds_ccf_2017.npy", [VISP_LAYER_5, FIBRE_TRACT, -CA1])
    pd.DataFrame({"cluster_id": range(len(labels)), "label": labels}).to_parquet(folder / "clusters.metrics.pqt")


def test_alf_keeps_good_units_in_their_areas(spikes, tmp_path):
    write_alf(tmp_path / "alf/probe00/pykilosort", spikes)
    for path in (tmp_path, tmp_path / "alf", tmp_path / "alf/probe00/pykilosort"):
        recording = sp.read(path, start=10, stop=110)
        assert recording.areas == ["CA1", "VISp", "root"] and recording.intervals.tolist() == [[10, 110]]
    assert strongest(sp.estimate(sp.cross_spectrum(recording)), 1) == {("CA1", "VISp")}


def test_alf_joins_probes_and_takes_one_sorting_of_each(spikes, tmp_path):
    write_alf(tmp_path / "alf/probe00/pykilosort", spikes)
    write_alf(tmp_path / "alf/probe00/pykilosort/#2024-05-06#", spikes, (1, 0, 0, 0))
    write_alf(tmp_path / "alf/probe01/pykilosort", spikes, (0, 1, 0, 0))
    recording = sp.read(tmp_path)
    assert recording.names == ["probe00-unit0", "probe01-unit1"] and "#2024-05-06#" in str(recording.notes[0])
    assert sp.read(tmp_path, series="probe01").names == ["unit1"]


def test_alf_files_from_different_sortings_are_refused(spikes, tmp_path):
    write_alf(tmp_path / "alf/probe00", spikes, (1, 1, 1))
    with pytest.raises(sp.InputError, match=r"probe00: clusters\.metrics has 3 rows for 4"):
        sp.read(tmp_path)


def test_phy_converts_samples_and_never_runs_params(spikes, tmp_path):
    np.save(tmp_path / "spike_times.npy", (spikes[0] * 30_000).astype(np.uint64)[:, None])
    np.save(tmp_path / "spike_clusters.npy", spikes[1] * 10)
    with pytest.raises(sp.InputError, match="Give fs"):
        sp.read(tmp_path)
    (tmp_path / "params.py").write_text("raise SystemExit\nsample_rate = 30000.\n")
    write_rows(
        tmp_path / "cluster_group.tsv",
        [("cluster_id", "group"), (0, "good"), (10, "good"), (20, "good"), (30, "noise")],
    )
    result = sp.estimate(sp.cross_spectrum(sp.read(tmp_path)))
    assert result.sizes["source"] == 3 and strongest(result, 2) == {("unit0", "unit10"), ("unit10", "unit20")}


def test_alf_acronyms_are_mapped_as_ids_are_and_clusters_count_from_zero(spikes, tmp_path):
    write_alf(tmp_path / "alf", spikes)
    np.save(tmp_path / "alf/clusters.brainLocationAcronyms_ccf_2017.npy", ["CA1", "VISp5", "DG-mo", "void"])
    assert sp.read(tmp_path).areas == ["CA1", "VISp", "DG"]
    np.save(tmp_path / "alf/spikes.clusters.npy", spikes[1] + 1)
    with pytest.raises(sp.InputError, match="goes up to 4"):
        sp.read(tmp_path)
