"""What happens before the first job of a user's study, in SPIDER's own workflow and in one that imports it."""

import os
import sys
from collections.abc import Callable
from pathlib import Path

from spider_core.errors import InputError, listing
from spider_core.pipeline import workers
from spider_core.pipeline.design_text import require_estimable_design
from spider_core.pipeline.plan import StudyPlan


def preflight(plan: StudyPlan, record_of: Callable[[str], str], cores: int) -> None:
    """Check the sessions whose record is newer than their spectrum, and refuse to start if any is unusable.

    This is no rule: every spectrum would depend on its output, so that one new session would recompute them all.
    """
    require_estimable_design(plan)
    if not (fresh := [name for name in plan.sessions if _time(record_of(name)) > _time(plan.spectrum(name))]):
        return
    workers.start_early(min(cores, len(fresh)))
    from spider_core.pipeline.check import check_sessions, study_problems

    checked = check_sessions(plan, fresh)
    problems = [problem for found in checked for problem in found.problems]
    problems += [
        f"Session {found.session}: {address.path} came from {address}. To fetch it anew, delete {address.folder}."
        for found in checked
        for address in plan.addresses.get(found.session, ())
        if any(str(address.path) in problem for problem in found.problems) and not plan.config.skip_unusable
    ]
    if offline := [found.session for found in checked if found.problems and _is_offline(plan, found.session)]:
        problems.append(
            f"Nothing was computed or deleted. Files that the finished spectra of {listing(offline)} were made from "
            "are gone. Is their disk mounted? To go on without these sessions, remove their rows."
        )
    elif plan.config.skip_unusable:
        print(*(f"Skipping. {problem}\n" for problem in problems), sep="", end="", file=sys.stderr)
        problems = []
    elif problems:
        problems.append("Nothing was computed or deleted. To go on without such sessions, set skip_unusable to true.")
    usable = [found for found in checked if not found.problems]
    if not usable and not problems and len(fresh) == len(plan.sessions):
        problems.append("No session can be used. Nothing was computed or deleted.")
    if problems := study_problems(plan, usable, len(usable) == len(plan.sessions)) + problems:
        raise InputError("\n".join(problems))


def _time(path: str) -> float:
    return Path(path).stat().st_mtime if Path(path).exists() else -1


def _is_offline(plan: StudyPlan, session: str) -> bool:
    """Whether it has a finished spectrum, some of whose files cannot be reached now."""
    from spider_core.io.storage import read_attributes
    from spider_core.recording.notes import recorded

    try:
        attributes = read_attributes(plan.spectrum(session))
    except InputError:
        return False
    named = [file for source in plan.sessions[session] for file in (source.path, *source.tables)]
    files = (*named, *recorded(attributes, "inputs"))
    return "reason" not in attributes and not all(os.access(file, os.R_OK) for file in files)
