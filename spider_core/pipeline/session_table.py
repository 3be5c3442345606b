"""The session table."""

import difflib
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from spider_core.errors import InputError, blaming, listing, warn_of
from spider_core.io.tables import MISSING, Row, read_table
from spider_core.notices import Notice
from spider_core.pipeline.downloads.addresses import Address, is_address, parse_address, public, split_column
from spider_core.pipeline.downloads.settings import DownloadSettings
from spider_core.pipeline.foreign_columns import NO_CONDITION, foreign_columns, is_file_name
from spider_core.pipeline.sources import EVENT_FILE, TRIAL_COLUMNS, Source, split_events
from spider_core.pipeline.subject_columns import Properties, subject_properties

_FILE_COLUMNS = ("session", "path", "channels", "fs", "start", "stop", "series")
_DESIGN_COLUMNS = ("subject", "condition", *TRIAL_COLUMNS)
_ADDRESS_COLUMNS = ("path", "channels", "events")
COLUMNS = (*_FILE_COLUMNS, *_DESIGN_COLUMNS)
UNKNOWN_SUBJECT = "(unknown)"

Sessions = dict[str, list[Source]]
Spellings = dict[tuple[str, str], str]  # the first of each label, by its column and its letters without case


@dataclass(frozen=True)
class SessionTable:
    """A session with several conditions gives one spectrum for each, under the name session@condition."""

    sessions: Sessions
    subjects: dict[str, str] | None  # this and the next two have the keys of `sessions`
    conditions: dict[str, str] | None
    table_names: dict[str, str]  # as in the column `session`
    properties: Properties
    notices: list[Notice]
    addresses: dict[str, list[Address]]  # of the sessions that have any; their sources name the files in the cache


def read_sessions(table: Path) -> Sessions:
    return read_session_table(table).sessions


def read_session_table(table: Path, properties: Sequence[str] = (), downloads: str | None = None) -> SessionTable:
    """Each session's sources, with absolute paths, and its labels. All faulty rows are named at once.

    `properties` are the columns that describe the subjects. `downloads` is the cache's folder, from the table's.
    """
    table = table.expanduser().absolute()
    cache = cache_folder(table, downloads or DownloadSettings().folder)
    addresses: dict[Path, Address] = {}
    with blaming(f"Session table {table}"):
        rows, notices = _rows(table, properties)
        labels = {row["condition"].lower() for row in rows}
        has_conditions = bool(labels - MISSING) or len(labels - NO_CONDITION) > 1
        parts: dict[tuple[str, str], list[Source]] = {}
        sources: Sessions = {}
        subjects: dict[str, str] = {}
        spellings: Spellings = {}
        seen: dict[tuple[str, Source], str] = {}  # the condition of each session's rows
        problems = []
        for row in rows:
            try:
                name = _file_name(row, "session", spellings)
                source = _source(_in_cache(row, cache, addresses), table.parent)
                condition = _condition(row, spellings) if has_conditions else ""
                if seen.get((name, source)) == condition:
                    raise InputError(f"line {row.line} repeats an earlier row. Remove it.")
                if (name, source) in seen:
                    raise InputError(
                        f"line {row.line} gives the same data as a row of another condition. Set them apart with "
                        "where, or with start and stop."
                    )
                if row.optional("subject"):
                    subjects[name] = _subject(row, subjects.get(name), spellings)
                seen[name, source] = condition
                sources.setdefault(name, []).append(source)
                parts.setdefault((name, condition), []).append(source)
            except InputError as error:
                problems.append(f"session '{row['session']}', {error}")
        if problems:
            raise InputError("\n  ".join(problems))
        names = _spectrum_names(parts)
        described = subject_properties(rows, [subjects.get(_label(row, "session", {})) for row in rows], properties)
    if subjects and (unknown := [name for name in sources if name not in subjects]):
        cause = (
            f"Sessions {listing(unknown)} have no subject. They count as one subject, so that no test is too confident."
        )
        notices.append(Notice("missing_subjects", cause, "Fill in the column subject.", tuple(unknown)))
    for notice in notices:
        warn_of(notice)
    return SessionTable(
        {names[part]: own for part, own in parts.items()},
        {names[part]: subjects.get(part[0], UNKNOWN_SUBJECT) for part in parts} if subjects else None,
        {names[part]: part[1] for part in parts} if has_conditions else None,
        {names[part]: part[0] for part in parts},
        described,
        notices,
        {names[part]: found for part, own in parts.items() if (found := _addresses_of(own, addresses))},
    )


def cache_folder(table: Path, setting: str) -> Path:
    """From the table, like its paths: `spider run`, `spider check` and Snakemake each work in another folder."""
    return table.parent / Path(setting).expanduser()


def _rows(table: Path, properties: Sequence[str]) -> tuple[list[Row], list[Notice]]:
    """Without the columns that only share, or nearly share, the name of one of the design. Such tables always ran."""
    rows = read_table(table, _FILE_COLUMNS[:2], _FILE_COLUMNS[2:])
    notices, header = [], {name for row in rows for name in row.cells}
    unused = []
    for name in sorted(header - {*COLUMNS, *properties, "", "format_version"}):
        if near := difflib.get_close_matches(name, set(_DESIGN_COLUMNS) - header, n=1, cutoff=0.8):
            cause = f"{table.name}: the column '{name}' is ignored."
            notices.append(Notice("unused_columns", cause, f"If it is meant as '{near[0]}', rename it."))
        else:
            unused.append(name)
    if unused:
        cause = f"{table.name}: nothing uses the column(s) {listing(unused)}."
        notices.append(Notice("unused_columns", cause, "To test or adjust for one, set associations or covariates."))
    if not (design := [name for name in _DESIGN_COLUMNS if name in header]):
        return rows, notices
    rows = read_table(table, _FILE_COLUMNS[:2], [*_FILE_COLUMNS[2:], *design])
    foreign = foreign_columns([_without_secrets(row) for row in rows], table.parent)
    for name, (reason, remedy) in foreign.items():
        cause = f"{table.name}: the column '{name}' is ignored, as {reason}."
        notices.append(Notice("unused_columns", cause, f"To use it, {remedy}."))
    kept = [replace(row, cells={key: cell for key, cell in row.cells.items() if key not in foreign}) for row in rows]
    return kept, notices


def _without_secrets(row: Row) -> Row:
    """An address as the name of a file that is not there, so that its column means the same once it is fetched."""
    cells = {name: public(row[name]) + ".tsv" for name in _ADDRESS_COLUMNS if is_address(row[name])}
    return replace(row, cells=row.cells | cells)


def _in_cache(row: Row, cache: Path, known: dict[Path, Address]) -> Row:
    """With each address replaced by the path of its download, and entered in `known` under that."""
    cells = dict(row.cells)
    for column in (name for name in _ADDRESS_COLUMNS if is_address(row[name])):
        text, ending = split_column(row[column]) if column == "events" else (row[column], "")
        with blaming(f"line {row.line}, {column}"):
            address = parse_address(text, cache, is_recording=column == "path")
            earlier = known.get(address.path, address).checksums
            if any(earlier.get(suffix, own) != own for suffix, own in address.checksums.items()):
                raise InputError(f"{address} has another checksum in an earlier row. Give it one.")
        known[address.path] = replace(address, checksums=earlier | address.checksums)
        cells[column] = f"{address.path}{ending}"
    return replace(row, cells=cells)


def _addresses_of(sources: Iterable[Source], known: dict[Path, Address]) -> list[Address]:
    files = dict.fromkeys(Path(file) for source in sources for file in (source.path, *source.tables))
    return [known[file] for file in files if file in known]


def _spectrum_names(parts: Iterable[tuple[str, str]]) -> dict[tuple[str, str], str]:
    n_conditions = Counter(session for session, _ in parts)
    names = {part: "@".join(part) if n_conditions[part[0]] > 1 else part[0] for part in parts}
    uses = Counter(name.casefold() for name in names.values())
    if unusable := [name for name in names.values() if uses[name.casefold()] > 1 or len(name.encode()) > 200]:
        raise InputError(
            f"a session with several conditions is stored as session@condition, and '{unusable[0]}' is taken or "
            "exceeds 200 bytes. Rename the session."
        )
    return names


def _file_name(row: Row, column: str, earlier: Spellings) -> str:
    name = _label(row, column, earlier)
    if not is_file_name(name):
        raise InputError(
            f"line {row.line}: the name becomes a file name, so it cannot be empty, start with a dot, hold / \\ {{ }} "
            f"or a word in <>, or exceed 150 bytes. Rename the {column}."
        )
    return name


def _label(row: Row, column: str, earlier: Spellings) -> str:
    name = unicodedata.normalize("NFC", row[column])
    if (other := earlier.setdefault((column, name.casefold()), name)) != name:
        raise InputError(
            f"line {row.line}: only letter case sets the {column} '{name}' apart from '{other}'. Spell them "
            "alike, or rename one of them."
        )
    return name


def _condition(row: Row, earlier: Spellings) -> str:
    if row["condition"].lower() in NO_CONDITION:
        raise InputError(f"line {row.line} has no condition, though other rows do. Give it one.")
    return _file_name(row, "condition", earlier)


def _subject(row: Row, so_far: str | None, earlier: Spellings) -> str:
    subject = _label(row, "subject", earlier)
    if so_far not in (None, subject):
        raise InputError(
            f"line {row.line}: the subject is '{subject}', and '{so_far}' in an earlier row. Rows of one session are "
            "one recording, so give each subject's sessions names of their own."
        )
    return subject


def _source(row: Row, folder: Path) -> Source:
    if not row["path"]:
        raise InputError(f"line {row.line}: the path is empty. Give the recording's file or folder.")
    fs, start, stop = (row.number(column) for column in ("fs", "start", "stop"))
    if fs is not None and fs <= 0:
        raise InputError(f"line {row.line}: fs is {fs:g}. Give a positive rate in Hz.")
    if start is not None and stop is not None and start >= stop:
        raise InputError(f"line {row.line}: start ({start:g}) must lie before stop ({stop:g}).")
    channels = row.optional("channels")
    trials = {column: row[column] for column in TRIAL_COLUMNS if row.optional(column)}
    if "events" in trials:
        trials["events"] = located_events(trials["events"], folder)
    return Source(
        _located(row["path"], folder),
        channels and _located(channels, folder),
        fs,
        start,
        stop,
        row.optional("series"),
        **trials,
    )


def located_events(text: str, folder: Path) -> str:
    """The name of a recording's own table stays as it is, and BIDS calls its own events.tsv."""
    file, column = split_events(text)
    path = _located(file, folder)
    is_path = Path(path).is_file() or (EVENT_FILE.fullmatch(text) and file.lower() != "events.tsv")
    return path + column if is_path else text


def _located(text: str, folder: Path) -> str:
    """The path as written; or, if only that exists, with Windows separators or accents spelled the other way."""
    spellings = [text, *(unicodedata.normalize(form, text.replace("\\", "/")) for form in ("NFC", "NFD"))]
    paths = [
        folder / (Path(spelling).expanduser() if spelling.startswith("~/") else spelling) for spelling in spellings
    ]
    try:
        return str(next((path for path in paths if path.exists()), paths[0]))
    except OSError as error:
        raise InputError(f"the path {text[:80]} cannot be used ({error.strerror}). Correct it.") from None
