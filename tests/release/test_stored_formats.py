"""Files of every format_version open whole, and can still be computed with."""

import json
from pathlib import Path

import netCDF4
import networkx
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.io import loadmat

import spider_core as sp
from spider_core.analysis.flow.estimate import settled_settings
from spider_core.inference.repair import repair
from spider_core.inference.stitched import factorize
from spider_core.io.files import FORMAT_VERSION
from spider_core.measures.catalogue import flow_of
from spider_core.paper.downloads.records import Record, read_receipt
from spider_core.pipeline.jobs.report_job import write_report
from spider_core.pipeline.jobs.statistics_jobs import write_tables
from spider_core.settings import EstimateSettings
from tests.helpers import strongest


@pytest.fixture(params=range(1, FORMAT_VERSION + 1))
def stored(request):
    return Path(__file__).parents[1] / f"stored/v{request.param}"


def test_every_variable_and_attribute_is_loaded(stored):
    files = list(stored.rglob("*.nc"))
    assert len(files) >= 20
    for path in files:
        dataset = sp.load(path)
        with netCDF4.Dataset(path) as raw:
            assert {name.removesuffix("_real").removesuffix("_imag") for name in raw.variables} <= {*dataset.variables}
            assert set(raw.ncattrs()) - {"coordinates"} <= set(dataset.attrs)  # which xarray decodes


def test_stored_spectra_serve_every_analysis(stored):
    spectra = [sp.load(stored / f"s{i}.nc") for i in range(2)]
    estimate = sp.estimate(spectra)
    assert strongest(estimate, 2) == {("x3", "x1"), ("x3", "x2")}
    xr.testing.assert_allclose(estimate.flow, sp.load(stored / "flow.nc").flow, atol=1e-3)
    assert sp.edge_significance(spectra, n_null=10).q_value.sel(source="x3", target="x1") < 0.01
    assert sp.verdict(spectra).direction_supported


def test_the_workflow_goes_on_from_stored_steps(stored, tmp_path):
    tables = [str(tmp_path / name) for name in ("h.nc", "s.nc", "edges.tsv")]
    entrywise = EstimateSettings(completion="max_determinant")
    for cube in (repair(sp.load(stored / "cube.nc"), entrywise), sp.load(stored / "repaired.nc")):
        np.testing.assert_allclose(flow_of(factorize(cube)), sp.load(stored / "flow.nc").flow, atol=1e-3)
    write_tables(str(stored / "flow.nc"), [str(stored / "surrogates.nc")], {"n_null": 10}, *tables)
    then, now = (pd.read_csv(path, sep="\t") for path in (stored / "edges.tsv", tables[-1]))
    kept = then.columns.drop("format_version")
    pd.testing.assert_frame_equal(now[kept], then[kept], atol=1e-6)


def test_stored_results_are_plotted_and_exported_as_before(stored, tmp_path):
    estimate = sp.load(stored / "flow.nc")
    assert sp.plot_flow(estimate, "theta").has_data()
    assert sp.plot_levels(sp.load(stored / "hierarchy.nc"), "theta").has_data()
    for name in ("flow.mat", "flow.graphml"):
        sp.export(estimate, tmp_path / name)
    then, now = (loadmat(folder / "flow.mat") for folder in (stored, tmp_path))
    assert then.keys() <= now.keys() and (then["pdc"] == now["pdc"]).all()
    then, now = (networkx.read_graphml(folder / "flow.graphml").edges["x3", "x1"] for folder in (stored, tmp_path))
    assert then.items() <= now.items()


def test_records_open_unless_newer_or_damaged(stored, tmp_path):
    assert Record.of(str(stored / "session.nwb")) == Record({"n_units": 12}, ["A note."])
    assert read_receipt(stored / "receipt.json")["eid"] == "abc"
    for text, message in ((json.dumps({"format_version": 99}), r"99.*Upgrade"), ('{"fil', "damaged")):
        (tmp_path / "receipt.json").write_text(text)
        with pytest.raises(sp.InputError, match=message):
            read_receipt(tmp_path / "receipt.json")


def test_the_kinds_of_file_that_the_second_release_added_still_serve(tmp_path):
    stored = Path(__file__).parents[1] / "stored/v1/adb29e9"
    spectrum, flow, arrows = (sp.load(stored / f"{name}.nc") for name in ("m0wake", "flow", "arrows"))
    for result in (arrows, sp.arrows([spectrum])):
        assert result.own_lead.sel(source="x3", target="x1") > 0.1 and sp.plot_arrows(result).has_data()
    xr.testing.assert_allclose(sp.connectivity(flow, "granger"), sp.load(stored / "measures.nc").granger)
    assert sp.plot_contrast(sp.load(stored / "contrast.nc")).has_data()
    assert sp.plot_time_course(sp.load(stored / "time_course.nc"), "x3", "x1").has_data()
    assert settled_settings(sp.load(stored / "edge_test.nc").attrs).method == "stitch"
    for name in ("contrast.tsv", "edges.tsv", "sessions.tsv"):
        assert (pd.read_table(stored / name).format_version == 1).all()

    def named(*names):
        return [str(stored / f"{name}.nc") for name in names]

    tables = [str(tmp_path / name) for name in ("h.nc", "s.nc", "edges.tsv")]
    write_tables(*named("flow"), named("surrogates"), {"n_null": 10}, *tables, *named("arrows"))
    then = pd.read_table(stored / "edges.tsv")
    pd.testing.assert_frame_equal(pd.read_table(tables[-1])[then.columns], then, atol=1e-6)
    results, page = named("flow", "hierarchy", "significance", "verdict"), tmp_path / "report.html"
    write_report("Stored", True, named("m0wake"), *results, None, str(page), arrows=str(stored / "arrows.nc"))
    assert "x3" in page.read_text()
