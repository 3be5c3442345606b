"""Spike sortings in the IBL's ALF layout: a session's folder, its alf folder, or one probe's."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from spider_core.atlases.allen import beryl_areas, ids_of
from spider_core.errors import InputError, blaming, listing
from spider_core.io.formats import alf_revisions, alf_sortings, alf_trial_files
from spider_core.io.readers import marks
from spider_core.io.readers.event_tables import from_columns, only_where_recorded
from spider_core.io.readers.request import Request, load_array, spiking_intervals, split_by_unit
from spider_core.notices import Notice
from spider_core.recording.channels import label
from spider_core.recording.editing import noted
from spider_core.recording.events import Events
from spider_core.recording.intervals import intersect
from spider_core.recording.probes import noting_drift
from spider_core.recording.session import Recording

AreaMap = Callable[[np.ndarray], list[str]]


def read(request: Request) -> Recording:
    root = request.path
    request.ask("series")
    wanted = (request.series or "").strip("/")
    by_probe: dict[str, list[Path]] = {}
    for folder in alf_sortings(root):
        if wanted in folder.relative_to(root.parent).as_posix():
            probe = next((part for part in reversed(folder.parts[-4:]) if part.startswith("probe")), "")
            by_probe.setdefault(probe, []).append(folder)
    sessions = {
        up.parent for folders in by_probe.values() for own in folders for up in (own, *own.parents) if up.name == "alf"
    }
    if not by_probe or len(set(map(_home, by_probe.get("", [])))) > 1 or len(sessions) > 1:
        choices = listing((folder.relative_to(root).as_posix() for folder in alf_sortings(root)), 20)
        raise InputError(
            f"it is unclear which sorting to use. Give one session's folder, or set series to one of: {choices}."
        )
    # The deepest folder is the sorter's own, and revisions are named by date.
    chosen = {
        probe: max(folders, key=lambda folder: (len(_home(folder).parts), _home(folder).name, folder))
        for probe, folders in by_probe.items()
    }
    notes = [
        Notice(
            "several_sortings",
            f"There are several sortings, and {chosen[probe].relative_to(root)} was used.",
            "Set series to choose another.",
        )
        for probe, folders in by_probe.items()
        if len(folders) > 1
    ]
    if not root.name.startswith("#") and not re.search(r"#|\d{4}-\d\d", wanted):  # no revision was asked for
        chosen = {probe: _home(folder) for probe, folder in chosen.items()}
    recording = replace(read_sortings(chosen, request.span, beryl_areas), event_tables=_trials(root))
    return noted(only_where_recorded(recording), *notes)


def _home(folder: Path) -> Path:
    return folder.parent if folder.name.startswith("#") else folder


def _trials(root: Path) -> dict[str, Events]:
    """The trials object: a table, and any further attributes as arrays. Each file's latest revision counts."""
    columns: dict[str, np.ndarray] = {}
    for file in alf_trial_files(root):
        if file.suffix == ".pqt":
            columns |= {str(name): own.to_numpy() for name, own in pd.read_parquet(file).items()}
        elif (values := load_array(file, lazily=False)).ndim == 1:
            columns[file.name.split(".")[1]] = values
        elif file.name.split(".")[1] == "intervals":
            columns |= {"intervals_0": values[:, 0], "intervals_1": values[:, 1]}
    if not columns:
        return {}
    count = len(columns.get("intervals_0", next(iter(columns.values()))))
    return {"trials": from_columns({name: own for name, own in columns.items() if len(own) == count})}


def read_sortings(folders: dict[str, Path], span: tuple[float, float], area_map: AreaMap) -> Recording:
    """Good units of the probes of one session, over the time in which every probe has spikes."""
    trains: list[np.ndarray] = []
    names: list[str] = []
    areas: list[str | None] = []
    dropped: dict[str, str] = {}
    notes: list[Notice] = []
    by_probe: dict[str, list[str]] = {}
    intervals = np.array([[-np.inf, np.inf]])
    for probe, folder in folders.items():
        with blaming(probe or folder.name):
            clusters = load_array(_required(folder, "spikes.clusters"))
            sites, good = _clusters(folder, clusters, area_map)
            if good is None:
                good = np.ones(len(sites), bool)
                cause = f"{probe or folder.name} has no clusters.metrics with a label. {marks.UNMARKED.cause}"
                notes.append(replace(marks.UNMARKED, cause=cause))
            prefix = f"{probe}-unit" if len(folders) > 1 else "unit"
            dropped |= {f"{prefix}{i}": marks.IBL_FAILED for i in np.flatnonzero(~good)}
            if not len(ids := np.flatnonzero(good)):
                continue
            own = split_by_unit(load_array(_required(folder, "spikes.times")), clusters, ids, span)
            intervals = intersect(intervals, spiking_intervals(own, span))
        trains += own
        by_probe[probe] = [f"{prefix}{i}" for i in ids]
        names += by_probe[probe]
        areas += [sites[i] for i in ids.tolist()]
    if not trains or not len(intervals):
        raise InputError("it has no good unit (label 1), or its probes share no time. Leave this session out.")
    recording = replace(Recording.from_spikes(trains, intervals, names, areas), numbered=True, dropped=dropped)
    return noting_drift(noted(recording, *notes), by_probe)


def _find(folder: Path, name: str, suffix: str = ".npy") -> Path | None:
    """The latest revision of this file. ALF names may carry an identifier before the suffix."""
    patterns = (f"{name}{suffix}", f"{name}.*{suffix}")
    return next(
        (file for own in alf_revisions(folder) for pattern in patterns for file in sorted(own.glob(pattern))), None
    )


def _required(folder: Path, name: str) -> Path:
    if (path := _find(folder, name)) is None:
        raise InputError(f"{name}.npy is missing. Download it from the same sorting as the other files.")
    return path


def _areas(folder: Path, area_map: AreaMap) -> Sequence[str | None] | None:
    of_clusters, of_channels = (_find(folder, f"{own}.brainLocationIds*") for own in ("clusters", "channels"))
    if acronyms := _find(folder, "clusters.brainLocationAcronyms*"):
        try:
            names = [label(name) for name in load_array(acronyms)]
            return area_map(known) if (known := ids_of(names)).any() else names
        except InputError:  # pickled, and the ids say the same
            if not (of_clusters or of_channels):
                raise
    if of_clusters:
        return area_map(load_array(of_clusters))
    if of_channels:
        sites, channels = load_array(of_channels), load_array(_required(folder, "clusters.channels")).astype(int)
        if channels.max(initial=0) >= len(sites):
            raise InputError(
                f"its clusters lie on channels beyond the {len(sites)} with an area. Use one sorting's files."
            )
        return area_map(sites[channels])
    return None


def _clusters(folder: Path, clusters: np.ndarray, area_map: AreaMap) -> tuple[Sequence[str | None], np.ndarray | None]:
    """Each cluster's area, and whether it is good if any file says so."""
    if (areas := _areas(folder, area_map)) is None:
        channels = _find(folder, "clusters.channels")
        areas = [None] * (len(load_array(channels)) if channels else int(clusters.max()) + 1)
    if len(clusters) and (highest := int(clusters[:: len(clusters) // 2_000_000 + 1].max())) >= len(areas):
        raise InputError(
            f"spikes.clusters goes up to {highest}, but there are {len(areas)} clusters, counted from 0. Take all "
            "files from one sorting."
        )
    if (path := _find(folder, "clusters.metrics", ".pqt") or _find(folder, "clusters.metrics", ".csv")) is None:
        return areas, None
    metrics = pd.read_parquet(path) if path.suffix == ".pqt" else pd.read_csv(path)
    if len(metrics) != len(areas) and (any(areas) or len(metrics) < len(areas)):
        raise InputError(
            f"clusters.metrics has {len(metrics)} rows for {len(areas)} clusters, so they come from different "
            "sortings. Take all files from one."
        )
    if "cluster_id" in metrics and "cluster_id.1" not in metrics:  # SpikeInterface writes its own ids, in both
        metrics = metrics.sort_values("cluster_id")
        if not np.array_equal(metrics["cluster_id"], np.arange(len(metrics))):
            raise InputError("cluster_id in clusters.metrics must count the rows from 0, as ALF asks. Export it again.")
    if not set(map(str.lower, metrics)) & set(marks.MARK_COLUMNS):
        return areas, None
    faults = marks.faults(marks.lookup({name: own.tolist() for name, own in metrics.items()}), scored=True)
    return areas, ~np.isin(np.arange(len(areas)), list(faults))
