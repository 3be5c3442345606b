"""EEG, iEEG and MEG in BIDS, with channel types, bad channels and mains from the sidecars."""

import json
import re
import traceback
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import mne
import mne_bids
import numpy as np

from spider_core.errors import InputError, blaming, listing
from spider_core.io.formats import bids_levels, bids_recordings, is_mne_recording, is_nwb, require_content
from spider_core.io.readers import stated_filters
from spider_core.io.readers.event_tables import read_events
from spider_core.io.readers.mne_files import as_recording, event_tables, pauses_of, reading_options, require_whole
from spider_core.io.readers.request import Request
from spider_core.io.tables import Row, column_of_numbers, read_table, read_text
from spider_core.notices import Notice
from spider_core.recording.channels import Signals
from spider_core.recording.columns import AREA_COLUMNS, find_column
from spider_core.recording.editing import drop, noted, with_areas, with_positions
from spider_core.recording.events import Events
from spider_core.recording.intervals import without
from spider_core.recording.montage import common_area, joined
from spider_core.recording.places import MNI, TALAIRACH, as_ras, space_named
from spider_core.recording.session import Recording
from spider_core.recording.timing import with_filters

_MILLIMETRES = {"m": 1000.0, "cm": 10.0, "mm": 1.0, None: 1.0}  # iEEG is nearly always in mm; pixels are no position
_NEURAL = {"EEG", "ECOG", "SEEG", "DBS", "LFP", ""}
_ANATOMICAL = re.compile(r"anat|atlas|label|region|area|roi|aparc|aseg|desikan|destrieux|dkt?$|aal|brodmann|gyrus|lobe")


def read(request: Request) -> Recording:
    path = request.path
    if path.is_dir() and not is_mne_recording(path) and not is_nwb(path):
        path = path / request.choose([file.relative_to(path).as_posix() for file in bids_recordings(path)])
        request = replace(request, series=None)
    elif path.suffix == ".eeg":
        path = path.with_suffix(".vhdr")
    require_content(path)
    channels = {row["name"]: row for table in sidecars(path, "channels")[-1:] for row in _rows(table)}
    recording = _of_nwb(replace(request, path=path), channels) if is_nwb(path) else _of_mne(path)
    filters = {name: stated_filters.from_bids(channels[name].cells) for name in recording.names if name in channels}
    if len(set(filters.values())) > 1:
        recording = with_filters(recording, filters)
    return _with_areas(_with_positions(recording, path), path)


def _of_mne(path: Path) -> Recording:
    raw = read_raw(path)
    pauses = pauses_of(path, raw)
    events = _events(path) if pauses or len(raw.annotations) else None
    if pauses and events is not None:  # the sidecar takes the place of the file's annotations, as in MNE-BIDS
        spans = _bad_spans(events)
        marks = mne.Annotations(spans[:, 0], spans[:, 1] - spans[:, 0], ["BAD"] * len(spans))
        pauses = replace(pauses, marks=pauses.marks + marks)
    tables = event_tables(raw, pauses)
    if events is not None and (pauses or "annotations" in tables) and len(good := events[~_is_bad(events)]):
        tables = {"events": good} | tables  # MNE-BIDS makes annotations of events.tsv, but may leave out columns
    return replace(as_recording(path, raw, pauses), event_tables=tables)


def _of_nwb(request: Request, channels: dict[str, Row]) -> Recording:
    """MNE-BIDS reads no NWB, so the sidecars are applied here."""
    from spider_core.io.readers import nwb

    recording, path = nwb.read(request), request.path
    (group,) = recording.groups
    if isinstance(group, Signals) and channels and not joined([*recording.names, *recording.dropped], channels):
        if len(channels) != len(group.names) + len(recording.dropped):
            raise InputError(
                f"channels.tsv lists {len(channels)} channels ({listing(channels, 4)}), and none is one of the file's "
                f"({listing(recording.names, 4)}). Correct it, so that its marks can be applied."
            )
        # BIDS lists the channels in the file's order.
        new = dict(zip(nwb.channel_names(request), channels, strict=True))
        recording = replace(
            recording,
            groups=(replace(group, names=tuple(new[name] for name in group.names)),),
            dropped={new[name]: why for name, why in recording.dropped.items()},
            timing={new[name]: own for name, own in recording.timing.items()},
            numbered=False,
        )
    reasons = {}
    for name, listed in joined(recording.names, channels).items():
        for row in map(channels.__getitem__, listed):
            if row["status"].lower() == "bad":
                reasons[name] = "marked bad"
            elif (row.optional("type") or "").upper() not in _NEURAL:
                reasons[name] = f"a {row['type'].lower()} channel"
    about: dict[str, Any] = {}
    for file in sidecars(path, path.name.split(".")[0].rpartition("_")[2], "json"):
        about |= json.loads(read_text(file)[0])
    recording = replace(
        drop(recording, reasons),
        line_frequency=stated_filters.hertz(about.get("PowerLineFrequency")) or None,
        implanted="_ieeg." in path.name,
    )
    if (events := _events(path)) is None:
        return recording
    start = recording.intervals[0, 0]  # events count from the first sample, and NWB from the session's start
    events = replace(events, onsets=events.onsets + start, spans=None if events.spans is None else events.spans + start)
    tables = {"events": good} if len(good := events[~_is_bad(events)]) else {}
    if not len(intervals := without(recording.intervals, _bad_spans(events))):
        raise InputError("its events.tsv marks the whole recording as bad. Leave this session out.")
    return replace(recording, intervals=intervals, event_tables={**recording.event_tables, **tables})


def _rows(table: Path) -> list[Row]:
    with blaming(table.name):
        require_content(table)
        return read_table(table, ["name"])


def _events(path: Path) -> Events | None:
    for table in sidecars(path, "events")[-1:]:
        with blaming(table.name):
            if len(read_text(table)[0].strip().splitlines()) > 1:
                return read_events(table)
    return None


def _is_bad(events: Events) -> np.ndarray:
    kinds = events.columns.get("trial_type", np.zeros(len(events)))
    return np.char.startswith(np.char.lower(kinds.astype(str)), "bad")


def _bad_spans(events: Events) -> np.ndarray:
    onsets = events.onsets[:, None].repeat(2, axis=1)
    spans = (onsets if events.spans is None else np.fmax(events.spans, onsets))[_is_bad(events)]
    return spans[np.isfinite(spans).all(axis=1)]


def read_raw(path: Path) -> mne.io.BaseRaw:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about events and electrode positions, which are read apart
        location = mne_bids.get_bids_path_from_fname(path, check=False)
        try:
            raw = mne_bids.read_raw_bids(location, reading_options(path), on_ch_mismatch="reorder", verbose="error")
        except (KeyError, ValueError) as error:
            modules = {frame.f_globals.get("__name__") for frame, _ in traceback.walk_tb(error.__traceback__)}
            if "mne_bids.dig" not in modules:
                raise
            raise InputError(
                f"its electrodes.tsv or coordsystem.json is not as BIDS asks ({type(error).__name__}: {error}). Give a "
                "plain table with tabs, the columns name, x, y and z in lower case, and n/a for what is missing."
            ) from None
    require_whole(raw)
    return raw


def sidecars(path: Path, suffix: str, ending: str = "tsv") -> list[Path]:
    """Tables beside or above the recording, the nearest last, whose entities but the space are all its own."""
    entities = set(path.name.split("_")[:-1])
    return [
        table
        for folder in bids_levels(path)
        for table in sorted(folder.glob(f"*_{suffix}.{ending}"))
        if {part for part in table.name.split("_")[:-1] if not part.startswith("space-")} <= entities
    ]


def _system(table: Path) -> tuple[str, str | None]:
    """The name of the coordinate system of an electrodes.tsv, and its unit."""
    file = table.with_name(table.name.replace("electrodes.tsv", "coordsystem.json"))
    about = json.loads(read_text(file)[0]) if file.is_file() else {}
    system, unit = (
        about.get(f"iEEGCoordinate{key}") or about.get(f"EEGCoordinate{key}") for key in ("System", "Units")
    )
    in_name = re.search(r"space-([^_]+)", table.name)
    return in_name[1] if in_name and system in (None, "Other") else str(system or "Other"), unit


def _with_positions(recording: Recording, path: Path) -> Recording:
    """In mm, from the nearest electrodes.tsv; in a template's space where there is a choice."""
    systems = {table: _system(table) for table in sidecars(path, "electrodes")}
    usable = [table for table, (system, unit) in systems.items() if unit in _MILLIMETRES and system != "Pixels"]
    if not usable:
        return recording
    ranks = {MNI: 3, TALAIRACH: 2, "ACPC": 1}
    table = max(reversed(usable), key=lambda table: ranks.get(space_named(systems[table][0]), 0))
    (system, unit), rows = systems[table], _rows(table)
    with blaming(table.name):
        points = np.column_stack([column_of_numbers(rows, axis) for axis in "xyz"]) * _MILLIMETRES[unit]
    of_contact = dict(zip((row["name"] for row in rows), as_ras(points, system), strict=True))
    listed = joined(recording.names, of_contact)
    positions = {name: np.mean([of_contact[row] for row in own], axis=0) for name, own in listed.items()}
    return with_positions(replace(recording, space=space_named(system)), positions)


def _with_areas(recording: Recording, path: Path) -> Recording:
    """Joined by name, as electrodes.tsv may have another order than the recording, and rows missing."""
    areas, offers = dict(zip(recording.names, recording.areas, strict=True)), []
    for table in (*sidecars(path, "electrodes"), *sidecars(path, "channels")):
        rows = _rows(table)
        if column := find_column(rows[0].cells, AREA_COLUMNS):
            stated = {row["name"]: row.optional(column) for row in rows}
            found = {name: common_area(map(stated.get, own)) for name, own in joined(recording.names, stated).items()}
            areas |= {name: area for name, area in found.items() if area}
        elif others := [own for own in rows[0].cells if _ANATOMICAL.search(own) and any(r.optional(own) for r in rows)]:
            cause = f"{table.name} has no column 'area', so each channel is a node. {listing(others)} may hold areas."
            offers.append(Notice("no_areas", cause, "Copy it as a channel table, with one of those renamed to area."))
    return noted(with_areas(recording, areas.values()), *([] if any(areas.values()) else offers[:1]))
