"""Columns of the user's own that happen to be called subject, condition, events, epoch or where.

A column whose values plainly are not in SPIDER's syntax is left alone. A near miss is not found here, and is refused
where it is read: to ignore a mistyped table of events would change the result.
"""

import difflib
import os
import re
import unicodedata
import warnings
from collections.abc import Iterable, Sequence
from itertools import chain
from pathlib import Path

from spider_core.errors import InputError, listing
from spider_core.io.tables import MISSING, Row

SNAKEMAKE_PATTERN = r"[{}]|<[a-z][a-z0-9_]*>"  # what it takes for a wildcard or a path variable
NO_CONDITION = MISSING - {"none", "null", "na"}  # these can name a control, or noradrenaline
_NUMBER = r"\d+(?:\.\d+)?"
_FILE_LIKE = re.compile(r"\w\.[a-z]\w{1,6}(:.+)?$", re.IGNORECASE)
_TABLE_NAMES = ("trials", "events", "epochs", "annotations", "triggers", "intervals")
_MOST_OPENED = 5


def is_file_name(name: str) -> bool:
    return not re.search(rf"^$|^\.|[/\\\x00-\x1f]|{SNAKEMAKE_PATTERN}", name) and len(name.encode()) <= 150


def foreign_columns(rows: Sequence[Row], folder: Path) -> dict[str, tuple[str, str]]:
    """For each such column, why it cannot be meant for SPIDER, and how to make it so."""
    found = _of_trials(rows, folder)
    if cause := _no_conditions(rows):
        found["condition"] = cause, "give every row a short label without / or \\"
    # A comparison of conditions pairs the subjects, so there a fault among them is a near miss.
    compares = "condition" not in found and len(_values(rows, "condition")) > 1
    if not compares and (cause := _no_subjects(rows)):
        found["subject"] = cause, "give each session one subject, and spell each subject in one way"
    return found


def _values(rows: Sequence[Row], column: str) -> list[str]:
    return list(dict.fromkeys(unicodedata.normalize("NFC", row[column]) for row in rows if row.optional(column)))


def _no_conditions(rows: Sequence[Row]) -> str | None:
    faulty = [row for row in rows if row["condition"].lower() in NO_CONDITION or not is_file_name(row["condition"])]
    labels = {row["condition"] for row in rows if row["condition"].lower() not in NO_CONDITION}
    if _values(rows, "condition") and faulty and (len(labels) == 1 or len(faulty) > len(rows) / 2):
        return f"{len(faulty)} of its {len(rows)} cells are empty or cannot name a folder"
    return None


def _no_subjects(rows: Sequence[Row]) -> str | None:
    spellings: dict[str, list[str]] = {}
    for name in _values(rows, "subject"):
        spellings.setdefault(name.casefold(), []).append(name)
    if alike := next((own for own in spellings.values() if len(own) > 1), None):
        return f"only letter case sets {listing(alike)} apart"
    return None


def _of_trials(rows: Sequence[Row], folder: Path) -> dict[str, tuple[str, str]]:
    """Where one of the three columns is in SPIDER's syntax, or nearly, the others are meant to be."""
    events, epochs, wheres = (_values(rows, column) for column in ("events", "epoch", "where"))
    if (
        any(_FILE_LIKE.search(text) or _is_near(text, _TABLE_NAMES) for text in events)
        or any(os.path.isfile(folder / text) for text in events)  # noqa: PTH113 (Path raises on odd text)
        or any(len(re.findall(_NUMBER, text)) == 2 and not re.search(r"[a-z]{3}", text.lower()) for text in epochs)
        or any(re.search(r"\w\s*(!=|[=<>])", text) for text in wheres)
        or _name_labels_of_events(rows, folder)
    ):
        return {}
    described = {
        "events": (events, "no table of events", "name a table of the recording, or a file of times"),
        "epoch": (epochs, "no span of time", "give a start and a stop in seconds, such as -0.2 0.6"),
        "where": (wheres, "no choice of events", "write tests such as stimulus=left"),
    }
    return {
        column: (f"'{values[0]}' is {what}", remedy) for column, (values, what, remedy) in described.items() if values
    }


def _is_near(text: str, names: Iterable[str]) -> bool:
    """Whether the text, or a part of it as in trials:cue or left,right, is one of the names or a misspelling."""
    known = {name.lower() for name in names}
    parts = {text.lower(), *re.split(r"\s*[:;,&/.]\s*", text.lower())}
    return any(
        part in known or (not re.fullmatch(_NUMBER, part) and difflib.get_close_matches(part, known, 1, 0.75))
        for part in parts
    )


def _name_labels_of_events(rows: Sequence[Row], folder: Path) -> bool:
    """A bare word or number can be a label of a recording's own events. Only the recording can tell."""
    cells = {row[column]: row for row in reversed(rows) for column in ("events", "where") if row.optional(column)}
    for text, row in list(cells.items())[-_MOST_OPENED:]:
        if row["path"].lower().endswith(".npy"):
            continue
        from spider_core.io.readers import read  # slow to import, and seldom needed
        from spider_core.recording.events import values_of

        try:
            with warnings.catch_warnings(action="ignore"):
                path = folder / os.path.expanduser(row["path"].replace("\\", "/"))  # noqa: PTH111 (Path can raise)
                tables = read(path, fs=row.number("fs"), series=row.optional("series")).event_tables
        except InputError:
            return True  # the check of the sessions will say what is wrong
        labels = [values_of(own.columns[own.label_column]) for own in tables.values() if own.label_column]
        if _is_near(text, chain(tables, *(own.columns for own in tables.values()), *labels)):
            return True
    return False
