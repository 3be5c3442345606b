"""Failures that the next run tries again, while this one goes on without. The Snakefile imports this; keep it light.

A session that *cannot be used* is skipped for good. One whose download or preparation *failed* is skipped too, but
its receipt or record holds the key "failure". That puts its download out of date, and the run ends with an error.
"""

import json
from pathlib import Path

from spider_core.io.files import PathLike

RUN_STARTED = ".snakemake/paper.started"  # dated by the file server, as logs and refusals are


def failure_in(path: PathLike) -> str | None:
    """The cause that a receipt or record holds, if there is such a file."""
    try:
        return json.loads(Path(path).read_bytes()).get("failure")
    except (OSError, ValueError):
        return None


def text_of_this_run(path: PathLike) -> str:
    """Nothing for a file that an earlier run left."""
    try:
        is_new = Path(path).stat().st_mtime >= Path(RUN_STARTED).stat().st_mtime
        return Path(path).read_text("utf-8", "replace") if is_new else ""
    except FileNotFoundError:
        return ""
