import numpy as np
import pytest
import xarray as xr
from scipy.stats import spearmanr

import spider_core as sp
from spider_core.analysis.flow import trophic
from spider_core.measures.flow import band_flow
from spider_core.simulate.populations import theta_hierarchy
from tests.helpers import warnings_of
from tests.known_models import MODELS, exact_blocks, simulated_blocks
from tests.simulators.individuals import directed_graph, record
from tests.simulators.scenarios import observe, resonators, sparse_graph

WHOLE = {"all": (0, 16)}


def network(size, edges):
    flow = np.zeros((size, size))
    for source, target in edges:
        flow[target, source] = 1
    return flow


@pytest.mark.parametrize(
    ("edges", "levels", "incoherence", "shares"),
    [
        ([(0, 1), (1, 2)], [-1, 0, 1], 0, [1, 0, 0]),
        ([(0, 1), (1, 2), (2, 0)], [0, 0, 0], 1, [0, 1, 0]),
        ([(0, 1), (1, 0), (1, 2), (2, 1)], [0, 0, 0], 1, [0, 0, 1]),
        ([(0, 1), (1, 2), (0, 2)], [-2 / 3, 0, 2 / 3], 1 / 9, [8 / 9, 1 / 9, 0]),
    ],
)
def test_small_networks_have_their_known_values(edges, levels, incoherence, shares):
    flow = network(3, edges)
    np.testing.assert_allclose(trophic.levels(flow), levels, atol=1e-12)
    assert trophic.incoherence(flow) == pytest.approx(incoherence, abs=1e-12)
    np.testing.assert_allclose(list(trophic.shares(flow).values()), shares, atol=1e-12)


def test_incoherence_is_the_papers_weighted_spread_of_steps(rng):
    flow = rng.random((7, 7)) * (1 - np.eye(7))
    steps = np.subtract.outer(trophic.levels(flow), trophic.levels(flow))
    assert trophic.incoherence(flow) == pytest.approx((flow * (steps - 1) ** 2).sum() / flow.sum())


def test_levels_are_those_of_the_pseudo_inverse_however_the_network_falls_apart(rng):
    flow = rng.random((30, 8, 8)) * (rng.random((30, 8, 8)) < np.linspace(0, 0.4, 30)[:, None, None]) * (1 - np.eye(8))
    for own, levels in zip(flow, trophic.levels(1e-7 * flow), strict=True):
        laplacian = np.diag((own + own.T).sum(axis=1)) - own - own.T
        expected = np.linalg.pinv(laplacian, 1e-12) @ (own.sum(axis=1) - own.sum(axis=0))
        np.testing.assert_allclose(levels, expected, atol=1e-9)


def test_the_swap_null_visits_exactly_the_swapped_networks(rng):
    draws = trophic.swapped_incoherence(network(3, [(0, 1), (1, 2), (0, 2)]), 2000, rng)
    assert set(draws.round(6)) == {round(1 / 9, 6), 1}
    assert np.mean(draws > 0.5) == pytest.approx(2 / 8, abs=0.03)


def test_the_jackknife_repeats_the_analysis_without_each_node(rng):
    flow = rng.random((6, 6)) ** 4 * (1 - np.eye(6))
    incoherence, correlation = trophic.jackknife(flow[None])
    reduced = np.delete(np.delete(flow, 2, 0), 2, 1)
    assert incoherence[0, 2] == pytest.approx(trophic.incoherence(reduced))
    assert correlation[0, 2] == pytest.approx(spearmanr(trophic.levels(reduced), np.delete(trophic.levels(flow), 2))[0])


def test_sources_are_low_by_label():
    result = sp.hierarchy(exact_blocks(MODELS["dhamala1"], [(2, 0, 1)]), {"all": (0, 100)}, null="swap", penalty=0)
    np.testing.assert_allclose(result.level.sel(band="all", node=["x2", "x3", "x1"]), [-1, 0, 1], atol=1e-6)
    assert "not calibrated" in warnings_of(result)


@pytest.mark.slow
def test_a_planted_hierarchy_is_found_in_its_band_and_the_seed_repeats_it(rng):
    levels = np.repeat([0, 1, 2], 2)
    model = theta_hierarchy(list("abcdef"), levels, rng).latent
    spectra = simulated_blocks(model, [range(6)], 40_000, rng, window=1)
    result = sp.hierarchy(spectra, {"slow": (8, 16), "fast": (70, 100)}, n_null=39)
    assert result.p_value.sel(band="slow") <= 0.05 and result.z.sel(band="slow") < -1.5
    true = trophic.incoherence(band_flow(model.pdc(101), np.arange(101.0), {"slow": (8, 16), "fast": (70, 100)}))
    np.testing.assert_allclose(result.incoherence, true, atol=0.12)
    assert np.corrcoef(result.level.sel(band="slow"), levels)[0, 1] > 0.98
    assert result.sweep_incoherence.idxmin() < 30
    xr.testing.assert_identical(result, sp.hierarchy(spectra, {"slow": (8, 16), "fast": (70, 100)}, n_null=39))


def test_a_spectrum_without_folds_cannot_be_significant_and_says_so():
    result = sp.hierarchy(exact_blocks(MODELS["dhamala1"], [range(3)], 65), n_null=40)
    assert (result.p_value > 0.2).all() and "too few" in warnings_of(result)


def test_subjects_are_the_unit_of_the_null(rng):
    spectra = observe(resonators(5, rng, 32, coupling=0.3), [range(5)] * 8, 1500, rng, 32)
    eight, two = (sp.hierarchy(spectra, {"all": (0, 16)}, n_null=39, subjects=np.arange(8) % count) for count in (8, 2))
    assert eight.p_value.item() <= 0.05 and eight.scope == "population"
    assert two.p_value.item() <= 0.05 and two.scope == "recordings" and "2 subject(s)" in two.attrs["warnings"]


@pytest.mark.parametrize("n_sessions", [4, 11])
@pytest.mark.slow
def test_sessions_of_unrelated_networks_share_no_direction(n_sessions, rng):
    studies = [[record(sparse_graph(5, rng), range(5), rng, 20) for _ in range(n_sessions)] for _ in range(5)]
    assert sum(sp.hierarchy(own, WHOLE, n_null=19).p_value.item() <= 0.05 for own in studies) <= 1


@pytest.mark.slow
def test_only_an_order_is_a_hierarchy(rng):
    found = {}
    for ordered in (True, False):
        spectra = [record(directed_graph(12, rng, ordered), range(12), rng, 120) for _ in range(4)]
        found[ordered] = xr.concat([sp.hierarchy(own, WHOLE, n_null=24) for own in spectra], "study")
    assert found[True].is_hierarchy.sum() >= 3 and found[False].is_hierarchy.sum() <= 1
    assert (found[False].p_value < 0.05).sum() >= 3  # directed coupling alone passes the first test


def test_an_uncalibrated_or_skipped_test_shows_no_hierarchy(rng):
    spectrum = record(directed_graph(12, rng, ordered=True), range(12), rng, 120)
    assert not sp.hierarchy(spectrum, WHOLE, null="swap").is_hierarchy
    assert not sp.hierarchy(spectrum, WHOLE, n_null=0).is_hierarchy
