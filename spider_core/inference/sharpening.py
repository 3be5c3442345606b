"""Undo the tapers' smoothing, which otherwise leaks strong edges into absent ones as a small but steady bias."""

from dataclasses import replace

import numpy as np
from scipy import fft

from spider_core.inference.blocks import Block
from spider_core.spectra.dataset import adjoint, is_positive_definite, scaled

_MOST_GAIN = 2.0  # a convention: lags that the tapers damp further are mostly noise, and are only doubled
_LEAST_SHARE = 0.2  # of the lowest eigenvalue that is kept


def _undamped(whitened: np.ndarray, lag_window: np.ndarray, size: int) -> np.ndarray:
    n_lags = size - 1
    lags = fft.irfft(whitened, axis=0)[:n_lags] / lag_window[:n_lags, None, None].clip(1 / _MOST_GAIN)
    lags[0] /= 2
    causal = fft.rfft(lags, 2 * n_lags, axis=0)
    return causal + adjoint(causal)


def sharpen(whitened: np.ndarray, lag_window: np.ndarray, size: int) -> np.ndarray:
    """On a grid of `size` frequencies, without the lags that it cannot hold. The result stays positive definite."""
    values, vectors = np.linalg.eigh(_undamped(whitened, lag_window, size))
    nearest = np.rint(np.linspace(0, len(whitened) - 1, size)).astype(int)
    values = values.clip(_LEAST_SHARE * np.linalg.eigvalsh(whitened[nearest])[:, :1].clip(1e-8))
    return (vectors * values[:, None]) @ adjoint(vectors)


def sharpened(block: Block) -> Block:
    """On its own grid. Every resample needs this, and most are seen to be in order without their eigenvalues."""
    if block.correlations:  # which no taper has smoothed
        return block
    factors = block.whitening
    whitened = scaled(block.csd, factors)
    sharp = _undamped(whitened, block.lag_window, len(factors))
    if not is_positive_definite(sharp - _LEAST_SHARE * whitened, 1e-8):
        sharp = sharpen(whitened, block.lag_window, len(factors))
    return replace(block, csd=scaled(sharp, 1 / factors))
