"""Files to recordings, one module for each format."""

import os
from collections.abc import Callable, Mapping
from dataclasses import replace
from importlib import import_module
from numbers import Real
from pathlib import Path
from types import NoneType

import numpy as np
from numpy.typing import ArrayLike

from spider_core.errors import InputError, blaming
from spider_core.io.files import PathLike
from spider_core.io.formats import format_of
from spider_core.io.readers.channel_table import apply_channel_table, read_channel_table
from spider_core.io.readers.event_tables import in_trials
from spider_core.io.readers.failures import explained
from spider_core.io.readers.request import Request
from spider_core.io.tables import read_table
from spider_core.notices import Notice
from spider_core.recording.channels import Signals
from spider_core.recording.editing import noted
from spider_core.recording.intervals import intersect
from spider_core.recording.session import Recording
from spider_core.recording.trials import checked_epoch, noting_silences, within


def read(
    path: PathLike,
    *,
    channels: PathLike | None = None,
    fs: float | None = None,
    start: float | None = None,
    stop: float | None = None,
    series: str | None = None,
    events: PathLike | ArrayLike | None = None,
    epoch: tuple[float, float] | str | None = None,
    where: str | Mapping[str, object] | None = None,
    subject: str | None = None,
    session: str | None = None,
) -> Recording:
    """Open a recording. Where the format allows, samples stay on disk until they are used.

    Parameters
    ----------
    path
        NWB; BIDS; any file that MNE reads; SpikeGLX, Open Ephys, Neuralynx or NeuroScope; a folder of ALF, Phy,
        SpikeInterface or suite2p; a struct of FieldTrip, EEGLAB or CellExplorer; or an array as ``.npy``, ``.npz``,
        ``.mat`` or CSV.
    channels
        A table with ``name`` and optionally ``area``, ``include``, and ``x``, ``y`` and ``z`` in mm. It names the
        columns of a bare array, and overrides a file's own areas and positions.
    fs
        The sampling rate in Hz, where the file has none.
    start, stop
        The span to use, in seconds on the file's clock.
    series
        Which series, variable, probe or run, where there are several. The error lists the choices.
    events
        Cuts trials. The name of one of the file's tables (``trials``, ``annotations``, ``events``), the path of a
        table with a column ``onset`` in seconds or of an EDF file with annotations, or the times themselves.
        ``trials:feedback_times`` aligns to another column.
        `cross_spectrum` removes the trials' evoked response.
    epoch
        The start and stop of each trial in seconds from its event, as a pair or as text such as ``"-0.2 0.6"``.
        Default: each row's own start and stop.
    where
        Which events, such as ``"stimulus=left"``, ``"stimulus=left,right; contrast>0.5"`` or
        ``{"stimulus": "left"}``.
    subject, session
        Whose rows to take from a channel table that serves many sessions, and has a column of that name. Default: the
        one that the path names.

    Returns
    -------
    Recording
        Ready for `cross_spectrum`.

    Examples
    --------
    >>> import numpy as np
    >>> import spider_core as sp
    >>> np.save("session.npy", np.random.default_rng(0).standard_normal((1000, 3)))
    >>> sp.read("session.npy", fs=100, stop=5)
    <Recording: 3 channels of signal; 5 s in 1 interval(s)>
    >>> sp.read("session.npy", fs=100, events=[1, 3, 5, 7, 9], epoch="-0.2 0.6").epoch
    (-0.2, 0.6)
    """
    for name, value, kinds, wanted in (
        ("path", path, (str, os.PathLike), "a path"),
        ("channels", channels, (str, os.PathLike, NoneType), "the path of a table"),
        ("series", series, (str, NoneType), "a name"),
        ("where", where, (str, Mapping, NoneType), "text such as 'stimulus=left', or a dict"),
        *((name, value, (Real, NoneType), "a number") for name, value in {"start": start, "stop": stop}.items()),
    ):
        if not isinstance(value, kinds):
            raise InputError(f"{name} is of type {type(value).__name__}. Give {wanted}.")
    path = Path(path).expanduser().absolute()
    table = read_channel_table(Path(channels), path, subject, session) if channels is not None else None
    span = (-np.inf if start is None else start, np.inf if stop is None else stop)
    with blaming(path):
        if not span[0] < span[1]:
            raise InputError(f"start ({start}) must lie before stop ({stop}).")
        _refuse_session_table(path)
        around = None if epoch is None else checked_epoch(epoch)
        request = Request(path, fs, series, span, table)
        with explained():
            reader = import_module(f"{__name__}.{format_of(path)}")
            recording: Recording = reader.read(request)
        if table is not None:
            recording = apply_channel_table(recording, table)
        recording = noted(recording, *_idle_options(request, recording), *_missing_areas(recording))
        groups = tuple(
            replace(group, read=_guarded(group.read, path)) if isinstance(group, Signals) else group
            for group in recording.groups
        )
        for group in groups:
            if isinstance(group, Signals):
                if fs is not None and abs(fs / group.fs - 1) > 0.01:
                    raise InputError(f"fs is {fs:g} Hz, but the file says {group.fs:g} Hz. Remove or correct fs.")
                group.read(int(group.run_edges[-1]) - 1, int(group.run_edges[-1]))  # finds a truncated file now
        with explained():
            recording = _within(replace(recording, groups=groups), span)
            return noting_silences(in_trials(recording, events, around, where or None, span))


def _refuse_session_table(path: Path) -> None:
    if path.suffix.lower() not in (".tsv", ".csv", ".txt", ".xlsx", ".xlsm") or not path.is_file():
        return
    try:
        with path.open("rb") as file:
            start = file.read(4096).replace(b"\0", b"").lower()
        if not (b"session" in start or start.startswith(b"pk")):  # a workbook is a zip file
            return
        read_table(path, ["session", "path"])
    except (InputError, OSError):
        return
    raise InputError(
        "this is a table of sessions, and read takes one recording. To run the study, call "
        "spider_core.run(table, out), or `spider run`."
    )


def _within(recording: Recording, span: tuple[float, float]) -> Recording:
    intervals = intersect(np.array([span], float), recording.intervals)
    first, last = recording.intervals[0, 0], recording.intervals[-1, 1]
    if not len(intervals):
        raise InputError(f"the data run from {first:g} to {last:g} s, and start and stop select none. Correct them.")
    if recording.in_trials:
        whole = within(recording, [np.array([span], float)])
        if (whole is None or len(whole.intervals) == 1) and len(recording.intervals) > 1:
            raise InputError(
                f"start and stop leave at most one of {len(recording.intervals)} trials, as they count along the "
                "trials laid end to end. To use a part of each trial, give epoch."
            )
        recording = whole or replace(recording, in_trials=False, epoch=None, conditions=None, event_tables={})
        intervals = whole.intervals if whole else intervals
    if last + max(1, 0.05 * (last - first)) < span[1] < np.inf:
        recording = noted(
            recording, Notice("stop_beyond_data", f"stop is {span[1]:g} s, but the data end at {last:g} s.")
        )
    return replace(recording, intervals=intervals)


def _idle_options(request: Request, recording: Recording) -> list[Notice]:
    notes = []
    if request.series is not None and "series" not in request.asked:
        notes.append(
            Notice(
                "idle_option",
                f"series is '{request.series}', but the file holds only one recording, so it has no effect.",
            )
        )
    sampled = any(isinstance(group, Signals) for group in recording.groups)
    if request.fs is not None and not sampled and "fs" not in request.asked:
        notes.append(
            Notice(
                "idle_option",
                f"fs is {request.fs:g} Hz, but the file states its spike times in seconds, so it has no effect.",
            )
        )
    return notes


def _missing_areas(recording: Recording) -> list[Notice]:
    if not recording.numbered or any(recording.areas) or recording.groups[0].kind in ("signal", "counts"):
        return []
    return [
        Notice(
            "no_areas",
            "No areas were found, so each unit or channel is a node of its own.",
            "Give areas in a channel table.",
        )
    ]


def _guarded(read_samples: Callable[[int, int], np.ndarray], path: Path) -> Callable[[int, int], np.ndarray]:
    def guarded(first: int, stop: int) -> np.ndarray:
        with blaming(path.name), explained():
            return read_samples(first, stop)

    return guarded
