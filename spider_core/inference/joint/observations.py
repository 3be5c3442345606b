"""A session's spectrum as the joint model wants it: on a coarse grid, in its own shape, and not smoothed."""

import numpy as np
from scipy import fft

from spider_core.inference.blocks import Block
from spider_core.inference.sharpening import sharpen
from spider_core.spectra.dataset import diagonal, scaled


def coarse_size(n_frequencies: int, n_nodes: int, longest_lag: int) -> int:
    """Fewer frequencies for more nodes, whose matrices cost more. Tapers make neighbouring ones alike anyway."""
    affordable = int(np.clip(1e6 / n_nodes**3, 33, 129))
    return min(n_frequencies, max(min(affordable, n_frequencies // 2 + 1), 2 * longest_lag, 17))


def coarse_spectrum(block: Block, size: int) -> np.ndarray:
    """At `size` frequencies from 0 to Nyquist, at a level free of gains.

    Whitened nodes would need far more lags than the nodes themselves, so the spectrum keeps its shape. It is
    whitened only in passing, to be sharpened and to lose its long lags.
    """
    raw = scaled(block.csd, np.exp(np.log(np.abs(block.factors)).mean(axis=0)) / block.factors)
    n_lags = size - 1
    cepstrum = fft.irfft(np.log(diagonal(raw)), axis=0)[:n_lags]
    cepstrum[0] /= 2
    whitened = scaled(raw, np.exp(-fft.rfft(cepstrum, 2 * len(raw) - 2, axis=0)))
    return scaled(sharpen(whitened, block.lag_window, size), np.exp(fft.rfft(cepstrum, 2 * n_lags, axis=0)))
