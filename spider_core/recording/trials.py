"""Recordings cut into trials around events."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np

from spider_core.errors import InputError, listing
from spider_core.notices import Notice
from spider_core.recording.channels import Signals, Spikes
from spider_core.recording.data import AnyRecording, RecordingData
from spider_core.recording.editing import noted
from spider_core.recording.events import Events, conditions_of, values_of
from spider_core.recording.intervals import covered, intersect, merged

Epoch = tuple[float, float]

FEWEST_TRIALS = 5  # for an evoked mean, as in spectra.windows
_LONGEST_TRIAL = 60.0  # seconds; longer rows are states, such as sleep, and evoke nothing
_LONG_ROW = 10.0  # seconds, from which rows of one length may be the epochs of a hypnogram
_STATE_COLUMN = re.compile(r"((sleep|brain|vigilance)_?)(stage|state|score)s?|hypnogram", re.IGNORECASE)
_STATE = re.compile(r"(sleep[ _]?)?stage[ _]?[1-4wnr]\d?|n?rem[ _]?\d?|sws|sleep|a?wake", re.IGNORECASE)
_JITTER = 0.005  # share of a trial by which lengths may differ, or neighbours overlap
# Independent units leave out this many expected spikes once in three million times.
_MISSED_SPIKES, _SHORTEST_SILENCE, _FEWEST_UNITS = 15, 0.15, 4
_NUMBER = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?"


def checked_epoch(epoch: Any) -> Epoch:
    """From a pair of numbers, or from text such as "-0.2 0.6"."""
    pair = epoch
    if isinstance(epoch, str):
        text = epoch.replace("\u2212", "-").strip().strip("'\"()[] ")
        if re.fullmatch(r"[+-]?\d+(,\d+)?[\s;]+[+-]?\d+(,\d+)?", text):
            text = text.replace(",", ".")
        found = re.fullmatch(rf"({_NUMBER})\s*s?(?:\s*(?:[,;:]|to)\s*|\s+)({_NUMBER})\s*s?", text, re.IGNORECASE)
        pair = found.groups() if found else ()
    try:
        first, last = map(float, pair)
    except (TypeError, ValueError):
        first = last = np.nan
    if not -np.inf < first < last < np.inf:
        raise InputError(
            f"epoch is {epoch!r}. Give the start and then the stop in seconds from each event, such as '-0.2 0.6'."
        )
    return first, last


def cut(recording: AnyRecording, events: Events, epoch: Epoch | None, named: Sequence[str] = ()) -> AnyRecording:
    """One interval for each event: its `epoch`, or else the row's own span. `named` are the columns of `where`."""
    total, timed = len(events), np.isfinite(events.onsets)
    if epoch is None and events.spans is not None:
        timed &= np.isfinite(events.spans).all(axis=1)
    if not timed.any():
        raise InputError(f"none of the {total} events has a time, or a length. Check their table, or give epoch.")
    events = events[np.flatnonzero(timed)[np.argsort(events.onsets[timed], kind="stable")]]
    own_spans = epoch is None and not recording.in_trials
    epoch = epoch or _own_epoch(events)
    spans: Any = events.spans if epoch is None else events.onsets[:, None] + epoch
    if own_spans and _name_states(events, named):
        return _states(recording, np.asarray(events.spans))
    if epoch is None and (len(events) < FEWEST_TRIALS or np.median(np.diff(spans)) > _LONGEST_TRIAL):
        return _states(recording, spans)
    inside = covered(spans, recorded_time(recording), _slack(recording))
    if not inside.any():
        first, last = recording.intervals[0, 0], recording.intervals[-1, 1]
        raise InputError(
            f"none of the {total} trials lies wholly in recorded time. The data run from {first:g} to {last:g} s in "
            f"{len(recording.intervals)} stretch(es), and the trials from {spans.min():g} to {spans.max():g} s. "
            "Shorten epoch, and check that it and the events are in seconds on the file's clock."
        )
    keep = _apart(spans, inside)
    losses = {
        "have no time": total - len(events),
        "run past the recording or into time that was not recorded": np.count_nonzero(~inside),
        "overlap an earlier trial": np.count_nonzero(inside) - len(keep),
    }
    lost = [f"{count} that {why}" for why, count in losses.items() if count]
    notes = []
    if lost:
        notes.append(Notice("trials_left_out", f"Used {len(keep)} of {total} trials. Left out: {'; '.join(lost)}."))
    if len(keep) < FEWEST_TRIALS and epoch is not None and epoch[1] - epoch[0] <= _LONGEST_TRIAL:
        notes.append(
            Notice(
                "too_few_trials",
                f"{len(keep)} trial(s) are too few to remove an evoked response, which may then read as flow.",
            )
        )
    # Short rows of one length, with time between them, are trials. Of any others only the data can tell.
    touching = len(spans) > 1 and np.median(spans[1:, 0] - spans[:-1, 1]) < _JITTER * np.diff(spans).min()
    unclear = own_spans and (epoch is None or touching or epoch[1] - epoch[0] >= _LONG_ROW)
    bouts = intersect(merged(spans), recording.intervals) if unclear else None
    trials = replace(recording, intervals=spans[keep], in_trials=True, epoch=epoch, event_tables={}, bouts=bouts)
    return with_conditions(noted(trials, *notes), events[keep], named)


def _name_states(events: Events, named: Sequence[str]) -> bool:
    """Whether the rows score sleep. A task's trials may have such a column too, so it must be what tiles the time."""
    spans: Any = events.spans
    if np.median(np.diff(spans)) < _LONG_ROW and not (np.abs(spans[1:, 0] - spans[:-1, 1]) < 1e-6).any():
        return False
    columns = named or [name for name in (events.label_column,) if name]
    return any(
        _STATE_COLUMN.fullmatch(name) or all(map(_STATE.fullmatch, values_of(events.columns[name]))) for name in columns
    )


def as_bouts(recording: AnyRecording) -> AnyRecording:
    """For rows whose starts turned out to evoke nothing: all of their time, and no trials."""
    assert recording.bouts is not None
    of_trials = ("trials_left_out", "too_few_trials", "conditions_pooled")
    notes = tuple(note for note in recording.notes if note.code not in of_trials)
    plain = replace(recording, in_trials=False, epoch=None, conditions=None, bouts=None, are_states=True)
    return replace(plain, intervals=recording.bouts, notes=notes)


def with_conditions(recording: AnyRecording, events: Events, named: Sequence[str] = ()) -> AnyRecording:
    """Trials, told apart by their rows in `events`."""
    recording = replace(recording, conditions=conditions_of(events, named))
    column = events.label_column
    if column and column not in named and 1 < len(labels := values_of(events.columns[column])) <= len(events) / 2:
        return noted(
            recording,
            Notice(
                "conditions_pooled",
                f"Trials of several conditions ({listing(labels)}) are pooled.",
                f"To use one, set where, as in '{column}={labels[0]}'.",
            ),
        )
    return recording


def as_stored_trials(recording: AnyRecording, first_time: float, columns: dict[str, Any] | None = None) -> AnyRecording:
    """For data that came as trials, whose first samples lie `first_time` seconds from their events."""
    starts, length = recording.intervals[:, 0], float(np.diff(recording.intervals).max())
    events = Events.of(starts - first_time, columns or {}, recording.intervals)
    epoch = (round(float(first_time), 9), round(float(first_time) + length, 9))
    return with_conditions(replace(recording, in_trials=True, epoch=epoch, event_tables={"epochs": events}), events)


def unpooled(recording: AnyRecording) -> AnyRecording:
    """Without the warning about conditions, which a new choice of trials makes out of date."""
    return replace(recording, notes=tuple(note for note in recording.notes if note.code != "conditions_pooled"))


def narrowed(recording: AnyRecording, window: Epoch) -> AnyRecording:
    """The same trials, each cut down to `window`: seconds from the event, within the recording's epoch."""
    if recording.epoch is None:
        raise InputError("The recording has no trials of one length. Give events and epoch.")
    (first, last), (start, stop) = recording.epoch, checked_epoch(window)
    if start < first - 1e-6 or stop > last + 1e-6:
        raise InputError(f"{start:g} to {stop:g} s lies outside the epoch, {first:g} to {last:g} s. Keep within it.")
    onsets = recording.intervals[:, :1] - first
    return replace(recording, intervals=onsets + np.array([start, stop]), epoch=(start, stop), bouts=None)


def within(recording: AnyRecording, spans: Iterable[np.ndarray], slack: float = 1e-6) -> AnyRecording | None:
    """Only the trials that lie wholly in each of these sets of intervals; None if there is none."""
    keep = np.logical_and.reduce([covered(recording.intervals, own, slack) for own in spans])
    conditions = None if recording.conditions is None else recording.conditions[keep]
    return replace(recording, intervals=recording.intervals[keep], conditions=conditions) if keep.any() else None


def shared_trials(parts: Sequence[AnyRecording]) -> AnyRecording | None:
    """Of the part with the shortest trials, those that all parts recorded. None unless that is most of them."""
    with_trials = [part for part in parts if part.conditions is not None]
    if not with_trials:
        return None
    first = min(with_trials, key=lambda part: (round(np.diff(part.intervals).mean(), 6), len(part.intervals)))
    kept = within(first, map(recorded_time, parts), max(map(_slack, parts)))
    shared = reduce(intersect, (part.intervals for part in parts))
    if kept is None or np.diff(kept.intervals).sum() < np.diff(shared).sum() / 2:
        return None
    lost = len(first.intervals) - len(kept.intervals)
    note = Notice("trials_left_out", f"Left out {lost} trial(s) that not all parts of the session hold.")
    return noted(kept, note) if lost else kept


def recorded_time(recording: RecordingData) -> np.ndarray:
    """Where intervals of signals touch, separate pieces were joined. Spikes keep one clock across them."""
    only_spikes = all(isinstance(group, Spikes) for group in recording.groups)
    return merged(recording.intervals) if only_spikes and not recording.in_trials else recording.intervals


def noting_unused_events(recording: AnyRecording) -> AnyRecording:
    recorded = recorded_time(recording)
    counts = {
        name: np.count_nonzero(covered(np.column_stack([events.onsets] * 2), recorded, 1e-6))
        for name, events in recording.event_tables.items()
    }
    if recording.in_trials or not (names := [name for name, count in counts.items() if count >= FEWEST_TRIALS]):
        return recording
    return noted(
        recording,
        Notice(
            "unused_events",
            f"The file has events that were not used: {listing(f'{name} ({counts[name]})' for name in names)}. If "
            "they are stimuli or trials, their evoked responses read as flow from early to late nodes, even "
            "unconnected ones.",
            f"Then set events to '{names[0]}' and give an epoch, so that the evoked mean is removed.",
        ),
    )


def noting_silences(recording: AnyRecording) -> AnyRecording:
    """A warning if all units stop together, as they seem to where time that was not recorded is taken as recorded."""
    trains = [train for group in recording.groups if isinstance(group, Spikes) for train in group.times]
    starts, stops = recording.intervals.T
    total = sum(int((train.searchsorted(stops) - train.searchsorted(starts)).sum()) for train in trains)
    if len(trains) < _FEWEST_UNITS or not total:
        return recording
    width = max(_SHORTEST_SILENCE, _MISSED_SPIKES * (stops - starts).sum() / total)
    firsts = np.concatenate([np.arange(start, stop - width + 1e-9, width) for start, stop in recording.intervals])
    firsts = firsts[:: len(firsts) // 5000 + 1]
    silent = np.logical_and.reduce([own.searchsorted(firsts) == own.searchsorted(firsts + width) for own in trains])
    if silent.sum() < max(FEWEST_TRIALS, 0.05 * len(firsts)):
        return recording
    return noted(
        recording,
        Notice(
            "silent_together",
            f"All units are silent together for {silent.mean():.0%} of the time or more. If nothing was recorded "
            "then, as between trials, those gaps read as coupling.",
            "Give events and epoch that keep within the recorded stretches.",
            joint=": ",
        ),
    )


def _slack(recording: RecordingData) -> float:
    """A window starts on the nearest sample."""
    return max([1e-6, *(0.5 / group.fs for group in recording.groups if isinstance(group, Signals))])


def _own_epoch(events: Events) -> Epoch | None:
    """The span that all rows have around their events; None where they differ."""
    if events.spans is None or np.median(np.diff(events.spans)) <= 0:
        raise InputError("the events have no length. Give epoch: seconds from each event, such as '-0.2 0.6'.")
    before, after = (events.spans - events.onsets[:, None]).T
    jitter = _JITTER * np.median(after - before)
    if np.ptp(before) > jitter:
        raise InputError("the events lie at different times within their trials. Give epoch, such as '-0.2 0.6'.")
    alike = np.ptp(after) <= jitter and np.median(after - before) <= _LONGEST_TRIAL
    return (round(float(before.max()), 9), round(float(np.median(after)), 9)) if alike else None


def _states(recording: AnyRecording, spans: np.ndarray) -> AnyRecording:
    """Long periods are used as far as they were recorded."""
    wanted = merged(spans)
    intervals = intersect(wanted, recording.intervals)
    if not len(intervals):
        raise InputError("the events lie outside the recording. Check that they are in seconds on the file's clock.")
    asked, found = np.diff(wanted).sum(), np.diff(intervals).sum()
    states = replace(recording, intervals=intervals, event_tables={}, are_states=True)
    note = Notice("events_partly_recorded", f"The events last {asked:g} s, of which {found:g} s were recorded.")
    return noted(states, note) if found < 0.99 * asked else states


def _apart(spans: np.ndarray, usable: np.ndarray) -> np.ndarray:
    """The usable rows that overlap no earlier one that is kept, since shared data would count twice."""
    keep, free = [], -np.inf
    for row in np.flatnonzero(usable & (spans[:, 1] > spans[:, 0])):
        start, stop = spans[row]
        if start >= free - _JITTER * (stop - start):
            keep.append(row)
            free = stop
    return np.array(keep, int)
