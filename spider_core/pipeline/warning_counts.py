"""The warnings of a run's jobs, counted by kind."""

import re
import textwrap
from collections.abc import Iterable
from pathlib import Path

_MOST_KINDS = 10
_WIDTH = 220


def logged_warnings(folders: Iterable[str], since: float) -> list[str]:
    """Those of sessions with the session's name. One that several steps of a study repeat is given once."""
    found = {}
    for folder in folders:
        for log in sorted(Path(folder, "logs").rglob("*.log")):
            if log.stat().st_mtime >= since:
                subject = f"Session {log.stem}: " if log.parent.name == "spectra" else ""
                for message in re.findall(r"^Warning: (.+)", log.read_text("utf-8", "replace"), re.MULTILINE):
                    found[folder, subject + message] = f"{folder}: {subject}{message}".removeprefix(": ")
    return list(found.values())


def warning_kind(message: str) -> str:
    """A log holds only texts. Each starts with names, and ends in words that vary only in their numbers."""
    ending = re.split(r"[.:] ", message)[-1]
    return " ".join(re.findall(r"[^\W\d]+", ending)[-6:])


def counted(messages: Iterable[str]) -> list[str]:
    """A line for each kind, with its first message. Those about the whole estimate, rare but grave, come first."""
    kinds: dict[str, list[str]] = {}
    for message in messages:
        kinds.setdefault(warning_kind(message), []).append(message)
    ranked = sorted(kinds.values(), key=lambda own: ("Session " in own[0], -len(own)))
    lines = [f"{len(own):5d} x {textwrap.shorten(own[0], _WIDTH)}" for own in ranked[:_MOST_KINDS]]
    if rest := ranked[_MOST_KINDS:]:
        lines.append(f"{sum(map(len, rest)):5d} of {len(rest)} other kind(s)")
    return lines
