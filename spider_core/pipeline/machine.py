"""Limits of the user's machine, in plain words: a full disk, a cap on memory, a home that cannot be written."""

import atexit
import errno
import os
import resource
import shutil
import tempfile
from pathlib import Path

from spider_core.errors import InputError

_LEAST_ADDRESS_SPACE = 1.5e9  # bytes that the libraries and threads map before any data are read
_NEARLY_FULL = 2**16  # bytes
FULL_DISK = "Free some space or check permissions, then run again; finished work is kept."


def memory_cap() -> int | None:
    """In bytes, as set by `ulimit -v` or by a cluster's scheduler."""
    cap = resource.getrlimit(resource.RLIMIT_AS)[0]
    return None if cap == resource.RLIM_INFINITY else cap


def memory_remedy() -> str:
    smaller = "Lower max_frequency, shorten window, or run fewer jobs at once."
    if cap := memory_cap():
        return f"Each process's memory is capped at {cap / 1e9:.1f} GB. Raise the cap (ulimit -v). Or else: {smaller}"
    return smaller


def require_memory() -> None:
    """Below this, libraries fail as they load, and some crash or hang."""
    if (cap := memory_cap()) and cap < _LEAST_ADDRESS_SPACE:
        raise InputError(
            f"Each process's memory is capped at {cap / 1e9:.1f} GB, and SPIDER needs {_LEAST_ADDRESS_SPACE / 1e9:g} "
            "GB of address space to start. Raise the cap (ulimit -v), or ask the cluster for more memory."
        )


def lacks_memory(error: BaseException | None) -> bool:
    """Under a cap, a library that cannot be mapped and a thread that cannot start are signs of it too."""
    if error is None:
        return False
    if isinstance(error, MemoryError) or (isinstance(error, OSError) and error.errno == errno.ENOMEM):
        return True
    cannot_load = isinstance(error, ImportError | OSError) and not getattr(error, "errno", None)
    if memory_cap() and (cannot_load or type(error) is RuntimeError) and _is_near_cap():
        return True
    return lacks_memory(error.__cause__)


def _is_near_cap() -> bool:
    import psutil

    return psutil.Process().memory_info().vms > (memory_cap() or 0) - 4e8  # the largest library takes half of that


def is_full(folder: str | Path) -> bool:
    try:
        return shutil.disk_usage(folder).free < _NEARLY_FULL
    except OSError:
        return False


def find_room_for_caches() -> None:
    """Snakemake, pynwb and Matplotlib keep caches in the home folder. If that is closed, they get one for this run."""
    cache = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))  # noqa: PTH111 (Path can raise)
    try:
        cache.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=cache).close()
    except OSError:
        folder = tempfile.mkdtemp(prefix="spider-")
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
        os.environ["XDG_CACHE_HOME"] = folder
        os.environ.setdefault("MPLCONFIGDIR", folder)
