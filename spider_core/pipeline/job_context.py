"""What surrounds every workflow job, and the run as a whole: logs, clean failures and the folder's lock."""

import atexit
import fcntl
import gc
import sys
import time
import traceback
import warnings
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO, NoReturn

from spider_core.errors import InputError, SpiderWarning
from spider_core.io.files import remove_partial_files
from spider_core.notices import UNCODED
from spider_core.pipeline import machine

_FAILED = "Error: "
_OBJECTS_BETWEEN_COLLECTIONS = 100_000
_held_locks: list[IO[str]] = []


def collect_garbage_rarely() -> None:
    """For SPIDER's own processes. Python's usual collections take a quarter of the time of imports, and of the exit."""
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)


def stop(message: object) -> NoReturn:
    print(f"{_FAILED}{message}", file=sys.stderr)
    sys.exit(1)


@contextmanager
def refusals_stop() -> Iterator[None]:
    """Turn a refusal into a message and a non-zero exit, without a traceback."""
    try:
        yield
    except (InputError, OSError, MemoryError) as error:
        stop(cause_of(error))


@contextmanager
def job(logs: Sequence[str]) -> Iterator[None]:
    """Send warnings to the job's log, and the cause of a failure both there and to the terminal."""
    started, log = time.monotonic(), Path(logs[0])
    with warnings.catch_warnings(), ExitStack() as held:
        warnings.simplefilter("always", SpiderWarning)
        warnings.showwarning = lambda message, *_, **__: _append(log, _warning_line(message))
        try:
            log.parent.mkdir(parents=True, exist_ok=True)
            held.enter_context(log.open("w"))  # so that lsof shows which job a worker has
            yield
        except Exception as error:
            if not (isinstance(error, InputError | OSError) or machine.lacks_memory(error)):
                _append(log, traceback.format_exc())
            log_failure(log, cause_of(error))
            sys.exit(1)
        _append(log, f"Finished in {time.monotonic() - started:.1f} s.")


def _warning_line(message: Warning | str) -> str:
    """With its code, by which `spider run` counts it."""
    return f"Warning: {' '.join(str(message).split())} [{getattr(message, 'code', UNCODED)}]"


def _append(log: Path, text: str) -> None:
    """A log that cannot be written must not hide why."""
    with suppress(OSError), log.open("a", encoding="utf-8", errors="backslashreplace") as file:
        print(text, file=file)


def log_failure(log: Path, cause: str) -> None:
    print(f"{_FAILED}{cause}", file=sys.stderr)
    _append(log, f"{_FAILED}{cause}")


def cause_of(error: BaseException) -> str:
    if machine.lacks_memory(error):
        return f"Out of memory ({' '.join(str(error).split())[:200]}). {machine.memory_remedy()}"
    if isinstance(error, InputError):
        return str(error)
    if isinstance(error, OSError):
        return f"{error}. {machine.FULL_DISK}"
    return f"{type(error).__name__}: {error}. This is a fault in SPIDER; please report it with the job's log."


def announce(reports: Sequence[str], since: float) -> None:
    for report in map(Path, reports):
        if report.exists() and report.stat().st_mtime >= since - 2:
            print(f"Open {report.resolve()}", file=sys.stderr)


def repeat_failures(folders: Sequence[str], since: float) -> None:
    """Print the causes once more at the end of a failed run, where they are seen even if jobs ran elsewhere."""
    for log in sorted({log for folder in folders for log in Path(folder, "logs").rglob("*.log")}):
        if log.stat().st_mtime >= since - 2:
            _, found, cause = ("\n" + log.read_text("utf-8", "replace")).rpartition(f"\n{_FAILED}")
            if found:
                print(f"\n{_FAILED}{cause.strip()}\n(from {log})", file=sys.stderr)


def lock(folder: str, tidy: bool) -> None:
    """Keep other runs out of the folder until this process ends, however it ends. `tidy` up after killed ones."""
    path = Path(folder, ".snakemake", "spider.lock")
    path.parent.mkdir(parents=True, exist_ok=True)
    file = path.open("a")
    try:
        fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        raise InputError(
            f"Another run is using {Path(folder).resolve()}. Wait for it to end, or use another folder."
        ) from None
    except OSError:
        print("Warning: this file system has no locks, so start only one run at a time.", file=sys.stderr)
    _held_locks.append(file)
    for study in (Path(folder), *Path(folder).glob("conditions/*/")) if tidy else ():
        for subfolder in ("", "spectra", "surrogates"):
            remove_partial_files(study / subfolder)
