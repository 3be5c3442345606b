"""Wilson's (1972) minimum-phase factorization, S = H noise H^H, on an even grid from 0 to Nyquist."""

from dataclasses import replace

import numpy as np
from scipy import fft

from spider_core import shortcuts
from spider_core.inference.factor import Factor
from spider_core.inference.normalization import causal_half
from spider_core.spectra.dataset import adjoint, diagonal, hermitian_product, inverses, real_product, scaled
from spider_core.threads import chunks, matrix_chunks, own_threads, parallel_map

_GUESS_ORDER = 8  # these four change only the speed
_NEAR, _WITHIN_REACH = 0.02, 0.75
_MANY_NODES = 32
_ROUGH = 1e-4  # a tolerance from which many nodes are solved in single precision, in half the time and memory
_FEWEST_TO_HALVE = 65  # frequencies
_SAMPLE = slice(1, None, 16)  # of the frequencies left out
_MOST_MISSED = 0.01  # a residual there, well below the sampling error of a coherency


@own_threads()
def wilson(csd: np.ndarray, tolerance: float = 1e-9, max_iterations: int = 60) -> Factor:
    """Newton's iteration on the factor of the inverse spectrum, which is the lag polynomial itself.

    Nodes are scaled to unit size first and treated alike, so neither their gains nor their order matter.
    """
    n_frequencies, size, _ = csd.shape
    parts = matrix_chunks(n_frequencies, size)
    gain = np.exp(np.log(diagonal(csd)).mean(axis=0) / 2)
    is_rough = tolerance >= _ROUGH and shortcuts.takes("rough_refits", size)
    # With conj(S) = root^H root and conj(S)^-1 = factor factor^H, root @ factor is unitary at the solution.
    root = np.empty(csd.shape, np.complex64 if is_rough else complex)
    factor, error = _first_guess(csd, gain, root.dtype), np.empty_like(root)
    identity = np.eye(size, dtype=root.real.dtype)
    is_inner = np.arange(n_frequencies) % (n_frequencies - 1) > 0

    def take_root(part: slice) -> None:
        standardised = scaled(csd[part], 1 / gain).conj()
        standardised.imag *= is_inner[part, None, None]
        root[part] = adjoint(np.linalg.cholesky(standardised))

    def newton_step(part: slice) -> float:
        """G^-1 - I, where G = unitary^H unitary."""
        unitary = root[part] @ factor[part]
        # Far from the solution, a rough step is as good.
        inverse = inverses(unitary.astype(np.complex64) if size > _MANY_NODES else unitary)
        error[part] = hermitian_product(inverse, inverse) - identity
        return float(np.abs(error[part].view(identity.dtype)).max())

    def first_order_step(part: slice) -> float:
        """I - G, which spares the inverse."""
        transposed = factor[part].swapaxes(1, 2) @ root[part].swapaxes(1, 2)
        error[part] = identity - hermitian_product(transposed, transposed).conj()
        return float(np.abs(error[part].view(identity.dtype)).max())

    def measure(last: float) -> float:
        """All frequencies take the same kind of step, as a jump between them would leak into negative lags."""
        if last < _NEAR or size > _MANY_NODES:
            found = np.max(parallel_map(first_order_step, parts))
            if last < _NEAR or max(_largest_eigenvalue(error[part]) for part in parts) < _WITHIN_REACH:
                return found
        return np.max(parallel_map(newton_step, parts))

    def improve(part: slice) -> None:
        factor[part] += factor[part] @ error[part]

    parallel_map(take_root, parts)
    iteration, residual = 0, np.inf
    while not (residual := measure(residual)) < tolerance and iteration < max_iterations:
        _keep_causal_half(error)
        parallel_map(improve, parts)
        iteration += 1

    def energy_by_lag(rows: slice) -> np.ndarray:
        lags = fft.irfft(factor[:, rows], axis=0)
        at_lag_zero[rows] = lags[0]
        return np.einsum("lij,lij->l", lags, lags)

    def normalise(part: slice) -> None:
        factor[part] = real_product(instantaneous.T, factor[part].swapaxes(1, 2)) * np.outer(gain, 1 / gain)

    at_lag_zero = np.empty((size, size))
    energy = np.sum(parallel_map(energy_by_lag, _row_chunks(factor)), axis=0)
    instantaneous = np.linalg.inv(at_lag_zero)
    parallel_map(normalise, parts)
    return Factor(
        factor,
        instantaneous.T @ instantaneous * np.outer(gain, gain),
        bool(residual < tolerance),
        iteration,
        float(residual),
        float(energy[n_frequencies:].sum() / energy.sum()),
    )


def smooth_factor(csd: np.ndarray, tolerance: float) -> Factor:
    """`wilson` on every other frequency, in half the time. All are solved if that misses those in between."""
    if len(csd) % 2 == 0 or len(csd) < _FEWEST_TO_HALVE:
        return wilson(csd, tolerance)
    coarse = wilson(csd[::2], tolerance)
    polynomial = np.empty(csd.shape, coarse.lag_polynomial.dtype)

    def interpolate(rows: slice) -> None:
        lags = fft.irfft(coarse.lag_polynomial[:, rows], axis=0)
        polynomial[:, rows] = fft.rfft(lags[: len(coarse.lag_polynomial)], 2 * (len(csd) - 1), axis=0)

    parallel_map(interpolate, _row_chunks(polynomial))
    factor = replace(coarse, lag_polynomial=polynomial)
    whitened = real_product(np.linalg.inv(np.linalg.cholesky(factor.noise)), polynomial[_SAMPLE])
    missed = np.abs(hermitian_product(whitened @ csd[_SAMPLE], whitened) - np.eye(csd.shape[1])).max()
    return factor if missed < _MOST_MISSED else wilson(csd, tolerance)


def nudged(factor: Factor, csd: np.ndarray) -> Factor:
    """The factor of a spectrum near the one that `factor` has, to first order: one step of Newton's iteration."""
    root = np.linalg.cholesky(factor.noise)
    whitening = np.linalg.inv(root)
    parts, change = matrix_chunks(len(csd), len(root)), np.empty_like(factor.lag_polynomial)

    def measure(part: slice) -> None:
        whitened = real_product(whitening, factor.lag_polynomial[part])
        change[part] = np.eye(len(root)) - hermitian_product(whitened @ csd[part].astype(whitened.dtype), whitened)

    def improve(part: slice) -> None:
        step = (change[part] + at_lag_zero / 2).astype(change.dtype)
        start = factor.lag_polynomial[part]
        change[part] = start + real_product(root, step @ real_product(whitening, start))

    parallel_map(measure, parts)
    at_lag_zero = -np.trapezoid(change.real, axis=0) / (len(csd) - 1)  # this part changes the noise instead
    _keep_causal_half(change)
    parallel_map(improve, parts)
    return Factor(change, root @ (np.eye(len(root)) + at_lag_zero) @ root.T, factor.converged)


def _largest_eigenvalue(matrices: np.ndarray) -> float:
    """In size, of Hermitian matrices, roughly: a few steps of the power method from each one's longest row."""
    longest = np.vecdot(matrices, matrices).real.argmax(axis=1)
    vectors = matrices[np.arange(len(matrices)), longest, :, None].conj()
    for _ in range(4):
        vectors = matrices @ (vectors / np.linalg.norm(vectors, axis=1, keepdims=True).clip(1e-30))
    return float(np.linalg.norm(vectors, axis=1).max())


def _first_guess(csd: np.ndarray, gain: np.ndarray, dtype: np.dtype) -> np.ndarray:
    """The minimum-phase factor of a short autoregression, from the Yule-Walker equations."""
    n_frequencies, size, _ = csd.shape
    lags = np.arange(min(_GUESS_ORDER, (n_frequencies - 1) // 2, 600 // size) + 1)
    waves = np.exp(-1j * np.outer(lags, np.linspace(0, np.pi, n_frequencies)))
    shares = np.convolve(np.ones(n_frequencies - 1), [0.5, 0.5]) / (n_frequencies - 1)  # the trapezoid rule
    covariance = scaled(np.tensordot(waves * shares, csd, 1).real, 1 / gain)
    covariance = np.concatenate([covariance, covariance[:0:-1].swapaxes(1, 2)])
    toeplitz = covariance[lags[:, None] - lags].swapaxes(1, 2).reshape(len(lags) * size, -1)
    columns = np.linalg.solve(toeplitz, np.eye(len(toeplitz), size)).reshape(len(lags), size, size)
    values, vectors = np.linalg.eigh(columns[0])
    return np.tensordot(waves.T.astype(dtype), (columns @ ((vectors / np.sqrt(values)) @ vectors.T)).astype(dtype), 1)


def _keep_causal_half(matrices: np.ndarray) -> None:
    def project(rows: slice) -> None:
        matrices[:, rows] = causal_half(matrices[:, rows])

    parallel_map(project, _row_chunks(matrices))


def _row_chunks(matrices: np.ndarray) -> list[slice]:
    n_frequencies, size, _ = matrices.shape
    return chunks(size, 40_000 // (size * n_frequencies))
