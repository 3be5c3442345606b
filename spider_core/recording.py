"""Signals and spikes on one clock."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import reduce
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from spider_core.channels import Kind, Signals, Spikes, clean_areas, clean_names, label
from spider_core.errors import InputError, listing
from spider_core.intervals import clean_intervals, intersect
from spider_core.spike_times import clean_trains


@dataclass(frozen=True, eq=False, repr=False)
class Recording:
    """One session's data. Build it with a ``from_`` method, `combine` or `spider_core.read`.

    `names`, `areas` and `intervals` are public; the other fields are internal.
    """

    groups: tuple[Signals | Spikes, ...]
    intervals: np.ndarray
    in_trials: bool = False
    numbered: bool = False  # the names are only numbers, which need not mean the same in another session
    origin: float = 0.0  # seconds of the acquisition that lie before time zero, as in a cropped MNE Raw
    line_frequency: float | None = None
    passband: tuple[float, float] = (0.0, np.inf)
    notes: tuple[str, ...] = ()
    dropped: Mapping[str, str] = field(default_factory=dict)  # channel -> reason

    @property
    def names(self) -> list[str]:
        return [name for group in self.groups for name in group.names]

    @property
    def areas(self) -> list[str | None]:
        return [area for group in self.groups for area in group.areas]

    def __repr__(self) -> str:
        parts = ", ".join(f"{len(group.names)} channels of {group.kind}" for group in self.groups)
        return f"<Recording: {parts}; {np.diff(self.intervals).sum():g} s in {len(self.intervals)} interval(s)>"

    @classmethod
    def from_signals(
        cls,
        data: ArrayLike,
        fs: float,
        names: Iterable[object],
        areas: Iterable[object] | None = None,
        *,
        start: ArrayLike = 0.0,
    ) -> "Recording":
        """Sampled signals of shape (time, channel) or (trial, time, channel), at `fs` Hz.

        `areas` is a list in the order of `names`, or a dict by name. NaN marks missing samples. `start` is the time
        of the first sample in seconds, or one time for each trial; it matters only for `combine`. The array is not
        copied, so it may be memory-mapped.
        """
        samples = _as_samples(data)
        names = clean_names(names)
        columns = tuple(map(label, getattr(data, "columns", ())))
        if set(columns) == set(names) and columns != names:
            raise InputError(f"The data's columns are {listing(columns)}. Give names in that order.")
        if samples.shape[-1] != len(names):
            hint = "Transpose it." if len(names) in samples.shape else "Give one name for each channel."
            raise InputError(
                f"The data have shape {samples.shape} but there are {len(names)} names, and channels must be "
                f"the last axis. {hint}"
            )
        fs = _checked_rate(fs)
        trials = samples if samples.ndim == 3 else samples[None]
        n_trials, length, _ = trials.shape
        starts = np.asarray(start, dtype=float)
        if starts.ndim == 0:
            starts = starts + np.arange(n_trials) * length / fs
        if starts.shape != (n_trials,) or (np.diff(starts) <= 0).any():
            raise InputError(f"start must be one time, or {n_trials} rising times: one for each trial.")

        def read(first: int, stop: int) -> np.ndarray:
            trial = first // length
            if stop <= (trial + 1) * length:
                return trials[trial, first - trial * length : stop - trial * length]
            joined = trials[trial : -(-stop // length)].reshape(-1, len(names))
            return joined[first - trial * length : stop - trial * length]

        kind: Kind = "counts" if _looks_like_counts(trials) else "signal"
        recording = streamed(read, np.arange(n_trials + 1) * length, starts, fs, names, areas, kind)
        return replace(recording, in_trials=samples.ndim == 3)

    @classmethod
    def from_spikes(
        cls,
        times: Sequence[ArrayLike],
        intervals: ArrayLike,
        names: Iterable[object],
        areas: Iterable[object] | None = None,
    ) -> "Recording":
        """One array of spike times for each unit, and the (start, stop) intervals to use, all in seconds."""
        names = clean_names(names)
        trains, notes = clean_trains(list(times), names)
        spikes = Spikes(names=names, areas=clean_areas(areas, names), kind="spikes", times=trains)
        return cls((spikes,), clean_intervals(intervals), notes=tuple(notes))

    @classmethod
    def from_mne(cls, data: Any, areas: Iterable[object] | None = None) -> "Recording":
        """The good neural channels of an MNE Raw or Epochs. `areas` has an entry for each of its ``ch_names``."""
        from spider_core.readers.mne_files import from_mne

        return from_mne(data, areas)

    @classmethod
    def from_pynapple(cls, data: Any, areas: Iterable[object] | None = None) -> "Recording":
        """A TsGroup, TsdFrame or Tsd, within its time support. Areas default to metadata such as ``location``."""
        from spider_core.readers.objects import from_pynapple

        return from_pynapple(data, areas)

    @classmethod
    def from_neo(cls, data: Any, areas: Iterable[object] | None = None) -> "Recording":
        """A Neo Segment, AnalogSignal or list of SpikeTrains. `areas` lists signal channels first, then units."""
        from spider_core.readers.objects import from_neo

        return from_neo(data, areas)

    @classmethod
    def combine(cls, signals: "Recording", spikes: "Recording", *others: "Recording") -> "Recording":
        """Recordings that share a clock, over the time that all of them cover."""
        parts = [signals, spikes, *others]
        if not all(isinstance(part, Recording) for part in parts):
            raise InputError("combine takes Recordings. Make each with from_signals, from_spikes or read.")
        shared = reduce(intersect, (part.intervals for part in parts))
        if not len(shared):
            spans = "; ".join(f"{part.intervals[0, 0]:g} to {part.intervals[-1, 1]:g} s" for part in parts)
            raise InputError(f"The recordings share no time ({spans}). Put them on one clock, or make each a session.")
        names = [name for part in parts for name in part.names]
        if len(set(names)) < len(names):  # each probe numbers its own units
            parts = [_renamed(part, f"part{i}/") if part.numbered else part for i, part in enumerate(parts, 1)]
        clean_names(name for part in parts for name in part.names)
        if np.ptp(origins := [part.origin for part in parts]) > 1e-6:
            offsets = listing(f"{origin:g}" for origin in origins)
            parts[0] = noted(
                parts[0],
                f"Time counts from each recording's first sample, but those lie {offsets} s into the acquisition. "
                "A shift between them invents or reverses edges; crop them alike.",
            )
        return cls(
            tuple(group for part in parts for group in part.groups),
            shared,
            in_trials=any(part.in_trials for part in parts),
            numbered=any(part.numbered for part in parts),
            line_frequency=next((part.line_frequency for part in parts if part.line_frequency), None),
            passband=(max(part.passband[0] for part in parts), min(part.passband[1] for part in parts)),
            notes=tuple(note for part in parts for note in part.notes),
            dropped={name: reason for part in parts for name, reason in part.dropped.items()},
        )


def streamed(
    read: Callable[[int, int], np.ndarray],
    run_edges: ArrayLike,
    run_starts: ArrayLike,
    fs: float,
    names: Iterable[object],
    areas: Iterable[object] | None,
    kind: Kind,
) -> Recording:
    """A recording whose samples stay where they are until `read` is called. See `Signals`."""
    names = clean_names(names)
    signals = Signals(
        names=names,
        areas=clean_areas(areas, names),
        kind=kind,
        read=read,
        columns=np.arange(len(names)),
        fs=_checked_rate(fs),
        run_edges=np.asarray(run_edges, dtype=int),
        run_starts=np.asarray(run_starts, dtype=float),
    )
    return Recording((signals,), clean_intervals(signals.intervals))


def drop(recording: Recording, reasons: Mapping[str, str]) -> Recording:
    """The recording without the channels named in `reasons`, which it remembers."""
    if not reasons:
        return recording
    groups = [group.take(i for i, name in enumerate(group.names) if name not in reasons) for group in recording.groups]
    if not any(group.names for group in groups):
        causes = "; ".join(sorted(set(reasons.values()))[:4])
        raise InputError(f"No channel is left ({causes}). Check the data, the channel table and the settings.")
    kept = tuple(group for group in groups if group.names)
    return replace(recording, groups=kept, dropped={**recording.dropped, **reasons})


def with_areas(recording: Recording, areas: Iterable[object]) -> Recording:
    """The recording with these areas, one for each of its names."""
    rest = iter(clean_areas(areas, recording.names))
    groups = tuple(replace(group, areas=tuple(next(rest) for _ in group.names)) for group in recording.groups)
    return replace(recording, groups=groups)


def _renamed(recording: Recording, prefix: str) -> Recording:
    groups = tuple(replace(group, names=tuple(prefix + name for name in group.names)) for group in recording.groups)
    return replace(recording, groups=groups, dropped={prefix + name: why for name, why in recording.dropped.items()})


def noted(recording: Recording, *notes: str) -> Recording:
    """The recording with further warnings."""
    return replace(recording, notes=(*recording.notes, *notes))


def _checked_rate(fs: Any) -> float:
    rate = np.asarray(fs).item() if np.size(fs) == 1 else None
    if not isinstance(rate, Real) or not 0 < float(rate) < np.inf:
        raise InputError(f"The sampling rate is {fs!r}. Give fs as a positive number in Hz.")
    return float(rate)


def _as_samples(data: ArrayLike) -> np.ndarray:
    try:
        samples = np.ma.filled(data.astype(float), np.nan) if isinstance(data, np.ma.MaskedArray) else np.asarray(data)
    except ValueError:
        raise InputError("The trials differ in length. Pad them with NaN to one length.") from None
    if samples.dtype.kind not in "biuf":
        raise InputError(f"The data hold {samples.dtype} values. Give real numbers.")
    if samples.ndim not in (2, 3) or not samples.size:
        raise InputError(f"The data have shape {samples.shape}. Give (time, channel) or (trial, time, channel).")
    return samples


def _looks_like_counts(trials: np.ndarray) -> bool:
    sample = trials[:64, :1024]
    return bool((sample >= 0).all() and (sample == 0).mean() > 0.05 and (sample == np.floor(sample)).all())
