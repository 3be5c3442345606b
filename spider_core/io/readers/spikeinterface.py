"""Sortings as SpikeInterface saves them: a folder, that of a SortingAnalyzer, or an .npz file."""

import json
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from spider_core.errors import InputError
from spider_core.io.formats import probe_of, spikeinterface_sorting
from spider_core.io.readers import marks
from spider_core.io.readers.request import Request, from_trains, load_array, split_by_unit
from spider_core.notices import Notice
from spider_core.recording.columns import AREA_COLUMNS
from spider_core.recording.editing import noted
from spider_core.recording.session import Recording
from spider_core.recording.timing import clock_of


def read(request: Request) -> Recording:
    folder = spikeinterface_sorting(request.path) or request.path
    about = json.loads((folder / "numpysorting_info.json").read_text())
    spikes = load_array(folder / "spikes.npy")
    spikes = spikes[spikes["segment_index"] == _segment(request, about["num_segments"])]
    columns, unread = {}, []
    for file in sorted(folder.glob("properties/*.npy")):
        if file.stem.lower() in (*marks.MARK_COLUMNS, *AREA_COLUMNS):
            unread.append(file.name)
            with suppress(InputError):
                columns[file.stem] = load_array(file, lazily=False)
                unread.pop()
    notes = [
        Notice("unread_property", f"{name} holds pickled objects and was not read.", "Give it in a channel table.")
        for name in unread
    ]
    rate = about["sampling_frequency"]
    return noted(
        _sorting(request, about["unit_ids"], spikes["sample_index"], spikes["unit_index"], rate, columns), *notes
    )


def from_npz(request: Request, variables: Mapping[str, np.ndarray]) -> Recording:
    segment, ids = _segment(request, variables["num_segment"].item()), variables["unit_ids"]
    order = np.argsort(ids)
    rows = order[np.searchsorted(ids[order], variables[f"spike_labels_seg{segment}"].astype(ids.dtype))]
    return _sorting(
        request, ids, variables[f"spike_indexes_seg{segment}"], rows, variables["sampling_frequency"].item(), {}
    )


def _segment(request: Request, count: int) -> int:
    """Each segment counts its samples from zero."""
    return int(request.choose([f"segment{i}" for i in range(count)]).removeprefix("segment"))


def _sorting(
    request: Request, ids: Any, samples: np.ndarray, rows: np.ndarray, rate: float, columns: Mapping[str, np.ndarray]
) -> Recording:
    column = marks.lookup(columns)
    trains = split_by_unit(samples, rows, np.arange(len(ids)), request.span, 1 / rate)
    areas, notes = marks.tidy_areas(marks.area_labels(column))
    recording = from_trains(request, dict(enumerate(trains)), [f"unit{i}" for i in ids], areas, marks.faults(column))
    place = "/".join(request.path.parts[-2:])
    return noted(replace(recording, clock=clock_of(probe_of(place) or place, rate)), *notes)
