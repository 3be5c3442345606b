"""Cohorts of simulated subjects who differ."""

import json

import numpy as np
import pytest
import xarray as xr
from scipy.signal import lfilter

import spider_core as sp
from spider_core.inference.population.variance import subject_averages
from spider_core.measures.flow import total_flow
from spider_core.simulate.var import Var
from tests.helpers import warnings_of
from tests.simulators.individuals import RATE, cohort, common_driver, record, uncoupled
from tests.simulators.scenarios import observe, sparse_graph

PAIRS = [(0, 1), (0, 2), (1, 2)]


def how(estimate):
    return json.loads(estimate.attrs["population"])


def flow(estimate, source, target):
    return float(estimate.flow.sel(source=source, target=target))


def one_way(weight):
    return Var(np.array([[[0, 0], [weight, 0]]], float), np.eye(2))


@pytest.fixture(scope="module")
def bipolar():
    return cohort(common_driver(), PAIRS * 6, np.random.default_rng(0), bipolar=True)


@pytest.mark.parametrize("spread", [0, 0.2])
def test_the_variance_between_subjects_is_that_of_fishers_z(spread, rng):
    weights = np.sinh(0.5 + spread * rng.standard_normal(20))  # the coherency is w / sqrt(1 + w^2), so z is asinh(w)
    result = sp.estimate([record(one_way(weight), range(2), rng) for weight in weights], subjects=list(range(20)))
    assert how(result)["between_subject_variance"] == pytest.approx(np.arcsinh(weights).var(ddof=1), rel=0.2, abs=2e-3)
    assert how(result)["pooling"] == "subjects" and result.n_subjects.sel(source="x1", target="x2") == 20


def test_one_long_recording_does_not_outvote_the_other_subjects(rng):
    backwards = Var(one_way(0.6).coefficients.swapaxes(1, 2), np.eye(2))
    spectra = [record(backwards, range(2), rng, 900), *(record(one_way(0.6), range(2), rng, 30) for _ in range(6))]
    one_brain, population = sp.estimate(spectra), sp.estimate(spectra, subjects=list(range(7)))
    assert flow(one_brain, "x2", "x1") > flow(one_brain, "x1", "x2")
    assert flow(population, "x1", "x2") > 10 * flow(population, "x2", "x1")


def test_sessions_of_one_subject_pool_by_likelihood(rng):
    spectra = observe(common_driver(), PAIRS, 2000, rng, RATE)
    xr.testing.assert_identical(sp.estimate(spectra, subjects=list("aaa")), sp.estimate(spectra))
    apart = sp.estimate(spectra, subjects=list("abc"))
    assert "No two subjects share a pair" in warnings_of(apart)
    np.testing.assert_allclose(apart.flow, sp.estimate(spectra).flow)


def test_a_subjects_sessions_share_its_weight_only_where_they_share_pairs():
    recorded = np.array([[1, 1, 0, 0], [1, 1, 0, 0], [0, 0, 1, 1], [1, 1, 0, 0]], bool)
    totals = subject_averages(recorded, np.array([10.0, 20, 40, 80]), np.array([0, 0, 0, 1]))
    np.testing.assert_allclose(totals, [30, 30, 40, 80])


def test_without_signs_stitching_still_removes_the_false_edge(bipolar):
    stitched, alone = sp.estimate(bipolar, subjects=list(range(18))), sp.estimate(bipolar, "per_session")
    assert how(stitched)["pooling"] == "unsigned" and not json.loads(stitched.attrs["settings"])["align_signs"]
    assert "turned over" not in warnings_of(stitched)
    assert flow(alone, "x1", "x2") > 0.2 * flow(alone, "x3", "x2")
    assert flow(stitched, "x1", "x2") < 0.06 * flow(stitched, "x3", "x2")
    assert flow(stitched, "x3", "x1") == pytest.approx(total_flow(common_driver().pdc(65))[0, 2], rel=0.4)
    assert flow(stitched, "x1", "x3") < 0.01 * flow(stitched, "x3", "x1")
    granger = sp.connectivity(stitched, "conditional_granger").mean("frequency")
    assert granger.sel(source="x3", target="x2") > 10 * granger.sel(source="x1", target="x2")


def test_the_order_of_sessions_and_nodes_does_not_matter(bipolar):
    turned = [own.isel(row=[1, 0], column=[1, 0]) for own in bipolar[::-1]]
    one, other = (sp.estimate(own, subjects=list(range(18))).flow for own in (bipolar, turned))
    np.testing.assert_allclose(one, other, atol=1e-6)


def test_the_tests_follow_an_estimate_without_signs(bipolar):
    subjects = list(range(18))
    tests = sp.edge_significance(bipolar, n_null=20, subjects=subjects)
    assert tests.q_value.sel(source="x3", target="x1") < 0.05 < tests.q_value.sel(source="x1", target="x3")
    assert not tests.direct.any() and "Do not call these edges direct" in warnings_of(tests)
    levels = sp.hierarchy(bipolar, {"all": (0, 16)}, n_null=39, subjects=subjects)
    assert levels.p_value.item() < 0.05 and levels.level.idxmin("node").item() == "x3"
    assert sp.verdict(bipolar, subjects=subjects).direction_supported


def test_without_signs_unequal_noise_is_still_told_from_a_delay(rng):
    def patient():
        rhythm = lfilter([1], [1, -1.8 * np.cos(2 * np.pi * 6 / RATE), 0.81], rng.standard_normal((2000, 1)), axis=0)
        channels = rhythm * rng.choice([-1, 1], 4) + [0.5, 0.5, 3, 3] * rng.standard_normal((2000, 4))
        return sp.cross_spectrum(sp.Recording.from_signals(channels, RATE, list("abcd"), list("AABB")))

    result = sp.verdict([patient() for _ in range(8)], subjects=list(range(8)), pooling="unsigned")
    assert result.reversal_persistence > 0.5 and not result.direction_supported


def test_areas_whose_signs_agree_keep_them(rng):
    def areas():
        channels = np.repeat(one_way(-0.6).simulate(1500, rng), 2, axis=1) + 0.3 * rng.standard_normal((1500, 4))
        return sp.cross_spectrum(sp.Recording.from_signals(channels, RATE, list("abcd"), list("AABB")))

    result = sp.estimate([areas() for _ in range(6)], subjects=list(range(6)))
    assert how(result)["pooling"] == "subjects" and how(result)["sign_agreement"] > 0.9


def test_pooling_can_be_set_and_is_refused_where_it_cannot_apply(bipolar):
    subjects = list(range(18))
    xr.testing.assert_equal(sp.estimate(bipolar, subjects=subjects, pooling="weighted"), sp.estimate(bipolar))
    with pytest.raises(sp.InputError, match="needs method 'stitch'"):
        sp.estimate(bipolar, "paper", pooling="subjects")
    with pytest.raises(sp.InputError, match="needs lagged covariances"):
        sp.estimate([own.drop_vars("whitened_lags") for own in bipolar], pooling="unsigned")


@pytest.mark.slow
def test_a_subjects_own_edges_are_not_the_populations(rng):
    found = np.zeros(2, int)
    for _ in range(5):
        spectra = cohort(uncoupled(4), [range(4)] * 8, rng, own_edges=0.3)
        found += [sp.edge_significance(spectra, n_null=15, subjects=own).direct.any() for own in (None, list(range(8)))]
    assert found[0] >= 4 and found[1] <= 1


def test_shared_edges_are_direct_and_a_pair_of_two_subjects_is_not_tested(rng):
    spectra = cohort(common_driver(), [range(3)] * 8, rng, spread=0.2)
    tests = sp.edge_significance(spectra, n_null=20, subjects=list(range(8)))
    called = tests.direct.to_series()
    assert tests.scope == "population" and set(called[called].index) == {("x1", "x3"), ("x2", "x3")}
    few = [own.drop_sel(row="x2", column="x2") for own in spectra[2:]]
    tests = sp.edge_significance(spectra[:2] + few, n_null=20, subjects=list(range(8))).sel(source="x3", target="x2")
    assert tests.p_value == 1 and np.isnan(tests.flow_high)
    two = sp.edge_significance(spectra[:2], n_null=20, subjects=list("ab"))
    assert two.scope == "recordings" and two.direct.any() and "these recordings only" in warnings_of(two)


def test_an_unrelated_node_leaves_unseen_pairs_alone_where_shortcuts_begin(rng):
    model = Var(np.pad(sparse_graph(32, rng).coefficients, [(0, 0), (0, 1), (0, 1)]), np.eye(33))
    spectra = observe(model, [[*range(16), 32], range(8, 24), range(16, 32)], 3000, rng, RATE)
    before = sp.estimate([own.drop_sel(row="x33", column="x33", errors="ignore") for own in spectra])
    after, unseen = sp.estimate(spectra), before.imputed.values
    assert np.linalg.norm((after.flow - before.flow).values[unseen]) < 0.1 * np.linalg.norm(before.flow.values[unseen])
    assert set(json.loads(after.shortcuts)) - set(json.loads(before.shortcuts)) >= {"interpolated_frequencies"}
