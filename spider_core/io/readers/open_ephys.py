"""Open Ephys recordings, in its binary format or as one .continuous file for each channel.

Time counts the samples from the first, as spike sorters do. No window spans a place where samples were lost.
"""

import json
import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from spider_core.errors import InputError
from spider_core.io.formats import open_ephys_streams
from spider_core.io.readers.multiplexers import TURNS_WITH_LF, demultiplexed, in_doubt, longest_shift, turn_seconds
from spider_core.io.readers.open_ephys_clock import AUXILIARY, OnDisk, Stream, cut_at_losses, stream_of, timed_runs
from spider_core.io.readers.raw_samples import interleaved, sample_count
from spider_core.io.readers.request import Request
from spider_core.recording.editing import drop, noted
from spider_core.recording.session import Recording, streamed
from spider_core.recording.timing import done

_NOT_NEURAL = re.compile(r"(.*[_-])?(ADC|AUX|AI|SYNC)\d*", re.IGNORECASE)
_N_CHANNELS = 384


def read(request: Request) -> Recording:
    path = request.path
    if path.suffix == ".continuous" or any(path.glob("*.continuous")):
        recording = _by_channel(path if path.is_dir() else path.parent, request)
    else:
        if path.name != "continuous.dat":
            folder = path if path.is_dir() else path.parent
            streams = {own.parent.relative_to(folder).as_posix(): own for own in open_ephys_streams(folder)}
            preferred = usual_streams(list(streams.values()))
            usual = [name for name, own in streams.items() if own in preferred]
            path = streams[request.choose(usual, [name for name in streams if name not in usual])]
        recording = _binary(path)
    return drop(recording, {name: "not a neural channel" for name in recording.names if _NOT_NEURAL.fullmatch(name)})


def usual_streams(paths: list[Path]) -> list[Path]:
    """Those of probes, and of each the slow band where it has one."""
    neural = [path for path in paths if not AUXILIARY.search(path.parent.name)] or paths
    slow = {(path.parents[2], own.device): path for path in neural if (own := stream_of(path)).is_lf}
    return [path for path in neural if slow.get((path.parents[2], stream_of(path).device), path) == path]


def _binary(path: Path) -> Recording:
    stream, described_by = stream_of(path), path.parents[2] / "structure.oebin"
    names = [channel["channel_name"] for channel in stream.about["channels"]]
    runs, clock, notes, step = timed_runs(stream, sample_count(path, len(names), described_by))
    recording = interleaved(path, names, [channel.get("bit_volts", 1) for channel in stream.about["channels"]], runs)
    recording = done(noted(replace(recording, clock=clock), *notes), step)
    version = json.loads(described_by.read_bytes()).get("GUI version", "")
    return _without_multiplexer(recording, stream, version) if stream.is_neuropixels else recording


def _without_multiplexer(recording: Recording, stream: Stream, version: str) -> Recording:
    """Only Neuropixels 1.0 has AP and LFP bands: each converter takes 12 turns, over every other channel of 24.

    The names give the channels, since a Channel Map reorders the columns.
    """
    neural = [name for name in recording.names if not _NOT_NEURAL.fullmatch(name)]
    numbers = {name: int(found[1]) for name in neural if (found := re.fullmatch(r"(?:AP|LFP|CH)(\d+)", name))}
    used = set(numbers.values())
    by_version = {"0": 1, "1": 0}.get(version[:1])
    first = 0 if 0 in used else 1 if _N_CHANNELS in used else by_version
    has_bands = stream.is_lf or all(name.startswith("AP") for name in neural)
    if first is None or not has_bands or len(numbers) < len(neural):
        why = "structure.oebin does not say in which order"
        remedy = "Align them first, as SpikeInterface's phase_shift does, and save them as an array."
        return in_doubt(recording, longest_shift(stream.rate), why, remedy)
    turns = np.array([(numbers.get(name, first) - first) % 24 // 2 for name in recording.names])
    return demultiplexed(recording, turns * turn_seconds(TURNS_WITH_LF, stream.is_lf))


def _by_channel(folder: Path, request: Request) -> Recording:
    from neo.rawio.openephysrawio import HEADER_SIZE, RECORD_SIZE, continuous_dtype, read_file_header

    sets: dict[str, dict[str, Path]] = {}
    for file in sorted(folder.glob("[!.]*.continuous")):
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
    runs, notes = cut_at_losses(OnDisk(min(counts), numbers), RECORD_SIZE, headers[0]["sampleRate"])
    return noted(replace(streamed(read_samples, *runs, names, None, "field"), numbered=True), *notes)
