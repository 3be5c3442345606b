"""A recording's data from arrays, from spike trains, or from other recordings."""

from collections.abc import Iterable, Sequence
from functools import reduce

import numpy as np
from numpy.typing import ArrayLike

from spider_core.errors import InputError, listing
from spider_core.notices import Notice
from spider_core.recording.channels import (
    Kind,
    Signals,
    Spikes,
    checked_rate,
    clean_areas,
    clean_names,
    label,
    streamed_signals,
)
from spider_core.recording.data import RecordingData
from spider_core.recording.editing import noted, renamed
from spider_core.recording.intervals import clean_intervals, intersect
from spider_core.recording.probes import noting_drift, pooled
from spider_core.recording.spike_times import clean_trains
from spider_core.recording.timing import NO_ARROW, on_one_clock, timed
from spider_core.recording.trials import as_stored_trials, shared_trials

Labels = Iterable[object] | None

_MOST_UNSHARED = 0.25  # of a part's time, beyond which its loss gets a warning


def from_group(signals: Signals) -> RecordingData:
    return RecordingData((signals,), clean_intervals(signals.intervals))


def from_signals(
    data: ArrayLike, fs: float, names: Iterable[object], areas: Labels, start: ArrayLike = 0.0
) -> RecordingData:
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
    fs = checked_rate(fs)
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
    recording = from_group(streamed_signals(read, np.arange(n_trials + 1) * length, starts, fs, names, areas, kind))
    return as_stored_trials(recording, 0.0) if samples.ndim == 3 else recording


def from_spikes(
    times: Sequence[ArrayLike], intervals: ArrayLike, names: Iterable[object], areas: Labels
) -> RecordingData:
    names = clean_names(names)
    trains, notes = clean_trains(list(times), names)
    spikes = Spikes(names=names, areas=clean_areas(areas, names), kind="spikes", times=trains)
    return RecordingData((spikes,), clean_intervals(intervals), notes=tuple(notes))


def combined(recordings: Iterable[RecordingData]) -> RecordingData:
    parts = list(recordings)
    shared = reduce(intersect, (part.intervals for part in parts))
    if not len(shared):
        spans = "; ".join(f"{part.intervals[0, 0]:g} to {part.intervals[-1, 1]:g} s" for part in parts)
        raise InputError(f"The recordings share no time ({spans}). Put them on one clock, or make each a session.")
    names = [name for part in parts for name in part.names]
    if len(set(names)) < len(names):  # each probe numbers its own units
        parts = [renamed(part, f"part{i}/") if part.numbered else part for i, part in enumerate(parts, 1)]
    clean_names(name for part in parts for name in part.names)
    parts = on_one_clock(parts)
    if np.ptp(origins := [part.origin for part in parts]) > 1e-6:
        offsets = listing(f"{origin:g}" for origin in origins)
        parts = [timed(part, clock=f"from {part.origin:g} s", slack=np.ptp(origins)) for part in parts]
        parts[0] = noted(
            parts[0],
            Notice(
                "shifted_origins",
                f"Time counts from each recording's first sample, but those lie {offsets} s into the acquisition. A "
                f"shift between them invents or reverses edges. {NO_ARROW}",
                "Crop them alike.",
            ),
        )
    probes = {
        f"{part.clock.names[0] if part.clock else 'recording'} (part {i})": units
        for i, part in enumerate(parts, 1)
        if (units := [name for group in part.groups if isinstance(group, Spikes) for name in group.names])
    }
    notes = dict.fromkeys(note for part in parts for note in part.notes)
    if trials := shared_trials(parts):
        notes = dict.fromkeys(note for note in (*notes, *trials.notes) if note.code != "unused_events")
    elif (kept := np.diff(shared).sum()) < (1 - _MOST_UNSHARED) * (most := max(map(_length, parts))):
        cause = f"Only the {kept:.4g} s that all parts of the session cover are used, of up to {most:.4g} s."
        notes[Notice("data_lost", cause)] = None
    may_be_bouts = trials and all(part.bouts is not None for part in parts if part.in_trials)
    bouts = (part.intervals if part.bouts is None else part.bouts for part in parts)
    clocks, spaces = ({getattr(part, name) for part in parts} - {None} for name in ("clock", "space"))
    whole = RecordingData(
        pooled(group for part in parts for group in part.groups),
        trials.intervals if trials else shared,
        in_trials=any(part.in_trials for part in parts),
        epoch=trials.epoch if trials else None,
        conditions=trials.conditions if trials else None,
        numbered=any(part.numbered for part in parts),
        line_frequency=next((part.line_frequency for part in parts if part.line_frequency), None),
        passband=(max(part.passband[0] for part in parts), min(part.passband[1] for part in parts)),
        notes=tuple(notes),
        dropped={name: reason for part in parts for name, reason in part.dropped.items()},
        placed={name: position for part in parts for name, position in part.placed.items()},
        space=" and ".join(sorted(spaces)) or None,
        implanted=any(part.implanted for part in parts),
        clock=clocks.pop() if len(clocks) == 1 else None,
        timing={name: own for part in parts for name, own in part.timing.items()},
        timing_steps=tuple(dict.fromkeys(step for part in parts for step in part.timing_steps)),
        are_states=any(part.are_states for part in parts),
        bouts=reduce(intersect, bouts) if may_be_bouts else None,
    )
    return noting_drift(whole, probes)


def _length(recording: RecordingData) -> float:
    return float(np.diff(recording.intervals).sum())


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
    """Judged on stretches spread over the recording, so that a dropout does not pass for silence."""
    firsts = np.unique(np.linspace(0, max(trials.shape[1] - 256, 0), 8).astype(int))
    sample = np.concatenate([trials[:64, first : first + 256] for first in firsts], axis=1)
    if not ((sample >= 0).all() and (sample == 0).mean() > 0.05 and (sample == np.floor(sample)).all()):
        return False
    # Counts, even if scaled, are multiples of their smallest. A converter's readings are not.
    positive = sample[sample > 0].astype(float)
    return not positive.size or bool((positive % positive.min() == 0).all())
