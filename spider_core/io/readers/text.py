"""Signals in CSV or TSV files: a row for each sample, with optional names above and times to the left."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import cast

import numpy as np
import pandas as pd

from spider_core import limits
from spider_core.errors import InputError, listing
from spider_core.io.readers.arrays import from_array, from_trials
from spider_core.io.readers.channel_table import ChannelTable
from spider_core.io.readers.request import Request
from spider_core.io.readers.text_layout import TIME, header_and_numbers
from spider_core.io.tables import read_text
from spider_core.notices import Notice
from spider_core.recording.channels import Signals
from spider_core.recording.editing import noted
from spider_core.recording.events import Events
from spider_core.recording.session import Recording

_TRIAL = re.compile(
    r"(#|n[or]?\.?)?[ _]*(trial|epoch|sweep)s?[ _.-]*(id|idx|index|number|num|no|nr|n|#)?\.?", re.IGNORECASE
)
_COUNTERS = {"", "index", "sample", "frame", "unnamed: 0"}


def read(request: Request) -> Recording:
    text, notes = read_text(request.path, limits.MAX_TEXT_SIGNAL_BYTES)
    header, data, texts = header_and_numbers(text)
    if header is None and _is_numbering(data, request.table.names if request.table else ()):
        header, data = [f"{value:.0f}" if np.isfinite(value) else "" for value in data[0]], data[1:]
        texts = {column: cells[1:] for column, cells in texts.items()}
    labels = list(header or [""] * data.shape[1])
    data, marks = _with_text_as_numbers(data, labels, texts)
    times, trials, channels, remarks = _sort_columns(data, labels)
    if marks:
        remarks.append(
            Notice(
                "unused_columns",
                f"The column(s) {listing(marks)} hold text and are no channels.",
                "events or where can name them.",
            )
        )
    if times is not None and trials is None:
        timed = np.isfinite(times)
        data, times, marks = data[timed], times[timed], {name: cells[timed] for name, cells in marks.items()}
    data = data[:, channels]
    names = None if header is None else _as_in_table([header[column] for column in channels], request.table)
    edges = None if trials is None else _trial_edges(trials, times)
    if edges is not None:
        columns = {name: cells[edges[:-1]] for name, cells in marks.items()}
        return noted(_in_trials(request, data, names, times, edges, columns), *notes, *remarks)
    if trials is not None:
        remarks.append(
            Notice(
                "unequal_trials",
                "The trials are not all alike in length and timing, so they were read as one recording.",
            )
        )
    recording = from_array(request, data, names, times=times)
    fs = cast(Signals, recording.groups[0]).fs
    clock = np.arange(len(data)) / fs if times is None else times
    tables = {name: _stretches(name, cells, clock, fs) for name, cells in marks.items()}
    return noted(replace(recording, event_tables=tables), *notes, *remarks)


def _with_text_as_numbers(
    data: np.ndarray, labels: list[str], texts: dict[int, np.ndarray]
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """Dates become seconds and the names of trials numbers. Other text is set aside, and loses its label."""
    data, marks = data.copy() if texts else data, {}
    for column, cells in texts.items():
        if _TRIAL.fullmatch(labels[column]):
            data[:, column] = np.unique(cells, return_inverse=True)[1]
        elif TIME.fullmatch(labels[column]) and (seconds := _seconds(cells)) is not None:
            data[:, column] = seconds
        else:
            marks[labels[column] or f"column{column + 1}"], labels[column] = cells, ""
    return data, marks


def _seconds(cells: np.ndarray) -> np.ndarray | None:
    """From the first of these ISO dates or times of day; None unless each is later than the one before."""
    stamps = pd.to_datetime(cells, format="ISO8601", errors="coerce", utc=True)
    stamps = pd.to_timedelta(cells, errors="coerce") if stamps.isna().any() else stamps
    seconds = np.asarray((stamps - stamps[0]).total_seconds()) if not stamps.isna().any() else None
    return seconds if seconds is not None and (np.diff(seconds) > 0).all() else None


def _stretches(name: str, cells: np.ndarray, clock: np.ndarray, fs: float) -> Events:
    """Each run of rows with the same text is an event."""
    firsts = np.flatnonzero(np.append(True, cells[1:] != cells[:-1]))
    spans = np.column_stack([clock[firsts], clock[np.append(firsts[1:], len(cells)) - 1] + 1 / fs])
    events = Events.of(clock[firsts], {"label": cells[firsts], name: cells[firsts]}, spans)
    return events[(cells[firsts] != "") & (2 * len(firsts) < len(cells))]


def _in_trials(
    request: Request,
    data: np.ndarray,
    names: list[str] | None,
    times: np.ndarray | None,
    edges: np.ndarray,
    columns: dict[str, np.ndarray],
) -> Recording:
    """The longest trial, read as a recording of its own, settles the names and the rate."""
    longest = slice(*edges[np.diff(edges).argmax() :][:2])
    model = from_array(
        request, data[longest], names or _by_place(request, data), times=None if times is None else times[longest]
    )
    firsts = [0.0] * (len(edges) - 1) if times is None else times[edges[:-1]].tolist()
    fs = cast(Signals, model.groups[0]).fs
    trials = from_trials(np.split(data, edges[1:-1]), firsts, fs, model.names, None, columns)
    return replace(trials, numbered=names is None and request.table is None)


def _by_place(request: Request, data: np.ndarray) -> Sequence[str]:
    return request.table.names if request.table else [f"channel{i + 1}" for i in range(data.shape[1])]


def _sort_columns(
    data: np.ndarray, labels: list[str]
) -> tuple[np.ndarray | None, np.ndarray | None, list[int], list[Notice]]:
    """The times in seconds, the trial of each row, the columns that are channels, and warnings."""
    trials = next((data[:, i] for i, name in enumerate(labels) if _TRIAL.fullmatch(name)), None)
    if trials is not None and not len(trials) / 2 > len(np.unique(trials)):
        trials = None  # such as a Unix epoch
    first_trial = slice(None) if trials is None else trials == trials[0]
    times, channels, notes, falling = None, [], [], []
    for column, (name, values) in enumerate(zip(labels, data.T, strict=True)):
        steps = np.diff(values[first_trial][np.isfinite(values[first_trial])])
        rising = len(steps) > 1 and (steps > 0).all()
        stamp = TIME.fullmatch(name)
        if stamp and times is None and (rising or name not in ("t", "T")):
            times = values / (1000 if (stamp[2] or "").lower() == "ms" else 1)
        elif (rising or len(steps) > 10) and np.ptp(steps) < 0.05 * abs(steps.mean()):
            falling += [] if rising else [name or column + 1]
            known = rising and any(labels) and name.lower() in _COUNTERS
            notes += (
                []
                if known
                else [Notice("unused_columns", f"Column {name or column + 1} only counts, and is not used.")]
            )
        elif (name or np.isfinite(values).any()) and not _TRIAL.fullmatch(name):
            channels.append(column)
    if falling and times is None:
        raise InputError(
            f"column {falling[0]} counts downwards, so the rows seem to run backwards in time, which would reverse "
            "every edge. Put the earliest sample first, or remove that column."
        )
    return times, trials, channels, notes


def _as_in_table(names: list[str], table: ChannelTable | None) -> list[str] | None:
    """Numbers in a header as the table spells them, or None if the table names the columns by position."""
    if table is None or not all(name.isdecimal() for name in names):
        return names
    spelled = {int(name): name for name in table.names if name.isdecimal()}
    numbers = [int(name) for name in names]
    counts_from_one = numbers == list(range(len(names))) and list(spelled) == list(range(1, len(names) + 1))
    if len(table.names) == len(names) and (counts_from_one or not spelled.keys() & set(numbers)):
        return None
    return [spelled.get(number, name) for number, name in zip(numbers, names, strict=True)]


def _is_numbering(data: np.ndarray, known_names: Sequence[str]) -> bool:
    """Whether the first row is a header of channel numbers: 0, 1, 2, known names, or integers above fractions."""
    numbers, rest = data[0, np.isfinite(data[0])], data[1:80, np.isfinite(data[0])]
    if len(set(numbers)) < max(2, len(numbers)) or (numbers % 1).any() or (numbers < 0).any():
        return False
    counts = numbers[0] in (0, 1) and (np.diff(numbers) == 1).all()
    known = set(numbers) <= {int(name) for name in known_names if name.isdecimal()}
    return bool(counts or known or (rest % 1 > 0).mean() > 0.95)


def _trial_edges(trials: np.ndarray, times: np.ndarray | None) -> np.ndarray | None:
    """The first row of each trial and then the count of rows; None where one clock runs through unlike trials."""
    edges = np.flatnonzero(np.diff(trials, prepend=np.nan, append=np.nan))
    lengths = np.diff(edges)
    in_order = len(lengths) == len(np.unique(trials))
    steps = None if times is None else np.delete(np.diff(times), edges[1:-1] - 1)
    even = steps is None or (len(steps) > 0 and steps.max() < 1.6 * steps.min())
    if times is not None and (np.diff(times) > 0).all():
        return edges if in_order and even and len(lengths) > 1 and not np.ptp(lengths) else None
    if not in_order or not even:
        raise InputError(
            "the rows of its trials are mixed, or some are missing. Sort the rows by trial and then by time; or remove "
            "that column if the recording is continuous."
        )
    return edges
