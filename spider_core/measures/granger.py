"""Spectral Granger causality, pairwise (Geweke 1982) and given all other nodes (Geweke 1984).

Both are natural logarithms of a variance ratio, of shape (frequency, target, source), with a zero diagonal.
"""

import numpy as np
from scipy import fft, linalg

from spider_core.errors import warn_of
from spider_core.inference.factor import Factor
from spider_core.inference.normalization import causal_half, minimum_phase_factor
from spider_core.measures.coherence import standardised, standardised_spectrum
from spider_core.notices import Notice
from spider_core.spectra.dataset import diagonal, scaled
from spider_core.threads import chunks, parallel_map

_TOLERANCE = 1e-8
_MAX_ITERATIONS = 60


def pairwise_granger(factor: Factor) -> np.ndarray:
    """From each pair's own factor, as if no other node had been recorded. NaN where that does not converge."""
    csd = standardised_spectrum(factor)
    csd = scaled(csd, 1 / minimum_phase_factor(diagonal(csd)))  # changes no result, and gives a unit diagonal
    first, second = np.triu_indices(csd.shape[1], 1)
    granger = np.zeros(csd.shape)

    def fill(part: slice) -> None:
        i, j = first[part], second[part]
        granger[:, i, j], granger[:, j, i] = _granger_of_pairs(csd[:, i, j])

    parallel_map(fill, chunks(len(first), 8000 // len(csd)))
    if failed := np.count_nonzero(np.isnan(granger[0, first, second])):
        warn_of(
            Notice(
                "not_converged",
                f"The factorization of {failed} pair(s) did not converge, so their Granger causality is NaN.",
                "Leave out nearly identical nodes, or lengthen window.",
            ),
        )
    return granger


def _granger_of_pairs(cross: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Into the first node and into the second, given the (frequency, pair) cross-spectra of nodes of unit power.

    This is Wilson's iteration for S = root root^H, written out for 2 x 2 matrices so that many pairs share each step.
    The axes are (frequency, row, column, pair).
    """
    one, zero = np.ones_like(cross), np.zeros_like(cross)
    cholesky = _matrices(one, zero, cross.conj(), np.sqrt((1 - np.abs(cross) ** 2).clip(1e-14)))
    root = _matrices(one, zero, zero, one)
    for _ in range(_MAX_ITERATIONS):
        (a, b), (c, d) = np.moveaxis(root, 0, 2)
        unitary = _product(_matrices(d, -b, -c, a), cholesky) / (a * d - b * c)[:, None, None]
        error = _product(unitary, unitary.conj().swapaxes(1, 2)) - np.eye(2)[..., None]
        converged = np.abs(error).max(axis=(0, 1, 2)) < _TOLERANCE
        if converged.all():
            break
        root += _product(root, causal_half(error))
    # A node's own innovation is its row of the root at lag 0. The power that this leaves unexplained is the other's.
    own = fft.irfft(root, axis=0)[0]
    own /= np.linalg.norm(own, axis=1, keepdims=True)
    intrinsic = np.abs((root * own).sum(axis=2)) ** 2
    granger = np.where(converged, -np.log(intrinsic.clip(1e-16, 1)) + 0.0, np.nan)
    return granger[:, 0], granger[:, 1]


def _matrices(*entries: np.ndarray) -> np.ndarray:
    return np.stack(entries, axis=1).reshape(len(entries[0]), 2, 2, -1)


def _product(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    return left[:, :, :1] * right[:, None, 0] + left[:, :, 1:] * right[:, None, 1]


def conditional_granger(factor: Factor) -> np.ndarray:
    """Without factorizing the network again for each source that is left out.

    The model without a source predicts as the full one does, with the source's past replaced by its least-squares
    estimate from the other nodes' past. The error of that estimate depends only on the source's column of the lag
    polynomial, so each source costs one linear system, with an unknown for each lag.
    """
    factor = standardised(factor)
    n_frequencies, size, _ = factor.lag_polynomial.shape
    n_lags = n_frequencies - 1
    whitening = np.linalg.inv(np.linalg.cholesky(factor.noise))
    granger = np.empty((n_frequencies, size, size))

    def fill(source: int) -> None:
        column = fft.irfft(factor.lag_polynomial[:, :, source], axis=0)[:n_frequencies]  # (lag, target)
        column[n_lags] /= 2  # this lag is also its own negative
        # The precision of the source's past: the Gram matrix of a convolution by the whitened column.
        whitened = column[:n_lags] @ whitening.T
        precision = whitened @ whitened.T
        for lag in range(1, n_lags):
            precision[lag, 1:] += precision[lag - 1, :-1]
        weights = np.zeros_like(column)
        weights[1:] = linalg.cho_solve(linalg.cho_factor(precision), column[1:])
        reduced_variance = 1 + (column * weights).sum(axis=0)
        # How the target's own innovation, at each lag, enters its innovation in the reduced model.
        column_spectrum, weight_spectrum = (fft.rfft(own, 2 * n_lags, axis=0) for own in (column, weights))
        response = -fft.irfft(weight_spectrum * column_spectrum.conj(), axis=0)[:n_frequencies]
        response[0] = 1
        intrinsic = np.abs(fft.rfft(response, 2 * n_lags, axis=0)) ** 2 / reduced_variance
        granger[:, :, source] = -np.log(intrinsic.clip(1e-16, 1)) + 0.0
        granger[:, source, source] = 0

    parallel_map(fill, range(size))
    return granger
