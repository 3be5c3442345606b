"""Neuralynx recordings: a folder with an .ncs file for each channel. Time counts from the first sample.

Headers and layouts come from Neo. Its reader, and MNE's on top of it, keep in memory all that they have read.
"""

import re
from dataclasses import replace
from functools import reduce
from pathlib import Path
from typing import Any

import numpy as np
from neo.rawio.neuralynxrawio.neuralynxrawio import NeuralynxRawIO, nev_dtype
from neo.rawio.neuralynxrawio.nlxheader import NlxHeader

from spider_core.errors import InputError, blaming
from spider_core.io.formats import neuralynx_files
from spider_core.io.readers.request import Request
from spider_core.io.readers.stated_filters import hertz
from spider_core.recording.channels import Signals, streamed_signals
from spider_core.recording.editing import noting_pauses
from spider_core.recording.events import Events
from spider_core.recording.intervals import intersect
from spider_core.recording.mne_objects import OTHER_RATE, noting_rates
from spider_core.recording.resampling import side_by_side
from spider_core.recording.session import Recording
from spider_core.recording.stated_timing import Filters
from spider_core.recording.timing import done, with_filters

_RECORD = np.dtype(NeuralynxRawIO._ncs_dtype)
_SIZE = _RECORD["samples"].shape[0]
_PIECE = 2000  # records held at once

Runs = tuple[tuple[int, ...], tuple[int, ...], tuple[float, ...], float]  # first records, lengths, starts and rate


def read(request: Request) -> Recording:
    folder = request.path if request.path.is_dir() else request.path.parent
    files = [file for file in neuralynx_files(folder) if _count(file)]  # a channel that was off has only its header
    headers = {file: NlxHeader(str(file)) for file in files}
    sets: dict[str, list[Path]] = {}
    for file in sorted(files, key=lambda file: (len(file.name), file.name)):
        part = re.search(r"_\d{4}$", file.stem)  # Cheetah numbers the files of a later recording
        sets.setdefault(f"{headers[file]['sampling_rate']:g}Hz{part[0] if part else ''}", []).append(file)
    names = {file: (headers[file].get("channel_names") or [file.stem])[0] for file in files}
    listed = set(request.table.names if request.table else ())

    def rank(key: str) -> tuple:
        own = sets[key]
        return request.path in own, sum(names[file] in listed for file in own), len(own), -float(key.split("Hz")[0])

    best = max(sets, key=rank, default="")
    usual = [key for key in sets if key == best or (request.path.is_dir() and key.startswith(best.split("_")[0]))]
    chosen = request.choose(usual, [key for key in sets if key not in usual])
    recording = _of_files({file: headers[file] for file in sets[chosen]}, names)
    others = [names[file] for file in files if names[file] not in recording.names]
    recording = replace(recording, dropped=dict.fromkeys(others, OTHER_RATE))
    return noting_rates(recording, [] if request.series else others)


def _count(file: Path) -> int:
    return max(file.stat().st_size - NlxHeader.HEADER_SIZE, 0) // _RECORD.itemsize


def _records(file: Path, first: int, stop: int) -> np.ndarray:
    return np.fromfile(file, _RECORD, stop - first, offset=NlxHeader.HEADER_SIZE + first * _RECORD.itemsize)


def _of_files(headers: dict[Path, Any], names: dict[Path, str]) -> Recording:
    # Unless it is compensated, the low-pass delays a channel by what the header says.
    delays = {
        file: 0.0 if own.get("DspDelayCompensation", True) is True else 1e-6 * hertz(own.get("DspFilterDelay_µs"))
        for file, own in headers.items()
    }
    alike: dict[tuple[Runs, float], list[Path]] = {}
    for file, header in headers.items():
        with blaming(file.name):
            alike.setdefault((_runs(file, header["sampling_rate"]), delays[file] - min(delays.values())), []).append(
                file
            )
    origin = min(runs[2][0] for runs, _ in alike)
    groups = [
        _signals(files, [headers[file] for file in files], [names[file] for file in files], runs, origin + delay)
        for (runs, delay), files in alike.items()
    ]
    intervals = reduce(intersect, (group.intervals for group in groups))
    if not len(intervals):
        raise InputError("its channels share no time. Put each recording's files in a folder of their own.")
    first, header = next(iter(headers.items()))
    filters = {names[file]: _filters(own) for file, own in headers.items()}
    recording = Recording(
        (reduce(side_by_side, groups),),
        intervals,
        event_tables=_event_tables(first.parent, origin),
        numbered=all(re.fullmatch(r"CSC\d+", names[file]) for file in headers),
        implanted=True,
        began=header.get("recording_opened"),
        passband=(
            max(own.high_pass for own in filters.values()),
            min(own.low_pass or np.inf for own in filters.values()),
        ),
    )
    if (spread := max(delays.values()) - min(delays.values())) > 0:
        recording = done(recording, f"Undid shifts of up to {1000 * spread:.3g} ms by the filters' stated delays.")
    return noting_pauses(with_filters(recording, filters), intervals[1:, 0] - intervals[:-1, 1])


def _filters(header: Any) -> Filters:
    high_pass, low_pass = (
        hertz(header.get(f"Dsp{side}CutFrequency")) * (header.get(f"DSP{side}CutFilterEnabled") is True)
        for side in ("Low", "High")
    )
    return Filters(high_pass, low_pass, design=f"{header.get('DspHighCutNumTaps', 0)} taps" * (low_pass > 0))


def _runs(file: Path, nominal: float) -> Runs:
    """A run ends with a record that is not full, or where the next one comes over half a sample late."""
    count = _count(file)
    head = _records(file, 0, min(count, _PIECE))
    steps = np.diff(head["timestamp"].astype(float))[head["nb_valid"][:-1] == _SIZE] * 1e-6
    steps = steps[np.abs(steps * nominal / _SIZE - 1) < 0.02]  # old systems round the period to a microsecond
    period = float(np.median(steps)) / _SIZE if len(steps) else 1 / nominal
    firsts, starts, ends, valid = [0], [int(head["timestamp"][0])], [], []
    for first in range(0, count, _PIECE):
        piece = _records(file, first, min(first + _PIECE + 1, count))
        times, sizes = piece["timestamp"].astype(np.int64), piece["nb_valid"].astype(int).clip(max=_SIZE)
        late = np.diff(times) * 1e-6 - sizes[:-1] * period
        if (late < -_SIZE * period).any():
            raise InputError("its timestamps go backwards, as after a clock reset. Split it, and make each a session.")
        breaks = np.flatnonzero((sizes[:-1] < _SIZE) | (np.abs(late) > period / 2))
        firsts += (first + breaks + 1).tolist()
        starts += times[breaks + 1].tolist()
        ends += times[breaks].tolist()
        valid += sizes[breaks].tolist()
    whole = np.diff([*firsts, count]) - 1
    lengths = whole * _SIZE + [*valid, sizes[-1]]
    if whole.any():
        period = 1e-6 * np.subtract([*ends, times[-1]], starts).sum() / (whole.sum() * _SIZE)
    rate = nominal if abs(period * nominal - 1) * lengths.max() < 0.1 else 1 / period
    keep = lengths > 0
    seconds = (np.array(starts) * 1e-6)[keep]
    return tuple(np.array(firsts)[keep].tolist()), tuple(lengths[keep].tolist()), tuple(seconds.tolist()), rate


def _signals(files: list[Path], headers: list[Any], names: list[str], runs: Runs, origin: float) -> Signals:
    firsts, lengths, starts, rate = runs
    edges = np.append(0, np.cumsum(lengths))
    volts = [1e-6 * own["bit_to_microVolt"][0] * (-1 if own.get("input_inverted") else 1) for own in headers]

    def read_samples(first: int, stop: int) -> np.ndarray:
        parts = []
        for run in range(edges.searchsorted(first, "right") - 1, edges.searchsorted(stop)):
            begin, end = max(first, edges[run]) - edges[run], min(stop, edges[run + 1]) - edges[run]
            records = firsts[run] + begin // _SIZE, firsts[run] - (-end // _SIZE)
            stored = np.column_stack([_records(file, *records)["samples"].ravel() for file in files])
            parts.append(stored[begin % _SIZE :][: end - begin])
        return np.concatenate(parts) * volts

    # With jitter a run can seem to outlast the start of the next; that one then waits.
    elapsed = edges[:-1] / rate
    seconds = np.maximum.accumulate(np.round(np.array(starts) - origin, 6) - elapsed) + elapsed
    return streamed_signals(read_samples, edges, seconds, rate, names, None, "field")


def _event_tables(folder: Path, origin: float) -> dict[str, Events]:
    files = neuralynx_files(folder, ".nev")
    stored = [np.fromfile(file, nev_dtype, offset=min(NlxHeader.HEADER_SIZE, file.stat().st_size)) for file in files]
    rows = np.concatenate([np.empty(0, nev_dtype), *stored])
    texts = [text.split(b"\0")[0].decode("latin-1") for text in rows["event_string"]]
    table = Events.of(rows["timestamp"] * 1e-6 - origin, {"description": texts, "value": rows["ttl_input"]})
    table = table[np.array([not text.endswith("ing Recording") for text in texts], bool)]
    return {"events": table} if len(table) else {}
