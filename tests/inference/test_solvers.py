import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.covariance import graphical_lasso as real_lasso

from spider_core.inference.lasso import graphical_lasso
from spider_core.inference.wilson import wilson
from spider_core.measures.flow import band_flow, total_flow
from spider_core.simulate.var import Var, random_var
from spider_core.spectra.dataset import adjoint, coherency


def sample_coherence(rng, size, n=60, common=0.5):
    draws = rng.standard_normal((size + 1, n)) + 1j * rng.standard_normal((size + 1, n))
    draws = draws[1:] + common * draws[0] * np.exp(1j * rng.uniform(0, 2, (size, 1)))
    return coherency(draws @ adjoint(draws))


def admm(coherence, penalty, ridge):
    """An independent solver of the same problem, by eigendecomposition."""
    sparse, dual = np.eye(len(coherence), dtype=complex), 0
    off = 1 - np.eye(len(coherence))
    for _ in range(4000):
        values, vectors = np.linalg.eigh(0.3 * (sparse - dual) - coherence)
        precision = (vectors * (values + np.sqrt(values**2 + 1.2)) / 0.6) @ adjoint(vectors)
        moved = precision + dual
        sparse = moved * np.maximum(1 - penalty * off / 0.3 / np.abs(moved).clip(1e-300), 0) / (1 + ridge * off / 0.3)
        dual = moved - sparse
    return np.linalg.inv(sparse)


@pytest.mark.parametrize("common", [0.5, 3])
@pytest.mark.parametrize(
    ("penalty", "ridge", "missing"), [(0.05, 0, 0), (0.05, 0, 0.4), (0.02, 0.01, 0.4), (0, 0.01, 0)]
)
def test_complex_lasso_agrees_with_admm(rng, common, penalty, ridge, missing):
    coherence = sample_coherence(rng, 8, common=common)
    hidden = np.triu(rng.random((8, 8)) < missing, 1)
    observed = ~(hidden | hidden.T)
    fitted, converged = graphical_lasso((coherence * observed)[None], penalty, observed, ridge=ridge, tolerance=1e-7)
    assert converged.all()
    np.testing.assert_allclose(fitted[0], admm(coherence, np.where(observed, penalty, 1e9), ridge), atol=2e-5)


def test_separable_lasso_agrees_with_scikit_learn_on_the_real_form(rng):
    coherence = sample_coherence(rng, 10)
    doubled = np.block([[coherence.real, -coherence.imag], [coherence.imag, coherence.real]])
    expected = real_lasso(doubled, 0.05, tol=1e-9, enet_tol=1e-12, max_iter=1000)[0]
    fitted = graphical_lasso(coherence[None], 0.05, separable=True)[0][0]
    np.testing.assert_allclose(fitted, expected[:10, :10] + 1j * expected[10:, :10], atol=2e-5)


def test_maximum_determinant_keeps_what_was_seen_and_zeroes_the_precision_elsewhere(rng):
    coherence = sample_coherence(rng, 9, common=2)
    distance = np.abs(np.subtract.outer(range(9), range(9)))
    ring = np.minimum(distance, 9 - distance) <= 2
    fitted = graphical_lasso((coherence * ring)[None], 0, ring)[0][0]
    np.testing.assert_allclose(fitted[ring], coherence[ring], atol=1e-7)
    np.testing.assert_allclose(np.linalg.inv(fitted)[~ring], 0, atol=1e-6)


def test_impossible_entries_fail_without_a_ridge_and_succeed_with_one():
    impossible = np.array([[[1, 0.9, -0.9], [0.9, 1, 0.9], [-0.9, 0.9, 1]]], complex)
    assert not graphical_lasso(impossible, 0.01)[1].any()
    fitted, converged = graphical_lasso(impossible, 0.01, ridge=0.01)
    assert converged.all() and np.linalg.eigvalsh(fitted).min() > 0


@settings(max_examples=15, deadline=None, derandomize=True, database=None)
@given(st.integers(2, 7), st.integers(1, 3), st.integers(0, 1000))
def test_wilson_recovers_any_stable_autoregression(size, order, seed):
    model = random_var(size, 0.3, np.random.default_rng(seed), order, radius=0.8)
    factor = wilson(model.spectrum(257))
    assert factor.converged and factor.acausal_share < 1e-12
    np.testing.assert_allclose(factor.lag_polynomial, model.lag_polynomial(257), atol=1e-7)
    np.testing.assert_allclose(factor.noise, model.noise, atol=1e-7)


@pytest.mark.parametrize(("tolerance", "error"), [(1e-9, 1e-6), (1e-3, 5e-3)])
@pytest.mark.parametrize("shared", [0, 0.9999])
def test_wilson_recovers_many_nodes_at_either_precision(tolerance, error, shared, rng):
    """The order is beyond that of the first guess, and a shared input makes the spectrum nearly singular."""
    coefficients = np.zeros((10, 40, 40))
    coefficients[0], coefficients[9] = 0.1 * np.eye(40), 0.5 * rng.permutation(np.eye(40))
    model = Var(coefficients, (1 - shared) * np.eye(40) + shared)
    factor = wilson(model.spectrum(257), tolerance)
    assert factor.converged and factor.n_iterations > 1
    whitening = np.linalg.inv(np.linalg.cholesky(model.noise))
    truth = whitening @ model.lag_polynomial(257)
    assert np.linalg.norm(whitening @ factor.lag_polynomial - truth) < error * np.linalg.norm(truth)


def test_wilson_gives_the_minimum_phase_factor_of_a_process_that_is_not():
    delay = np.exp(-1j * np.linspace(0, np.pi, 513))[:, None, None]
    transfer = np.eye(2) + np.array([[2, 1], [0, 0]]) * delay + np.array([[4, 2], [0, 2]]) * delay**2
    csd = transfer @ np.array([[1, 1], [1, 5]]) @ adjoint(transfer)
    factor = wilson(csd)
    found = np.linalg.inv(factor.lag_polynomial)
    np.testing.assert_allclose(found @ factor.noise @ adjoint(found), csd, atol=1e-6)
    assert np.abs(np.fft.irfft(found, axis=0)[3:]).max() < 1e-8
    assert np.unwrap(np.angle(np.linalg.det(found)))[-1] == pytest.approx(0, abs=1e-8)


def test_wilson_says_when_it_stopped_early(rng):
    factor = wilson(random_var(4, 0, rng, order=20).spectrum(65), max_iterations=0)
    assert not factor.converged and factor.residual > 1e-3


def test_bands_that_tile_the_range_sum_to_the_total(rng):
    pdc = rng.uniform(0, 0.9, (21, 3, 3))
    parts = band_flow(pdc, np.linspace(0, 50, 21), {"a": (0, 3.3), "b": (3.3, 4.1), "c": (4.1, 50)})
    np.testing.assert_allclose(parts.sum(axis=0), total_flow(pdc))
    expected = np.trapezoid(-np.log(1 - pdc[:, 0, 1] ** 2) / 2, dx=1 / 20)
    assert total_flow(pdc)[0, 1] == pytest.approx(expected)
