"""An IBL session's downloads, reduced to the good units of its spontaneous interval."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from spider_core.atlases.allen import AREA_MAPS
from spider_core.errors import InputError, blaming, listing
from spider_core.io.nwb_writer import write_units
from spider_core.io.readers.alf import read_sortings
from spider_core.io.readers.request import load_array
from spider_core.io.tables import write_result_table
from spider_core.notices import Notice
from spider_core.paper.downloads.public_studies import chosen_ibl_sessions, is_stand_in
from spider_core.paper.downloads.records import (
    Record,
    discard_raw,
    prepare_or_skip,
    read_receipt,
    stored_notes,
)
from spider_core.paper.paper_config import PaperConfig
from spider_core.recording.channels import OUTSIDE_ANY_AREA
from spider_core.recording.editing import drop
from spider_core.recording.intervals import intersect
from spider_core.recording.session import Recording
from spider_core.spectra.areas import unit_rules


def prepare_session(receipt_file: str, config: PaperConfig, output: str) -> None:
    receipt = read_receipt(receipt_file)
    record = prepare_or_skip(partial(_prepare, receipt, config, output), [output], receipt.get("failure"))
    if not record.failure:
        discard_raw(receipt, config)


def _prepare(receipt: Mapping[str, Any], config: PaperConfig, output: str, record: Record) -> None:
    record.facts["eid"] = receipt["eid"]
    if "reason" in receipt:
        raise InputError(receipt["reason"])
    record.notes += stored_notes(receipt)
    root = Path(receipt["folder"], receipt["root"])
    record.facts |= {
        "sortings": receipt["probes"],
        "checksums": {own["path"]: own["checksum"] for own in receipt["listed"].values()},
    }
    span = spontaneous_interval(root / receipt["passive"])
    _require_long_enough(span[1] - span[0], config)
    folders = {probe: root / folder for probe, folder in receipt["probes"].items()}
    for probe, folder in list(folders.items()):
        with blaming(probe):
            _check_clusters(folder)
        if (covered := _seconds_covered(folder, span)) < config.ibl.min_duration - 2:
            record.notes.append(
                Notice(
                    "probe_left_out",
                    f"{probe} was left out: its spikes cover {covered:.0f} s of the spontaneous interval.",
                )
            )
            del folders[probe]
    if not folders:
        raise InputError("no probe has spikes throughout the spontaneous interval.")
    recording = _usable_units(read_sortings(folders, span, AREA_MAPS[config.ibl.areas]), span, config)
    units = Counter(map(str, recording.areas))
    record.facts |= {"seconds": float(np.diff(recording.intervals).sum()), "units": dict(sorted(units.items()))}
    if len(units) < 2:
        raise InputError(f"only {listing(units)} has enough good units, and a session needs two areas.")
    origin = "A stand-in for" if is_stand_in(config, "ibl") else "Good units in the spontaneous interval of"
    write_units(
        recording, output, f"{origin} IBL session {receipt['eid']}, from {listing(receipt['probes'].values())}."
    )


def spontaneous_interval(table: Path) -> tuple[float, float]:
    try:
        start, stop = pd.read_csv(table, index_col=0).loc[["start", "stop"], "spontaneousActivity"].astype(float)
    except (KeyError, ValueError):
        raise InputError(f"{table.name} has no start and stop of spontaneousActivity.") from None
    if not -np.inf < start < stop < np.inf:
        raise InputError(f"{table.name} gives the spontaneous interval as {start:g} to {stop:g} s.")
    return start, stop


def _require_long_enough(seconds: float, config: PaperConfig) -> None:
    if seconds < config.ibl.min_duration:
        raise InputError(
            f"it has {seconds:.0f} s of spontaneous activity, and ibl.min_duration is {config.ibl.min_duration:g} s."
        )


def _check_clusters(folder: Path) -> None:
    """Faults that would put units in the wrong area, or pass bad ones as good."""
    metrics = pd.read_parquet(folder / "clusters.metrics.pqt")
    if "label" not in metrics:
        raise InputError("clusters.metrics has no quality label. Choose another ibl.sorting.")
    if "cluster_id" in metrics and sorted(metrics["cluster_id"]) != list(range(len(metrics))):
        raise InputError("clusters.metrics does not number its clusters from 0 without gaps. Try another ibl.sorting.")
    channels = load_array(folder / "clusters.channels.npy")
    n_sites = len(load_array(folder / "channels.brainLocationIds_ccf_2017.npy"))
    if not ((channels >= 0) & (channels < n_sites)).all():
        raise InputError(
            f"its clusters lie on channels beyond the {n_sites} that have an area. Try another ibl.sorting."
        )


def _seconds_covered(folder: Path, span: tuple[float, float]) -> float:
    times = load_array(folder / "spikes.times.npy")
    if not len(times):
        return 0.0
    return max(0.0, float(min(np.nanmax(times[-1000:]), span[1]) - max(np.nanmin(times[:1000]), span[0])))


def _usable_units(recording: Recording, span: tuple[float, float], config: PaperConfig) -> Recording:
    # The reader rounds outwards to whole seconds, which would add silence at both ends.
    recording = replace(recording, intervals=intersect(np.array([span]), recording.intervals))
    seconds = float(np.diff(recording.intervals).sum())
    _require_long_enough(seconds, config)
    labels = zip(recording.names, recording.areas, strict=True)
    outside = {name: "outside the chosen areas" for name, area in labels if (area or "root") in OUTSIDE_ANY_AREA}
    recording = drop(recording, outside)
    units: Any = recording.groups[0]
    counts = np.array([np.diff(np.searchsorted(train, recording.intervals)).sum() for train in units.times])
    # max_units is left to the spectrum, so that changing it needs no download.
    return drop(recording, unit_rules(units, counts / seconds, config.model_copy(update={"max_units": None})))


def write_areas(recordings: Sequence[str], config: PaperConfig, output: str) -> None:
    """What each session gave, beside the areas that the paper lists for it."""
    data = "stand-in" if is_stand_in(config, "ibl") else "IBL"
    rows = []
    for session, recording in zip(chosen_ibl_sessions(config).values(), recordings, strict=True):
        record = Record.of(recording)
        units = record.facts.get("units", {}) if record.reason is None else {}
        paper = set(session.paper_areas) if config.ibl.areas == "paper" else set()
        sets = (units, paper, paper - set(units), set(units) - paper if paper else ())
        rows.append(
            [session.name, session.eid, data, ",".join(record.facts.get("sortings", {}).values())]
            + [record.facts.get("seconds", ""), sum(units.values())]
            + [",".join(sorted(areas)) for areas in sets]
            + [record.reason or ""]
        )
    header = "session eid data sortings seconds units areas paper_areas only_in_paper only_here skipped"
    write_result_table(output, header.split(), rows)
