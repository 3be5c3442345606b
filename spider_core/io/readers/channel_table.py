"""The user's table of channel names, areas and exclusions."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from spider_core.errors import InputError, blaming, listing
from spider_core.io.tables import Row, column_of_numbers, read_table
from spider_core.notices import Notice
from spider_core.recording.channels import clean_areas, clean_names, label
from spider_core.recording.columns import AREA_COLUMNS, find_column
from spider_core.recording.editing import drop, noted, with_areas, with_positions
from spider_core.recording.montage import common_area, joined
from spider_core.recording.session import Recording

_OWNERS = ("session", "subject", "participant_id", "patient")


@dataclass(frozen=True)
class ChannelTable:
    path: Path
    names: tuple[str, ...]
    areas: tuple[str | None, ...]
    included: tuple[bool, ...]
    area_column: str = "area"
    positions: tuple[tuple[float, ...], ...] = ()  # x, y and z in mm
    insisted: frozenset[str] = frozenset()  # the names that it includes in so many words
    unused_columns: tuple[str, ...] = ()
    is_shared: bool = False  # by many sessions, each of which has only some of its channels


def read_channel_table(
    path: Path, recording: Path | None = None, subject: str | None = None, session: str | None = None
) -> ChannelTable:
    """Of a table that serves many sessions, the rows of this one."""
    with blaming(f"Channel table {path}"):
        rows = read_table(path, ["name"], ["area", "include"])
        owners = [name for name in _OWNERS if len({row[name] for row in rows} - {""}) > 1]
        for owner in owners:
            rows = _rows_of(rows, owner, session if owner == "session" else subject, recording)
        names = clean_names(row["name"] for row in rows)
        columns = list(dict.fromkeys(name for row in rows for name in row.cells if row[name]))
        column = find_column({name for row in rows for name in row.cells}, AREA_COLUMNS) or "area"
        included = (row.flag("include", row["status"].lower() != "bad") for row in rows)  # BIDS has a status
        axes = [name for axis in "xyz" if (name := find_column(columns, [axis, f"{axis}_(mm)", f"{axis}_mm"]))]
        axes = axes if len(axes) == 3 else []
        return ChannelTable(
            path,
            names,
            clean_areas([row[column] for row in rows], names),
            tuple(included),
            column,
            tuple(zip(*(column_of_numbers(rows, axis) for axis in axes), strict=True)),
            frozenset(row["name"] for row in rows if row.flag("include", False)),
            tuple(name for name in columns if name not in ("", "name", column, "include", "status", *axes, *owners)),
            bool(owners),
        )


def _rows_of(rows: list[Row], column: str, owner: str | None, recording: Path | None) -> list[Row]:
    """The column decides only where it names this recording's owner, or where names repeat without it."""

    def plain(text: str) -> str:
        return re.sub(r"^(sub|ses)-", "", label(text).casefold())

    values = {plain(row[column]) for row in rows} - {""}
    repeats = len({row["name"] for row in rows}) < len(rows)
    named = [plain(owner)] if owner and plain(owner) in values else []
    if repeats and not owner and recording:
        for part in reversed(recording.parts[-4:]):
            named = named or [own for own in values if _is_named(own, part.casefold(), column)]
    if len(named) == 1:
        return [row for row in rows if plain(row[column]) in (named[0], "")]
    if repeats and not any(len({row[name] for row in rows}) > 1 for name in _OWNERS[_OWNERS.index(column) + 1 :]):
        whose = f"none is '{owner}'" if owner else "nothing says which is this recording's"
        raise InputError(
            f"its names repeat for several values of {column} ({listing(sorted(values), 4)}), and {whose}. Give the "
            f"recording the same {'session' if column == 'session' else 'subject'}, or a table of its own."
        )
    return rows


def _is_named(owner: str, part: str, column: str) -> bool:
    """A bare number in a path may be a run or a date, unless it is marked or stands alone."""
    if not owner.isdigit():
        return bool(re.search(rf"(?<![a-z0-9]){re.escape(owner)}(?!\d|[a-z]{{2}})", part)) and len(owner) > 1
    return part.split(".")[0] == owner or bool(
        re.search(rf"{'ses' if column == 'session' else 'sub'}-{owner}(?!\d)", part)
    )


def apply_channel_table(recording: Recording, table: ChannelTable) -> Recording:
    """Join by name. Where a reader made names such as unit7, the table may give just the 7."""
    row_of = {name: row for row, name in enumerate(table.names)}
    every_name = [*recording.names, *recording.dropped]
    has_contacts = any(group.kind in ("field", "signal") for group in recording.groups)
    by_contact = joined(every_name, table.names) if has_contacts else {}
    rows: dict[str, tuple[int, ...]] = {}
    for name in every_name:
        number = re.sub(r"^[A-Za-z]+", "", name) if recording.numbered else name
        if (row := row_of.get(name, row_of.get(number))) is not None:
            rows[name] = (row,)
        elif name in by_contact:
            rows[name] = tuple(row_of[own] for own in by_contact[name])
    if not rows:
        raise InputError(
            f"none of the names in {table.path.name} ({listing(table.names, 4)}) is a channel of this recording "
            f"({listing(recording.names, 4)}). Use the recording's names."
        )
    used = {row for own in rows.values() for row in own}
    is_shared = table.is_shared or (set(recording.names) <= set(rows) and len(table.names) > 2 * len(used))
    if not is_shared and (unknown := [name for row, name in enumerate(table.names) if row not in used]):
        recording = noted(
            recording,
            Notice(
                "unknown_channels", f"{table.path.name} lists channels that are not in the file: {listing(unknown)}."
            ),
        )
    if table.area_column != "area":
        recording = noted(
            recording,
            Notice(
                "guessed_area_column",
                f"{table.path.name} has no column 'area', so '{table.area_column}' gave the areas.",
            ),
        )
    if table.unused_columns and not is_shared:  # `spider check` names a shared table's once
        recording = noted(recording, unused_columns(table.path, table.unused_columns))
    listed = {name: {table.names[row] for row in own} for name, own in rows.items()}
    if overruled := [name for name in recording.dropped if name in rows and listed[name] <= table.insisted]:
        why = recording.dropped[overruled[0]]
        recording = noted(
            recording,
            Notice(
                "inclusion_overruled",
                f"{table.path.name} includes {listing(overruled)}, but the file rules them out ({why}).",
            ),
        )
    if table.positions:
        points = {name: np.mean([table.positions[row] for row in own], axis=0) for name, own in rows.items()}
        given = {name for name, point in points.items() if np.isfinite(point).all()}
        if set(recording.names) & set(recording.placed) <= given:  # the file's space no longer applies
            recording = replace(recording, space=None)
        recording = with_positions(recording, points)
    stated = {name: common_area(table.areas[row] for row in own) for name, own in rows.items()}
    areas = [stated.get(name) or area for name, area in zip(recording.names, recording.areas, strict=True)]
    excluded = [name for name, own in rows.items() if not all(table.included[row] for row in own)]
    recording = drop(with_areas(recording, areas), dict.fromkeys(excluded, "excluded by the channel table"))
    if any(recording.areas):  # the reader's offer of other columns is out of date
        return replace(recording, notes=tuple(note for note in recording.notes if note.code != "no_areas"))
    return recording


def unused_columns(path: Path, columns: Iterable[str]) -> Notice:
    return Notice(
        "unused_channel_columns",
        f"{path.name}: the column(s) {listing(columns)} have no effect on the spectrum, which uses only name, area, "
        "include, and x, y and z together.",
    )
