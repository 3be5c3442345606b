"""Windows of signals or spikes, brought to a low working rate without aliasing.

Both kinds go through the window's cosine transform, cut a little above the top frequency. That needs no data
from outside the window, has unit gain and no delay, and leaves spikes and signals as the same sort of array.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import cache

import numpy as np
from scipy import fft

from spider_core.recording.channels import Signals, Spikes
from spider_core.settings import SpectrumSettings
from spider_core.spectra.windows import samples_per_window
from spider_core.threads import chunks

CACHED = 100_000  # numbers that stay in a core's own cache while they are transformed
_TAPS = 6  # with twofold oversampling, aliases stay below 1e-4
_PAD = _TAPS // 2
_PHASES = 4096
_MAX_HARMONICS = 40
PILOT_SAMPLES = 50_000  # of each channel at the working rate, which the fit of a whitener holds at once
_MOST_KEPT = 6_000_000  # numbers


class Sampler(ABC):
    """Yields arrays of shape (time, window, channel) with each window's mean removed."""

    duration: float  # seconds that a window really covers
    length: int  # samples a window at the working rate
    cost: int  # numbers held for one window
    hum: np.ndarray  # frequencies removed

    @property
    def rate(self) -> float:
        return self.length / self.duration

    @abstractmethod
    def sample(self, starts: np.ndarray, loading: np.ndarray | None = None) -> np.ndarray:
        """The windows at `starts`. `loading` (channel, node) has at most one entry in each row."""

    def delays(self, starts: np.ndarray) -> np.ndarray:
        """Seconds from each window's nominal start to its first working sample."""
        return np.full(len(starts), 0.5 / self.rate)


def _working_length(top: float, duration: float, time_bandwidth: float) -> int:
    return fft.next_fast_len(int(np.ceil(2.16 * top * duration + 4 * time_bandwidth)), real=True)


def nuisance_basis(length: int, rate: float, hum: np.ndarray) -> np.ndarray:
    """Orthonormal columns for the mean and for each mains line, whose amplitude and phase may drift."""
    ramp = np.linspace(-1, 1, length)[:, None]
    phase = 2 * np.pi * np.arange(length)[:, None] / rate * hum[hum <= rate / 2]
    waves = np.hstack([np.cos(phase), np.sin(phase)])
    left, strength, _ = np.linalg.svd(np.hstack([np.ones_like(ramp), waves, waves * ramp]), full_matrices=False)
    return left[:, strength > 1e-6 * strength[0]]


def project_out(samples: np.ndarray, basis: np.ndarray) -> np.ndarray:
    flat = samples.reshape(len(samples), -1)
    flat -= np.dot(basis, basis.T @ flat)
    return flat.reshape(samples.shape)


class SignalSampler(Sampler):
    def __init__(self, signals: Signals, settings: SpectrumSettings, top: float, line: float | None) -> None:
        self.signals = signals
        self.native_length = samples_per_window(signals.fs, settings.window)
        self.duration = self.native_length / signals.fs
        self.length = min(self.native_length, _working_length(top, self.duration, settings.time_bandwidth))
        self.cost = self.native_length * len(signals.names)
        has_hum = line and signals.kind in ("field", "signal")
        harmonics = np.arange(1, _MAX_HARMONICS + 1) * (line or 0.0) if has_hum else np.empty(0)
        self.hum = harmonics[harmonics <= min(signals.fs / 2, self.rate)]
        self._nuisance = nuisance_basis(self.native_length, signals.fs, self.hum)
        self._nuisance_cosines = fft.dct(self._nuisance, axis=0, norm="forward")[: self.length]
        self._kept: dict[float, np.ndarray] = {}
        self._room = min(PILOT_SAMPLES, _MOST_KEPT // len(signals.names)) // self.length

    def _locate(self, starts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The first sample of each window, and that sample's time."""
        signals = self.signals
        run = np.searchsorted(signals.run_starts, starts + 0.25 / signals.fs, "right") - 1
        offset = np.rint((starts - signals.run_starts[run]) * signals.fs).astype(int)
        offset = np.clip(offset, 0, np.diff(signals.run_edges)[run] - self.native_length)
        return signals.run_edges[run] + offset, signals.run_starts[run] + offset / signals.fs

    def delays(self, starts: np.ndarray) -> np.ndarray:
        return self._locate(starts)[1] - starts - 0.5 / self.signals.fs + super().delays(starts)

    def read(self, starts: np.ndarray) -> np.ndarray:
        """The windows as they were stored."""
        firsts, length, columns = self._locate(starts)[0], self.native_length, self.signals.columns
        samples = np.empty((length, len(firsts), len(columns)))
        neighbours = np.split(np.arange(len(firsts)), np.flatnonzero(np.diff(firsts) > 2 * length) + 1)
        for batch in neighbours:
            stretch = self.signals.read(int(firsts[batch[0]]), int(firsts[batch[-1]]) + length)
            if not np.array_equal(columns, np.arange(stretch.shape[1])):
                stretch = stretch[:, columns]
            for i, first in zip(batch, firsts[batch] - firsts[batch[0]], strict=True):
                samples[:, i] = stretch[first : first + length]
        return samples

    def sample(self, starts: np.ndarray, loading: np.ndarray | None = None) -> np.ndarray:
        n_kept = next((i for i, start in enumerate(starts.tolist()) if start not in self._kept), len(starts))
        parts = [np.stack([self._kept[start] for start in starts[:n_kept].tolist()], axis=1)] if n_kept else []
        parts = [part if loading is None else np.tensordot(part, loading, 1) for part in parts]
        parts += [self.prepared(self.read(starts[n_kept:]), loading)] if n_kept < len(starts) else []
        return parts[0] if len(parts) == 1 else np.concatenate(parts, axis=1)

    def keep(self, starts: np.ndarray, samples: np.ndarray) -> None:
        """Hold the first few prepared windows, so that later passes need not read them again."""
        for i, start in enumerate(starts[: self._room - len(self._kept)].tolist()):
            self._kept[start] = samples[:, i].copy()

    def prepared(self, samples: np.ndarray, loading: np.ndarray | None = None) -> np.ndarray:
        """What `sample` makes of windows from `read`, which are overwritten."""
        with np.errstate(invalid="ignore"):
            samples -= samples[0].copy()  # leaves a flat channel exactly zero, whatever its offset
            if loading is not None:
                samples = np.tensordot(samples, loading, 1)
            if self.length == self.native_length:
                return project_out(samples, self._nuisance)
            # The nuisance is taken from the few cosines that stay, and not from every stored sample.
            flat = samples.reshape(len(samples), -1)
            nuisance = self._nuisance_cosines @ (self._nuisance.T @ flat)
            cosines = fft.dct(flat, axis=0, norm="forward", overwrite_x=True)[: self.length] - nuisance
        return fft.idct(cosines, axis=0, norm="forward", overwrite_x=True).reshape(-1, *samples.shape[1:])


class SpikeSampler(Sampler):
    """Spike trains as band-limited rates in Hz: spread with a kernel, which is then divided out."""

    def __init__(self, spikes: Spikes, settings: SpectrumSettings, top: float, dtype: type = np.float64) -> None:
        self.trains = spikes.times
        self.duration = settings.window
        self.length = _working_length(top, self.duration, settings.time_bandwidth)
        self.cost = 2 * self.length * len(spikes.names)
        self.hum = np.empty(0)
        self.dtype = dtype
        self._gain = (2 * self.rate / _response(self.length, 2 * self.length)).astype(dtype)[:, None, None]
        self._gain[0] = 0  # the mean-rate correction

    def _spikes_within(self, starts: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each spike's unit, its window, and its time within that window."""
        span = np.array([starts[0], starts[-1] + self.duration])
        pieces = [train[slice(*train.searchsorted(span))] for train in self.trains]
        times = np.concatenate(pieces)
        unit = np.repeat(np.arange(len(pieces)), [len(piece) for piece in pieces])
        window = starts.searchsorted(times, "right") - 1
        times -= starts[window]
        inside = times < self.duration
        return unit[inside], window[inside], times[inside]

    def _spread(
        self, starts: np.ndarray, loading: np.ndarray | None, n_cells: int, length: int
    ) -> Iterator[np.ndarray]:
        """The spikes on a grid (cell, window, channel), a few windows at a time.

        The window covers the middle `n_cells` of the grid's `length`. The other cells catch the kernel's tails.
        """
        channel, window, times = self._spikes_within(starts)
        n_channels = len(self.trains) if loading is None else loading.shape[1]
        places = ((times * (n_cells / self.duration) + 0.5) * _PHASES).astype(np.int64)
        places += (length - n_cells - 2 * _PAD) * _PHASES // 2
        kernel: np.ndarray = _kernel()[1].astype(self.dtype)
        gains = None
        if loading is not None:
            gains, channel = loading.sum(axis=1)[channel, None], np.abs(loading).argmax(axis=1)[channel]
        order = np.argsort(window.astype(np.min_scalar_type(len(starts))), kind="stable")  # short keys sort quickly
        firsts = window[order].searchsorted(np.arange(len(starts) + 1))
        for part in chunks(len(starts), CACHED // (n_cells * n_channels)):
            own = order[firsts[part.start] : firsts[part.stop]]
            cell, phase = np.divmod(places[own], _PHASES)
            weights = kernel.take(phase, axis=0)
            if gains is not None:
                weights *= gains[own]
            grid: np.ndarray = np.zeros((length, part.stop - part.start, n_channels), self.dtype)
            stride = grid[0].size
            slots = cell * stride + (window[own] - part.start) * n_channels + channel[own]
            np.add.at(grid.ravel(), (slots[:, None] + np.arange(_TAPS) * stride).ravel(), weights.ravel())
            yield grid

    def sample(self, starts: np.ndarray, loading: np.ndarray | None = None) -> np.ndarray:
        n_cells, parts = 2 * self.length, []
        for grid in self._spread(starts, loading, n_cells, n_cells + 2 * _PAD):
            # The cosine transform mirrors the window at its edges, so the tails fold back in.
            grid[_PAD : 2 * _PAD] += grid[_PAD - 1 :: -1]
            grid[n_cells : n_cells + _PAD] += grid[: n_cells + _PAD - 1 : -1]
            cosines = fft.dct(grid[_PAD:-_PAD], axis=0, norm="forward", overwrite_x=True)[: self.length]
            cosines *= self._gain
            parts.append(fft.idct(cosines, axis=0, norm="forward", overwrite_x=True))
        return np.concatenate(parts, axis=1)

    def half_bin_scale(self, count: int) -> np.ndarray:
        """For `half_bins`: divides the kernel out, and counts time from the window's middle."""
        return (-1.0) ** np.arange(count) * self.rate / _response(count, _fewest_cells(count))

    def half_bins(self, starts: np.ndarray, loading: np.ndarray | None, scale: np.ndarray) -> Iterator[np.ndarray]:
        """The Fourier transform of `sample` at multiples of half a cycle per window, a few windows at a time.

        It has yet to be multiplied by `scale`.
        """
        # The transform of a constant rate, which is zero at whole cycles.
        of_the_mean = np.sinc(np.arange(1, len(scale), 2) / 2) * scale[0] / scale[1::2]
        n_cells = _fewest_cells(len(scale))
        # Of an odd length, the grid has a cell at the window's middle.
        for grid in self._spread(starts, loading, n_cells, 2 * n_cells + 1):
            transform = fft.rfft(grid[:-1], axis=0)[: len(scale)]
            transform.real[1::2] -= of_the_mean.astype(self.dtype)[:, None, None] * transform.real[0]
            transform[0] = 0
            yield transform


def _fewest_cells(n_half_bins: int) -> int:
    """Oversampling by a half, with which aliases stay below 1e-3 at the top frequency and fall quickly below it."""
    return fft.next_fast_len(int(np.ceil(1.5 * n_half_bins)), real=True)


@cache
def _kernel() -> tuple[np.ndarray, np.ndarray]:
    """Distances in cells from a spike to its taps, and their weights, for each phase within a cell."""
    offsets = np.arange(_TAPS) - (_TAPS // 2 - 1) - (np.arange(_PHASES)[:, None] + 0.5) / _PHASES
    # The "exponential of semicircle" of Barnett, Magland and af Klinteberg (2019).
    return offsets, np.exp(2.3 * _TAPS * (np.sqrt(1 - (2 * offsets / _TAPS) ** 2) - 1))


@cache
def _response(count: int, n_cells: int) -> np.ndarray:
    """The kernel's, at the first multiples of half a cycle per window."""
    offsets, weights = (values[::64] for values in _kernel())
    angles = np.pi * np.arange(count)[:, None] / n_cells
    return np.cos(angles * offsets.ravel()) @ weights.ravel() / len(offsets)
