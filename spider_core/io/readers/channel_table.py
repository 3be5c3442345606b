"""The user's table of channel names, areas and exclusions."""

import re
from dataclasses import dataclass
from pathlib import Path

from spider_core.errors import InputError, blaming, listing
from spider_core.io.tables import column_of_numbers, read_table
from spider_core.notices import Notice
from spider_core.recording.channels import clean_areas, clean_names
from spider_core.recording.columns import AREA_COLUMNS, find_column
from spider_core.recording.editing import drop, noted, with_areas, with_positions
from spider_core.recording.session import Recording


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


def read_channel_table(path: Path) -> ChannelTable:
    with blaming(f"Channel table {path}"):
        rows = read_table(path, ["name"], ["area", "include"])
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
            tuple(name for name in columns if name not in ("", "name", column, "include", "status", *axes)),
        )


def apply_channel_table(recording: Recording, table: ChannelTable) -> Recording:
    """Join by name. Where a reader made names such as unit7, the table may give just the 7."""
    row_of = {name: row for row, name in enumerate(table.names)}
    rows = {}
    for name in (*recording.names, *recording.dropped):
        number = re.sub(r"^[A-Za-z]+", "", name) if recording.numbered else name
        if (row := row_of.get(name, row_of.get(number))) is not None:
            rows[name] = row
    if not rows:
        raise InputError(
            f"none of the names in {table.path.name} ({listing(table.names, 4)}) is a channel of this recording "
            f"({listing(recording.names, 4)}). Use the recording's names."
        )
    if unknown := [table.names[row] for row in sorted(set(row_of.values()) - set(rows.values()))]:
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
    if table.unused_columns:
        used = "Only name, area, include, and x, y and z together, are read."
        recording = noted(
            recording,
            Notice(
                "unused_columns",
                f"{table.path.name}: the column(s) {listing(table.unused_columns)} have no effect. {used}",
            ),
        )
    if overruled := [name for name in recording.dropped if name in rows and table.names[rows[name]] in table.insisted]:
        why = recording.dropped[overruled[0]]
        recording = noted(
            recording,
            Notice(
                "inclusion_overruled",
                f"{table.path.name} includes {listing(overruled)}, but the file rules them out ({why}).",
            ),
        )
    if table.positions:
        recording = with_positions(recording, {name: table.positions[row] for name, row in rows.items()})
    own = zip(recording.names, recording.areas, strict=True)
    areas = [(table.areas[rows[name]] if name in rows else None) or area for name, area in own]
    excluded = {name: "excluded by the channel table" for name, row in rows.items() if not table.included[row]}
    return drop(with_areas(recording, areas), excluded)
