"""The warnings of a run's jobs, counted by their code."""

import re
import textwrap
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from spider_core.notices import Notice
from spider_core.report.warning_groups import grouped

_MOST_KINDS = 10
_WIDTH = 220
_LOG_LINE = re.compile(r"^Warning: (.+) \[(\w+)\]$", re.MULTILINE)


def logged_warnings(folders: Iterable[str], since: float) -> list[Notice]:
    """Those of sessions with the session's name, and those of conditions with their folder."""
    found = []
    for folder in folders:
        for log in sorted(Path(folder, "logs").rglob("*.log")):
            lines = _LOG_LINE.findall(log.read_text("utf-8", "replace")) if log.stat().st_mtime >= since else []
            for text, code in lines:
                notice = Notice.of_record({"code": code, "cause": text, "remedy": "", "sessions": ()})
                notice = notice.of_session(log.stem) if log.parent.name == "spectra" else notice
                found.append(replace(notice, cause=f"{folder}: {notice.cause}") if folder else notice)
    return found


def counted(notices: Iterable[Notice]) -> list[str]:
    """A line for each code, gravest first, with its first message. One that several steps repeat counts once."""
    groups = grouped(notices)
    lines = [f"{len(own.notices):5d} x {textwrap.shorten(str(own.notices[0]), _WIDTH)}" for own in groups[:_MOST_KINDS]]
    if rest := groups[_MOST_KINDS:]:
        lines.append(f"{sum(len(own.notices) for own in rest):5d} of {len(rest)} other kind(s)")
    return lines
