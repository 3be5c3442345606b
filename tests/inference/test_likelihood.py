"""Stitching by likelihood, against closed forms and invariances."""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

import spider_core as sp
from spider_core.inference.stitching import aligned_blocks
from spider_core.inference.study import Study
from spider_core.inference.wilson import nudged, smooth_factor, wilson
from spider_core.inference.wishart import descent, sessions, whole_cube
from spider_core.inference.wishart.whole_cube import most_likely_cube
from spider_core.measures.pdc import complex_pdc
from spider_core.settings import EstimateSettings
from spider_core.simulate.var import Var
from spider_core.spectra.dataset import adjoint, hermitian_product, inverses
from tests.simulators.scenarios import observe, sparse_graph


def with_shared_input(size, rng, strength=3):
    return Var(sparse_graph(size, rng).coefficients, np.eye(size) + strength)


def simulated(design, seed=0, n_samples=3000, **options):
    rng = np.random.default_rng(seed)
    return observe(with_shared_input(max(map(max, design)) + 1, rng), design, n_samples, rng, 32, **options)


def blocks_of(spectra):
    return aligned_blocks(Study(spectra, EstimateSettings()))


@pytest.mark.parametrize("most_compiled", [0, 3, 32])
def test_the_slope_is_that_of_the_wishart_likelihood(most_compiled, monkeypatch):
    monkeypatch.setattr(sessions, "_MOST_COMPILED_NODES", most_compiled)
    blocks, bins = blocks_of(simulated([[0, 1, 2, 3], [1, 3, 4], [4]])), np.array([2, 5])
    root, step = np.random.default_rng(1).standard_normal((2, 2, 5, 10)).view(complex)
    matrix, step = root @ root.conj().swapaxes(1, 2) + np.eye(5), step + step.conj().swapaxes(1, 2)

    def log_likelihood(matrix):
        own = [(block, matrix[:, *block.pairs]) for block in blocks]
        return -sum(
            block.n_averages * (np.linalg.slogdet(s)[1] + np.linalg.solve(s, block.csd[bins]).trace(0, 1, 2).real).sum()
            for block, s in own
        )

    numerical = (log_likelihood(matrix + 1e-6 * step) - log_likelihood(matrix - 1e-6 * step)) / 2e-6
    assert np.vdot(sessions.Sessions(blocks, bins).slope(matrix), step).real == pytest.approx(numerical, rel=1e-5)


def test_nested_sessions_give_andersons_closed_form(monkeypatch):
    """The shared nodes are pooled, and the others keep the regression of the only session that saw them."""
    monkeypatch.setattr(whole_cube, "_TOLERANCE", 1e-9)
    whole, part = blocks = blocks_of(simulated([range(4), range(2)], n_samples=20_000))
    found = most_likely_cube(blocks, 4, EstimateSettings(penalty=0).with_steps(False), is_refit=False).csd
    shared = (whole.csd[:, :2, :2] + part.csd) / 2
    regression = whole.csd[:, :, :2] @ np.linalg.inv(whole.csd[:, :2, :2])
    expected = whole.csd + regression @ (shared - whole.csd[:, :2, :2]) @ regression.conj().swapaxes(1, 2)
    assert np.abs(found - expected).max() < 0.1 * np.abs(whole.csd - expected).max()


def test_sessions_that_contradict_each_other_still_give_a_positive_definite_cube():
    one = blocks_of(simulated([range(2)]))[0]
    signs = {(0, 1): 0.95, (1, 2): 0.95, (0, 2): -0.95j}
    blocks = [
        replace(one, nodes=np.array(pair), csd=np.tile([[1, value], [np.conj(value), 1]], (17, 1, 1)).astype(complex))
        for pair, value in signs.items()
    ]
    found = most_likely_cube(blocks, 3, EstimateSettings().with_steps(False))
    assert found.converged.all() and np.linalg.eigvalsh(found.csd).min() > 1e-4


def test_gains_signs_and_orders_change_nothing():
    spectra = simulated([[0, 1, 2, 3], [2, 3, 4, 5], [0, 1, 4]])
    names = {f"x{i + 1}": name for i, name in enumerate("dfaceb")}
    rng, changed = np.random.default_rng(0), []
    for spectrum in spectra[::-1]:
        gain = 10 ** rng.uniform(-3, 3, spectrum.sizes["row"]) * np.where(spectrum.row == "x3", -1, 1)
        csd = spectrum.csd.values * np.outer(gain, gain)
        renamed = [names[name] for name in spectrum.row.values]
        changed.append(sp.spectrum_from_array(csd, spectrum.frequency, renamed, float(spectrum.n_averages)))
    other = sp.estimate(changed).pdc.sel(target=list(names.values()), source=list(names.values()))
    np.testing.assert_allclose(other, sp.estimate(spectra).pdc, atol=1e-7)


def test_a_descent_that_stops_early_says_so(monkeypatch):
    monkeypatch.setattr(descent, "_MAX_ITERATIONS", 1)
    with pytest.warns(sp.SpiderWarning, match="did not converge"):
        assert not sp.estimate(simulated([[0, 1, 2], [1, 2, 3]])).converged


def test_a_nudged_factor_is_right_to_first_order():
    blocks = [blocks_of(simulated([range(4)], n_samples=n))[0] for n in (20_000, 30_000)]
    start, exact = (wilson(block.csd) for block in blocks)
    change = np.linalg.norm(complex_pdc(exact) - complex_pdc(start))
    assert np.linalg.norm(complex_pdc(nudged(start, blocks[1].csd)) - complex_pdc(exact)) < 0.1 * change


def test_naming_a_lasso_or_a_completion_pools_each_entry_as_released():
    spectra = simulated([[0, 1, 2], [1, 2, 3]])
    by_completion, by_lasso = sp.estimate(spectra, completion="max_determinant"), sp.estimate(spectra, lasso="complex")
    xr.testing.assert_allclose(by_completion.flow, by_lasso.flow)
    assert by_lasso.penalty > 0 and sp.estimate(spectra).penalty == 0
    assert sp.estimate(spectra, penalty=0.3).flow.sum() < 0.5 * sp.estimate(spectra, penalty=0).flow.sum()


def test_interpolation_neither_swings_at_the_ends_nor_loses_a_delay():
    given, every = np.linspace(0, 128, 41).round().astype(int), np.arange(129)
    noise = np.random.default_rng(0).standard_normal((41, 20, 20)).astype(complex)
    assert whole_cube._interpolated(noise, given, every).std(axis=(1, 2)).max() < 1.15
    delay = np.exp(-8j * np.pi * every / 128)[:, None, None]
    np.testing.assert_allclose(whole_cube._interpolated(delay[given], given, every), delay, atol=2e-3)


@pytest.mark.slow
def test_pairs_that_few_of_many_sessions_saw_get_no_more_small_p_values_than_chance(rng):
    """Resamples that stop before such a pair has moved would make it look certain."""
    names = ([f"x{node}" for node in rng.choice(60, 6, replace=False)] for _ in range(120))
    noise = [sp.Recording.from_signals(rng.standard_normal((3200, 6)), 32, own) for own in names]
    tests = sp.edge_significance([sp.cross_spectrum(session) for session in noise], "stitch", n_null=10)
    assert (tests.p_value.values[tests.n_sessions.values == 1] < 0.05).mean() < 0.05


@pytest.mark.parametrize("lag", [1, 40])
def test_every_other_frequency_is_used_only_where_it_gives_the_same_factor(lag):
    coefficients = np.zeros((lag, 2, 2))
    coefficients[-1, 1, 0] = 0.6
    model = Var(coefficients, np.array([[1, 0.3], [0.3, 2]]))
    np.testing.assert_allclose(np.abs(complex_pdc(smooth_factor(model.spectrum(65), 1e-6))), model.pdc(65), atol=1e-4)


@pytest.mark.parametrize("dtype", [np.complex64, np.complex128])
def test_hermitian_products_and_inverses_agree_with_numpy(rng, dtype):
    one, other = rng.standard_normal((2, 3, 5, 10)).view(complex).astype(dtype)
    left = one @ (other + adjoint(other))
    found = hermitian_product(left, np.asfortranarray(one))
    assert found.dtype == inverses(one).dtype == dtype
    np.testing.assert_allclose(found, left @ adjoint(one), atol=1e-4)
    np.testing.assert_allclose(inverses(one), np.linalg.inv(one), atol=1e-4)
    with pytest.raises(np.linalg.LinAlgError):
        inverses(0 * one)
