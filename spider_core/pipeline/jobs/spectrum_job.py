"""One session's files to its stored spectrum."""

import hashlib
from collections.abc import Mapping, Sequence, Sized
from dataclasses import asdict
from pathlib import Path
from typing import Any

import xarray as xr

from spider_core.errors import InputError, blaming
from spider_core.io.files import checksum
from spider_core.io.readers import read
from spider_core.io.readers.failures import is_passing
from spider_core.io.storage import save
from spider_core.pipeline.sources import Source, files_of
from spider_core.recording.notes import encode
from spider_core.recording.session import Recording

_WHOLE_FILE = 2**31
_SAMPLE = 2**26


def open_session(sources: Sequence[Source]) -> Recording:
    parts = [read(**asdict(source)) for source in sources]
    with blaming(" and ".join(source.path for source in sources)):
        return parts[0] if len(parts) == 1 else Recording.combine(*parts)


def compute_spectrum(
    session: str,
    rows: Sequence[Mapping[str, Any]],
    settings: Mapping[str, Any],
    skip_unusable: bool,
    spectrum: str,
    recordings: Sequence[str] = (),
    files: Sized = (),
) -> None:
    """With `skip_unusable`, a refused session leaves a file that holds only the reason.

    `recordings`, where another rule makes them, are read in place of the rows' paths. `files` are those that were there
    when the run was planned.
    """
    from spider_core.spectra.multitaper import cross_spectrum

    if recordings and len(recordings) != len(rows):
        raise InputError(f"Session {session} has {len(rows)} row(s) in the table. Give it one recording for each.")
    paths = recordings or [row["path"] for row in rows]
    sources = [Source(**{**row, "path": path}) for row, path in zip(rows, paths, strict=True)]
    with blaming(f"Session {session}"):
        try:
            recording = open_session(sources)
            with blaming(" and ".join(source.path for source in sources)):
                result = cross_spectrum(recording, **settings)
        except InputError as error:
            # A stored reason is never tried again, so it must not be a disk that went away for a while.
            if not skip_unusable or is_passing(error) or len(files_of(sources)) < len(files):
                raise
            result = xr.Dataset(attrs={"content": "skipped session", "reason": str(error)})
    inputs = {str(file): _input_checksum(file) for file in files_of(sources)}
    save(result.assign_attrs(session=session, inputs=encode(inputs)), spectrum)


def _input_checksum(path: Path) -> str:
    size = path.stat().st_size
    if size <= _WHOLE_FILE:
        return f"sha256:{checksum(path)}"
    with path.open("rb") as file:  # hashing a raw recording whole would take longer than analysing it
        head = file.read(_SAMPLE)
        file.seek(-_SAMPLE, 2)
        return f"sha256 of the first and last 64 MiB of {size} bytes:{hashlib.sha256(head + file.read()).hexdigest()}"
