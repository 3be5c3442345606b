"""Tables of events, and the choice of their rows by `where`."""

import operator
import re
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from spider_core.errors import InputError, listing
from spider_core.notices import Notice
from spider_core.recording.channels import label
from spider_core.recording.columns import find_column

# Columns that say what sort of event a row is, the likeliest first.
LABEL_COLUMNS = ("condition", "trial_type", "description", "stimulus", "stimulus_name", "event", "type", "label")
LABEL_COLUMNS_AND_CODES = (*LABEL_COLUMNS, "tags", "value", "trialinfo")

_ORDERINGS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_SIGN = r"!=|<=|>=|==|=|<|>"
_NEXT_TEST = re.compile(rf"(?:\s+and\s+|\s*[;&,]\s*|\s+)(?=[^\W\d][\w.]*\s*(?:{_SIGN}))|\s*[;&]\s*")
_WORDS_FOR_NUMBERS = {"true": 1.0, "false": 0.0} | dict.fromkeys(("", "n/a", "na", "nan", "none"), np.nan)
# A mean of fewer trials is mostly noise, and each mean is held in memory.
_TRIALS_PER_CONDITION = 5
_MOST_CONDITIONS = 128


@dataclass(frozen=True, eq=False)
class Events:
    """One row for each event. Columns hold floats or text."""

    onsets: np.ndarray  # seconds on the recording's clock
    columns: Mapping[str, np.ndarray]
    spans: np.ndarray | None = None  # each row's own (start, stop), where the table has them

    @classmethod
    def of(cls, onsets: Any, columns: Mapping[str, Any], spans: Any = None) -> "Events":
        own = {name: _as_column(values) for name, values in columns.items()}
        return cls(np.asarray(onsets, float), own, None if spans is None else np.asarray(spans, float))

    def __len__(self) -> int:
        return len(self.onsets)

    def __getitem__(self, rows: np.ndarray) -> "Events":
        columns = {name: values[rows] for name, values in self.columns.items()}
        return Events(self.onsets[rows], columns, None if self.spans is None else self.spans[rows])

    @property
    def label_column(self) -> str | None:
        return find_column(self.columns, LABEL_COLUMNS_AND_CODES)

    def column_named(self, name: str) -> str | None:
        spelled = {own.lower().replace(" ", "_"): own for own in self.columns}
        return name if name in self.columns else spelled.get(name.strip().lower().replace(" ", "_"))

    def aligned_to(self, column: str) -> "Events":
        if self.columns[column].dtype.kind != "f":
            raise InputError(f"the column {column} of the events holds text. Name a column of times in seconds.")
        return replace(self, onsets=self.columns[column])


def _as_column(values: Any) -> np.ndarray:
    array = np.asarray(values)
    if array.dtype.kind in "biuf":
        return array.astype(float)
    texts = [unicodedata.normalize("NFKC", label(value)) for value in array.tolist()]
    numbers = [_as_number(text) for text in texts]
    return np.array(texts, str) if None in numbers else np.array(numbers, float)


def _as_number(text: str) -> float | None:
    try:
        return float(_WORDS_FOR_NUMBERS.get(text.lower(), text))
    except ValueError:
        return None


def values_of(column: np.ndarray) -> list[str]:
    """The distinct values, as a user would write them."""
    return [f"{value:.10g}" if column.dtype.kind == "f" else str(value) for value in np.unique(column)]


def select(events: Events, where: str | Mapping[str, Any]) -> tuple[Events, list[str]]:
    """The rows that pass every test of `where`, and the columns that it names."""
    keep, named = np.ones(len(events), bool), []
    for name, sign, wanted in _tests(where, events):
        if (column := events.column_named(name)) is None:
            choices = listing(events.columns, 40) or "none but their times"
            raise InputError(f"where names the column '{name}', which the events lack. They have: {choices}.")
        keep &= _passing(events.columns[column], column, sign, wanted)
        named.append(column)
    if not keep.any():
        raise InputError(f"none of the {len(events)} events meets all of where ({where}). Loosen it.")
    return events[keep], named


def other_spellings(events: Events, chosen: Events, named: Iterable[str]) -> list[Notice]:
    """Warnings about rows that `where` left out for letter case or punctuation alone."""

    def letters(text: str) -> str:
        return re.sub(r"[\s._]", "", text.casefold())

    notes = []
    for column in (name for name in named if events.columns[name].dtype.kind == "U"):
        kept = set(values_of(chosen.columns[column]))
        others = set(values_of(events.columns[column])) - kept
        if near := sorted(value for value in others if letters(value) in set(map(letters, kept))):
            notes.append(
                Notice(
                    "similar_labels",
                    f"where left out {column}={listing(near)}, which is nearly a chosen value.",
                    "If it is one, list it too.",
                )
            )
    return notes


def _tests(where: str | Mapping[str, Any], events: Events) -> Iterable[tuple[str, str, str | list[str]]]:
    if isinstance(where, Mapping):
        for name, wanted in where.items():
            several = isinstance(wanted, Iterable) and not isinstance(wanted, str | bytes)
            yield str(name), "=", [label(value) for value in (wanted if several else [wanted])]
        return
    first = re.match(rf"\s*([^=<>!;&]+?)\s*(?={_SIGN})", where)
    if first and events.column_named(first[1]):  # its name may hold spaces
        where = first[1].replace(" ", "_") + where[first.end() :]
    for test in filter(None, _NEXT_TEST.split(where.strip())):
        if found := re.fullmatch(rf"(.+?)\s*({_SIGN})\s*(.*)", test):
            yield found[1], found[2], found[3]
        elif events.label_column:
            yield events.label_column, "=", test
        else:
            choices = listing(events.columns, 40) or "none"
            raise InputError(f"where is '{test}'. Write column=value; the events' columns are: {choices}.")


def _passing(values: np.ndarray, column: str, sign: str, wanted: str | list[str]) -> np.ndarray:
    if sign in _ORDERINGS:
        if values.dtype.kind != "f" or (bound := _as_number(str(wanted))) is None:
            raise InputError(f"where compares {column} {sign} {wanted}, which needs numbers on both sides. Use =.")
        return _ORDERINGS[sign](values, bound)
    if isinstance(wanted, str):  # a value may itself hold a comma
        wanted = [wanted] if equal_to(values, wanted).any() else re.split(r"[,|]", wanted)
    found = np.zeros(len(values), bool)
    for value in wanted:
        if not (rows := equal_to(values, value)).any():
            raise InputError(f"no event has {column}={value.strip()}. Choose from: {listing(values_of(values), 40)}.")
        found |= rows
    return ~found if sign == "!=" else found


def equal_to(values: np.ndarray, wanted: str) -> np.ndarray:
    """Exactly; failing that in any letter case and spacing; failing that as one of MNE's tags, as in visual/left."""
    wanted = unicodedata.normalize("NFKC", wanted).strip().strip("'\"")
    if values.dtype.kind == "f":
        number = _as_number(wanted)
        return np.zeros(len(values), bool) if number is None else _close(values, number)

    def plain(text: str) -> str:
        return "".join(text.casefold().split())

    distinct = np.unique(values).tolist()
    matches = (
        [own for own in distinct if own == wanted]
        or [own for own in distinct if plain(own) == plain(wanted)]
        or [own for own in distinct if set(plain(wanted).split("/")) <= set(plain(own).split("/"))]
    )
    return np.isin(values, matches)


def _close(values: np.ndarray, number: float) -> np.ndarray:
    """Fractions may have been stored in single precision; codes are exact."""
    return np.isclose(values, number, rtol=0 if float(number).is_integer() else 1e-6, atol=0, equal_nan=True)


def conditions_of(events: Events, named: Iterable[str] = ()) -> np.ndarray:
    """A number for each row, shared by the rows that should have one evoked response.

    Any column with few values may set conditions apart. A needless split costs one trial's worth of data, while a
    missed one leaves a response that reads as flow. So split by every column that leaves enough trials in each.
    """
    stated = [*named, *filter(None, [events.label_column])]
    codes = {name: np.unique(values, return_inverse=True)[1] for name, values in events.columns.items()}
    conditions = np.zeros(len(events), int)
    for name in (*stated, *sorted(codes, key=lambda name: codes[name].max())):
        finer = np.unique(conditions * len(events) + codes[name], return_inverse=True)[1]
        fewest = 2 if name in stated else _TRIALS_PER_CONDITION
        if finer.max() < min(len(events) // fewest, _MOST_CONDITIONS):
            conditions = finer
    return conditions
