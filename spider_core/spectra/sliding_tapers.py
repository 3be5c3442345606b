"""All tapers' transforms of spike trains from one FFT.

A Slepian taper is nearly band-limited, so within its window it equals a short sum of waves at steps of half a
frequency bin. Tapering is then a short weighted sum of neighbouring bins of the zero-padded FFT. With time counted
from the window's middle the weights are real, and one small matrix product gives every taper at a frequency.
"""

from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from spider_core.spectra.samplers import SpikeSampler
from spider_core.threads import chunks

_MARGIN = 4  # half bins beyond the tapers' bandwidth, which fits them to within single precision
_TOGETHER = 4  # frequencies in one product; for a single one, reading the half bins takes as long as the sums


class SlidingTapers:
    def __init__(self, sampler: SpikeSampler, tapers: np.ndarray, time_bandwidth: float, gain: np.ndarray) -> None:
        """For (time, taper) tapers, and a gain at each multiple of one cycle per window."""
        self._sampler, self._reach = sampler, int(np.ceil(2 * time_bandwidth)) + _MARGIN
        time = (np.arange(len(tapers)) + 0.5) / len(tapers) - 0.5
        angles = np.pi * np.outer(time, np.arange(-self._reach, self._reach + 1))
        # Even tapers take the cosines and odd ones the sines. The cut-off keeps the weights small.
        weights = np.linalg.lstsq(np.cos(angles) + np.sin(angles), tapers, rcond=1e-6)[0]
        self._scale = sampler.half_bin_scale(2 * len(gain) - 1 + self._reach)
        self._n_frequencies, self._n_tapers = len(gain), tapers.shape[1]
        scales = sliding_window_view(np.append(self._scale[self._reach : 0 : -1], self._scale), len(weights))[::2]
        self._bands = [
            _banded((gain[part, None] * scales[part])[:, None] * weights.T) for part in chunks(len(gain), _TOGETHER)
        ]

    def _half_bins(self, starts: np.ndarray, loading: np.ndarray | None, n_channels: int) -> np.ndarray:
        """(real or imaginary, half bin, window x channel), from `_reach` half bins below zero."""
        reach, first = self._reach, 0
        held = np.empty((2, reach + len(self._scale), len(starts), n_channels), np.float32)
        for half_bins in self._sampler.half_bins(starts, loading, self._scale):
            last = first + half_bins.shape[1]
            held[0, reach:, first:last], held[1, reach:, first:last] = half_bins.real, half_bins.imag
            first = last
        held[0, :reach], held[1, :reach] = held[0, 2 * reach : reach : -1], -held[1, 2 * reach : reach : -1]
        return held.reshape(2, held.shape[1], -1)

    def tapered(
        self, starts: np.ndarray, loading: np.ndarray | None, n_channels: int
    ) -> Iterator[tuple[int, np.ndarray]]:
        """Each frequency's number, and its transforms: (taper, real or imaginary, window, channel).

        They stay in the cache, and are overwritten by later ones. Each frequency and taper is turned by a phase that
        all channels share, and that cancels in their products.
        """
        held = self._half_bins(starts, loading, n_channels)
        made = np.empty((_TOGETHER * self._n_tapers, 2, held.shape[2]), np.float32)
        for first, band in zip(range(0, self._n_frequencies, _TOGETHER), self._bands, strict=True):
            own = made[: len(band)]
            np.matmul(band, held[:, 2 * first : 2 * first + band.shape[1]], out=own.swapaxes(0, 1))
            yield from enumerate(own.reshape(-1, self._n_tapers, 2, len(starts), n_channels), first)


def _banded(weights: np.ndarray) -> np.ndarray:
    """One matrix from (frequency, taper, half bin) weights, in which each frequency starts two half bins later."""
    count, n_tapers, width = weights.shape
    band = np.zeros((count, n_tapers, width + 2 * (count - 1)), np.float32)
    for i, own in enumerate(weights):
        band[i, :, 2 * i : 2 * i + width] = own
    return band.reshape(count * n_tapers, -1)
