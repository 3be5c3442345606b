"""Open Ephys recordings, in its binary format or as one .continuous file for each channel.

Time counts the samples from the first, as spike sorters do. No window spans a place where samples were lost.
"""

import json
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from spider_core.errors import InputError
from spider_core.io.formats import open_ephys_streams, probe_of
from spider_core.io.readers.raw_samples import interleaved, sample_count
from spider_core.io.readers.request import Request, load_array
from spider_core.notices import Notice
from spider_core.recording.editing import drop, noted, with_lateness
from spider_core.recording.session import Recording, streamed
from spider_core.recording.timestamps import runs_of

_NOT_NEURAL = re.compile(r"(.*[_-])?(ADC|AUX|AI|SYNC)\d*", re.IGNORECASE)
_PIECE = 200_000


@dataclass(frozen=True)
class _OnDisk:
    """A long array of which only slices are ever in memory."""

    length: int
    piece: Callable[[slice], np.ndarray]

    def __len__(self) -> int:
        return self.length

    def __getitem__(self, part: slice) -> np.ndarray:
        return self.piece(part)


def read(request: Request) -> Recording:
    path = request.path
    if path.suffix == ".continuous" or any(path.glob("*.continuous")):
        recording = _by_channel(path if path.is_dir() else path.parent, request)
    else:
        if path.name != "continuous.dat":
            folder = path if path.is_dir() else path.parent
            streams = {own.parent.relative_to(folder).as_posix(): own for own in open_ephys_streams(folder)}
            slow = [name for name in streams if "lfp" in name.lower()]
            path = streams[request.choose(slow or list(streams), [own for own in streams if slow and own not in slow])]
        recording = _binary(path)
    return drop(recording, {name: "not a neural channel" for name in recording.names if _NOT_NEURAL.fullmatch(name)})


def _on_disk(path: Path) -> _OnDisk:
    return _OnDisk(len(load_array(path)), lambda part: np.array(load_array(path)[part]))


def _cut_at_losses(
    numbers: _OnDisk, step: int, rate: float
) -> tuple[tuple[np.ndarray, np.ndarray, float], list[Notice]]:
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


def _binary(path: Path) -> Recording:
    described_by = path.parents[2] / "structure.oebin"
    streams = {own["folder_name"].strip("/"): own for own in json.loads(described_by.read_bytes())["continuous"]}
    if (stream := streams.get(path.parent.name)) is None:
        raise InputError(f"structure.oebin lists no stream {path.parent.name}. Give the folder its original name.")
    names, rate = [channel["channel_name"] for channel in stream["channels"]], float(stream["sample_rate"])
    count = sample_count(path, len(names), described_by)
    runs: tuple[np.ndarray, np.ndarray, float] = (np.array([0, count]), np.zeros(1), rate)
    notes: list[Notice] = []
    # Before version 0.6, timestamps.npy held the numbers of the samples.
    files = [own for own in map(path.with_name, ("sample_numbers.npy", "timestamps.npy")) if own.is_file()]
    if files and len(numbers := _on_disk(files[0])) > count:
        raise InputError(f"{path.name} is shorter than {files[0].name}, so it is truncated. Copy it again.")
    if files and len(numbers) == count and numbers[:1].dtype.kind in "iu":
        runs, notes = _cut_at_losses(numbers, 1, rate)
    clock = probe_of(path.parent.name) if len(streams) > 1 else None
    ends = {name: _ends(path.parents[1] / name, own["sample_rate"]) for name, own in streams.items()}
    if any(own and own[1] for own in ends.values()) and (own := ends[path.parent.name]):
        edges, starts, fs = runs_of(_on_disk(path.with_name("timestamps.npy")))
        runs = (edges.clip(max=count), starts - min(own[0] for own in ends.values() if own), fs)
        clock, notes = None if own[1] else clock, []
    recording = interleaved(path, names, [channel.get("bit_volts", 1) for channel in stream["channels"]], runs)
    recording = noted(replace(recording, clock=clock), *notes)
    return _without_multiplexer(recording, rate) if "neuropix" in path.parent.name.lower() else recording


def _ends(folder: Path, rate: float) -> tuple[float, bool] | None:
    """A stream's first time in seconds, and whether Open Ephys moved its times to the clock of another stream."""
    if not all((folder / name).is_file() for name in ("timestamps.npy", "sample_numbers.npy")):
        return None
    seconds, numbers = (load_array(folder / name) for name in ("timestamps.npy", "sample_numbers.npy"))
    if len(seconds) != len(numbers) or len(seconds) < 2 or not 0 <= seconds[0] < seconds[-1]:
        return None
    return float(seconds[0]), bool(np.abs(seconds[[0, -1]] - numbers[[0, -1]] / rate).max() > 1e-6)


def _without_multiplexer(recording: Recording, rate: float) -> Recording:
    """Only Neuropixels 1.0 has an LFP band: each converter takes 12 turns, over every other channel of 24."""
    count = sum(not _NOT_NEURAL.fullmatch(name) for name in recording.names)
    if round(rate) == 2500 and count == 384:
        return with_lateness(recording, np.arange(len(recording.names)) % 24 // 2 / 12)
    return noted(
        recording,
        Notice(
            "multiplexer",
            f"A Neuropixels multiplexer shifts the channels by up to {1000 / rate:.2g} ms, and this file does not say "
            "which by how much. A shared signal may read as flow at the highest frequencies.",
            "Keep max_frequency low.",
            joint="; ",
        ),
    )


def _by_channel(folder: Path, request: Request) -> Recording:
    from neo.rawio.openephysrawio import HEADER_SIZE, RECORD_SIZE, continuous_dtype, read_file_header

    sets: dict[str, dict[str, Path]] = {}
    for file in sorted(folder.glob("*.continuous")):
        if parts := re.fullmatch(r"(.+?)_([A-Za-z]+\d+|\d+)(_\d+)?", file.stem):
            name = f"CH{parts[2]}" if parts[2].isdigit() else parts[2]
            sets.setdefault(parts[1] + (parts[3] or ""), {})[name] = file
    named = [name for name, own in sets.items() if request.path in own.values()]
    channels = sets[request.choose(named or list(sets))]
    names = sorted(channels, key=lambda name: (bool(_NOT_NEURAL.fullmatch(name)), len(name), name))
    files, record = [channels[name] for name in names], np.dtype(continuous_dtype)
    headers = [read_file_header(file) for file in files]
    counts = [(file.stat().st_size - HEADER_SIZE) // record.itemsize for file in files]
    if min(counts) < max(1, max(counts) - 1):
        raise InputError(
            f"{files[np.argmin(counts)].name} is shorter than the others, so it is truncated. Copy it again."
        )

    def records(file: Path, first: int, stop: int) -> np.ndarray:
        return np.fromfile(file, record, min(stop, min(counts)) - first, offset=HEADER_SIZE + first * record.itemsize)

    def numbers(part: slice) -> np.ndarray:
        pieces = range(part.start, min(part.stop, min(counts)), 500)
        return np.concatenate([records(files[0], i, min(i + 500, part.stop))["timestamp"].copy() for i in pieces])

    def read_samples(first: int, stop: int) -> np.ndarray:
        block, skip = divmod(first, RECORD_SIZE)
        columns = [records(file, block, -(-stop // RECORD_SIZE))["samples"].ravel() for file in files]
        return np.column_stack(columns)[skip : skip + stop - first] * [header["bitVolts"] for header in headers]

    if len({int(records(file, 0, 1)["timestamp"][0]) for file in files}) > 1:
        raise InputError("its channels start at different times. Convert it with Open Ephys's tools, which align them.")
    runs, notes = _cut_at_losses(_OnDisk(min(counts), numbers), RECORD_SIZE, headers[0]["sampleRate"])
    return noted(replace(streamed(read_samples, *runs, names, None, "field"), numbered=True), *notes)
