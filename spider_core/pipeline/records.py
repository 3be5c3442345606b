"""Small input files that show Snakemake a change which it could not see by itself.

Snakemake remembers a job's params in the folder where it was started, and takes an output that it does not remember
for current. So each job also has its params, and a digest of its code, as an input: its record. A record is written
once for each content, and is then newer than the output, wherever and however the run is started. Its name says what
changed, which makes Snakemake's reason for the rerun the real one.
"""

import hashlib
import json
import os
import re
import tempfile
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Any

from spider_core.io.files import FORMAT_VERSION, write_text

FOLDER = "provenance"
_LONGEST_NAME = 80
_CLOCK_TOLERANCE = 2.0  # seconds


def record_path(folder: Path, content: Mapping[str, Any]) -> Path:
    """The record with this content, in one job's folder. It is written if it is not there."""
    text = json.dumps(content)
    ending = f".{hashlib.sha256(text.encode()).hexdigest()[:12]}.json"
    present = _records_in(folder)
    if found := [path for path in present if path.name.endswith(ending)]:
        return found[0]
    path = folder / (_name(present, json.loads(text)) + ending)
    # With the time in it, a record that returns after another was used does not pass for unchanged by its checksum.
    header = {"format_version": FORMAT_VERSION, "written": datetime.now().astimezone().isoformat()}
    write_text(path, json.dumps(header | {"made_with": content}, indent=1) + "\n")
    return path


def keep_only(record: Path) -> None:
    """The other records of a job that runs no longer describe its output. If they return, they must be new."""
    for other in _records_in(record.parent):
        if other.name != record.name:
            other.unlink(missing_ok=True)


def _records_in(folder: Path) -> list[Path]:
    return sorted(folder.glob("[!.]*.json"))


def _name(present: list[Path], content: Mapping[str, Any]) -> str:
    """Such as "changed-window". The oldest record is that of the present output; others come from dry runs."""
    try:
        earlier = json.loads(min(present, key=os.path.getmtime).read_bytes())["made_with"]
    except (OSError, ValueError, KeyError):
        return "first"
    changed = "+".join(dict.fromkeys(_differences(earlier, content)))
    return "changed-" + re.sub(r"[^A-Za-z0-9_.+-]", "_", changed)[:_LONGEST_NAME]


def _differences(earlier: Mapping[str, Any], now: Mapping[str, Any]) -> Iterator[str]:
    """The keys whose values differ. Of `settings` and `files`, the single settings and files."""
    for key in {**earlier, **now}:
        old, new = earlier.get(key), now.get(key)
        if key in ("settings", "files") and isinstance(old, dict) and isinstance(new, dict):
            yield from (Path(name).name for name in _differences(old, new))
        elif old != new:
            yield key


def bring_back_from_the_future(files: Iterable[Path]) -> None:
    """Results that a fast clock has dated ahead would hide every change. They are dated now, and keep their order."""
    dated = sorted((file.lstat().st_mtime_ns, file) for file in files if os.path.lexists(file))
    if not dated or dated[-1][0] < (time.time() + _CLOCK_TOLERANCE) * 1e9:
        return
    with suppress(OSError):  # then Snakemake names the clock
        with tempfile.NamedTemporaryFile(dir=dated[-1][1].parent, prefix=".partial-") as probe:
            now = Path(probe.name).stat().st_mtime_ns  # by the file server's clock, which is the one that counts
        ahead = [file for modified, file in dated if modified > now]
        for place, file in enumerate(ahead):
            os.utime(file, ns=(now - 1000 * (len(ahead) - place),) * 2, follow_symlinks=False)
