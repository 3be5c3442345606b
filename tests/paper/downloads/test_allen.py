from pathlib import Path

import numpy as np
import pytest
from pymatreader import read_mat

import spider_core as sp
from spider_core.paper.downloads import projections
from spider_core.paper.downloads.calcium_files import download_experiment
from spider_core.paper.downloads.calcium_session import active_cells, prepare_experiment
from spider_core.paper.downloads.public_studies import dataset_studies
from spider_core.paper.downloads.records import Record
from spider_core.settings import SpectrumSettings
from tests.stand_ins import allen

EPOCHS = [(50, 690), (1000, 1700)]


@pytest.fixture
def traces(rng):
    traces = rng.normal(0, 0.01, (2000, 4))
    traces[::10, [0, 2]] += 1
    traces[700:1000:3, 1] += 1  # active only while a stimulus is shown
    return traces


@pytest.fixture
def services(start, traces):
    services = start()
    assets = allen.publish_experiment(services.server, traces, EPOCHS)
    services.config["calcium"] |= {"assets": str(assets), "active_frames": 60}
    return services


def prepare(services, **settings):
    config = services.settings(calcium=settings)
    download_experiment(config, "receipt.json")
    prepare_experiment("receipt.json", config, "cells.nwb", "found.tsv")
    return Record.of("cells.nwb")


@pytest.mark.parametrize("source", ["allen", "dandi"])
def test_both_copies_give_the_active_cells_of_the_spontaneous_epochs(services, traces, source):
    record, recording = prepare(services, source=source), sp.read("cells.nwb")
    expected = np.vstack([traces[start:stop, [0, 2]] for start, stop in EPOCHS])
    np.testing.assert_allclose(recording.groups[0].read(0, 1340), expected, rtol=1e-6)
    assert (record.facts["cells"], record.facts["seconds"], record.facts["epochs"]) == (4, 44.5, 2)
    assert "cells 4 (paper 227)" in str(record.notes[0])
    config = dataset_studies(services.settings())["calcium"].config
    spectrum = sp.cross_spectrum(recording, **config.part(SpectrumSettings))
    assert len(recording.intervals) == 2 and spectrum.sizes["frequency"] == 65 and spectrum.n_averages == 10 * 9


def test_the_activity_filter_on_real_traces(data):
    traces = read_mat(data / "calcium/Experiment_552195520_excerpt.mat")["dF_traces"].T
    assert active_cells(traces, 2.5, 200).sum() == 3


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"container": 5}, "belongs to container 511510989"),
        ({"experiment": 511510989}, "not the container's number"),
        ({"experiment": 5, "source": "dandi"}, "lacks experiment 5"),
        ({"active_frames": 900}, "0 of its 4 cells pass"),
    ],
)
def test_a_wrong_experiment_is_refused(services, settings, cause):
    with pytest.raises(sp.InputError, match=cause):
        prepare(services, **settings)


def test_a_truncated_original_is_not_kept(services):
    served = services.server.place("allen/api/v2/well_known_file_download/1")
    served.write_bytes(served.read_bytes()[:-500])
    with pytest.raises(sp.InputError, match="damaged file"):
        prepare(services)
    assert not list(Path("data").rglob("*.nwb"))


def test_projection_densities_are_maxima_over_every_page(start, monkeypatch):
    services, areas = start(), ["CA1", "DG", allen.UNTRACED, "VISp"]
    monkeypatch.setattr(projections, "EXPERIMENTS_A_QUERY", 5)
    monkeypatch.setattr(projections, "TARGETS_A_QUERY", 3)
    services.server.fail("Unionize", 503, None, "html", None, "cut")
    anatomy = projections.projection_densities(areas, services.settings())
    for source in areas:
        for target in areas:
            values = [allen.density(one, allen.structure_ids()[target]) for one in allen.experiments_in(source)]
            found = anatomy.projection_density.sel(target=target, source=source).item()
            np.testing.assert_equal(found, max(values, default=np.nan))
    assert anatomy.n_experiments.values.tolist() == [9, 2, 0, 2] and anatomy.attrs["simulated"]


@pytest.mark.parametrize(
    ("reply", "cause"),
    [
        ({"success": False, "msg": "Data Access error"}, "the API said 'Data Access error'"),
        ({"success": True, "total_rows": 4, "msg": [{"id": 1}, {"id": 2}]}, "promised 4 rows.* 2 distinct"),
        ({"success": True, "total_rows": 4, "msg": []}, "promised 4 rows"),
        ({"success": True, "total_rows": 1, "msg": [{"name": 1}]}, "rows without id"),
        ({"success": True, "total_rows": 0, "msg": []}, "gave no projection"),
        ({"success": True, "num_rows": 0, "msg": {}}, "gave no projection"),
        ({"success": True, "msg": {"error": "busy"}}, "the API said.*busy"),
        ({"success": True, "total_rows": 4, "msg": {}}, "promised 4 rows"),
        ({"success": True, "msg": [{"id": i} for i in range(2000)]}, "sent the same page again"),
    ],
)
def test_a_failed_query_never_reads_as_no_projection(start, reply, cause):
    services = start()
    services.server.routes["/allen/api/v2/data/"] = lambda _: (200, reply)
    with pytest.raises(sp.InputError, match=cause):
        projections.projection_densities(["CA1", "DG"], services.settings())


def test_an_area_is_found_however_its_acronym_is_spelled(start):
    assert allen.allen_acronym("CUL4 5") == "CUL4, 5"
    anatomy = projections.projection_densities(["CUL4 5", "DG"], start().settings())
    expected = max(allen.density(one, allen.structure_ids()["DG"]) for one in allen.experiments_in("CUL4 5"))
    assert anatomy.projection_density.sel(source="CUL4 5", target="DG") == expected
    with pytest.raises(sp.InputError, match="has no area nowhere"):
        projections.projection_densities(["DG", "nowhere"], start().settings())


def test_a_service_that_ignores_paging_gives_each_experiment_once(start):
    services = start()
    services.server.routes["/allen/api/v2/data/query"] = lambda _: (200, {"success": True, "msg": [{"id": 7}]})
    services.server.routes = dict(reversed(services.server.routes.items()))
    assert projections.projection_densities(["DG"], services.settings()).n_experiments.item() == 1
