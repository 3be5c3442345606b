"""Signals in CSV or TSV files: a row for each sample, with optional names above and times to the left."""

import csv
import io
import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np
import pandas as pd

from spider_core import limits
from spider_core.errors import InputError
from spider_core.readers.arrays import from_array
from spider_core.readers.request import Request
from spider_core.recording import Recording, noted
from spider_core.tables import MISSING, SEPARATORS, clean_cell, read_text

_HEAD = 80
_NUMBER = re.compile(r"[+-]?((\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?|inf)", re.IGNORECASE)
_TIME = re.compile(r"(time|times|timestamps?|t|seconds)[ _]*[(\[]?(s|sec|seconds|ms)?[)\]]?", re.IGNORECASE)
_TRIAL = re.compile(r"(trial|epoch)s?[ _]*(id|index|number|no)?", re.IGNORECASE)
_UNIT = re.compile(
    r"[(\[]?(m?s|sec|seconds|[mu\u00b5\u03bc]?v|[pn]a|ft|volts?|a\.?u\.?|df/f|hz|%|-|)[)\]]?", re.IGNORECASE
)
_COUNTERS = {"", "index", "sample", "frame", "unnamed: 0"}


@dataclass(frozen=True)
class _Layout:
    separator: str
    first_line: int
    n_columns: int
    header: list[str] | None


def read(request: Request) -> Recording:
    text, notes = read_text(request.path, limits.MAX_TEXT_SIGNAL_BYTES)
    text = text.replace("\u2212", "-").replace("\u00a0", " ")
    layout = _layout([line.rstrip("\n") for line in islice(io.StringIO(text), _HEAD)])
    data, header = _numbers(text, layout), layout.header
    if header is None and _is_numbering(data, request.table.names if request.table else ()):
        header, data = [f"{value:.0f}" if np.isfinite(value) else "" for value in data[0]], data[1:]
    times, channels, length = None, [], len(data)
    trial = next((i for i, name in enumerate(header or ()) if _TRIAL.fullmatch(name)), None)
    if trial is not None:
        length = _trial_length(data[:, trial])
    for column, values in enumerate(data[:length].T):
        name = None if header is None else header[column]
        steps = np.diff(values[np.isfinite(values)])
        rising = len(steps) > 1 and (steps > 0).all()
        stamp = _TIME.fullmatch(name or "")
        if column == trial:
            continue
        if len(steps) > 10 and (steps < 0).all() and np.ptp(steps) < -0.05 * steps.mean():
            raise InputError(
                f"column {name or column + 1} counts downwards, so the rows seem to run backwards in time, which would "
                "reverse every edge. Put the earliest sample first, or remove that column."
            )
        if stamp and times is None and (rising or name not in ("t", "T")):
            times = values / (1000 if (stamp[2] or "").lower() == "ms" else 1)
        elif rising and np.ptp(steps) < 0.05 * steps.mean():
            known = name is not None and name.lower() in _COUNTERS
            notes += [] if known else [f"Column {name or column + 1} only counts upwards, and is not used."]
        elif name or np.isfinite(data[:, column]).any():
            channels.append(column)
    if trial is not None:
        data = data.reshape(-1, length, data.shape[1])
    elif times is not None:
        data, times = data[np.isfinite(times)], times[np.isfinite(times)]
    names = None if header is None else [header[column] for column in channels]
    table = request.table
    if names and table and len(table.names) == len(names) and all(name.isdigit() for name in names):
        names = names if set(names) == set(table.names) else None
    return noted(from_array(request, data[..., channels], names, times=times), *notes)


def _is_numbering(data: np.ndarray, known_names: Sequence[str]) -> bool:
    """Whether the first row is a header of channel numbers: 0, 1, 2, known names, or integers above fractions."""
    numbers, rest = data[0, np.isfinite(data[0])], data[1:_HEAD, np.isfinite(data[0])]
    if len(set(numbers)) < max(2, len(numbers)) or (numbers % 1).any() or (numbers < 0).any():
        return False
    counts = numbers[0] in (0, 1) and (np.diff(numbers) == 1).all()
    return bool(counts or {f"{number:.0f}" for number in numbers} <= set(known_names) or (rest % 1 > 0).mean() > 0.95)


def _trial_length(trials: np.ndarray) -> int:
    lengths = np.diff(np.flatnonzero(np.diff(trials, prepend=np.nan, append=np.nan)))
    if np.ptp(lengths) or len(lengths) != len(np.unique(trials)):
        raise InputError(
            "its trials differ in length, or their rows are mixed. Sort the rows by trial and then by time, and cut "
            "the trials to one length."
        )
    return int(lengths[0])


def _names_above(rows: list[list[str]]) -> list[str]:
    """The last filled row, or the one before it if that holds only units. A unit of time is kept."""
    before, last = [[""], [""], *(cells for cells in rows if any(cells))][-2:]
    if len(before) != len(last) or not all(before[1:]) or not any(before) or not all(map(_UNIT.fullmatch, last)):
        return last if any(last) else []
    with_units = (f"{name} {unit}" for name, unit in zip(before, last, strict=True))
    return [both if _TIME.fullmatch(both) else name for name, both in zip(before, with_units, strict=True)]


def _split(line: str, separator: str) -> list[str]:
    cells = (
        line.split() if separator == " " else next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    )
    return [clean_cell(cell) for cell in cells]


def _is_flawed_sample(rows: list[list[str]]) -> bool:
    """Whether the last of these rows is data with missing or spoilt cells, and not the header."""
    *earlier, cells = rows
    has_decimals = any(_NUMBER.fullmatch(cell) and not cell.lstrip("+-").isdigit() for cell in cells)
    under_a_header = any(sum(map(bool, above)) >= max(len(cells) - 1, 2) for above in earlier[-1:])
    return {cell.lower() for cell in cells} <= MISSING or (has_decimals and under_a_header)


def _layout(lines: list[str]) -> _Layout:
    """The first separator that gives rows of numbers. Commas come late, as they may be decimal marks."""
    for separator in (*SEPARATORS.replace(",", ""), ",", " "):
        rows = [_split(line, separator) for line in lines]
        numeric = [
            i
            for i, cells in enumerate(rows)
            if len(cells) > (separator != " ")
            and any(_NUMBER.fullmatch(cell) for cell in cells)
            and all(_NUMBER.fullmatch(cell) or cell.lower() in MISSING for cell in cells)
        ]
        if len(numeric) < 2:
            continue
        n_columns = int(np.bincount([len(rows[i]) for i in numeric]).argmax())
        first = next(i for i in numeric if len(rows[i]) == n_columns)
        while first and len(rows[first - 1]) == n_columns and _is_flawed_sample(rows[:first]):
            first -= 1
        above = _names_above(rows[:first])
        above = above[1:] if above[:1] == ["#"] and len(above) > n_columns else above
        filled = sum(map(bool, above))
        if filled < 2 and (n_columns > 2 or not filled or (len(above) < n_columns)):
            return _Layout(separator, first, n_columns, None)
        if any(above[n_columns:]) or len(above) < n_columns - 1:
            raise InputError(
                f"the line above the numbers has {len(above)} cells, but the rows have {n_columns}. Give one name for "
                "each column, and use decimal points if commas separate the columns."
            )
        header = [above[0].removeprefix("#").strip(), *above[1:n_columns]]
        if len(header) < n_columns:  # a trailing separator, or R's unnamed first column
            header = [*header, ""] if not rows[numeric[-1]][-1] else ["", *header]
        return _Layout(separator, first, n_columns, header)
    raise InputError(
        "no rows of only numbers were found. Give a row for each sample and a column for each channel, and remove "
        "any column of text, such as labels or dates."
    )


def _numbers(text: str, layout: _Layout) -> np.ndarray:
    body = text.split("\n", layout.first_line)[-1]
    try:
        frame = pd.read_csv(
            io.StringIO(body),
            sep=r"\s+" if layout.separator == " " else layout.separator,
            header=None,
            skipinitialspace=True,
            decimal="," if layout.separator != "," and "," in body and "." not in body else ".",
            low_memory=False,
        )
    except pd.errors.ParserError as error:
        raise InputError(f"its rows differ in length ({str(error).strip()}). Repair that row.") from None
    for column in frame.columns[[not pd.api.types.is_numeric_dtype(dtype) for dtype in frame.dtypes]]:
        cells = frame[column].fillna("").astype(str).str.strip()
        # Commas alone are decimal marks. Beside points they would be thousands separators, and are refused.
        plain = cells if cells.str.contains(".", regex=False).any() else cells.str.replace(",", ".")
        frame[column] = pd.to_numeric(plain, errors="coerce")
        for row in np.flatnonzero(frame[column].isna() & ~cells.str.lower().isin(MISSING))[:1]:
            raise InputError(
                f"'{cells.iloc[row]}' in column {column + 1}, row {row + 1} of the data, is not a plain number. "
                "Correct it, or leave the cell empty."
            )
    data = frame.to_numpy(float)
    filled = np.flatnonzero(~np.isnan(data).all(axis=1))
    return data[filled[0] : filled[-1] + 1]
