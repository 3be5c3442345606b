"""A study with groups, a covariate, a gradient and a variant, from a DataFrame to tables."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import spider_core as sp
from tests.helpers import write_rows
from tests.simulators.populations import coupled

NODES = {"a": "front", "b": "front", "c": "back"}
SETTINGS = {"n_null": 0, "null_jobs": 1, "groups": "side", "gradients": "scores.tsv", "max_frequency": 25}
SETTINGS |= {"associations": ["genotype"], "covariates": ["age"], "sensitivity": {"long": {"window": 2}}}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Simulated: a drives c, and in mutants more so under the drug."""
    folder, rows, rng = tmp_path_factory.mktemp("python"), [], np.random.default_rng(0)
    write_rows(
        folder / "names.tsv",
        [("name", "side", "x", "y", "z"), *((*own, 30, 40 - 50 * i, i**2) for i, own in enumerate(NODES.items()))],
    )
    write_rows(folder / "scores.tsv", [("node", "rank"), ("a", 1), ("b", 2), ("c", 3), ("elsewhere", 4)])
    for subject in range(8):
        for condition in ("saline", "drug"):
            weights = np.zeros((3, 3))
            weights[2, 0] = 0.4 + 0.5 * (subject % 2) * (condition == "drug")
            np.save(folder / f"{subject}{condition}.npy", coupled(weights, rng, 40))
            genotype, name = ("control", "mutant")[subject % 2], f"{subject}{condition}"
            rows.append(
                (name, f"{name}.npy", "names.tsv", 100, f"m{subject}", condition, genotype, 3 + subject // 2, "ok")
            )
    columns = ["session", "path", "channels", "fs", "subject", "condition", "genotype", "age", "note"]
    pd.DataFrame(rows, columns=columns).to_pickle(folder / "sessions.pkl")
    return folder


@pytest.fixture(scope="module")
def study(folder):
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        return sp.run(pd.read_pickle("sessions.pkl"), "out", **SETTINGS)


def test_the_tree_holds_each_result_with_the_users_groups_and_gradient(study, folder):
    arrows = study["conditions/drug/arrows"]
    assert (
        arrows.group_arrow.sel(source_group="front", target_group="back")
        and arrows.gradient_slope.sel(gradient="rank") > 0
    )
    assert (
        "coordinates" not in "".join(text.get_text() for text in sp.plot_brain(arrows).texts) and "position" in arrows
    )
    interaction = study["associations/genotype"].sel(source="a", target="c")
    assert interaction.slope_low > 0 and interaction.q_value < 0.05
    assert (
        json.loads(interaction.settings)["covariates"]
        == ["age"]
        == json.loads(study["contrast"].settings)["covariates"]
    )
    assert study["conditions/drug/associations/genotype"].q_value.sel(source="a", target="c") < 0.05
    assert not (study["conditions/saline/associations/genotype"].q_value < 0.05).any()
    assert json.loads(study["sensitivity/long/contrast"].spectrum_settings)["window"] == 2
    assert not study["cube"].csd.variable._in_memory
    xr.testing.assert_equal(study["cube"].to_dataset(), sp.load(folder / "out/cube.nc"))
    xr.testing.assert_equal(
        sp.connectivity(study["flow"], "granger"), sp.connectivity(sp.load(folder / "out/flow.nc"), "granger")
    )


def test_the_tables_load_as_they_are(study, folder):
    leads = pd.read_table(folder / "out/subject_leads.tsv")
    key = ["subject", "condition", "source", "target", "band"]
    assert len(leads) == 8 * 2 * 6 * 5 and not leads.duplicated(key).any() and leads.forward.mean() == 0.5
    own = leads.query("condition == 'drug' and source == 'a' and target == 'c' and band == 'all'")
    measured = study["conditions/drug/arrows"].sel(source="a", target="c")
    assert own.lead.mean() == pytest.approx(float(measured.own_lead), rel=1e-5) and set(own.genotype) == {
        "control",
        "mutant",
    }
    edge = pd.read_table(folder / "out/conditions/drug/edges.tsv").iloc[0]
    assert edge.own_lead_low < edge.own_lead == pytest.approx(own.lead.mean(), rel=1e-5) and edge.arrow_beta


def test_the_report_has_the_association_the_variant_and_the_unused_column(study, folder):
    page = (folder / "out/report.html").read_text()
    assert "genotype" in page and "adjusted for age" in page and "window: 2" in page
    assert page.count("nothing uses the column(s) note") == 1


def test_a_second_call_recomputes_no_spectrum_and_a_failure_is_raised(study, folder, monkeypatch):
    monkeypatch.chdir(folder)
    sessions, before = pd.read_pickle("sessions.pkl"), (folder / "out/spectra/0drug.nc").stat().st_mtime_ns
    with pytest.raises(sp.InputError, match="varies within the subject m0"):
        sp.run(sessions.assign(age=range(16)), "elsewhere", **SETTINGS)
    with pytest.raises(sp.InputError, match="Did you mean 'window'"):
        sp.run(sessions, "out", windw=2)
    with pytest.raises(sp.InputError, match=r"spider_core\.run"):
        sp.read("out/provenance/sessions.tsv")
    again = sp.run(
        sessions, "out", **SETTINGS | {"groups": {"a": 1, "b": 2, "c": 2}, "sensitivity": {}, "associations": []}
    )
    assert again["arrows"].source_group.values.tolist() == ["1", "2"] and not {"sensitivity", "associations"} & set(
        again
    )
    assert (folder / "out/spectra/0drug.nc").stat().st_mtime_ns == before
