"""From the files of sessions with an epoch to time_course.nc."""

from collections.abc import Mapping, Sequence
from typing import Any

import xarray as xr

from spider_core.analysis.time_course import course_of, lay_time_windows
from spider_core.errors import InputError
from spider_core.io.storage import load, read_attributes, save
from spider_core.notices import Notice
from spider_core.pipeline.jobs.estimate_jobs import Values, with_origin
from spider_core.pipeline.jobs.spectrum_job import open_session
from spider_core.pipeline.sources import Source
from spider_core.recording.notes import recorded, warn
from spider_core.recording.trials import checked_epoch
from spider_core.settings import Bands


def follow_in_time(
    cube: str,
    rows: Mapping[str, Sequence[Mapping[str, Any]]],
    settings: Values,
    window: float | None,
    subjects: Mapping[str, str] | None,
    bands: Bands | None,
    time_course: str,
) -> None:
    """`rows` is by session. An epoch that allows no time course leaves a file that says why, and stops nothing else."""
    origin, top = read_attributes(cube), float(load(cube).frequency[-1])
    usable = {name: own for name, own in rows.items() if name not in recorded(origin, "skipped")}
    recordings = ((name, open_session([Source(**row) for row in own])) for name, own in usable.items())
    epochs = [checked_epoch(row["epoch"]) for own in (usable or rows).values() for row in own if row.get("epoch")]
    try:
        windows = lay_time_windows(epochs, top, window, None)
        course = course_of(recordings, windows, top, subjects, bands, {"max_frequency": top, **settings})
    except InputError as error:
        course = xr.Dataset(attrs={"content": "time course", "untested": str(error)})
        warn(course, [Notice("no_time_course", f"There is no time course. {error}")])
    save(with_origin(course, origin), time_course)
