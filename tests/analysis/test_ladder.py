"""The ladder on simulated cohorts, and its linear model against SciPy and closed forms."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import spider_core as sp
from spider_core.analysis.leads.arrows import MeasuredStudy
from spider_core.analysis.leads.ladder import adjusted_p_values
from spider_core.analysis.leads.linear_model import Model
from spider_core.analysis.leads.network_test import sign_flips
from spider_core.analysis.leads.prediction import Leads, predict
from spider_core.analysis.leads.rungs import pair_rung
from spider_core.analysis.leads.subject_table import LEAD
from tests.simulators import populations as simulated

RUNGS = ("network_q_value", "gradient_q_value", "group_q_value", "node_q_value", "q_value")


@pytest.fixture(scope="module")
def cohort():
    return simulated.cohort(simulated.downhill(0.15, seconds=20), np.random.default_rng(1))


@pytest.fixture(scope="module")
def found(cohort):
    return sp.arrows(**cohort)


@pytest.fixture(scope="module")
def one_pair():
    """Twelve subjects' rows for x1 and x2, the hypothesis that x1 leads, and those leads."""
    rng, nodes = np.random.default_rng(2), np.arange(2)
    spectra = [simulated.spectrum(simulated.downhill(0.1, seconds=10)(nodes, rng), nodes) for _ in range(12)]
    rows = MeasuredStudy.of(spectra, list("abcdefghijkl"), None).sessions
    rows = rows[rows.source == 0]
    return rows, pair_rung(rows, 2), rows.value[:, 0, LEAD, 0]


def test_a_mean_is_students_t_test(one_pair):
    rows, rung, leads = one_pair
    estimate, reference = rung.fit(Model.of_means(rows, rows.value, True)).between(leads), stats.ttest_1samp(leads, 0)
    np.testing.assert_allclose(2 * estimate.tails().min(), reference.pvalue, rtol=1e-5)
    np.testing.assert_allclose(estimate.mean + estimate.margin(), reference.confidence_interval().high, rtol=1e-5)


def test_a_slope_is_that_of_least_squares_with_a_sandwich_error(one_pair, rng):
    rows, rung, leads = one_pair
    predictor, nuisance = rng.standard_normal(12), np.column_stack([np.ones(12), rng.standard_normal(12)])
    model = Model.of_regression(rows, rows.value, predictor, nuisance, True)
    estimate = rung.fit(model).between(model.rows.value[:, 0, LEAD, 0])
    design = np.column_stack([predictor, nuisance])
    inverse = np.linalg.pinv(design)
    sandwich = np.sum((inverse[0] * (leads - design @ inverse @ leads)) ** 2)
    np.testing.assert_allclose(estimate.mean, inverse[0] @ leads, rtol=1e-4)
    assert sandwich < estimate.variance[0] < 3 * sandwich  # enlarged for the small sample


def test_leaving_out_one_subject_is_the_worst_of_the_t_tests(one_pair):
    rows, rung, leads = one_pair
    worst = max(stats.ttest_1samp(np.delete(leads, i), 0, alternative="greater").pvalue for i in range(12))
    tails = rung.fit(Model.of_means(rows, rows.value, True)).tails_without_one()
    np.testing.assert_allclose(tails[0, 0, 0, LEAD, 0], worst, rtol=1e-4)


def test_q_values_are_scipys(rng):
    p_values = rng.random((3, 20)) ** 3
    q_values = adjusted_p_values(p_values)
    np.testing.assert_allclose(q_values[0], stats.false_discovery_control(p_values[0]))
    assert (q_values[1:].ravel() >= stats.false_discovery_control(p_values[1:].ravel()) - 1e-12).all()


def test_few_subjects_are_turned_over_in_every_way():
    ways = {tuple(own * own[0]) for own in sign_flips(6, 999, 0)}
    assert ways == {(1, *own) for own in itertools.product((1, -1), repeat=5)}


def test_a_weak_order_is_found_from_the_top_and_by_label(found):
    assert found.network_p_value < 0.01 and found.ladder_p_value < 0.01
    assert found.gradient_q_value.sel(gradient="order") < 0.01 and found.gradient_slope_low.sel(gradient="order") > 0
    assert found.group_arrow.sel(source_group="early", target_group="late")
    assert not found.group_arrow.sel(source_group="late").any()
    assert stats.spearmanr(found.level.sel(node=simulated.NODES), range(12)).statistic > 0.8


def test_time_reversal_turns_every_rung_round(found):
    def backwards(nodes, rng):
        return simulated.downhill(0.15, seconds=20)(nodes, rng)[::-1]

    turned = sp.arrows(**simulated.cohort(backwards, np.random.default_rng(1)))
    for name in ("own_lead", "node_lead", "group_lead", "gradient_slope", "predicted_lead"):
        np.testing.assert_allclose(turned[name], -found[name], atol=2e-3)


def test_names_and_order_of_sessions_do_not_matter(cohort, found):
    again = sp.arrows(**cohort | {"spectra": dict(reversed(cohort["spectra"].items()))})
    for name in RUNGS:
        np.testing.assert_allclose(again[name].reindex_like(found), found[name], rtol=1e-4)


@pytest.mark.parametrize("samples", [simulated.unequal_counts, simulated.unequal_filters, simulated.downhill(0)])
@pytest.mark.slow
def test_no_rung_invents_an_order_more_often_than_it_may(samples, rng):
    pool = simulated.cohort(lambda nodes, rng: samples(nodes, rng)[:1500], rng, 150)
    measured, false = MeasuredStudy.of(pool["spectra"], pool["subjects"], {"slow": (1, 10)}), []
    for _ in range(25):
        rows = measured.sessions[np.isin(measured.sessions.subject, rng.permutation(150)[:20])]
        result = replace(measured, sessions=rows).arrows(**simulated.LADDER)
        false += [(result[name] < 0.05).any() for name in RUNGS]
    assert np.mean(false) < 0.08


def test_one_outlier_makes_no_population_result(rng):
    cohort = simulated.cohort(simulated.downhill(0, seconds=10), rng, 12)
    cohort["spectra"]["s00"] = simulated.spectrum(simulated.downhill(0.8)(np.arange(12), rng), np.arange(12))
    assert sp.arrows(**cohort).ladder_p_value > 0.05


def test_an_order_that_is_the_number_of_channels_fails_that_check(rng):
    def session():
        nodes = simulated.some_nodes(rng)
        samples = np.repeat(simulated.downhill(0.3, seconds=15)(nodes, rng), nodes // 2 + 1, axis=1)
        areas = np.repeat(np.array(simulated.NODES)[nodes], nodes // 2 + 1)
        samples += 0.3 * rng.standard_normal(samples.shape)
        return sp.cross_spectrum(sp.Recording.from_signals(samples, simulated.RATE, range(len(areas)), areas))

    result = sp.arrows([session() for _ in range(16)], subjects=list(range(16)), **simulated.LADDER)
    assert result.gradient_q_value < 0.05 and result.trait_p_value.sel(trait="channels") < 0.01
    assert result.gradient_check_p_value.sel(check="channels") > 10 * result.gradient_p_value


def test_a_coupling_in_one_band_is_found_at_its_frequencies(rng):
    result = sp.arrows(**simulated.cohort(simulated.downhill(0.5, seconds=20, band=(4, 8)), rng, 20)).isel(gradient=0)
    passes = result.gradient_cluster_p_value < 0.05
    assert passes.sel(frequency=7, method="nearest") and not passes.sel(frequency=slice(25, None)).any()
    assert result.band_gradient_specific_p_value.sel(band="theta") < 0.01
    assert result.band_gradient_specific_p_value.sel(band="gamma") > 0.5


def test_an_unseen_pair_gets_a_prediction_and_never_an_arrow(found):
    order = found.gradient_score.sel(gradient="order").values
    unseen = (found.n_subjects.values == 0) & (order[:, None] > order + 3)
    assert unseen.any() and (found.predicted_lead.values[unseen] > 0).all()
    assert not found.arrow.values[found.n_subjects.values == 0].any()
    assert np.isnan(found.own_lead.values[unseen]).all()


def test_precise_leads_stay_and_noisy_ones_are_drawn_to_their_levels(rng):
    levels, (target, source) = np.linspace(0, 0.2, 8), np.tril_indices(8, -1)
    lead = levels[target] - levels[source] + 0.02 * rng.standard_normal(len(target))
    noise = np.full(len(target), 1e-8)
    lead[0], noise[0] = -0.3, 1
    leads = Leads(target, source, np.arange(len(target)), lead, noise, np.ones(len(target)))
    predicted = predict(leads, np.empty((8, 0))).lead[target, source]
    np.testing.assert_allclose(predicted[1:], lead[1:], atol=1e-4)
    assert predicted[0] == pytest.approx(levels[1], abs=0.03)


def test_smaller_effects_and_lower_rungs_need_more_subjects(found):
    needed = found.subjects_needed
    assert (needed.diff("effect_size") <= 0).all()
    assert (needed.sel(rung="pair") > needed.sel(rung="gradient")).all()
    assert float(
        needed.sel(rung="pair", effect_size=0.005) / needed.sel(rung="pair", effect_size=0.01)
    ) == pytest.approx(4, rel=0.05)


@pytest.mark.parametrize(
    ("wrong", "message"),
    [
        ({"groups": ["a"]}, "dict by node name"),
        ({"gradients": {"x1": 1}}, "dict of dicts"),
        ({"gradients": {"depth": {"x1": "deep"}}}, "holds 'deep'"),
    ],
)
def test_wrong_groups_and_gradients_are_refused(cohort, wrong, message):
    with pytest.raises(sp.InputError, match=message):
        sp.arrows(dict(list(cohort["spectra"].items())[:9]), **wrong)


def test_default_groups_come_from_names(rng):
    def groups(names):
        result = sp.arrows(sp.cross_spectrum(sp.Recording.from_signals(rng.standard_normal((2000, 3)), 100, names)))
        return result.node_group.sel(node=names).values.tolist()

    assert groups(["VISp", "CA1", "LGd"]) == ["Isocortex", "Hippocampal", "Thalamus"]
    assert groups(["Superior frontal gyrus", "Anterior insula", "Cuneus"]) == ["Frontal", "Insula", "Occipital"]
