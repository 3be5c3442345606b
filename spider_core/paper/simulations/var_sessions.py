"""Simulated sessions of an autoregression, and the paper's estimate and baselines from them."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import xarray as xr

from spider_core.analysis.flow.estimate import estimate
from spider_core.simulate.var import Var
from spider_core.spectra.dataset import adjoint, spectrum_from_array

# The paper states no spectral settings for its autoregressions. These are those of the authors' three-node demo:
# Welch's method, with Bartlett windows of 16 samples that overlap by 10.
_TAPER, _HOP = np.bartlett(16), 6

_PAPER_STEPS: dict[str, Any] = {"normalization": "none", "pooling": "mean", "align_signs": False, "lasso": "real"}


def record_blocks(
    model: Var,
    blocks: Iterable[Sequence[int] | np.ndarray],
    n_samples: int,
    rng: np.random.Generator,
    n_frequencies: int = 33,
) -> list[xr.Dataset]:
    """Each block's spectrum, from a run of its own. The rate is 1, so frequencies are in cycles per sample."""
    return [
        welch_spectrum(model.simulate(n_samples, rng)[:, list(block)], [f"X{i + 1}" for i in block], n_frequencies)
        for block in blocks
    ]


def welch_spectrum(samples: np.ndarray, names: Sequence[str], n_frequencies: int) -> xr.Dataset:
    """Of (time, node). The windows are padded with zeros, and 17 frequencies already hold all that they measure."""
    windows = np.lib.stride_tricks.sliding_window_view(samples, len(_TAPER), axis=0)[::_HOP] * _TAPER
    transforms = np.ascontiguousarray(np.fft.rfft(windows, 2 * (n_frequencies - 1)).T)
    csd = transforms @ adjoint(transforms) / (len(windows) * (_TAPER**2).sum())
    return spectrum_from_array(csd, np.linspace(0, 0.5, n_frequencies), names, len(windows))


def per_block_estimate(spectra: Sequence[xr.Dataset], penalty: float) -> xr.Dataset:
    """The paper's local baseline: each block's own PDC, by the same steps as the stitched estimate."""
    return estimate(spectra, "per_session", penalty, **_PAPER_STEPS)
