"""Kilosort and Phy folders, also as SpikeInterface exports them."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from spider_core.errors import InputError, blaming
from spider_core.io.formats import phy_binary, phy_metas, phy_sortings, phy_stream, probe_of
from spider_core.io.readers import marks
from spider_core.io.readers.open_ephys_clock import OnDisk, stream_of, timed_runs
from spider_core.io.readers.request import Request, from_trains, load_array, split_by_unit
from spider_core.io.tables import read_table, read_text
from spider_core.notices import Notice
from spider_core.recording.columns import AREA_COLUMNS
from spider_core.recording.editing import noted
from spider_core.recording.session import Recording
from spider_core.recording.stated_timing import Clock
from spider_core.recording.timing import clock_of, done

_USED_COLUMNS = {*marks.MARK_COLUMNS, *AREA_COLUMNS, "si_unit_id"}
_UNSORTED = ("", "unsorted", "nan")
_CALIBRATION = 1e-3  # a measured rate lies this close to the nominal one


def read(request: Request) -> Recording:
    folder = request.path
    if not (folder / "spike_times.npy").is_file():
        folder = folder / request.choose([own.relative_to(folder).as_posix() for own in phy_sortings(folder)])
    owners = folder / "spike_clusters.npy"
    clusters = load_array(owners if owners.exists() else folder / "spike_templates.npy")
    ids = np.unique(clusters).astype(int)
    column = marks.lookup(_cluster_columns(folder, ids))
    faults, notes = _faults(column, len(ids))
    if len(faults) == len(ids):
        raise InputError("no cluster is left once noise is removed. Check cluster_group.tsv.")
    names, remarks = request.unit_names(ids, "cluster_id", column("si_unit_id"), "si_unit_id")
    areas, pooling = marks.tidy_areas(marks.area_labels(column))
    keep = [row for row in range(len(ids)) if row not in faults]
    times, scale, clock, step = _times(folder, request)
    trains = dict(zip(keep, split_by_unit(times, clusters, ids[keep], request.span, scale), strict=True))
    recording = replace(from_trains(request, trains, names, areas, faults), clock=clock)
    return noted(done(recording, step), *notes, *remarks, *pooling)


def _faults(column: marks.Columns, count: int) -> tuple[dict[int, str], list[Notice]]:
    """Before curation everything but noise counts. After it only good clusters do, by hand or else by the sorter."""
    groups, sorter = ([word.lower() for word in column(name) or [""] * count] for name in ("group", "kslabel"))
    faults = marks.faults(column)
    if "good" not in groups:
        marked = any(word.lower() not in _UNSORTED for name in marks.MARK_COLUMNS for word in column(name) or ())
        return faults, [] if marked else [marks.UNMARKED]
    faults |= {row: f"labelled {word}" for row, word in enumerate(groups) if word not in ("good", *_UNSORTED)}
    if not (unsorted := [row for row, word in enumerate(groups) if word in _UNSORTED and row not in faults]):
        return faults, []
    if any(sorter):
        lost = {row: f"unsorted, with KSLabel {sorter[row] or 'empty'}" for row in unsorted if sorter[row] != "good"}
        outcome = f"The {len(unsorted) - len(lost)} of them that Kilosort calls good are used"
    else:
        lost = dict.fromkeys(unsorted, "labelled unsorted") if 2 * len(unsorted) <= count else {}
        outcome = "They are left out" if lost else "As they are the majority, they are used, though some may be noise"
    note = Notice(
        "partial_curation",
        f"Curation is partial: {len(unsorted)} of {count} clusters are unsorted. {outcome}.",
        "Label them in Phy.",
    )
    return faults | lost, [note]


def _times(folder: Path, request: Request) -> tuple[Any, float, Clock | None, str]:
    """Spike times, the seconds in one of their units, the clock that they follow, and what was done to get them."""
    params = read_text(folder / "params.py")[0] if (folder / "params.py").exists() else ""
    match = re.search(r"^\s*sample_rate\s*=\s*([0-9.e+_]+)", params, re.MULTILINE)
    binary, place = phy_binary(folder), "/".join(folder.parts[-3:])
    probe = probe_of(binary.name) or probe_of(place) or probe_of("/".join(binary.parts[-2:]))
    # Sortings of one file, such as one for each shank, share its clock.
    device = probe or (str(binary) if binary.anchor else place)
    samples, rate, step = load_array(folder / "spike_times.npy"), match and float(match[1]), ""
    if (measured := _measured_rate(folder, probe)) and (not rate or abs(measured / rate - 1) < _CALIBRATION):
        rate, step = measured, f"Used the probe's measured rate, {measured:.3f} Hz." * (measured != rate)
    for name in ("spike_times_sec_adj.npy", "spike_seconds_adj.npy"):  # on the session's main clock
        if (folder / name).is_file():
            return load_array(folder / name), 1.0, None, f"Used TPrime's times, in {name}."
    if (given := request.rate()) and match and abs(given / float(match[1]) - 1) > 0.01:
        raise InputError(f"fs is {given:g} Hz, but params.py says {match[1]} Hz. Remove or correct fs.")
    if (stream := phy_stream(folder)) and (found := _on_stream(samples, stream, given or rate)):
        return found
    if not (rate := given or rate):
        raise InputError("spike times are in samples, and no params.py gives sample_rate. Give fs, in Hz.")
    return samples, 1 / rate, clock_of(device, rate), "" if given else step


def _on_stream(samples: np.ndarray, path: Path, rate: float | None) -> tuple[Any, float, Clock, str] | None:
    """The times that Open Ephys gives these samples; None if they are not all its stream's."""
    stream = stream_of(path)
    if not (file := stream.file(True)) or (rate and abs(rate / stream.rate - 1) > _CALIBRATION):
        return None
    if len(samples) and np.max(samples[-1]) >= len(load_array(file)):  # several recordings were joined
        return None
    (edges, starts, fs), clock, _, step = timed_runs(stream, len(load_array(file)))

    def seconds(part: slice) -> np.ndarray:
        own = np.ravel(samples[part]).astype(np.int64)
        run = (edges.searchsorted(own, "right") - 1).clip(0, len(starts) - 1)
        return starts[run] + (own - edges[run]) / fs

    return OnDisk(len(samples), seconds), 1.0, clock, step


def _measured_rate(folder: Path, probe: str | None) -> float | None:
    """SpikeGLX calibrates each probe's rate, while sorters are often told 30,000 Hz."""
    metas = [meta for meta in phy_metas(folder) if probe is None or probe_of(meta.name) == probe]
    rates = {rate for meta in metas for rate in re.findall(r"^imSampRate=([\d.]+)", read_text(meta)[0], re.MULTILINE)}
    return float(rates.pop()) if len(rates) == 1 else None


def _cluster_columns(folder: Path, ids: np.ndarray) -> dict[str, list[str]]:
    """Phy keeps each column in a cluster_*.tsv of its own, which is newer than its summary in cluster_info.tsv."""
    found: dict[str, dict[float | None, str]] = {}
    tables = [table for table in folder.glob("cluster_*") if table.suffix in (".tsv", ".csv")]
    for table in sorted(tables, key=lambda table: (table.stem != "cluster_info", table.suffix, table.name)):
        with blaming(table.name):
            lines = read_text(table)[0].lower().strip().splitlines()
            words = set(re.findall(r"\w+", " ".join(lines[:3]).replace("cluster id", "cluster_id")))
            if len(lines) < 2 or not words & {*_USED_COLUMNS, "brain"}:
                continue
            key = "cluster_id" if "cluster_id" in words else "id"
            rows = read_table(table, [key])
            for name in _USED_COLUMNS & {name for row in rows for name in row.cells}:
                found.setdefault(name, {}).update({row.number(key): row[name] for row in rows if row[name]})
    return {name: [cells.get(i, "") for i in ids.tolist()] for name, cells in found.items()}
