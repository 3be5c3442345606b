"""The ordinary spectrum job, joined to what preparing the recording found."""

from collections.abc import Mapping, Sequence
from typing import Any

import xarray as xr

from spider_core.errors import InputError
from spider_core.io.storage import load, save
from spider_core.paper.downloads.records import Record
from spider_core.pipeline.jobs.spectrum_job import compute_spectrum
from spider_core.recording.notes import encode, warn


def compute_prepared_spectrum(
    session: str, rows: Sequence[Mapping[str, Any]], settings: Mapping[str, Any], skip_unusable: bool, output: str
) -> None:
    record = Record.of(rows[0]["path"])
    if record.reason is None:
        compute_spectrum(session, rows, settings, skip_unusable, output)
        spectrum = load(output)
        warn(spectrum, record.notes)
    elif skip_unusable:
        spectrum = xr.Dataset(attrs={"content": "skipped session", "reason": record.reason, "session": session})
        spectrum.attrs["failed"] = int(bool(record.failure))
    else:
        raise InputError(f"Session {session}: {record.reason}")
    save(spectrum.assign_attrs(preparation=encode(record.facts)), output)
