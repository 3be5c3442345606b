"""NWB 2 files, as HDF5 or Zarr: the units table, an ElectricalSeries or a RoiResponseSeries."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, replace
from functools import cache, reduce
from pathlib import Path
from statistics import mode
from typing import Any

import h5py
import numpy as np
import pynwb
from hdmf.build import BuildManager
from hdmf.utils import StrDataset
from pynwb.ecephys import ElectricalSeries, SpikeEventSeries
from pynwb.epoch import TimeIntervals
from pynwb.misc import Units
from pynwb.ophys import RoiResponseSeries

from spider_core.errors import InputError, listing
from spider_core.io.readers import marks
from spider_core.io.readers.event_tables import from_columns, only_where_recorded
from spider_core.io.readers.nwb_timing import without_multiplexer
from spider_core.io.readers.request import Request, from_trains
from spider_core.io.readers.stated_filters import from_text
from spider_core.notices import Notice
from spider_core.recording.channels import NO_AREA, Kind, label
from spider_core.recording.columns import find_column
from spider_core.recording.editing import drop, noted
from spider_core.recording.events import Events
from spider_core.recording.intervals import clean_intervals, intersect, without
from spider_core.recording.montage import look_implanted
from spider_core.recording.session import Recording, streamed
from spider_core.recording.timestamps import runs_of
from spider_core.recording.timing import with_filters

_NAME_COLUMNS = ("unit_name", "channel_name", "label", "roi_name")
_ELECTRODE_IDS = ("peak_channel_id", "ecephys_channel_id", "peak_electrode_id", "electrode_id")
_SUITE2P_PLACEHOLDERS = ("V1", "standard", "GCaMP")  # what it writes for every plane, wherever that was


def read(request: Request) -> Recording:
    with _opened(request.path) as (content, series):
        chosen = _chosen(series, request)
        spiking = isinstance(chosen, Units)
        recording = _units(chosen, content.electrodes, request) if spiking else _series(chosen)
        table = chosen if spiking else content.electrodes
        if request.table and recording.numbered and table is not None and _has_two_numberings(table):
            recording = noted(
                recording,
                Notice(
                    "two_numberings", "The channel table was joined on the file's names, which differ from its ids."
                ),
            )
        recording = replace(recording, event_tables=_event_tables(content))
        if spiking and "obs_intervals" not in chosen.colnames:
            recording = only_where_recorded(recording)
        invalid = content.invalid_times
        if invalid is None or not len(invalid):
            return recording
        valid = without(recording.intervals, np.column_stack([invalid.start_time[:], invalid.stop_time[:]]))
    if not len(valid):
        raise InputError("its invalid_times cover the whole recording. Leave this session out.")
    return noted(
        replace(recording, intervals=valid), Notice("invalid_times", "The file's invalid_times were left out.")
    )


def channel_names(request: Request) -> list[str]:
    """Of a series' columns in their order, with those that `read` drops."""
    with _opened(request.path) as (_, series):
        chosen = _chosen(series, request)
        if _kind(chosen) != "field":
            return _series(chosen).names
        names = _names(chosen.electrodes.table, "electrode")[0]
        return [names[row] for row in chosen.electrodes.data[:]]


def _chosen(series: dict[str, Any], request: Request) -> Any:
    usual = _usual(series)
    return series[request.choose(usual, sorted(set(series) - set(usual)))]


@dataclass(frozen=True)
class Overview:
    series: list[str]  # the values of `series` that name neural data
    subject: str
    session_id: str
    start_time: str


def overview(path: Path) -> Overview:
    with _opened(path) as (content, series):
        subject = getattr(content.subject, "subject_id", None) or ""
        return Overview(_usual(series), subject, content.session_id or "", content.session_start_time.isoformat())


@contextmanager
def _opened(path: Path) -> Iterator[tuple[pynwb.NWBFile, dict[str, Any]]]:
    """The file's content, and its series and tables of units by their place in it."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # pynwb's remarks on schema versions and on the orientation of data
        with _content(path) as (io, content):
            series = {
                io.manager.get_builder(item).path.removeprefix("root/"): item
                for item in content.objects.values()
                if (isinstance(item, pynwb.TimeSeries) and _is_stored(item.data) and len(item.data.shape) <= 2)
                or (isinstance(item, Units) and "spike_times" in item.colnames)
            }
            yield content, series


@contextmanager
def _content(path: Path) -> Iterator[tuple[Any, pynwb.NWBFile]]:
    if path.is_dir():
        from spider_core.io.readers import nwb_zarr

        with nwb_zarr.opened(path) as found:
            yield found
        return
    with h5py.File(path, "r") as file:
        if not label(file.attrs.get("nwb_version", "1")).removeprefix("NWB-").startswith("2"):
            raise InputError("it is not an NWB 2 file. Convert it, or export its data as an array.")
        with pynwb.NWBHDF5IO(file=file, mode="r", manager=_usual_manager(file)) as io:
            yield io, io.read()


def _is_stored(data: Any) -> bool:
    """Whether it is an array of plain values, and not of references."""
    return isinstance(data, h5py.Dataset | StrDataset | np.ndarray) or type(data).__module__.startswith("zarr.")


def _usual_manager(file: h5py.File) -> BuildManager | None:
    """None for a file that may have extensions, whose schemas pynwb then loads. That takes half of the reading."""
    types = _usual_types()
    schemas = file.get(file.attrs[".specloc"]) if ".specloc" in file.attrs else None
    return BuildManager(types) if schemas and set(schemas) <= set(types.namespace_catalog.namespaces) else None


_usual_types = cache(pynwb.get_type_map)


def _event_tables(content: pynwb.NWBFile) -> dict[str, Events]:
    """Trials, epochs and every other table of intervals or events, wherever the file keeps it."""
    tables = {}
    for table in content.objects.values():
        timed = isinstance(table, TimeIntervals) or type(table).__name__ == "EventsTable"
        if timed and len(table) and table is not content.invalid_times:
            columns = {name: _plain_column(table, name) for name in table.colnames}
            onset = "start_time" if "start_time" in columns else None
            tables[table.name] = from_columns({name: own for name, own in columns.items() if own is not None}, onset)
    return dict(sorted(tables.items(), key=lambda item: (item[0] != "trials", item[0])))


def _plain_column(table: Any, name: str) -> Any:
    """One number or text for each row, with tags joined as MNE joins them; None for anything else."""
    column = table[name]
    stored = getattr(column, "target", column).data
    if not _is_stored(stored) or len(stored.shape) != 1 or stored.dtype.names:
        return None
    if not hasattr(column, "target"):
        return stored[:]
    return ["/".join(map(label, own)) for own in _ragged(table, name)] if stored.dtype.kind in "OSU" else None


def _usual(series: dict[str, Any]) -> list[str]:
    """Other tables of units count only where the main one is missing."""
    tables = ["units"] if "units" in series else sorted(name for name in series if isinstance(series[name], Units))
    return tables + sorted(name for name, item in series.items() if _kind(item) != "signal")


def _kind(series: pynwb.TimeSeries) -> Kind:
    if isinstance(series, ElectricalSeries) and not isinstance(series, SpikeEventSeries):
        return "field"
    return "calcium" if isinstance(series, RoiResponseSeries) else "signal"


def _column(table: Any, candidates: tuple[str, ...]) -> list[str] | None:
    """The first of these columns that says anything."""
    for candidate in candidates:
        if name := find_column(table.colnames, [candidate]):
            values = [label(value) for value in table[name].data[:]]
            if len(values) == len(table) and any(value.lower() not in NO_AREA for value in values):
                return values
    return None


def _names(table: Any, prefix: str) -> tuple[list[str], bool]:
    """Names of all rows, and whether they are mere numbers."""
    names = _column(table, _NAME_COLUMNS)
    is_mark = names and all(re.fullmatch(r"good|mua|noise|\d\.\d+", name) for name in names)  # a label can be either
    if names and len(set(names)) == len(names) and not is_mark:
        numbered = all(name.isdigit() for name in names)
        return [prefix * numbered + name for name in names], numbered
    ids = table.id[:].tolist()
    return [f"{prefix}{number}" for number in (ids if len(set(ids)) == len(ids) else range(len(ids)))], True


def _has_two_numberings(table: Any) -> bool:
    names, ids = _column(table, _NAME_COLUMNS) or [], [str(number) for number in table.id[:]]
    return names != ids and bool(set(names) & set(ids))


def _ragged(table: Any, name: str) -> list[np.ndarray]:
    column = table[name]
    if not hasattr(column, "target"):
        return [np.atleast_1d(value) for value in column.data[:]]
    return np.split(column.target.data[:], column.data[:-1].astype(int))


def _columns(table: Any) -> marks.Columns:
    """Of a column with several numbers a row, such as suite2p's iscell, the first."""

    def column(wanted: str) -> Any:
        name = find_column(table.colnames, [wanted])
        stored: Any = None if name is None or hasattr(table[name], "target") else table[name].data
        if not _is_stored(stored):
            return None
        return stored[:] if len(stored.shape) == 1 else stored[:, 0] if "cell" in wanted else None

    return column


def _electrode_areas(electrodes: Any, keep_unknown: bool = False) -> list[str] | None:
    if areas := marks.area_labels(_columns(electrodes), keep_unknown):
        return areas
    return _group_areas(electrodes["group"][:]) if "group" in electrodes.colnames else None


def _group_areas(groups: Any) -> list[str] | None:
    return marks.area_labels({"location": [group.location for group in groups]}.get)


def _unit_electrodes(units: Any, electrodes: Any) -> list[np.ndarray] | None:
    """The rows of each unit's electrodes: only that of its peak, where the file says which that is."""
    if "max_electrode" in units.colnames and hasattr(units["max_electrode"], "table"):
        return _ragged(units, "max_electrode")
    if name := find_column(units.colnames, _ELECTRODE_IDS):
        row_of = {number: row for row, number in enumerate(electrodes.id[:].tolist())}
        rows = [np.array([row_of[own]] if own in row_of else [], int) for own in units[name].data[:].tolist()]
        if any(map(len, rows)):
            return rows
    if "electrodes" not in units.colnames:
        return None
    rows = _ragged(units, "electrodes")
    shapes: Any = units["waveform_mean"].data if "waveform_mean" in units.colnames else np.empty(0)
    if len(shapes.shape) == 3:  # (unit, time, electrode), with the unit's own electrodes first
        for unit, own in enumerate(rows):
            if 1 < len(own) <= shapes.shape[2]:
                sizes = np.nan_to_num(np.abs(shapes[unit])).max(axis=0)
                rows[unit] = own[[sizes.argmax()]] if np.count_nonzero(sizes) <= len(own) > sizes.argmax() else own
    return rows


def _unit_areas(
    units: Any, electrodes: Any, rows: list[np.ndarray] | None, names: list[str]
) -> tuple[list[str] | None, list[Notice]]:
    """Each unit's area, and warnings."""
    if areas := marks.area_labels(_columns(units)):
        return marks.tidy_areas(areas)
    sites, notes = marks.tidy_areas(_electrode_areas(electrodes) if rows else None)
    if not rows or not sites:
        return marks.tidy_areas(
            _group_areas(units["electrode_group"][:]) if "electrode_group" in units.colnames else None
        )
    if unsure := [name for name, own in zip(names, rows, strict=True) if len({sites[row] for row in own}) > 1]:
        notes.append(
            Notice(
                "ambiguous_area",
                f"The electrodes of {listing(unsure)} lie in several areas, and the file does not say which has the "
                "peak. Each was put in the commonest of them.",
                "A channel table can correct that.",
                joint="; ",
            )
        )
    return [mode(sites[row] for row in own) if len(own) else "" for own in rows], notes


def _units(units: Any, electrodes: Any, request: Request) -> Recording:
    names, numbered = _names(units, "unit")
    rows = None if electrodes is None else _unit_electrodes(units, electrodes)
    areas, notes = _unit_areas(units, electrodes, rows, names)
    broken = marks.faults(_columns(electrodes)) if rows else {}
    faults = {i: "on a bad electrode" for i, own in enumerate(rows or ()) if len(own) and set(own) <= set(broken)}
    faults |= marks.faults(_columns(units), scored=bool({"ks2_label", "noise_cutoff"} & set(units.colnames)))
    intervals = None
    if "obs_intervals" in units.colnames and len(faults) < len(names):
        observed = {row: own for row, own in enumerate(_ragged(units, "obs_intervals")) if row not in faults}
        intervals, brief = _observed_together(observed)
        faults |= dict.fromkeys(brief, "observed for less than half as long as most units")
        notes += (
            [Notice("channels_dropped", f"Dropped {listing(names[row] for row in brief)}: {faults[brief[0]]}.")]
            if brief
            else []
        )
    ends, times = np.append(0, units["spike_times"].data[:]).astype(int), units["spike_times"].target.data
    trains = {row: times[ends[row] : ends[row + 1]] for row in range(len(names)) if row not in faults}
    return noted(replace(from_trains(request, trains, names, areas, faults, intervals), numbered=numbered), *notes)


def _observed_together(observed: dict[int, np.ndarray]) -> tuple[np.ndarray, list[int]]:
    """The time in which all units were observed, leaving out the units that would cost most of it."""
    lengths = {name: np.diff(spans).sum() for name, spans in observed.items()}
    enough = np.median(list(lengths.values())) / 2
    brief = [name for name, length in lengths.items() if length <= enough]
    distinct = {spans.tobytes(): spans for name, spans in observed.items() if name not in brief}
    shared = reduce(intersect, map(clean_intervals, distinct.values())) if distinct else np.empty((0, 2))
    if not len(shared):
        raise InputError("its units' obs_intervals share no time. Split it into one file for each period.")
    return shared, brief


def _series(series: Any) -> Recording:
    kind, shape = _kind(series), (*series.data.shape, 1)[:2]
    names, numbered, areas = [f"{series.name}{i + 1}" for i in range(shape[1])], True, None
    reasons: dict[str, str] = {}
    notes: list[Notice] = []
    if kind != "signal":
        region = series.electrodes if kind == "field" else series.rois
        rows, table = region.data[:], region.table
        every_name, numbered = _names(table, "electrode" if kind == "field" else "roi")
        names = [every_name[row] for row in rows]
        sites, notes = marks.tidy_areas(_electrode_areas(table, True) if kind == "field" else _roi_areas(table))
        areas = [sites[row] for row in rows] if sites else None
        faults = marks.faults(_columns(table))
        reasons = {every_name[row]: faults[row] for row in rows if row in faults}
    if len(names) not in shape:
        raise InputError(f"{series.name} has shape {shape} but refers to {len(names)} channels. Repair the file.")
    transposed = shape[1] != len(names)
    n_samples = shape[transposed]
    runs: tuple[Any, Any, float] = ([0, n_samples], [series.starting_time or 0.0], series.rate)
    if series.timestamps is not None:
        if len(series.timestamps) != n_samples:
            raise InputError(
                f"{series.name} has {n_samples} samples but {len(series.timestamps)} timestamps. Repair it."
            )
        runs = runs_of(series.timestamps)
    gains = getattr(series, "channel_conversion", None)
    scale = series.conversion * (np.ones(len(names)) if gains is None else np.asarray(gains[:], float))
    data = series.data
    place = (data.file.filename, data.name) if isinstance(data, h5py.Dataset) else None  # it may be linked

    def read_samples(first: int, stop: int) -> np.ndarray:
        with h5py.File(place[0], "r") if place else nullcontext() as file:
            stored = file[place[1]] if file and place else data
            stretch = stored[:, first:stop].T if transposed else stored[first:stop]
        return stretch.reshape(stop - first, -1) * scale

    recording = replace(streamed(read_samples, *runs, names, areas, kind), numbered=numbered)
    if kind == "field":
        recording = without_multiplexer(recording, series, _columns(table), runs[2])
        if (stated := _columns(table)("filtering")) is not None:
            texts = (label(stated[row]) for row in rows)
            recording = with_filters(recording, dict(zip(names, map(from_text, texts), strict=True)))
        recording = replace(recording, implanted=not numbered and look_implanted(names))
    return drop(noted(recording, *notes), reasons)


def _roi_areas(rois: Any) -> list[str] | None:
    if areas := marks.area_labels(_columns(rois)):
        return areas
    plane = getattr(rois, "imaging_plane", None)
    if plane is None or (plane.location, plane.description, plane.indicator) == _SUITE2P_PLACEHOLDERS:
        return None
    allen = re.fullmatch(r"Area: (\S+),.*", plane.location)  # the depth follows
    return marks.area_labels({"location": [allen[1] if allen else plane.location] * len(rois)}.get)
