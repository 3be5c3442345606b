"""Informational partial directed coherence (Takahashi, Baccalá and Sameshima 2010)."""

from collections.abc import Callable, Iterator

import numpy as np

from spider_core.inference.factor import Factor
from spider_core.spectra.dataset import real_product
from spider_core.threads import chunks, matrix_chunks, parallel_map


def _complex_pdc_of(factor: Factor) -> Callable[[slice], np.ndarray]:
    """A function of some frequencies. It keeps the precision of the lag polynomial."""
    spread = np.sqrt(np.diag(factor.noise))
    whitening = np.linalg.inv(np.linalg.cholesky(factor.noise / np.outer(spread, spread)))
    dtype = np.result_type(factor.lag_polynomial, np.complex64)

    def at(part: slice) -> np.ndarray:
        standardised = np.multiply(factor.lag_polynomial[part], 1 / spread[:, None], dtype=dtype)
        whitened = real_product(whitening, standardised)
        return standardised * (whitened.real**2 + whitened.imag**2).sum(axis=1, keepdims=True) ** -0.5

    return at


def complex_pdc(factor: Factor) -> np.ndarray:
    at, pdc = _complex_pdc_of(factor), np.empty_like(factor.lag_polynomial, np.result_type(factor.lag_polynomial, 1j))
    parallel_map(lambda part: np.copyto(pdc[part], at(part)), matrix_chunks(*pdc.shape[:2]))
    return pdc


def informational_pdc(factor: Factor) -> np.ndarray:
    """The magnitude, of shape (frequency, target, source)."""
    at, magnitude = _complex_pdc_of(factor), np.empty(factor.lag_polynomial.shape)
    parts = matrix_chunks(len(magnitude), len(factor.noise))
    parallel_map(lambda part: np.minimum(np.abs(at(part)), 1, out=magnitude[part]), parts)
    return magnitude


def pdc_in_parts(factor: Factor) -> Iterator[tuple[slice, np.ndarray]]:
    """The complex PDC, some frequencies at a time, for sums that need not hold it whole."""
    at = _complex_pdc_of(factor)
    return ((part, at(part)) for part in chunks(len(factor.lag_polynomial), 500_000 // len(factor.noise) ** 2))
