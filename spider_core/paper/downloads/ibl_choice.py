"""Choose IBL sessions by the areas that their probes pass through, from each probe's three small files."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from multiprocessing.pool import ThreadPool
from pathlib import Path

import numpy as np
import pandas as pd

from spider_core.atlases.allen import beryl_areas, lineages
from spider_core.errors import InputError, listing, suggestion, warn_of
from spider_core.io.readers.request import load_array
from spider_core.io.tables import write_result_table
from spider_core.notices import Notice
from spider_core.paper.data_settings import DataSettings
from spider_core.paper.downloads.ibl_files import SORTING_FILES, choose_sortings, fetch_dataset
from spider_core.paper.downloads.ibl_listing import Listing, list_sessions
from spider_core.paper.downloads.listings import IblSession, ibl_sessions
from spider_core.paper.downloads.public_studies import raw_folder, release_table, task_candidates
from spider_core.pipeline.downloads.web import RefusedError

_TRIALS = re.compile(r"alf/(?:task_00/)?(?:#([\w.-]+)#/)?_ibl_trials\.table\.pqt")
_CHANNELS, _METRICS, _SITES = SORTING_FILES[2:]
AT_ONCE = 4


class UnfitError(InputError):
    """The session cannot serve, and another try would not change that."""


@dataclass(frozen=True)
class TaskFiles:
    """A session's trials and one sorting of each probe, by their paths below the session's folder."""

    listed: Listing
    trials: str
    probes: dict[str, str]

    @classmethod
    def of(cls, session: IblSession, listed: Listing | None, sorting: str) -> "TaskFiles":
        if not listed:
            raise UnfitError("the IBL does not list it. Check its eid.")
        if not (trials := {found[1] or "": path for path in listed[1] if (found := _TRIALS.fullmatch(path))}):
            raise UnfitError("the IBL lists no table of trials for it.")
        try:
            return cls(listed, trials[max(trials)], choose_sortings(listed[1], session.probes, sorting))
        except InputError as error:
            raise UnfitError(str(error)) from None

    @property
    def name(self) -> str:
        """The IBL's form: subject_date_number."""
        return "_".join(self.listed[0].split("/")[-3:])

    @property
    def subject(self) -> str:
        return self.listed[0].split("/")[-3]

    @property
    def n_bytes(self) -> int:
        paths = [self.trials, *(f"{folder}/{name}" for folder in self.probes.values() for name in SORTING_FILES)]
        return sum(self.listed[1][path][1].size or 0 for path in paths)

    def fetch(self, path: str, settings: DataSettings) -> Path:
        root, (identifier, listed) = self.listed[0], self.listed[1][path]
        fetched = fetch_dataset(
            identifier, replace(listed, path=f"{root}/{path}"), settings, raw_folder(settings, "ibl")
        )
        if fetched.disagreement:
            cause = f"{root}/{path} is not as the IBL lists it: {fetched.disagreement}. Two downloads agreed."
            warn_of(Notice("checksum_differs", cause))
        return fetched.path


def count_within(structures: np.ndarray, areas: Sequence[str]) -> dict[str, int]:
    """How many of these Allen ids lie in each area or in a part of it. Negative ids are the left hemisphere."""
    ancestry = lineages()
    counts = Counter(name for own in structures for name in set(ancestry.get(abs(int(own)), ())))
    return {area: counts[area] for area in areas}


def _good_units(files: TaskFiles, folder: str, sites: np.ndarray, settings: DataSettings) -> np.ndarray:
    """The structure of each."""
    channels = load_array(files.fetch(f"{folder}/{_CHANNELS}", settings)).astype(int)
    metrics = pd.read_parquet(files.fetch(f"{folder}/{_METRICS}", settings))
    if "label" not in metrics or len(metrics) != len(channels) or not np.isin(channels, range(len(sites))).all():
        raise UnfitError(f"the tables of clusters and channels in {folder} disagree. Try another ibl.sorting.")
    metrics = metrics.sort_values("cluster_id") if "cluster_id" in metrics else metrics
    return sites[channels[metrics["label"].to_numpy() >= 1]]


def _units_if_fit(files: TaskFiles, settings: DataSettings) -> np.ndarray:
    task, areas = settings.ibl_task, list(dict.fromkeys(settings.ibl_task.areas))
    needed = task.at_least or len(areas)
    # The channels' areas take 3 kB, and rule most sessions out.
    sites = {own: load_array(files.fetch(f"{own}/{_SITES}", settings), lazily=False) for own in files.probes.values()}
    passed = count_within(np.concatenate(list(sites.values())), areas)
    if np.count_nonzero(list(passed.values())) < needed:
        raise UnfitError(f"no probe passes through {listing(area for area in areas if not passed[area])}.")
    units = np.concatenate([_good_units(files, folder, own, settings) for folder, own in sites.items()])
    few = {area: count for area, count in count_within(units, areas).items() if count < task.min_units}
    if len(areas) - len(few) < needed:
        raise UnfitError(f"too few good units: {listing(f'{count} in {area}' for area, count in few.items())}.")
    return units


def choose_sessions(settings: DataSettings, chosen: str, left_out: str) -> None:
    """A failed download fails the job, so that the state of the network never decides which sessions are chosen."""
    task, known = settings.ibl_task, {own[0] for own in lineages().values()}
    for area in (area for area in task.areas if area not in known):
        raise InputError(f"Setting 'ibl_task.areas': '{area}' is no Allen acronym. {suggestion(area, sorted(known))}")
    sessions = list(ibl_sessions(task_candidates(settings), release_table(settings)).values())
    listings = list_sessions([session.eid for session in sessions], settings)

    def row_or_reason(session: IblSession) -> list[object] | str:
        try:
            files = TaskFiles.of(session, listings[session.eid], settings.ibl.sorting)
            units = _units_if_fit(files, settings)
        except (UnfitError, RefusedError) as reason:
            return str(reason)
        nodes = [area for area, count in Counter(beryl_areas(units)).items() if count >= task.min_units]
        return [
            *(files.name if session.name == session.eid else session.name, session.eid, files.subject),
            ",".join(files.probes),
            ",".join(sorted(set(nodes) - {"root", "void"})),
            ", ".join(f"{area} {count}" for area, count in count_within(units, task.areas).items()),
            files.n_bytes,
        ]

    with ThreadPool(AT_ONCE) as pool:
        outcomes = list(pool.imap(row_or_reason, sessions))
    rows = [own for own in outcomes if not isinstance(own, str)]
    reasons = [[one.name, one.eid, own] for one, own in zip(sessions, outcomes, strict=True) if isinstance(own, str)]
    if not rows:
        common = "".join(f"\n  {count}: {own}" for own, count in Counter(row[2] for row in reasons).most_common(5))
        raise InputError(
            f"None of {len(sessions)} IBL sessions will do. Name fewer or larger ibl_task.areas, or lower "
            f"ibl_task.at_least or ibl_task.min_units. The commonest reasons:{common}"
        )
    write_result_table(left_out, ["session", "eid", "reason"], reasons)
    write_result_table(chosen, ["session", "eid", "subject", "probes", "areas", "good_units", "bytes"], rows)
    print(
        f"{len(rows)} of {len(sessions)} sessions, of {len({row[2] for row in rows})} mice, are in {chosen}. "
        f"Their files have {sum(int(str(row[-1])) for row in rows) / 1e6:,.1f} MB.",
        flush=True,
    )
