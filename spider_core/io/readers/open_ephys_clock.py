"""The time of each sample of an Open Ephys stream, for its signals and for spikes that were sorted from it."""

import json
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from spider_core.errors import InputError
from spider_core.io.formats import probe_of
from spider_core.io.readers.multiplexers import LF_RATE
from spider_core.io.readers.request import load_array
from spider_core.notices import Notice
from spider_core.recording.stated_timing import Clock

AUXILIARY = re.compile(r"daq|adc", re.IGNORECASE)
_PIECE = 200_000
_FITTED = 2000  # timestamps
_BLOCK = 0.05  # seconds; each stream starts with a block of its own
_SAME_MOMENT = 2e-4  # seconds

Runs = tuple[np.ndarray, np.ndarray, float]


@dataclass(frozen=True)
class OnDisk:
    """A long array of which only slices are ever in memory."""

    length: int
    piece: Callable[[slice], np.ndarray]

    def __len__(self) -> int:
        return self.length

    def __getitem__(self, part: slice) -> np.ndarray:
        return self.piece(part)


def cut_at_losses(numbers: OnDisk, step: int, rate: float) -> tuple[Runs, list[Notice]]:
    """Runs from the numbers of samples, or of blocks of `step` samples."""
    edges, lost = [0], 0
    for first in range(0, len(numbers), _PIECE):
        steps = np.diff(numbers[first : first + _PIECE + 1])
        edges += (first + 1 + np.flatnonzero(steps != step)).tolist()
        lost += int((steps - step).clip(0).sum())
    samples = np.array([*edges, len(numbers)]) * step
    note = Notice(
        "samples_lost",
        f"The acquisition lost {lost / rate:.3g} s in {len(edges) - 1} place(s). Time counts the samples kept.",
    )
    return (samples, samples[:-1] / rate, rate), [note] if len(edges) > 1 else []


@dataclass(frozen=True)
class Stream:
    folder: Path
    about: dict[str, Any]

    @property
    def rate(self) -> float:
        return float(self.about["sample_rate"])

    @property
    def is_lf(self) -> bool:
        return "lfp" in self.folder.name.lower() or (self.is_neuropixels and round(self.rate) == LF_RATE)

    @property
    def is_neuropixels(self) -> bool:
        described = f"{self.folder.name} {self.about['channels'][0].get('description', '')}"
        return bool(re.search("neuropix|onebox", described, re.IGNORECASE)) and not AUXILIARY.search(self.folder.name)

    @property
    def device(self) -> str:
        """Version 0.5 numbers the streams, and a probe's LFP band follows its AP band."""
        if found := re.fullmatch(r"(.+\.)(\d+)", self.folder.name):
            return f"{found[1]}{int(found[2]) - self.is_lf}"
        return probe_of(self.folder.name) or self.folder.name

    def file(self, of_numbers: bool) -> Path | None:
        """Before version 0.6, timestamps.npy held the numbers of the samples."""
        is_new = (self.folder / "sample_numbers.npy").is_file()
        names = ("timestamps", "sample_numbers") if is_new else ("synchronized_timestamps", "timestamps")
        path = self.folder / f"{names[of_numbers]}.npy"
        if not path.is_file() or not len(stored := load_array(path)):
            return None
        return path if (stored.dtype.kind in "iu") == of_numbers else None

    def first_number(self) -> int | None:
        return int(load_array(path)[0]) if (path := self.file(True)) else None

    def line(self) -> tuple[float, float] | None:
        """The first sample's time and the rate. Single timestamps step either way at each sync pulse."""
        if not (timed := self.file(False)) or not (numbered := self.file(True)):
            return None
        if not 1 < (count := len(load_array(timed))) == len(load_array(numbered)):
            return None
        rows = np.unique(np.linspace(0, count - 1, _FITTED).astype(int))
        parts = np.array_split(rows, 50)  # mapped anew for each, so that few pages are held
        seconds, numbers = (np.concatenate([load_array(file)[own] for own in parts]) for file in (timed, numbered))
        known = seconds >= 0  # -1 until the stream is synchronised
        if known.mean() < 0.5:
            return None
        elapsed, seconds = (numbers - numbers[0])[known] / self.rate, seconds[known]
        slope, first = np.polyfit(elapsed, seconds, 1)
        if abs(slope - 1) > 0.01 or np.quantile(np.abs(first + slope * elapsed - seconds), 0.9) > 1e-3:
            return None
        return float(first), self.rate if abs(slope - 1) < 1e-10 else float(self.rate / slope)

    def is_moved(self, line: tuple[float, float] | None) -> bool:
        """Whether its times are another stream's, and not merely its own sample numbers over its rate."""
        own = (self.first_number() or 0) / self.rate
        return line is not None and (abs(line[0] - own) > 1e-6 or line[1] != self.rate)


def streams_of(home: Path) -> dict[str, Stream]:
    listed = json.loads((home / "structure.oebin").read_bytes())["continuous"]
    return {(name := own["folder_name"].strip("/")): Stream(home / "continuous" / name, own) for own in listed}


def stream_of(path: Path) -> Stream:
    if (stream := streams_of(path.parents[2]).get(path.parent.name)) is None:
        raise InputError(f"structure.oebin lists no stream {path.parent.name}. Give the folder its original name.")
    return stream


def timed_runs(stream: Stream, count: int) -> tuple[Runs, Clock, list[Notice], str]:
    """The runs, their clock, warnings, and what was done. Time zero is where the first probe's AP band starts."""
    streams = list(streams_of(stream.folder.parents[1]).values())
    runs: Runs = (np.array([0, count]), np.zeros(1), stream.rate)
    notes: list[Notice] = []
    if (file := stream.file(True)) and (length := len(load_array(file))) > count:
        raise InputError(f"continuous.dat is shorter than {file.name}, so it is truncated. Copy it again.")
    if file and length == count:
        runs, notes = cut_at_losses(OnDisk(count, lambda part: np.array(load_array(file)[part])), 1, stream.rate)
    lines = {own.folder: own.line() for own in streams}
    timed = [own for own in streams if lines[own.folder]]
    unmoved = {own.device for own in timed} - {own.device for own in timed if own.is_moved(lines[own.folder])}
    wide = next((own for own in streams if own.device == stream.device and not own.is_lf), stream)
    if file and (line := lines[stream.folder]) and len(unmoved) < len({own.device for own in timed}):
        probes = [own for own in timed if not AUXILIARY.search(own.folder.name)] or timed
        firsts = {own.folder: found[0] for own in probes if (found := lines[own.folder])}
        origin = min([firsts[own.folder] for own in probes if not own.is_lf] or firsts.values())
        numbers = load_array(file)[runs[0][:-1]]
        starts = line[0] - origin + (numbers - numbers[0]) / line[1]
        # The main stream keeps its own times. Of several that do, all but one were never synchronised.
        is_common = stream.device not in unmoved or len(unmoved) == 1
        drift = abs(count / line[1] - count / stream.rate) + abs(starts[-1] - starts[0] - runs[0][-2] / line[1])
        is_own = abs(firsts.get(wide.folder, line[0]) - origin) + drift < _SAME_MOMENT
        names = ("Open Ephys's main stream",) * is_common + (stream.device,) * bool(is_own)
        clock = Clock(names or (f"{stream.device} (not synchronised)",), slack=_BLOCK + abs(starts[0]))
        step = f"Used Open Ephys's synchronised times: {line[1]:.3f} Hz, from {1000 * starts[0]:.2f} ms."
        return (runs[0], starts, line[1]), clock, [], step
    clock = Clock((stream.device,), slack=_BLOCK)
    own_first, wide_first = stream.first_number(), wide.first_number()
    if (
        own_first is None
        or wide_first is None
        or not 0 < abs(lead := own_first / stream.rate - wide_first / wide.rate) < 1
    ):
        return runs, clock, notes, ""
    return (
        (runs[0], runs[1] + lead, runs[2]),
        clock,
        notes,
        f"Placed it {1000 * lead:.2f} ms after its AP band's start.",
    )
