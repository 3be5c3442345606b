"""Simulated subjects of different ages, in whom x1 drives x2."""

import numpy as np
import pytest

import spider_core as sp
from tests.simulators import populations as simulated

EDGE = {"source": "x1", "target": "x2"}
AGES = {f"s{i:02d}": age for i, age in enumerate(np.linspace(20, 70, 40))}
SUBJECTS = {name: name for name in AGES}


def session(coupling, rng):
    weights = np.zeros((3, 3))
    weights[1, 0] = coupling + 0.03 * rng.standard_normal()
    return simulated.spectrum(simulated.coupled(weights, rng, seconds=20), np.arange(3))


@pytest.fixture(scope="module")
def spectra():
    rng = np.random.default_rng(3)
    return {name: session(age / 150, rng) for name, age in AGES.items()}


def test_an_edge_that_grows_with_age_is_found_and_no_other(spectra):
    found = sp.association(spectra, AGES, SUBJECTS)
    edge = found.sel(EDGE)
    assert edge.slope_low > 0 and edge.q_value < 0.001 and edge.lead_slope_low > 0 and edge.lead_q_value < 0.001
    assert int((found.q_value < 0.05).sum()) == 1 and found.network_p_value < 0.01
    assert found.node_lead_slope.sel(node="x1") > 0 > found.node_lead_slope.sel(node="x2")


def test_the_slope_is_that_of_the_subjects_table_and_has_the_units_of_the_values(spectra):
    found = sp.association(spectra, AGES, SUBJECTS)
    rows = sp.table(found, "subject").query("band == 'all' and source == 'x1' and target == 'x2'")
    assert found.lead_slope.sel(EDGE) == pytest.approx(np.polyfit(rows.subject.map(AGES), rows.lead, 1)[0], rel=1e-3)
    months = sp.association(spectra, {name: 12 * age + 5 for name, age in AGES.items()}, SUBJECTS)
    np.testing.assert_allclose(12 * months.lead_slope, found.lead_slope, rtol=1e-3)
    np.testing.assert_allclose(months.p_value, found.p_value, rtol=1e-2)


@pytest.mark.slow
def test_a_score_that_only_follows_age_shows_nothing_once_age_is_a_covariate(spectra, rng):
    scores = [{name: age + 8 * rng.standard_normal() for name, age in AGES.items()} for _ in range(10)]
    assert sp.association(spectra, scores[0], SUBJECTS).sel(EDGE).q_value < 0.01
    adjusted = [sp.association(spectra, score, SUBJECTS, {"age": AGES}) for score in scores]
    assert sum(own.ladder_p_value < 0.05 for own in adjusted) <= 2


def test_two_labels_give_the_later_less_the_earlier(spectra):
    labels = {name: "old" if age > 45 else "young" for name, age in AGES.items()}
    assert sp.association(spectra, labels, SUBJECTS).sel(EDGE).slope_high < 0


def test_a_change_that_only_one_group_has_is_an_interaction(rng):
    treated = {f"s{i}": i % 2 for i in range(16)}
    spectra = {
        f"{name} {when}": session(0.2 + 0.3 * group * (when == "after"), rng)
        for name, group in treated.items()
        for when in ("before", "after")
    }
    subjects, conditions = ({name: name.split()[i] for name in spectra} for i in (0, 1))
    edge = sp.association(spectra, treated, subjects, conditions=conditions, compare=("after", "before")).sel(EDGE)
    assert edge.slope > 0 and edge.q_value < 0.01


def test_a_covariate_takes_a_confounded_difference_out_of_a_contrast(spectra, rng):
    groups = {name: "a" if age + 12 * rng.standard_normal() > 45 else "b" for name, age in AGES.items()}
    plain, adjusted = (
        sp.contrast(spectra, groups, ("a", "b"), SUBJECTS, covariates=own) for own in (None, {"age": AGES})
    )
    assert plain.sel(EDGE).q_value < 0.01 and adjusted.sel(EDGE).q_value > 0.05


@pytest.mark.parametrize(
    ("wrong", "message"),
    [
        ({"values": AGES | {"s03": np.nan}}, "no value for the subject s03"),
        ({"values": AGES | {"s03": "old"}}, "both numbers and text"),
        ({"values": dict.fromkeys(AGES, 1)}, "same for all subjects"),
        ({"values": {name: name[-1] for name in AGES}}, "10 labels"),
        ({"covariates": {"months": {name: 12 * age for name, age in AGES.items()}}}, "leave nothing to estimate"),
        ({"covariates": {"name": SUBJECTS}}, "leave nothing to estimate"),
        ({"covariates": {"sex": {"s00": "f"}}}, "covariate sex has no value"),
        ({"subjects": None}, "subject of each session"),
        ({"compare": ("a", "b")}, "go together"),
    ],
)
def test_what_cannot_be_tested_is_refused(spectra, wrong, message):
    with pytest.raises(sp.InputError, match=message):
        sp.association(spectra, **{"values": AGES, "subjects": SUBJECTS} | wrong)
