"""Several probes in one session: their channels in one area, and their clocks."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np

from spider_core.notices import Notice
from spider_core.recording.channels import Signals, Spikes
from spider_core.recording.data import AnyRecording
from spider_core.recording.editing import noted
from spider_core.recording.labels import is_outside
from spider_core.recording.resampling import side_by_side
from spider_core.recording.timing import NO_ARROW, timed

_SAME_RATE = 0.01
_STRETCHES, _LONGEST_STRETCH = 12, 60  # compared across the session; seconds
_BIN, _TOP = 0.001, 200  # seconds; Hz
_DRIFTS = np.arange(-200, 201) * 0.0005  # seconds over the session; crystals differ by up to about 30 ms an hour
_LEAST_DRIFT = 0.001
_LEAST_EVIDENCE = 6.0  # standard deviations; noise stays below it over the few hundred drifts that are tried


def pooled(groups: Iterable[Signals | Spikes]) -> tuple[Signals | Spikes, ...]:
    """Groups joined so that an area that several probes pass through can be one node."""
    joined: list[Signals | Spikes] = []
    for group in groups:
        while (place := next((i for i, own in enumerate(joined) if _belong_together(own, group)), None)) is not None:
            group = _joined(joined.pop(place), group)
        joined.append(group)
    return tuple(joined)


def _belong_together(first: Signals | Spikes, second: Signals | Spikes) -> bool:
    shared = {area for area in first.areas if area and not is_outside(area)} & set(second.areas)
    if isinstance(first, Signals) and isinstance(second, Signals):
        alike = first.kind == second.kind or {first.kind, second.kind} == {"field", "signal"}
        return bool(shared) and alike and abs(first.fs / second.fs - 1) < _SAME_RATE
    return bool(shared) and first.kind == second.kind


def _joined(first: Signals | Spikes, second: Signals | Spikes) -> Signals | Spikes:
    if isinstance(first, Signals) and isinstance(second, Signals):
        return side_by_side(first, second)
    assert isinstance(first, Spikes) and isinstance(second, Spikes)
    return replace(
        first, names=first.names + second.names, areas=first.areas + second.areas, times=first.times + second.times
    )


def noting_drift(recording: AnyRecording, probes: Mapping[str, Sequence[str]]) -> AnyRecording:
    """Marks the probes, given with their units, whose spikes keep step only if one clock is taken to run faster."""
    start, length = recording.intervals[0, 0], recording.intervals[-1, 1] - recording.intervals[0, 0]
    seconds = int(min(length / _STRETCHES, _LONGEST_STRETCH))
    if len(probes) < 2 or seconds < 4:
        return recording
    starts = start + np.linspace(0, length - seconds, _STRETCHES)
    spiking = [group for group in recording.groups if isinstance(group, Spikes)]
    trains = {name: train for group in spiking for name, train in zip(group.names, group.times, strict=True)}
    transforms = {name: _transforms([trains[unit] for unit in own], starts, seconds) for name, own in probes.items()}
    for first, second in combinations(probes, 2):
        if drift := _drift(transforms[first], transforms[second], (starts - start) / length):
            note = Notice(
                "drifting_clocks",
                f"The lag between {first} and {second} drifts by about {abs(drift) * 1000:.0f} ms over "
                f"{length:,.0f} s, so their clocks run at different rates. That invents or reverses direction "
                f"between them. {NO_ARROW}",
                "Put the spike times on one clock, by the probes' sync pulses.",
            )
            notes = tuple(own for own in recording.notes if own.code != "separate_clocks")
            recording = noted(replace(recording, notes=notes), note)
            for probe in (first, second):  # they have drifted since time zero
                known = [recording.timing[unit].slack for unit in probes[probe] if unit in recording.timing]
                slack = max([abs(drift) * (1 + abs(start) / length), *known])
                recording = timed(recording, probes[probe], clock=probe, slack=slack)
    return recording


def _transforms(trains: Sequence[np.ndarray], starts: np.ndarray, seconds: int) -> np.ndarray:
    """(stretch, second, frequency) of all of a probe's spikes together, scaled to unit power."""
    stretches = []
    for start in starts:
        times = np.concatenate([train[slice(*train.searchsorted([start, start + seconds]))] for train in trains])
        counts = np.histogram(times, round(seconds / _BIN), (start, start + seconds))[0]
        transform = np.fft.rfft(counts.reshape(seconds, -1))[:, 1 : _TOP + 1]
        stretches.append(transform / np.sqrt(np.mean(np.abs(transform) ** 2, axis=0)).clip(1e-12))
    return np.array(stretches)


def _drift(first: np.ndarray, second: np.ndarray, places: np.ndarray) -> float:
    """The change of lag over the session that best lines up the stretches' cross-spectra; 0 unless it is clear."""
    cross = (first * second.conj()).sum(axis=1) / np.sqrt(first.shape[0] * first.shape[1])
    turns = 2j * np.pi * np.outer(places, np.arange(1, _TOP + 1))
    power = np.array([np.sum(np.abs((cross * np.exp(turns * drift)).sum(axis=0)) ** 2) for drift in _DRIFTS])
    best, still = power.argmax(), power[len(_DRIFTS) // 2]
    # Without coupling each power is a sum of _TOP unit exponentials, so a difference has a variance of 2 _TOP.
    clear = power[best] - still > max(_LEAST_EVIDENCE * np.sqrt(2 * _TOP), 0.01 * still)
    return float(_DRIFTS[best]) if clear and abs(_DRIFTS[best]) >= _LEAST_DRIFT else 0.0
