"""The one place that acts on stated timing: it undoes what is known, and bounds what is not.

A signal that two channels share seems to flow from one to the other if they are a tenth of a millisecond apart.
"""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.cluster.hierarchy import DisjointSet

from spider_core.errors import listing
from spider_core.notices import Notice
from spider_core.recording.channels import Signals, Spikes
from spider_core.recording.data import AnyRecording, RecordingData
from spider_core.recording.editing import noted
from spider_core.recording.resampling import aligned
from spider_core.recording.stated_timing import Clock, Filters, Timing

NO_ARROW = "A lead that this could explain gives no arrow."
_DRIFT = 1e-5  # crystals differ by up to about 30 ms an hour
_LOW_PASS_CYCLES = 1.5  # of its edge; the longest delay of a Butterworth filter of order 8


def timed(recording: AnyRecording, names: Iterable[str] | None = None, **facts: Any) -> AnyRecording:
    """With these fields of `Timing` set for some channels, or all."""
    chosen = recording.names if names is None else names
    stated = {name: replace(recording.timing.get(name, Timing()), **facts) for name in chosen}
    return replace(recording, timing={**recording.timing, **stated})


def done(recording: AnyRecording, step: str) -> AnyRecording:
    """With a sentence for `spider check` on what was done about its timing."""
    return replace(recording, timing_steps=(*recording.timing_steps, step)) if step else recording


def with_offsets(recording: AnyRecording, late: ArrayLike, cause: str) -> AnyRecording:
    """One group of signals, corrected for the seconds by which `cause` sampled each channel late."""
    (signals,) = recording.groups
    assert isinstance(signals, Signals)
    seconds = np.broadcast_to(np.nan_to_num(np.asarray(late, float)), len(signals.names))
    if not seconds.any():
        return recording
    stated = {
        name: replace(recording.timing.get(name, Timing()), late=float(own))
        for name, own in zip(signals.names, seconds, strict=True)
    }
    groups = (aligned(signals, seconds * signals.fs),)
    recording = replace(recording, groups=groups, timing={**recording.timing, **stated})
    return done(recording, f"Undid shifts of up to {1000 * np.abs(seconds).max():.3g} ms by {cause}.")


def with_doubt(recording: AnyRecording, seconds: float, notice: Notice) -> AnyRecording:
    """For channels that may be this far apart, where the file does not say which by how much."""
    note = replace(notice, cause=f"{notice.cause} The channels may be up to {1000 * seconds:.2g} ms apart. {NO_ARROW}")
    return noted(timed(recording, doubt=seconds), note)


def with_filters(recording: AnyRecording, filters: Mapping[str, Filters]) -> AnyRecording:
    stated = {
        name: replace(recording.timing.get(name, Timing()), filters=frozenset([own])) for name, own in filters.items()
    }
    return replace(recording, timing={**recording.timing, **stated})


def of_difference(first: Timing, second: Timing) -> Timing:
    return replace(first, doubt=max(first.doubt, second.doubt), filters=first.filters | second.filters)


def on_one_clock(parts: Sequence[RecordingData]) -> list[RecordingData]:
    """The parts of a session, at their devices' measured rates, and marked where nothing ties their clocks."""
    parts = _with_plane_offsets([_calibrated(part, parts) for part in parts])
    tied = DisjointSet(name for part in parts if part.clock for name in part.clock.names)
    for clock in filter(None, (part.clock for part in parts)):
        for name in clock.names:
            tied.merge(name, clock.names[0])
    sides = [part.clock and tied[part.clock.names[0]] for part in parts]
    if len(distinct := list(dict.fromkeys(filter(None, sides)))) < 2:
        return parts
    end = min(part.intervals[-1, 1] for part in parts)
    slack = max(part.clock.slack for part in parts if part.clock) + _DRIFT * end
    note = Notice(
        "separate_clocks",
        f"{listing(distinct)} count time in their own samples, and no file puts them on a common clock. They may be "
        f"{1000 * slack:.2g} ms apart. {NO_ARROW}",
        "Synchronise them first, with TPrime, say. If one device sampled them all, give their times in one file.",
    )
    return [
        noted(timed(part, clock=side, slack=slack), note) if side else part
        for part, side in zip(parts, sides, strict=True)
    ]


def _calibrated(part: RecordingData, parts: Sequence[RecordingData]) -> RecordingData:
    """A sorter is told the nominal rate, while another file of the same device may have the measured one."""
    if part.clock is None or part.clock.speed != 1 or not all(isinstance(own, Spikes) for own in part.groups):
        return part
    same = [own.clock for own in parts if own.clock and set(own.clock.names) & set(part.clock.names)]
    if (speed := next((own.speed for own in same if own.speed not in (None, 1)), None)) is None:
        return part
    groups = [
        replace(own, times=tuple(train / speed for train in own.times))
        for own in part.groups
        if isinstance(own, Spikes)
    ]
    part = replace(part, groups=tuple(groups), clock=replace(part.clock, speed=speed))
    return done(part, f"Put the spikes on their probe's measured rate, {1e6 * (speed - 1):+.1f} parts in a million.")


def _with_plane_offsets(parts: list[RecordingData]) -> list[RecordingData]:
    """Planes in separate series state their turns only through their first timestamps."""
    planes = [own for part in parts for own in part.groups if isinstance(own, Signals) and own.kind == "calcium"]
    for i, part in enumerate(parts):
        for plane in (own for own in planes[1:] if own in part.groups):
            frames = (plane.run_starts[0] - planes[0].run_starts[0]) * plane.fs
            if abs(turn := frames - round(frames)) > 1e-3:
                parts[i] = timed(parts[i], plane.names, late=turn / plane.fs)
                parts[i] = done(parts[i], f"Used the {1000 * abs(turn) / plane.fs:.3g} ms between planes' frames.")
    return parts


def clock_of(device: str, rate: float, slack: float = 0.001) -> Clock:
    """Of a device whose nominal rate is a multiple of 50 Hz."""
    speed = rate / max(50 * round(rate / 50), 1)
    return Clock((device,), speed if abs(speed - 1) < 1e-3 else None, slack)


def doubts(recording: RecordingData, nodes: Mapping[str, Sequence[str]]) -> tuple[np.ndarray, list[Notice]]:
    """(node, node) the seconds by which timing alone could make one lead, and warnings that the readers did not give.

    `nodes` holds each node's channels.
    """
    facts = [[recording.timing.get(name, Timing()) for name in names] for names in nodes.values()]
    imaged = {name for group in recording.groups if group.kind == "calcium" for name in group.names}
    turns = [{recording.timing.get(name, Timing()).late for name in own if name in imaged} for own in nodes.values()]
    filters = [{one for fact in own for one in fact.filters} for own in facts]
    clocks = [{(fact.clock, fact.slack) for fact in own if fact.clock} for own in facts]
    own_doubt = np.array([max(fact.doubt for fact in own) for own in facts])
    # No shift undoes what a slow frame rate has aliased.
    by_planes = _widest(turns, lambda first, second: abs(first - second))
    by_filters = _widest(filters, _filter_delay)
    by_clocks = _widest(clocks, lambda first, second: max(first[1], second[1]) * (first[0] != second[0]))
    seconds = np.maximum.outer(own_doubt, own_doubt) + by_planes + by_filters + by_clocks
    np.fill_diagonal(seconds, 0)
    notes = []
    if by_planes.any():
        notes.append(
            Notice(
                "planes_in_turn",
                f"The imaging planes were scanned in turn, up to {1000 * by_planes.max():.3g} ms apart, and no shift "
                f"undoes that for what is aliased. {NO_ARROW}",
            )
        )
    if by_filters.any():
        users: dict[Filters, list[str]] = {}
        for node, own in zip(nodes, filters, strict=True):
            for one in sorted(own, key=str):
                users.setdefault(one, []).append(node)
        stated = "; ".join(f"{listing(names, 3)}: {one}" for one, names in list(users.items())[:4])
        notes.append(
            Notice(
                "unequal_filters",
                f"The channels' filters differ ({stated}), and a filter delays its channel at every frequency. "
                f"{NO_ARROW}",
                "Export the channels with the same filters, or unfiltered.",
            )
        )
    return seconds, notes


def _filter_delay(first: Filters, second: Filters) -> float:
    """Files do not state a filter's order. A high-pass or a notch turns the phase in a way that no delay bounds."""
    if first == second:
        return 0.0
    edges = [edge for edge in (first.low_pass, second.low_pass) if edge]
    if (first.high_pass, first.other) != (second.high_pass, second.other) or not edges:
        return np.inf
    return _LOW_PASS_CYCLES / min(edges)


def _widest(values: Sequence[set[Any]], gap: Callable[[Any, Any], float]) -> np.ndarray:
    """(node, node) the largest gap between a value of one node and a value of another."""
    kinds: dict[Hashable, int] = {}
    kind_of = [kinds.setdefault(frozenset(own), len(kinds)) for own in values]
    sets: list[Any] = list(kinds)
    gaps = [[max((gap(a, b) for a in first for b in second), default=0.0) for second in sets] for first in sets]
    widest = np.array(gaps, float)[np.ix_(kind_of, kind_of)]
    np.fill_diagonal(widest, 0)
    return widest
