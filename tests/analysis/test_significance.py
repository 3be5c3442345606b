import numpy as np
import pytest
import xarray as xr
from scipy import stats
from scipy.signal import lfilter
from scipy.stats import false_discovery_control

import spider_core as sp
from spider_core.analysis.flow.hierarchy import _with_fitted_tail
from spider_core.analysis.flow.significance import benjamini_hochberg
from spider_core.measures.flow import total_flow
from spider_core.simulate.var import Var, overlapping_blocks
from tests.helpers import driven, spectrum_of, warnings_of
from tests.known_models import MODELS, edge, exact_blocks, from_matrices
from tests.simulators.scenarios import observe, resonators, sparse_graph

RELAY = from_matrices([[[0.3, 0, 0], [0.6, 0.3, 0], [0, 0.6, 0.3]]], np.eye(3) + 0.3)


def test_q_values_agree_with_scipy(rng):
    p_values = rng.random(50) ** 3
    np.testing.assert_allclose(benjamini_hochberg(p_values), false_discovery_control(p_values))


def test_an_indirect_path_is_not_an_edge_and_the_seed_repeats_the_test(rng):
    spectra = observe(RELAY, [(2, 1, 0)], 20_000, rng, 64)
    result = sp.edge_significance(spectra, n_null=40)
    called = result.q_value.to_series()
    assert set(called[called < 0.01].index) == {("x2", "x1"), ("x3", "x2")}
    assert result.band_q_value.sel(source="x1", target="x2").max() < 0.05
    assert edge(result, 1, 2, "flow_low") < total_flow(RELAY.pdc(129))[1, 0] < edge(result, 1, 2, "flow_high") < 0.2
    xr.testing.assert_identical(result, sp.edge_significance(spectra, n_null=40))
    assert not result.equals(sp.edge_significance(spectra, n_null=40, seed=1))


@pytest.mark.parametrize("block_size", [8, 5])
@pytest.mark.slow
def test_false_discoveries_are_few_and_true_edges_found(block_size, rng):
    false = called = missed = 0
    for _ in range(6):
        model = sparse_graph(8, rng)
        result = sp.edge_significance(observe(model, overlapping_blocks(8, block_size), 10_000, rng, 64), n_null=30)
        real, seen, significant = total_flow(model.pdc(33)) > 1e-9, ~result.imputed.values, result.q_value.values < 0.05
        false, called = false + (significant & seen & ~real).sum(), called + (significant & seen).sum()
        missed += (real & seen & ~significant).sum()
    assert false <= 0.1 * called and missed <= 0.1 * called


@pytest.mark.slow
def test_the_surrogate_null_is_not_fooled_by_unequal_spectra_and_shared_input(rng):
    p_values = []
    for _ in range(30):
        spectra = observe(resonators(6, rng, 64), overlapping_blocks(6, 4), 3840, rng, 64)
        p_values.append(sp.hierarchy(spectra, {"theta": (4, 8)}, n_null=19).p_value.item())
    assert np.count_nonzero(np.array(p_values) <= 0.05) <= 4 and 0.35 < np.mean(p_values) < 0.7


def test_slow_nodes_with_a_shared_input_have_no_edge_and_no_direction(rng):
    found = 0
    for _ in range(5):
        shocks = 0.65 * rng.standard_normal((3, 120_000)) + rng.standard_normal(120_000)
        slow = [lfilter([1], [1, -pole], own) for pole, own in zip((0.999, 0.95, 0.8), shocks, strict=True)]
        spectrum = spectrum_of(np.transpose(slow), 200)
        found += (sp.edge_significance(spectrum, n_null=20).q_value < 0.05).any()
    assert found <= 1


def test_a_penalty_does_not_make_an_indirect_path_significant(rng):
    result = sp.edge_significance(observe(RELAY, [(0, 1, 2)], 60_000, rng, 64), n_null=20, penalty=0.1)
    assert edge(result, 1, 3, "q_value") > 0.05 > edge(result, 1, 2, "q_value")


def test_an_edge_that_the_tapers_blur_gets_a_warning_and_a_wide_interval(rng):
    rhythm = [1, -1.8 * np.cos(2 * np.pi * 8 / 200), 0.81]
    source = lfilter([1], rhythm, rng.standard_normal(60_000))
    samples = np.column_stack([source, 0.5 * np.roll(source, 2) + rng.standard_normal(60_000)])
    result = sp.edge_significance(spectrum_of(samples, 200, ["x1", "x2"]), n_null=20)
    exact = np.log1p(0.25 / np.abs(np.fft.fft(rhythm, 4096)) ** 2).mean() / 2
    assert "from x1 to x2, so it is too low" in warnings_of(result)
    assert edge(result, 1, 2, "flow_low") < exact < edge(result, 1, 2, "flow_high")


def test_copies_of_a_session_get_a_warning():
    assert "repeat the same data" in warnings_of(sp.estimate([spectrum_of(driven()), spectrum_of(driven())]))


def test_a_spectrum_without_folds_is_refused():
    with pytest.raises(sp.InputError, match="needs 4 folds"):
        sp.edge_significance(exact_blocks(MODELS["ding"], [(0, 1)], 33))


def test_an_edge_that_a_missing_driver_explains_is_marked(rng):
    """x3 drives x1, and x2 a sample later. It was never recorded with x2, so x1 seems to drive x2."""
    coefficients = np.zeros((2, 5, 5))
    coefficients[0, 0, 2], coefficients[1, 1, 2], coefficients[0, 4, 3] = 0.8, 0.8, 0.6
    spectra = observe(Var(coefficients, np.eye(5)), [[0, 1], [0, 2], [3, 4]], 6000, rng, 32)
    tests = sp.edge_significance(spectra, "stitch", 20)
    false, true = tests.sel(source="x1", target="x2"), tests.sel(source="x4", target="x5")
    assert false.q_value < 0.05 and false.missing_node and "Do not call them direct" in tests.warnings
    assert true.q_value < 0.05 and not true.missing_node


def test_a_fitted_tail_claims_no_more_than_the_parts_allow():
    p_value, z = np.array([1, 1, 1, 3]) / 17, np.array([-2.2, -30, -1.0, -30])
    expected = stats.t.cdf(-2.2 * (15 / 17) ** 0.5, 15)
    np.testing.assert_allclose(_with_fitted_tail(p_value, z, 16, 40), [expected, 1 / 201, 1 / 17, 3 / 17])
    assert _with_fitted_tail(p_value, z, 16, 4).min() >= 1 / 17
