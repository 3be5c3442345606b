"""Constant stretches and large transients in sampled signals.

What is usual for each channel is learnt from a bounded number of windows, so that every other window can be judged as
it streams past. The factors were chosen on the recordings of benchmarks/artefacts.py.
"""

from collections.abc import Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np

from spider_core.errors import listing
from spider_core.notices import Notice
from spider_core.spectra.artefacts import Artefact
from spider_core.spectra.samplers import SignalSampler
from spider_core.spectra.windows import Windows
from spider_core.threads import chunks

_PILOT_WINDOWS, _FEWEST_PILOT_WINDOWS, _PILOT_NUMBERS = 128, 24, 12_000_000
_BATCH = 400_000
_CHANCE = 1e-12  # that a run of equal samples starts at a given sample of clean data
_RAREST_TIE = 1e-4  # the pilot cannot measure a lower chance that a sample repeats
_ROUNDED, _MUCH_LONGER = 0.01, 4  # a share of repeated samples, and the factor by which such a channel's runs may grow
_MOST_LOST_TO_ONE = 0.25  # of the windows, to channels that are constant on their own; beyond it that is their nature
_SHORTEST_SILENCE = 0.5  # seconds; the down states of sleep are shorter
_FEWEST_WINDOWS = 8  # to know a usual peak
# A peak is large at this many times the usual window's, which is about nine standard deviations of Gaussian noise,
# and if it also lies this many robust standard deviations above it on a logarithmic scale.
_LARGE, _SPREADS = 3.0, 5.0
_ABOVE_OWN = 1.5  # times the peaks that a channel has on its own, as a cell has its calcium transients
# Times the limit: enough on two channels even if it oscillates, and enough on one channel.
_HUGE, _ENORMOUS = 2.5, 8.0
_CROWD, _FEWEST_IN_CROWD, _WIDEST_BIN = 0.8, 8, 0.02  # a share and a number of units, in a bin of so many seconds
_SHARP = 15  # times the median step between samples, or ten standard deviations of Gaussian steps
_RARE_ZEROS, _FEW_LEVELS = 0.05, 0.3  # shares of samples that are zero, and that repeat; conventions
_SWINGS = 3  # changes of sign between large samples, from which they are a rhythm


class _Pilot(NamedTuple):
    """Each field has windows along its first axis. Ties and runs have a last column for all channels at once."""

    tie_shares: np.ndarray
    runs: np.ndarray
    peaks: np.ndarray
    highs: np.ndarray
    lows: np.ndarray
    crowds: np.ndarray
    pulsed: np.ndarray

    @classmethod
    def of(cls, sampler: SignalSampler, starts: np.ndarray, is_analogue: bool) -> "_Pilot":
        parts = []
        for batch in chunks(len(starts), _BATCH // sampler.cost):
            samples = sampler.read(starts[batch])
            ties = _ties(samples) & ~_blank(samples)[1:, :, None]
            highs, lows = samples.max(axis=0), samples.min(axis=0)
            ties |= (highs == lows).all(axis=1)[:, None]
            none = np.zeros(samples.shape[1], int)
            crowds, pulsed = (none, _pulsed(samples)) if is_analogue else (_crowds(samples), none)
            runs = _longest_runs(ties, each=is_analogue)
            parts.append((ties.mean(axis=0), runs, _peaks(samples), highs, lows, crowds, pulsed))
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    @property
    def varies(self) -> np.ndarray:
        finite = np.isfinite(self.highs)
        return (self.tie_shares < 1) & np.column_stack([finite, finite.any(axis=1)])


class Inspector:
    """Judges windows (time, window, channel) of one group, as they were stored.

    `notes` names the faults that are too common to be skipped.
    """

    def __init__(self, sampler: SignalSampler, windows: Windows, in_trials: bool) -> None:
        signals = sampler.signals
        self._is_analogue, is_counts = signals.kind in ("field", "signal"), signals.kind == "counts"
        count = int(np.clip(_PILOT_NUMBERS // sampler.cost, _FEWEST_PILOT_WINDOWS, _PILOT_WINDOWS))
        # Drawn at random, as even steps could fall in time with trials or with a periodic artefact.
        chosen = windows[np.sort(np.random.default_rng(0).permutation(len(windows))[:count])]
        pilot = _Pilot.of(sampler, chosen.starts, self._is_analogue)
        varies, runs = pilot.varies, pilot.runs

        chance = _quantile(pilot.tie_shares, varies, 0.25, 1.0).clip(_RAREST_TIE, 1 - 1e-9)
        self._run = np.maximum(np.ceil(np.log(_CHANCE) / np.log(chance)), 2 * _quantile(runs, varies, 0.25, 0.0))
        if is_counts:
            shortest = min(_SHORTEST_SILENCE * signals.fs, sampler.native_length) - 1
            self._run[-1] = max(self._run[-1], shortest) if len(signals.names) > 2 else np.inf
        if not self._is_analogue:
            self._run[:-1] = np.inf  # a cell may rest
        self._flat_kind = Artefact.SILENCE if is_counts else Artefact.DROPOUT
        self._watched = _affordable((runs >= self._run)[runs[:, -1] < self._run[-1], :-1])
        self._is_rounded = _quantile(pilot.tie_shares, varies, 0.7, 0.0)[:-1] > _ROUNDED
        self._rails = np.fmin.reduce(pilot.lows), np.fmax.reduce(pilot.highs)

        self._crowd = np.inf
        if is_counts and 1 / signals.fs <= _WIDEST_BIN:
            usual = float(_quantile(pilot.crowds, pilot.crowds > 0, 0.25, np.inf))
            self._crowd = max(_CROWD * len(signals.names), _FEWEST_IN_CROWD, _LARGE * usual)
        self._quorum = _quorum(int(varies[:, :-1].any(axis=0).sum()))
        usable = (varies & (runs < self._run))[:, :-1]
        self._limits = self._peak_limits(pilot.peaks, usable, chosen.positions if in_trials else None)
        self.notes = self._lasting_faults(pilot, signals.names, in_trials) if self._is_analogue else []

    def _lasting_faults(self, pilot: _Pilot, names: Sequence[str], in_trials: bool) -> list[Notice]:
        notes, live = [], pilot.varies[:, -1]
        many = max(_MOST_LOST_TO_ONE * live.sum(), _FEWEST_WINDOWS)
        low, high = self._rails
        at_rail = ((pilot.highs == high) & (high != 0)) | ((pilot.lows == low) & (low != 0))
        # A signal of a few levels reaches its highest all the time.
        clips = (pilot.varies[:, :-1] & at_rail).sum(axis=0) > many
        clips &= _quantile(pilot.tie_shares, pilot.varies, 0.25, 1.0)[:-1] < _FEW_LEVELS
        dead = (pilot.highs == pilot.lows)[live].sum(axis=0) > many
        for faulty, fault in ((clips, "clipped"), (dead & pilot.varies[:, :-1].any(axis=0), "constant")):
            if faulty.any():
                notes.append(
                    Notice(
                        "faulty_channels",
                        f"{listing(compress(names, faulty))}: {fault} in many windows, and not all of those can be "
                        "skipped. That distorts flow.",
                        "Leave such channels out with a channel table.",
                        joint=", so ",
                    )
                )
        if not in_trials and pilot.pulsed.sum() > max(live.sum() / 2, _FEWEST_WINDOWS):
            notes.append(
                Notice(
                    "shared_transients",
                    "Most windows hold a sharp transient that channels share, as from a stimulator, so they cannot be "
                    "skipped. Such artefacts make false edges and arrows.",
                    "Remove them first, or shorten window.",
                )
            )
        return notes

    def _peak_limits(self, peaks: np.ndarray, usable: np.ndarray, positions: np.ndarray | None) -> dict:
        """(level or step, channel) limits by place in the trial, where a response may be large; None for the rest."""
        usable = usable[:, None] & (peaks > 0)
        logs = np.log(np.where(usable, peaks, 1))
        usual, low = (_quantile(logs, usable, share, 0.0) for share in (0.5, 0.25))
        # The lower quartile gives the spread, as artefacts may fill the upper one.
        factor = np.exp(np.maximum(np.log(_LARGE), _SPREADS * (usual - low) / 0.674))
        limit = np.where(usable.sum(axis=0) >= _FEWEST_WINDOWS, factor * np.exp(usual), np.inf)
        alone = (usable & (peaks > limit)).any(axis=1).sum(axis=1) < self._quorum
        if alone.sum() > 1:
            second = np.sort(np.where(usable, peaks, 0)[alone], axis=0)[-2]
            if (second > limit).any(axis=0).mean() >= 0.25:  # else those few channels are at fault
                limit = np.maximum(limit, _ABOVE_OWN * second)
        limits: dict[int | None, np.ndarray] = {None: limit}
        if positions is None:
            return limits
        for position in np.unique(positions):
            own = positions == position
            if own.sum() > 2:
                limits[int(position)] = np.maximum(limit, _LARGE * _quantile(peaks[own], usable[own], 0.5, 0.0))
        return limits

    def kinds(self, samples: np.ndarray, positions: np.ndarray) -> np.ndarray:
        """Each window's `Artefact`."""
        found = np.zeros(samples.shape[1], np.int8)
        if self._is_analogue:
            limits = np.array([self._limits.get(position, self._limits[None]) for position in positions.tolist()])
            excess = _peaks(samples) / limits
            for i in np.flatnonzero((excess > 1).any(axis=(1, 2))):
                found[i] = Artefact.TRANSIENT * self._is_transient(samples[:, i], excess[i])
        elif np.isfinite(self._crowd):
            found[_crowds(samples) >= self._crowd] = Artefact.BURST
        ties = _ties(samples)
        stuck = _longest_runs(ties, self._run.min(), self._is_analogue) >= self._run
        for i in np.flatnonzero(stuck.any(axis=1)):
            found[i] = self._stuck_kind(samples[:, i], ties[:, i], stuck[i]) or found[i]
        return found

    def _stuck_kind(self, window: np.ndarray, ties: np.ndarray, stuck: np.ndarray) -> Artefact:
        if stuck[-1]:
            return self._constant_kind(window, _run_lengths(ties[:, -1]).argmax())
        channels = np.flatnonzero(stuck)
        lengths = _run_lengths(ties[:, channels])
        ends = lengths.argmax(axis=0)
        values, (low, high) = window[ends, channels], (rail[channels] for rail in self._rails)
        # Coarsely rounded signals rest on any value for a while when they change slowly.
        faulty = ~self._is_rounded[channels] | (values == 0) | (values <= low) | (values >= high)
        faulty |= lengths.max(axis=0) >= np.minimum(_MUCH_LONGER * self._run[channels], len(ties))
        if faulty.sum() < max(2, window.shape[1] / 2):
            faulty &= np.isin(channels, self._watched)
        first = faulty.argmax()
        return self._constant_kind(window[:, [channels[first]]], ends[first]) if faulty.any() else Artefact.NONE

    def _constant_kind(self, window: np.ndarray, end: np.intp) -> Artefact:
        value, high, low = window[end], window.max(axis=0), window.min(axis=0)
        if (value == 0).mean() >= 0.5:
            return self._flat_kind
        return Artefact.CLIPPED if (((value == high) | (value == low)) & (high > low)).all() else Artefact.CONSTANT

    def _is_transient(self, window: np.ndarray, excess: np.ndarray) -> bool:
        size = excess.max(axis=0)
        if (size > _ENORMOUS).any() or (size > _HUGE).sum() >= 2:
            return True
        large = np.flatnonzero(size > 1)
        return len(large) >= self._quorum and sum(not _oscillates(window[:, i]) for i in large) >= self._quorum


def _quorum(n_channels: int) -> int:
    """The channels that must share a transient: a quarter, and at least two."""
    return max(2, -(-n_channels // 4))


def _blank(samples: np.ndarray) -> np.ndarray:
    """(time, window): zeros on all channels, in windows that hardly hold zeros otherwise. They are never usual."""
    zeros = (samples == 0).sum(axis=2)
    blank = zeros == samples.shape[2]
    elsewhere = (zeros * ~blank).sum(axis=0) / ((~blank).sum(axis=0) * samples.shape[2]).clip(1)
    return blank & (elsewhere < _RARE_ZEROS) & (samples.shape[2] > 1)


def _pulsed(samples: np.ndarray) -> np.ndarray:
    """For each window, whether channels share a step that dwarfs their usual ones."""
    with np.errstate(invalid="ignore"):
        steps = np.abs(np.diff(samples, axis=0))
        usual = np.median(steps[:: max(len(steps) // 64, 1)], axis=0)
        sharp = (steps > _SHARP * usual) & (usual > 0)
    return (sharp.sum(axis=2).max(axis=0) >= _quorum(samples.shape[2])) & ~_blank(samples).any(axis=0)


def _oscillates(trace: np.ndarray) -> bool:
    trace = trace - np.median(trace)
    signs = np.sign(trace[np.abs(trace) > 0.4 * np.abs(trace).max()])
    # Separate pulses of both signs fill little of the window; a burst of a rhythm fills more.
    return bool((np.diff(signs) != 0).sum() >= _SWINGS and len(signs) > 2 * _SWINGS)


def _peaks(samples: np.ndarray) -> np.ndarray:
    """(window, level or step, channel): the furthest from the window's mean, and the largest step between samples."""
    with np.errstate(invalid="ignore"):
        mean, steps = samples.mean(axis=0), np.diff(samples, axis=0)
        level = np.maximum(samples.max(axis=0) - mean, mean - samples.min(axis=0))
        peaks = np.stack([level, np.maximum(steps.max(axis=0), -steps.min(axis=0))], axis=1)
    return np.where(np.isfinite(peaks), peaks, 0)


def _crowds(counts: np.ndarray) -> np.ndarray:
    """For each window, the most units that fire in one bin."""
    return (counts > 0).sum(axis=2).max(axis=0)


def _ties(samples: np.ndarray) -> np.ndarray:
    """Whether each sample repeats the one before, with a last column for all channels at once."""
    ties = samples[1:] == samples[:-1]
    return np.concatenate([ties, ties.all(axis=2, keepdims=True)], axis=2)


def _run_lengths(ties: np.ndarray) -> np.ndarray:
    total = np.cumsum(ties, axis=0, dtype=np.int32)
    return total - np.maximum.accumulate(np.where(ties, 0, total), axis=0)


def _longest_runs(ties: np.ndarray, shortest: float = 2, each: bool = True) -> np.ndarray:
    """(window, column). Runs below `shortest` may be given as zero, and so may all but the last column's."""
    lasting, length = ties, 1
    while 2 * length <= min(shortest, len(ties)):
        lasting, length = lasting[length:] & lasting[:-length], 2 * length
    some = np.asarray(lasting.any(axis=0))
    some[:, :-1] &= each
    longest = np.zeros(some.shape, int)
    longest[some] = _run_lengths(ties[:, some]).max(axis=0)
    return longest


def _affordable(stuck: np.ndarray) -> np.ndarray:
    """The channels, least often stuck first, that together spoil few enough of the windows (window, channel)."""
    order = np.argsort(stuck.sum(axis=0), kind="stable")
    lost = np.logical_or.accumulate(stuck[:, order], axis=1).sum(axis=0)
    too_many = stuck.sum(axis=0)[order][lost > _MOST_LOST_TO_ONE * len(stuck)]
    return np.flatnonzero(stuck.sum(axis=0) < too_many.min(initial=len(stuck) + 1))


def _quantile(values: np.ndarray, usable: np.ndarray, share: float, default: float) -> np.ndarray:
    """Along the first axis, over the usable values; `default` where there is none."""
    count = usable.sum(axis=0)
    rank = np.rint(share * (count - 1).clip(0)).astype(int)
    ordered = np.sort(np.where(usable, values, np.inf), axis=0)
    return np.where(count > 0, np.take_along_axis(ordered, rank[None], axis=0)[0], default)
