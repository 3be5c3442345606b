"""Tables of what a study was made from, and of which results in its folder are current."""

import json
import sys
from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime
from pathlib import Path
from typing import Any

from spider_core.errors import listing
from spider_core.io.tables import write_result_table

# Results that a study makes only with certain rows or settings.
_OPTIONAL = ("contrast.nc", "contrast.tsv", "measures.nc", "time_course.nc")


def list_recordings(files: Mapping[str, Mapping[str, Mapping[str, Any]]], table: str) -> None:
    """`files` is by session, and then by name."""
    rows = [
        [session, name, state.get("resolved", ""), state["bytes"], _local_time(state["modified_ns"] / 1e9)]
        for session, own in files.items()
        for name, state in own.items()
    ]
    write_result_table(table, ["session", "file", "resolved", "bytes", "modified"], rows)


def _local_time(seconds: float) -> str:
    return datetime.fromtimestamp(seconds).astimezone().isoformat(timespec="seconds")


def list_settings(settings: Mapping[str, Any], table: str) -> None:
    rows = [[name, value if isinstance(value, str) else json.dumps(value)] for name, value in settings.items()]
    write_result_table(table, ["setting", "value"], rows)


def set_aside_outdated(folder: str, results: Sequence[str], table: str) -> None:
    """Move to outdated/ what an earlier table or setting called for. `results` are the current ones, from `folder`."""
    top = Path(folder)
    aside = top / "outdated" / datetime.now().strftime("%Y-%m-%d_%H%M%S")
    if names := [path.relative_to(top) for path in _outdated(top, {top / name for name in results})]:
        for name in names:
            (aside / name).parent.mkdir(parents=True, exist_ok=True)
            (top / name).rename(aside / name)
        for link in [path for path in aside.rglob("*.nc") if path.is_symlink()]:  # to spectra, which stay
            link.unlink()
        print(f"No longer current, and moved to {aside.resolve()}: {listing(names, 20)}.", file=sys.stderr)
    write_result_table(table, ["file"], [[name] for name in results])


def _outdated(study: Path, current: set[Path], is_top: bool = True) -> Iterator[Path]:
    spectra = () if is_top else study.glob("spectra/[!.]*.nc")
    made = [*(study / name for name in _OPTIONAL), *study.glob("associations/[!.]*.nc"), *spectra]
    yield from (path for path in sorted(made) if path.exists() and path not in current)
    for part in sorted([*study.glob("conditions/*/"), *study.glob("sensitivity/*/")]):
        if any(path.is_relative_to(part) for path in current):
            yield from _outdated(part, current, is_top=part.parent.name == "sensitivity")
        elif any((part / name).exists() for name in ("cube.nc", "arrows.nc", "report.html")):
            yield part
