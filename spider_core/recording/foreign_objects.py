"""Objects of pynapple and Neo, told apart by what they offer, so that neither library has to be installed."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from spider_core.errors import InputError
from spider_core.recording.building import Labels, combined, from_group, from_signals, from_spikes
from spider_core.recording.channels import streamed_signals
from spider_core.recording.columns import AREA_COLUMNS, find_column
from spider_core.recording.data import RecordingData
from spider_core.recording.editing import with_areas
from spider_core.recording.intervals import intersect
from spider_core.recording.timestamps import runs_of


def from_pynapple(data: Any, areas: Labels) -> RecordingData:
    if not hasattr(data, "time_support") or not (hasattr(data, "keys") or hasattr(data, "d")):
        raise InputError(f"from_pynapple takes a TsGroup, TsdFrame or Tsd, not {type(data).__name__}.")
    support = np.column_stack([data.time_support.start, data.time_support.end])
    if areas is None and (column := find_column(getattr(data, "metadata_columns", ()), AREA_COLUMNS)):
        areas = list(data.get_info(column))
    if not hasattr(data, "d"):
        units = list(data.keys())
        keyed = dict(areas.items()) if areas is not None and hasattr(areas, "items") else {}
        # A Series' row numbers can match some units by chance.
        if (any if isinstance(areas, Mapping) else all)(unit in keyed for unit in units):
            areas = [keyed.get(unit) for unit in units]
        spikes = from_spikes([data[unit].t for unit in units], support, [f"unit{unit}" for unit in units], areas)
        return replace(spikes, numbered=True)
    if data.ndim > 2:
        raise InputError(f"The data have shape {data.shape}. Give a TsdFrame with a column for each channel.")
    names = getattr(data, "columns", ["signal"])

    def read(first: int, stop: int) -> np.ndarray:
        return np.reshape(data.d[first:stop], (stop - first, -1))

    edges, starts, fs = runs_of(np.asarray(data.t))
    signals = from_group(streamed_signals(read, edges, starts, fs, names, areas, "signal"))
    support[:, 1] += 1 / fs  # it ends on the last sample, not after it
    support[:-1, 1] = np.minimum(support[:-1, 1], support[1:, 0])
    return replace(signals, intervals=intersect(signals.intervals, support))


def from_neo(data: Any, areas: Labels) -> RecordingData:
    if hasattr(data, "segments"):
        if len(data.segments) != 1:
            raise InputError(f"The Block has {len(data.segments)} segments. Pass one, and make each a session.")
        data = data.segments[0]
    if hasattr(data, "analogsignals"):
        signals, trains = list(data.analogsignals), list(data.spiketrains)
    elif hasattr(data, "waveforms"):
        signals, trains = [], [data]
    elif hasattr(data, "sampling_rate"):
        signals, trains = [data], []
    else:
        signals, trains = [], list(data) if isinstance(data, Iterable) else []
    if not (signals or trains) or not all(hasattr(train, "t_stop") for train in trains):
        raise InputError("from_neo takes a Segment, an AnalogSignal or a list of SpikeTrains, with data in it.")
    parts = [_analog(signal, number) for number, signal in enumerate(signals)] + ([_trains(trains)] if trains else [])
    recording = parts[0] if len(parts) == 1 else combined(parts)
    return recording if areas is None else with_areas(recording, areas)


def _seconds(quantity: Any) -> np.ndarray:
    return np.asarray(quantity.rescale("s").magnitude, float)


def _analog(signal: Any, number: int) -> RecordingData:
    labels = signal.array_annotations
    numbers = [f"{signal.name or f'signal{number}'}-{i + 1}" for i in range(signal.shape[1])]
    column, fs = find_column(labels, AREA_COLUMNS), float(signal.sampling_rate.rescale("Hz"))
    areas = labels[column] if column else None
    return from_signals(
        signal.magnitude, fs, labels.get("channel_names", numbers), areas, start=_seconds(signal.t_start)
    )


def _trains(trains: list[Any]) -> RecordingData:
    span = max(_seconds(train.t_start) for train in trains), min(_seconds(train.t_stop) for train in trains)
    names = [train.name for train in trains]
    numbered = not all(names) or len(set(names)) < len(names)
    areas = [train.annotations.get(find_column(train.annotations, AREA_COLUMNS)) for train in trains]
    names = [f"unit{i}" for i in range(len(trains))] if numbered else names
    return replace(from_spikes([_seconds(train) for train in trains], [span], names, areas), numbered=numbered)
