"""suite2p's results: its folder, that of one plane, or Fall.mat."""

import pickletools
import re
import struct
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from spider_core.errors import InputError
from spider_core.io.formats import suite2p_planes
from spider_core.io.readers.request import Request, load_array
from spider_core.notices import Notice
from spider_core.recording.editing import drop, noted
from spider_core.recording.resampling import side_by_side
from spider_core.recording.session import Recording, streamed
from spider_core.recording.timing import with_doubt, with_offsets

Traces = Mapping[str, Callable[[], np.ndarray]]  # each gives (ROI, frame)

_TRACES = ("F", "Fneu", "spks", "F_chan2", "Fneu_chan2")
_CORRECTED = "corrected"
_NEUROPIL_SHARE = 0.7  # suite2p's default for neucoeff
_OPTIONS = ("fs", "nplanes", "nrois", "neucoeff", "neuropil_coefficient")


def read(request: Request) -> Recording:
    path = request.path
    folders = [path.parent] if path.is_file() else suite2p_planes(path)
    if path.is_file():
        request = replace(request, series=request.series or path.stem)
    planes = []
    for folder in folders:
        traces = {name: partial(load_array, file) for name in _TRACES if (file := folder / f"{name}.npy").is_file()}
        marks = load_array(folder / "iscell.npy") if (folder / "iscell.npy").is_file() else None
        options = _scanned(folder / "db.npy") | _scanned(folder / "settings.npy") | _scanned(folder / "ops.npy")
        count = len(next(iter(traces.values()))())
        names = [f"{folder.name}-" * (len(folders) > 1) + f"roi{i}" for i in range(count)]
        names = _numbers(count) if path.is_file() else names
        planes.append(_plane(request, folder, traces, marks, options, names, len(folders) == 1))
    if len(planes) == 1:
        return planes[0]
    signals: Any = planes[0].groups[0]
    for plane in planes[1:]:
        signals = side_by_side(signals, plane.groups[0])  # type: ignore[arg-type]
    shortest = min((plane.intervals for plane in planes), key=lambda own: own[0, 1])
    dropped = {name: reason for plane in planes for name, reason in plane.dropped.items()}
    timing = {name: own for plane in planes for name, own in plane.timing.items()}
    steps = planes[-1].timing_steps
    return replace(planes[0], groups=(signals,), intervals=shortest, dropped=dropped, timing=timing, timing_steps=steps)


def is_results(variables: Mapping[str, Any]) -> bool:
    return np.ndim(variables.get("F", 0)) > 0 and ("iscell" in variables or isinstance(variables.get("ops"), Mapping))


def from_mat(request: Request, variables: Mapping[str, Any]) -> Recording:
    traces = {name: partial(np.atleast_2d, variables[name]) for name in _TRACES if np.size(variables.get(name, ())) > 1}
    options = variables["ops"] if isinstance(variables.get("ops"), Mapping) else {}
    names = _numbers(len(traces["F"]()))
    return _plane(request, request.path.parent, traces, variables.get("iscell"), options, names, True)


def _numbers(count: int) -> list[str]:
    """As for any other array."""
    return [f"channel{i + 1}" for i in range(count)]


def _plane(
    request: Request,
    folder: Path,
    traces: Traces,
    iscell: Any,
    options: Mapping[str, Any],
    names: list[str],
    alone: bool,
) -> Recording:
    """By default the neuropil is subtracted, as suite2p does: all cells share it, so it would read as coupling."""
    usual = _CORRECTED if {"F", "Fneu"} <= set(traces) else "F"
    chosen = request.choose([usual], [name for name in traces if name != usual])
    share = float(options.get("neucoeff", options.get("neuropil_coefficient", _NEUROPIL_SHARE)))
    weights = {"F": 1.0, "Fneu": -share} if chosen == _CORRECTED else {chosen: 1.0}

    def read_frames(first: int, stop: int) -> np.ndarray:
        return np.sum([weight * traces[name]()[:, first:stop].T for name, weight in weights.items()], 0, dtype=float)

    stated, notes = options.get("fs"), []
    if not (rate := request.fs or stated):
        raise InputError("its ops give no frame rate. Give fs, in Hz for one plane.")
    if stated and abs(rate / stated - 1) > 0.01:  # typed in by hand, and often left at its default
        notes.append(
            Notice("other_frame_rate", f"fs is {rate:g} Hz and was used, though suite2p was told {stated:g} Hz.")
        )
    table = request.table
    by_place = alone and table and len(table.names) == len(names)
    if table and by_place and not set(table.names) <= {*names, *(re.sub(r"\D", "", name) for name in names)}:
        names = list(table.names)
    n_frames = next(iter(traces.values()))().shape[1]
    recording = streamed(read_frames, [0, n_frames], [0.0], rate, names, None, "calcium")
    recording = replace(recording, numbered=not table or names != list(table.names))
    n_planes = _n_fields(folder, options)
    if n_planes > 1 and (number := re.fullmatch(r"plane(\d+)", folder.name)):
        recording = with_offsets(recording, int(number[1]) / n_planes / rate, "the order of scanning")
        notes.append(
            Notice(
                "planes_aligned",
                f"Its {n_planes} planes were taken to be scanned one after another, and were shifted to one time.",
            )
        )
    elif n_planes > 1:
        cause = f"It mixes {n_planes} planes, which are scanned one after another."
        remedy = "Give the suite2p folder, with its folders plane0, plane1 and so on."
        recording = with_doubt(recording, (1 - 1 / n_planes) / rate, Notice("planes_mixed", cause, remedy))
    is_cell = np.ones(len(names)) if iscell is None else np.reshape(iscell, (len(names), -1))[:, 0]
    return drop(
        noted(recording, *notes), {name: "not a cell" for name, yes in zip(names, is_cell, strict=True) if not yes}
    )


def _n_fields(folder: Path, options: Mapping[str, Any]) -> int:
    """A mesoscope scans `nrois` strips at each depth. suite2p 0.14 counted them in `nplanes`, and 1.x does not."""
    depths, strips = (int(options.get(name) or 1) for name in ("nplanes", "nrois"))
    numbers = [found[1] for own in suite2p_planes(folder.parent) if (found := re.fullmatch(r"plane(\d+)", own.name))]
    n_folders = max(map(int, numbers), default=0) + 1
    counts_depths = n_folders > depths or depths % strips or (folder / "settings.npy").is_file()
    return max(depths * (strips if counts_depths else 1), n_folders)


def _scanned(path: Path) -> dict[str, float]:
    """A few numbers of a pickled dict, found by listing its instructions. None of them is carried out."""
    if not path.is_file():
        return {}
    found: dict[str, float] = {}
    with path.open("rb") as file:
        file.readline()  # the .npy header
        steps = (step for step in pickletools.genops(file) if not re.search("PUT|MEMOIZE|FRAME", step[0].name))
        try:
            for _, key, _ in steps:
                wanted = isinstance(key, str) and key in _OPTIONS and key not in found
                if wanted and (value := _next_number(steps)) is not None:
                    found[str(key)] = value
        except ValueError:  # not a pickle
            pass
    return found


def _next_number(steps: Any) -> float | None:
    kind, value, _ = next(steps)
    if "INT" in kind.name or "FLOAT" in kind.name:
        return float(value)
    if not ("GLOBAL" in kind.name or "GET" in kind.name or str(value).startswith("numpy")):
        return None
    # A NumPy scalar: a call to build it, and then its bytes.
    packed = next((value for _, value, _ in islice(steps, 30) if isinstance(value, bytes)), b"")
    if len(packed) not in (4, 8):
        return None
    as_float, as_integer = (struct.unpack(code, packed)[0] for code in (("<f", "<i"), ("<d", "<q"))[len(packed) == 8])
    return float(as_integer if 0 <= as_integer < 10**6 else as_float)
