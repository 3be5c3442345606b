"""What `spider check` and `spider plan` print."""

import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from spider_core import limits
from spider_core.analysis.coverage import Coverage, propose_sessions
from spider_core.errors import InputError, blaming, listing
from spider_core.io.tables import read_table
from spider_core.pipeline.check import Checked, check_sessions, idle_settings, shared_tables, study_problems
from spider_core.pipeline.config import Config
from spider_core.pipeline.cost import Machine, describe_cost
from spider_core.pipeline.plan import own_study
from spider_core.recording.channels import OUTSIDE_ANY_AREA, near_duplicates
from spider_core.recording.places import place_notices
from spider_core.settings import SpectrumSettings


def check_study(config: Config) -> tuple[str, bool]:
    """The text, and whether the study can run."""
    plan = own_study(config)
    checked = check_sessions(plan, plan.at_hand)
    awaited = len(plan.sessions) - len(checked)
    usable = [found for found in checked if not found.problems]
    of_sessions = [problem for found in checked for problem in found.problems]
    of_study = study_problems(plan, usable, whole=not awaited and (not of_sessions or config.skip_unusable))
    lines = [
        f"{len(usable)} of {len(plan.sessions)} sessions can be read."
        + f" {awaited} wait for a download." * bool(awaited)
    ]
    lines += [line for found in usable for line in _session_lines(found)]
    by_note: dict[str, list[str]] = {}
    for found in usable:
        for note in found.notes:
            by_note.setdefault(note, []).append(found.session)
    warnings = [f"Session{'s' * (len(own) > 1)} {listing(own)}: {note}" for note, own in by_note.items()]
    one_subject = plan.subjects and len(set(plan.subjects.values())) == 1
    places = place_notices({found.session: found.places for found in usable})
    warnings += [str(note) for note in places if not (one_subject and note.code == "contacts_by_name")]
    warnings += shared_tables(plan, usable)
    warnings += idle_settings(usable, SpectrumSettings.checked(config.part(SpectrumSettings)))
    sections = {"Problems": of_sessions + of_study, "Warnings": warnings}
    if usable and not of_study:
        coverage = Coverage.of({found.session: found.nodes for found in usable})
        sections |= {
            "Coverage": list(_coverage(coverage)),
            "Expected cost, roughly": describe_cost(plan, usable, Machine.here()),
        }
    for title, entries in sections.items():
        lines += ["", f"{title}:", *(f"  {entry}" for entry in entries)] if entries else []
    return "\n".join(lines), bool((usable or awaited) and not of_study and (config.skip_unusable or not of_sessions))


def _session_lines(found: Checked) -> Iterator[str]:
    trials = f" in {found.n_trials} trials{' or bouts' * found.may_be_bouts}" if found.n_trials else ""
    yield (
        f"  {found.session}: {found.seconds:,.0f} s{trials}, {found.n_channels} channels, {len(found.nodes)} node(s): "
        f"{listing(found.nodes, 6)}"
    )
    what = "units" if found.kinds <= {"spikes", "counts"} else "ROIs" if found.kinds == {"calcium"} else "channels"
    reasons = "; ".join(f"{count} {reason}" for reason, count in Counter(found.dropped.values()).most_common())
    yield (
        f"    {found.n_channels + len(found.dropped)} {what} found, {found.n_channels} kept, "
        f"{len(found.dropped)} dropped{': ' if reasons else ''}{reasons}."
    )
    counts = [f"{area} {count}" for area, count in found.by_area.items()]
    loose = found.n_channels - sum(found.by_area.values())
    yield f"    Kept in each area: {', '.join(counts + [f'no area {loose}'] * bool(loose))}."
    yield from (f"    Timing: {step}" for step in found.timing)


def plan_recordings(config: Config, size: int | None, count: int) -> str:
    if not (areas := _areas_by_session(config)):
        return "The areas are unknown until the sessions are downloaded. To plan before that, add a column areas."
    coverage = Coverage.of(areas)
    limits.require_two(coverage.nodes)
    limits.require_room(len(coverage.nodes), 1, 1)
    size = size or max(2, round(float(np.median(coverage.recorded.sum(axis=1)))))
    lines = ["Coverage:", *(f"  {line}" for line in _coverage(coverage)), ""]
    seen, proposals = coverage.counts > 0, []
    for number, nodes in enumerate(propose_sessions(coverage, size, count), 1):
        own = np.isin(coverage.nodes, nodes)
        new = np.outer(own, own) & ~seen
        seen |= new
        proposals.append(f"  {number}. {', '.join(nodes)} ({new.sum() // 2} new pairs)")
    if proposals:
        lines += ["Record together next:", *proposals, "The proposals ignore which areas one probe can reach."]
    if seen.all():
        lines.append(
            f"Every pair {'is then' if proposals else 'has been'} recorded together, so no other set adds a pair. More "
            "subjects add power: a study's report says how many an effect needs."
        )
    return "\n".join(lines)


def _areas_by_session(config: Config) -> dict[str, list[str]]:
    """From a column of areas, one or several to a row, or else from the recordings themselves."""
    table = Path(str(config.sessions))
    with blaming(f"Table {table}"):
        rows = read_table(table, ["session"])
    column = next((name for name in ("areas", "area") if name in rows[0].cells), None)
    if column is None:
        plan = own_study(config)
        if not (checked := check_sessions(plan, plan.at_hand)):
            return {}
        if (problems := [problem for found in checked for problem in found.problems]) and not config.skip_unusable:
            raise InputError("\n".join(problems))
        areas = {found.session: found.nodes for found in checked}
    else:
        areas, punctuated = {}, any(re.search(r"[,;|]", row[column]) for row in rows)
        for row in rows:
            listed = re.split(r"[,;|]" if punctuated or column == "area" else r"\s", row[column])
            own = [area.strip() for area in listed if area.strip().lower() not in {"", *OUTSIDE_ANY_AREA}]
            areas.setdefault(row["session"], []).extend(own)
    if not any(areas.values()):
        raise InputError(f"Table {table}: no session has any area. List them in a column called areas.")
    return {session: own for session, own in areas.items() if own}


def _coverage(coverage: Coverage) -> Iterator[str]:
    counts, groups = coverage.pair_counts, coverage.groups
    n_seen = np.count_nonzero(counts)
    yield (
        f"{len(coverage.nodes)} nodes. {n_seen} of {len(counts)} pairs are recorded together "
        f"({1 - n_seen / max(len(counts), 1):.0%} missing), {np.count_nonzero(counts == 1)} of them only once."
    )
    yield from map(str, near_duplicates(coverage.nodes))
    if len(groups) > 1:
        members = "; ".join(f"({listing(group, 12)})" for group in groups)
        yield f"No session links these {len(groups)} groups, so there is no flow between them: {members}."
    if n_seen == len(counts):
        return
    yield f"Fewest partners: {listing(f'{node} ({n})' for node, n in coverage.fewest_partners(5).items())}."
    for what, weak in (("Nodes", coverage.bridging_nodes()), ("Sessions", coverage.bridging_sessions())):
        if weak:
            yield f"Weak links. {what} without which the network falls apart: {listing(weak)}."
