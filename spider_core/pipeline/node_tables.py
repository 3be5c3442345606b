"""The settings `groups` and `gradients`, from the tables that they name. The Snakefile imports this; keep it light."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from spider_core.errors import InputError, blaming, listing, suggestion
from spider_core.io.tables import Row, column_name, column_of_numbers, read_table

_NODE_COLUMNS = ("node", "area", "name", "region", "channel")
_TABLE = re.compile(r".+\.(tsv|csv|txt|xlsx|xlsm)", re.IGNORECASE)


def is_table(setting: str) -> bool:
    return bool(_TABLE.fullmatch(setting))


def located(value: Any, home: Path) -> Any:
    """A table's absolute path: beside the session table, or else from the working directory. Other values stay."""
    if not (isinstance(value, str) and _TABLE.fullmatch(value)):
        return value
    places = [folder / Path(value).expanduser() for folder in (home, Path.cwd())]
    return str(next((place for place in places if place.exists()), places[0]))


def groups_of(setting: dict[str, str | None] | str | None, home: Path, channel_tables: Iterable[str]) -> Any:
    """By node; or the name of a column of the channel tables, which the job reads."""
    if not isinstance(setting, str):
        return setting
    if not _TABLE.fullmatch(setting):
        return _channel_column(setting, channel_tables)
    with blaming(f"Setting 'groups', {located(setting, home)}"):
        rows, others = _node_rows(Path(located(setting, home)))
        if "group" not in others and len(others) != 1:
            raise InputError(f"it needs a column 'group', and has {listing(others) or 'none'} beside the nodes.")
        return {node: row.optional("group" if "group" in others else others[0]) for node, row in rows.items()}


def _channel_column(setting: str, tables: Iterable[str]) -> str:
    known: set[str] = set()
    for table in filter(Path.is_file, map(Path, dict.fromkeys(tables))):
        with blaming(f"Channel table {table}"):
            known |= {name for row in read_table(table, ["name"]) for name in row.cells}
        if column_name(setting) in known:
            return column_name(setting)
    remedy = suggestion(setting, known) if known else "Name a table of nodes, or give the sessions a channel table."
    raise InputError(f"Setting 'groups' is '{setting}', which is no column of a channel table. {remedy}")


def gradients_of(setting: dict[str, dict[str, float]] | str | None, home: Path) -> Any:
    if not isinstance(setting, str):
        return setting
    with blaming(f"Setting 'gradients', {located(setting, home)}"):
        rows, others = _node_rows(Path(located(setting, home)))
        # A column without any number, such as the nodes' groups, is no gradient.
        scored = [name for name in others if any(re.match(r"[-+\u2212]?[.,]?\d", row[name]) for row in rows.values())]
        if not scored:
            raise InputError("it has no column of numbers. Give each gradient a column, with a score for each node.")
        columns = {name: zip(rows, column_of_numbers(list(rows.values()), name), strict=True) for name in scored}
        return {name: {node: score for node, score in own if score == score} for name, own in columns.items()}


def _node_rows(path: Path) -> tuple[dict[str, Row], list[str]]:
    """By node, and the other columns."""
    rows = read_table(path, [], any_of=_NODE_COLUMNS)
    header = list(dict.fromkeys(name for row in rows for name in row.cells if name))
    if not (column := next((name for name in _NODE_COLUMNS if name in header), None)):
        raise InputError(f"it needs a column 'node' with the nodes' names, and has {listing(header)}.")
    by_node: dict[str, Row] = {}
    for row in filter(lambda own: own[column], rows):
        if by_node.setdefault(row[column], row).cells != row.cells:
            raise InputError(f"line {row.line} gives the node '{row[column]}' again, with other values. Keep one row.")
    return by_node, [name for name in header if name not in (column, "format_version")]
