"""Whose fault it is when a file cannot be read: the file's, the file system's, or ours."""

import errno
import re
import traceback
from collections.abc import Iterator
from contextlib import contextmanager

from spider_core.errors import InputError

# Packages that parse files. An error from anywhere else is ours.
_PARSERS = re.compile(
    r"(h5py|hdmf|pynwb|mne|mne_bids|neo|hdmf_zarr|zarr|numcodecs|mffpy|curryreader|antio|pymef|pymatreader|pyarrow|zipfile|gzip|json|xml)\b"
    r"|(scipy|pandas)\.io\b|numpy\.(lib\._?(npyio|format)|_core\.memmap)|numpy$"
)
_CUT_SHORT = re.compile(
    r"truncat|eof|end.of.(file|stream)|mmap length|could not read|not a zip|crc|corrupt|reshape|signature|no data left"
    r"|failed to read|incorrect number of samples|too (short|small)|decompress",
    re.IGNORECASE,
)
_PASSING = {"ESTALE", "EIO", "EAGAIN", "EBUSY", "EINTR", "ETIMEDOUT", "EMFILE", "ENFILE", "ENOMEM", "ENOLCK"}
_PASSING |= {"ECONNRESET", "ECONNABORTED", "EHOSTDOWN", "EHOSTUNREACH", "ENETDOWN", "ENOTCONN", "EREMOTEIO"}


def is_passing(error: BaseException | None) -> bool:
    """Whether it comes from a fault of the disk or network that another try may not meet."""
    while error is not None:
        if isinstance(error, OSError) and errno.errorcode.get(error.errno or 0) in _PASSING:
            return True
        error = error.__cause__
    return False


@contextmanager
def explained() -> Iterator[None]:
    """Turn any failure into a refusal that blames the file only where the file can be at fault."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        raise InputError(_explanation(error)) from error


def _explanation(error: Exception) -> str:
    cause = f"{type(error).__name__}: {' '.join(str(error).split())[:300]}"
    if is_passing(error):
        return f"the file system failed while it was read ({cause}). The file may well be intact; run again."
    if isinstance(error, FileNotFoundError):
        return f"a file that belongs to it is missing ({cause}). Copy the recording's files together."
    if isinstance(error, OSError) and error.errno in (errno.EACCES, errno.EPERM):
        return f"it cannot be opened ({cause}). Check its permissions."
    frames = [(frame.f_globals.get("__name__", ""), line) for frame, line in traceback.walk_tb(error.__traceback__)]
    last = max(i for i, (module, _) in enumerate(frames) if module.startswith("spider_core"))
    if not any(_PARSERS.match(module) for module, _ in frames[last:]):
        module, line = frames[last]
        return (
            f"SPIDER's reader failed ({cause}; {module}, line {line}). This is a bug in SPIDER, or a layout that it "
            "does not know. Please report it with this message."
        )
    if re.search(r"no module named|is required|please install|pip install", cause, re.IGNORECASE):
        return f"reading it needs another package ({cause}). Install that."
    if _CUT_SHORT.search(cause):
        return f"it cannot be read ({cause}). It may be truncated or damaged; copy or export it again."
    return f"it cannot be read ({cause}). Check that it is complete, and in the format that its name says."
