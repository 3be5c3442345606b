"""The rows of a session, and the files behind them. The Snakefile imports this, so it stays light."""

import os
import re
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from spider_core.errors import InputError
from spider_core.io.formats import source_files

TRIAL_COLUMNS = ("events", "epoch", "where")
EVENT_FILE = re.compile(r"(.+\.(?:tsv|csv|txt|xlsx|xlsm|npy|pqt|parquet|edf|bdf|vmrk|fif))(:[^:]+)?", re.IGNORECASE)


@dataclass(frozen=True)
class Source:
    """One row: the arguments of `spider_core.read`. Given any of those that cut trials, it is a `TrialSource`."""

    path: str
    channels: str | None = None
    fs: float | None = None
    start: float | None = None
    stop: float | None = None
    series: str | None = None
    subject: str | None = None  # these two choose the rows of a channel table that serves many sessions
    session: str | None = None

    def __new__(cls, *_: Any, **arguments: Any) -> "Source":
        return super().__new__(TrialSource if arguments.keys() & set(TRIAL_COLUMNS) else cls)

    @property
    def tables(self) -> list[str]:
        """The files that it names besides the recording."""
        return [self.channels] if self.channels else []


@dataclass(frozen=True)
class TrialSource(Source):
    events: str | None = None
    epoch: str | None = None
    where: str | None = None

    @property
    def tables(self) -> list[str]:
        file = split_events(self.events or "")[0]
        return super().tables + ([file] if Path(file).is_absolute() else [])


def split_events(text: str) -> tuple[str, str]:
    """What may be a file, and the :column that follows it."""
    found = EVENT_FILE.fullmatch(text)
    return (found[1], found[2] or "") if found else (text, "")


def files_of(sources: Sequence[Source]) -> list[Path]:
    """The files that exist among those that these sources read."""
    files = []
    for source in sources:
        try:
            files += source_files(Path(source.path))
        except (InputError, OSError):
            continue  # reading it will say what is wrong
        files += [Path(table) for table in source.tables if os.path.isfile(table)]  # noqa: PTH113 (Path can raise)
    return files


def portable_rows(sources: Sequence[Source], home: str) -> list[dict[str, Any]]:
    """With paths from `home`, the table's folder, so that they stay the same when it moves with its data."""
    return [
        {column: _from(home, cell) if isinstance(cell, str) else cell for column, cell in asdict(source).items()}
        for source in sources
    ]


def file_states(sources: Sequence[Source], home: str) -> dict[str, dict[str, Any]]:
    """What tells a file from another that takes its place, even an older one or the new end of a link."""
    real_home = os.path.realpath(home)
    states: dict[str, dict[str, Any]] = {}
    for file in files_of(sources):
        name, real, status = _from(home, str(file)), os.path.realpath(file), file.stat()
        states[name] = {"bytes": status.st_size, "modified_ns": status.st_mtime_ns}
        if real != os.path.normpath(Path(real_home, name)):
            states[name]["resolved"] = _from(real_home, real)
        if not os.access(file, os.R_OK):
            states[name]["readable"] = False
    return states


def _from(home: str, path: str) -> str:
    return path.removeprefix(home.rstrip(os.sep) + os.sep)
