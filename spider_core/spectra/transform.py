"""Tapered Fourier transforms of one group of channels, on the common grid."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft

from spider_core.settings import SpectrumSettings
from spider_core.spectra.prewhitening import Whitener, autocovariance, fit_whitener, halved
from spider_core.spectra.samplers import CACHED, PILOT_SAMPLES, Sampler, SpikeSampler, nuisance_basis, project_out
from spider_core.spectra.sliding_tapers import SlidingTapers
from spider_core.spectra.survey import BATCH
from spider_core.spectra.tapers import slepian_tapers
from spider_core.spectra.windows import Windows
from spider_core.threads import chunks


@dataclass
class Transform:
    """Scaled so that the mean of X conj(X) over windows and tapers is a two-sided density per Hz."""

    sampler: Sampler
    settings: SpectrumSettings
    frequencies: np.ndarray
    n_channels: int  # after `loading`
    loading: np.ndarray | None = None
    evoked: np.ndarray | None = None
    whitener: Whitener | None = None
    shares_clock: bool = False  # with another group, whose samples fall at other times
    dtype: type = np.float64

    def _batches(self, windows: Windows) -> Iterator[tuple[slice, np.ndarray]]:
        for batch in chunks(len(windows), 4 * BATCH // self.sampler.cost):
            samples = self.sampler.sample(windows.starts[batch], self.loading)
            if self.evoked is not None:
                samples = samples - self.evoked[:, windows.positions[batch]]
            yield batch, samples

    def _whitened(self, samples: np.ndarray) -> np.ndarray:
        return samples if self.whitener is None else project_out(self.whitener.apply(samples), self._nuisance)

    def _whitened_batches(self, windows: Windows) -> Iterator[tuple[slice, np.ndarray]]:
        return ((batch, self._whitened(samples)) for batch, samples in self._batches(windows))

    def fit_whitener(self, windows: Windows) -> None:
        """Fit to a few stretches spread over the recording."""
        stride = -(-len(windows) * self.sampler.length // PILOT_SAMPLES)
        stretches = chunks(len(windows), 1 + PILOT_SAMPLES // (16 * self.sampler.length))[::stride]
        parts = [samples for part in stretches for _, samples in self._batches(windows[part])]
        n_samples = sum(samples.shape[0] * samples.shape[1] for samples in parts)
        whole, halves = (np.sum(list(map(autocovariance, own)), axis=0) for own in (parts, map(halved, parts)))
        self.whitener = fit_whitener(whole, halves, n_samples)

    @cached_property
    def _tapers(self) -> np.ndarray:
        return slepian_tapers(self.sampler.length, self.settings.time_bandwidth, self.settings.n_tapers)

    @cached_property
    def _nuisance(self) -> np.ndarray:
        return nuisance_basis(self.sampler.length, self.sampler.rate, self.sampler.hum)

    @cached_property
    def _fft_length(self) -> int | None:
        """That of the plain FFT which falls on the grid, if one does."""
        period = self.sampler.rate / self.frequencies[1]
        return round(period) if abs(period - round(period)) < 1e-6 and round(period) >= self.sampler.length else None

    @cached_property
    def _fourier(self) -> Callable[[np.ndarray], np.ndarray]:
        size, period = len(self.frequencies), self.sampler.rate / self.frequencies[1]
        if self._fft_length:
            return lambda samples: fft.rfft(samples, self._fft_length, axis=0)[:size]
        from scipy.signal import CZT

        chirp = CZT(self.sampler.length, size, np.exp(-2j * np.pi / period))
        return lambda samples: chirp(samples, axis=0)

    @cached_property
    def _gain(self) -> np.ndarray:
        """(frequency, channel): undoes the whitening, and the power lost with the mean and the mains."""
        removed = self._fourier(self._tapers[:, :, None] * self._nuisance[:, None, :])
        kept = 1 - (np.abs(removed) ** 2).sum(axis=2).mean(axis=1)
        gain = (kept.clip(0.05) * self.sampler.rate)[:, None] ** -0.5
        if self.whitener is not None:
            return gain / self.whitener.response(self.frequencies / self.sampler.rate)
        return gain.astype(self.dtype)

    @cached_property
    def sliding(self) -> SlidingTapers | None:
        """For many single units. It turns each taper's phase, so no other group may be multiplied with this one."""
        is_plain = self.whitener is None and self.evoked is None and not self.shares_clock
        fits = self.dtype is np.float32 and self._fft_length == self.sampler.length
        if isinstance(self.sampler, SpikeSampler) and is_plain and fits:
            return SlidingTapers(self.sampler, self._tapers, self.settings.time_bandwidth, self._gain[:, 0])
        return None

    def write(self, windows: Windows, out: np.ndarray) -> None:
        """Fill `out`, of shape (frequency, window, taper, channel)."""
        if self.sliding is not None:
            for frequency, parts in self.sliding.tapered(windows.starts, self.loading, self.n_channels):
                out.real[frequency], out.imag[frequency] = parts.transpose(1, 2, 0, 3)
            return
        tapers: np.ndarray = self._tapers.astype(self.dtype)[:, None, :, None]
        for batch, samples in self._whitened_batches(windows):
            # Few windows and tapers at a time, so that the tapered copies stay in the processor's cache.
            size = len(samples) * self.n_channels
            for part in chunks(samples.shape[1], CACHED // (size * self.settings.n_tapers)):
                untapered = np.ascontiguousarray(samples[:, part, None, :])
                for some in chunks(self.settings.n_tapers, CACHED // size):
                    transforms = self._fourier(untapered * tapers[:, :, some])
                    place = out[:, batch][:, part, some]
                    if self.whitener is None and transforms.strides[-1] == transforms.itemsize:
                        transforms, place = (values.view(values.real.dtype) for values in (transforms, place))
                    np.multiply(transforms, self._gain[:, None, None, :], out=place)
        if self.shares_clock:
            delays = self.sampler.delays(windows.starts)
            out *= np.exp(-2j * np.pi * np.outer(self.frequencies, delays))[:, :, None, None]
