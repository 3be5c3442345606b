"""From the arguments `events`, `epoch` and `where` to trials."""

import os
import re
from collections.abc import Mapping
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from spider_core.errors import InputError, blaming, listing
from spider_core.io.edf_header import EDF_SUFFIXES, EdfHeader
from spider_core.io.formats import require_content
from spider_core.io.readers.request import load_array
from spider_core.io.tables import column_of_numbers, read_table, read_text
from spider_core.notices import Notice
from spider_core.recording.channels import Spikes
from spider_core.recording.columns import find_column
from spider_core.recording.editing import noted
from spider_core.recording.events import LABEL_COLUMNS_AND_CODES, Events, equal_to, other_spellings, select
from spider_core.recording.intervals import intersect, merged
from spider_core.recording.session import Recording
from spider_core.recording.trials import Epoch, cut, noting_unused_events, unpooled

_ONSETS = ("onset", "onsets", "stimon_times", "start_time", "time", "times", "timestamp", "timestamps", "start")
_OTHER_ONSETS = ("event_time", "event_times", "onset_time", "stim_time", "stim_onset", "seconds", "t", "intervals_0")
_STARTS = ("start_time", "start", "intervals_0")
_STOPS = ("stop_time", "stop", "end_time", "end", "offset", "intervals_1")
_UNITS = {"": 1.0, "_s": 1.0, "_(s)": 1.0, "_[s]": 1.0, "_ms": 1e-3, "_(ms)": 1e-3, "_[ms]": 1e-3}
_TIME_COLUMNS = tuple(name + unit for name in (*_ONSETS, *_OTHER_ONSETS) for unit in _UNITS)
_STIMULUS_TIME = re.compile(r"stim.*(on|time)|onset|cue.*time", re.IGNORECASE)
_ANNOTATED = (*EDF_SUFFIXES, ".vmrk", ".fif")
_TABLE_SUFFIXES = (".tsv", ".csv", ".txt", ".xlsx", ".xlsm", ".npy", ".pqt", ".parquet", *_ANNOTATED)
_DAY = 86_400  # seconds


def in_trials(
    recording: Recording, events: Any, epoch: Epoch | None, where: str | Mapping[str, Any] | None, span: Epoch
) -> Recording:
    """The trials that the arguments ask for; without any, the recording and a warning if it has events."""
    if events is None and epoch is None and where is None:
        return noting_unused_events(recording)
    table, notes = _chosen_table(recording, events)
    named: list[str] = []
    if where is not None:
        everything = table
        table, named = select(everything, where)
        notes += other_spellings(everything, table, named)
    table = table[~((table.onsets < span[0]) | (table.onsets >= span[1]))]
    if not len(table):
        raise InputError("no event lies between start and stop. Correct them.")
    if recording.epoch and epoch and (epoch[0] < recording.epoch[0] - 1e-3 or epoch[1] > recording.epoch[1] + 1e-3):
        first, last = recording.epoch
        raise InputError(f"its trials run from {first:g} to {last:g} s around each event. Keep epoch within that.")
    return noted(cut(unpooled(recording), table, epoch, named), *notes)


def _chosen_table(recording: Recording, events: Any) -> tuple[Events, list[Notice]]:
    tables = recording.event_tables
    if events is None:
        if len(tables) != 1 and not {"trials", "events"} & set(tables):
            raise InputError(f"epoch and where need events. {_choices(tables)}")
        events = "events"
    if not isinstance(events, str | os.PathLike):
        return _on_own_clock(recording, _from_python(events)), []
    text = os.fspath(events).strip()
    if found := _own_table(tables, text):
        return found
    path, _, column = (text, "", "") if Path(text).suffix.lower() in _TABLE_SUFFIXES else text.rpartition(":")
    if os.path.isfile(os.path.expanduser(path or text)):  # noqa: PTH111, PTH113 (Path raises on odd text)
        file = Path(path or text).expanduser()
        with blaming(f"events {file}"):
            require_content(file)
            if file.suffix.lower() in _ANNOTATED:
                return _annotations(file, recording.began)
            return _on_own_clock(recording, read_events(file, column if path else None)), []
    raise InputError(f"events is '{text}', which is neither a table of this recording nor a file. {_choices(tables)}")


def _annotations(path: Path, began: datetime | None) -> tuple[Events, list[Notice]]:
    """Those of another file, such as a hypnogram, in seconds from `began` where both files say when they start."""
    if path.suffix.lower() in EDF_SUFFIXES:
        header = EdfHeader.of(path)
        notes, origin = [note for _, own in header.records() for note in own], header.began
    else:
        import mne

        marks = mne.read_annotations(path)
        notes = list(zip(marks.onset, marks.duration, map(str, marks.description), strict=True))
        origin = marks.orig_time.replace(tzinfo=None) if marks.orig_time else None
    if not notes:
        raise InputError("it holds no annotations. Give the file with the stages or events.")
    shift = (origin - began).total_seconds() if origin and began else 0.0
    if abs(shift) >= _DAY:  # one of the dates was anonymised
        shift = (shift + _DAY / 2) % _DAY - _DAY / 2
    onsets, durations, texts = zip(*notes, strict=True)
    columns = {"onset": np.add(onsets, shift), "duration": durations, "description": texts, "trial_type": texts}
    cause = f"{path.name} starts {shift:+g} s from the recording, by their headers, so its times were moved by that."
    return from_columns(columns), [Notice("events_shifted", cause)] if abs(shift) >= 1 else []


def _choices(tables: Mapping[str, Events]) -> str:
    own = f"one of: {listing(tables, 30)}; or to " if tables else ""
    return f"{'' if tables else 'The file has none of its own. '}Set events to {own}the path of a table of times."


def _own_table(tables: Mapping[str, Events], text: str) -> tuple[Events, list[Notice]] | None:
    """By its name, as table:column, by a column of times alone, or by the label of some of its rows."""
    names = {name.lower(): name for name in tables}
    if len(tables) == 1 or {"trials", "events", "annotations"} & set(tables):
        names.setdefault("events", "trials" if "trials" in tables else next(iter(tables)))
        names.setdefault("events.tsv", names["events"])
    if "epochs" in tables and len(tables) == 1 and "start_time" not in tables["epochs"].columns:
        names["trials"] = "epochs"
    if name := names.get(text.lower().removeprefix("intervals/")):
        return tables[name], _other_alignments(name, tables[name])
    if (parts := re.fullmatch(r"(.+?)\s*[:./]\s*(\w+)", text)) and (name := names.get(parts[1].lower())):
        if column := tables[name].column_named(parts[2]):
            return tables[name].aligned_to(column), []
        if f".{parts[2]}" not in _TABLE_SUFFIXES:
            raise InputError(f"{name} has no column '{parts[2]}'. Choose from: {listing(tables[name].columns, 40)}.")
    for table in tables.values():
        if (column := table.column_named(text)) and re.search("time|onset", column, re.IGNORECASE):
            return table.aligned_to(column), []
        if table.label_column and (rows := equal_to(table.columns[table.label_column], text)).any():
            return table[rows], []
    return None


def _other_alignments(name: str, table: Events) -> list[Notice]:
    """A response that is locked to another column than the onsets stays in the data."""
    if table.spans is None or not np.array_equal(table.onsets, table.spans[:, 0], equal_nan=True):
        return []
    for column, values in table.columns.items():
        if _STIMULUS_TIME.search(column) and values.dtype.kind == "f":
            delays = (values - table.onsets)[(values >= table.spans[:, 0]) & (values <= table.spans[:, 1])]
            if len(delays) > len(table) / 2 and np.ptp(delays) > 0.01:
                return [
                    Notice(
                        "misaligned_trials",
                        f"Trials are aligned to their starts, and {column} varies within them, so a response to it is "
                        "not removed and may read as flow.",
                        f"To align to it, set events to '{name}:{column}'.",
                    )
                ]
    return []


def _on_own_clock(recording: Recording, table: Events) -> Events:
    """Stored trials are laid end to end, so another table can only describe them row by row."""
    if not recording.in_trials:
        if np.isnan(table.onsets).all():
            raise InputError(
                f"no column of times was found among {listing(table.columns, 20)}. Call it 'onset', or name it "
                "after a colon, as in events.tsv:cue."
            )
        return table
    stored = recording.event_tables.get("epochs")
    if stored is None or len(stored) != len(table):
        count = len(recording.intervals if stored is None else stored)
        raise InputError(f"the data are {count} trials already, and the events have {len(table)} rows. Give one each.")
    return replace(stored, columns={**stored.columns, **table.columns})


def _from_python(events: Any) -> Events:
    try:
        columns = dict(events.items()) if hasattr(events, "columns") or isinstance(events, Mapping) else None
        columns = {str(name): np.asarray(own) for name, own in (columns or {"onset": events}).items()}
        if len({own.shape for own in columns.values()}) == 1 and next(iter(columns.values())).ndim == 1:
            return from_columns(columns)
    except (TypeError, ValueError):
        pass
    raise InputError("events must be the name or path of a table, a list of times in seconds, or a DataFrame.")


def from_columns(columns: Mapping[str, Any], onset: str | None = None) -> Events:
    """Events from named columns. Their onsets are NaN if no column looks like times."""
    table = Events.of([], columns)
    plain = {name.lower().replace(" ", "_"): values for name, values in table.columns.items()}

    def seconds(*names: str) -> np.ndarray | None:
        found = ((plain.get(name + unit), scale) for name in names for unit, scale in _UNITS.items())
        return next((own * scale for own, scale in found if own is not None and own.dtype.kind == "f"), None)

    onsets = seconds(onset.lower().replace(" ", "_")) if onset else seconds(*_ONSETS, *_OTHER_ONSETS)
    if onsets is None and onset:
        raise InputError(f"it has no column of times called '{onset}'. Choose from: {listing(columns, 40)}.")
    if onsets is None and len(plain) == 1 and not table.label_column:
        onsets = seconds(*plain)
    if onsets is None:
        onsets = np.full(len(next(iter(plain.values()))), np.nan)
    starts, stops, durations = seconds(*_STARTS), seconds(*_STOPS), seconds("duration")
    starts = onsets if starts is None else starts
    stops = starts + durations if stops is None and durations is not None else stops
    return replace(table, onsets=onsets, spans=None if stops is None else np.column_stack([starts, stops]))


def read_events(path: Path, onset: str | None = None) -> Events:
    """A table with a header, or a bare list of times."""
    suffix = path.suffix.lower()
    if suffix == ".npy":
        times = np.squeeze(load_array(path, lazily=False))
        if times.ndim > 1 and times.shape[1:] != (2,):
            raise InputError(f"it has shape {times.shape}. Give a list of times in seconds, or (start, stop) pairs.")
        return from_columns(dict(zip(("start", "stop"), np.atleast_2d(times.T), strict=False)))
    if suffix in (".pqt", ".parquet"):
        import pandas as pd

        return from_columns({str(name): own.to_numpy() for name, own in pd.read_parquet(path).items()}, onset)
    if suffix not in (".xlsx", ".xlsm"):
        lines = [line.strip() for line in read_text(path)[0].splitlines() if line.strip()]
        if lines and all(re.fullmatch(r"[+-]?\d*[.,]?\d+(e[+-]?\d+)?|nan", line, re.IGNORECASE) for line in lines):
            return from_columns({"onset": [float(line.replace(",", ".")) for line in lines]})
    wanted = [onset.lower().replace(" ", "_")] if onset else _TIME_COLUMNS
    rows = read_table(path, [], any_of=[*wanted, *LABEL_COLUMNS_AND_CODES])
    names = [name for name in dict.fromkeys(name for row in rows for name in row.cells) if name]
    if all(re.fullmatch(r"[\d.,e+-]+", name) for name in names[:1]):
        raise InputError("it has several columns and no header. Name them, with 'onset' for the times in seconds.")
    timing = {find_column(names, own) for own in (wanted, [*_STARTS], [*_STOPS], ["duration"])}
    columns: dict[str, Any] = {}
    for name in names:
        try:
            columns[name] = column_of_numbers(rows, name)
        except InputError:
            if name in timing:
                raise
            columns[name] = [row[name] for row in rows]
    return from_columns(columns, onset)


def only_where_recorded(recording: Recording) -> Recording:
    """Some files keep spikes only within their trials and do not say so. The time between is not silence."""
    table = recording.event_tables.get("trials")
    trains = [train for group in recording.groups if isinstance(group, Spikes) for train in group.times]
    if not trains or table is None or table.spans is None or not np.isfinite(table.spans).all():
        return recording
    kept = intersect(merged(table.spans), recording.intervals)
    inside, between = np.diff(kept).sum(), np.diff(kept[:, 0]).sum() - np.diff(kept[:-1]).sum()
    if len(kept) < 2:
        return recording
    edges = np.add(kept, [-1e-6, 1e-6]).ravel()
    counts = np.sum([np.diff(train.searchsorted(edges)) for train in trains], axis=0)
    expected = np.sum(counts[::2]) * between / inside
    # No response to a task raises firing a hundredfold in all units, so the spikes between were cut out.
    if expected < 100 or np.sum(counts[1::2]) > 0.01 * expected:
        return recording
    note = Notice(
        "only_trials_recorded",
        "Spikes were kept only within the file's trials, so the time between them counts as not recorded.",
    )
    return noted(replace(recording, intervals=kept), note)
