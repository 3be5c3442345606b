"""Whatever MNE reads, continuous or in epochs."""

import re
from dataclasses import replace
from datetime import timedelta
from pathlib import Path
from statistics import multimode
from typing import Any

import mne
import numpy as np

from spider_core.errors import InputError
from spider_core.io.edf_header import EDF_SUFFIXES, EdfHeader, holds_only_annotations
from spider_core.io.formats import is_mne_recording, require_content
from spider_core.io.headers import files_named_in
from spider_core.io.readers import stated_filters
from spider_core.io.readers.request import Request
from spider_core.recording.channels import label
from spider_core.recording.events import Events
from spider_core.recording.mne_objects import OTHER_RATE, Pauses, from_mne, noting_rates, own_rates
from spider_core.recording.session import Recording
from spider_core.recording.timing import with_filters

_AUXILIARY = re.compile(
    r"eog|ecg|ekg|emg|resp|flow|thor|chest|abd|s[ap]o2|pulse|pleth|snor"
    r"|temp(?!or)|pos(?!t)|event|mark|status|trig|acc_?[xyz]",
    re.IGNORECASE,
)
_NO_EVENT = re.compile(r"bad|edge|boundary|new segment", re.IGNORECASE)
_PIECE = 100_000  # samples
_FASTEST = 1e6  # Hz


def read(request: Request) -> Recording:
    path = request.path
    if path.suffix.lower() == ".eeg" and path.with_suffix(".vhdr").is_file():
        path = path.with_suffix(".vhdr")
    if re.search(r"[-_]epo\.fif(\.gz)?$", path.name):
        return Recording.from_mne(mne.read_epochs(path, verbose="error"))
    options = reading_options(path)
    try:
        raw = _open(path, options)
    except (TypeError, ValueError) as error:
        if "number of trials" in str(error):
            return Recording.from_mne(mne.read_epochs_eeglab(path, verbose="error"))
        if "Unsupported file type" not in str(error):
            raise
        raise InputError(
            f"no reader knows files that end in '{path.suffix}'. Use NWB, SpikeGLX, Open Ephys, NeuroScope, a format "
            "that MNE reads, or an array as .npy, .npz, .mat or CSV."
        ) from None
    require_whole(raw)
    rates, table = own_rates(raw), request.table
    listed = dict(zip(table.names, table.included, strict=True)) if table else {}
    unwanted = {name for name, included in listed.items() if not included}
    choices = [name for name in rates if name not in unwanted]
    choices = [name for name in choices if not _AUXILIARY.search(name)] or choices
    choices = [name for name in choices if name in listed] or choices
    usual = max(multimode(rates[name] for name in choices), default=np.inf)
    odd = {name: OTHER_RATE for name, rate in rates.items() if rate != usual}
    pauses = pauses_of(path, raw)
    recording = as_recording(path, _open(path, options | {"exclude": list(odd)}) if odd else raw, pauses)
    recording = replace(recording, dropped={**recording.dropped, **odd}, event_tables=event_tables(raw, pauses))
    return noting_rates(recording, [name for name in odd if name not in unwanted])


def reading_options(path: Path) -> dict[str, Any]:
    """Refuses what is not a recording's data. BrainVision files that were renamed together are read together."""
    suffix = path.suffix.lower()
    for beside in path.parent.iterdir():
        if beside.stem == path.stem and beside.suffix.lower() in (".eeg", ".vmrk", ".fdt", ".dat"):
            require_content(beside)
    if holds_only_annotations(path):
        raise InputError("it holds only annotations, such as sleep stages. Give it as events of its recording.")
    if suffix in (".vhdr", ".ahdr") and all(own.suffix.lower().endswith("mrk") for own in files_named_in(path)):
        if data := next((own for own in map(path.with_suffix, (".eeg", ".EEG", ".dat")) if own.is_file()), None):
            return {"overrides": {"data_fname": data.name}}
        raise InputError(
            f"the data file that its header names (DataFile) is missing, and so is {path.stem}.eeg. Copy the "
            "recording's files together; if they were renamed, give all three one name."
        )
    return {}


def _open(path: Path, options: dict[str, Any]) -> mne.io.BaseRaw:
    """`read_raw` lacks some endings that MNE has readers for."""
    suffix = path.suffix.lower()
    if suffix in (".raw", ".egi") and is_mne_recording(path):
        return mne.io.read_raw_egi(path, verbose="error")
    if re.fullmatch(r"\.ns[1-6]", suffix):
        return _checked_packets(mne.io.read_raw_nsx(path, verbose="error"))
    if suffix == ".lay":
        return _with_sample_times(mne.io.read_raw(path, verbose="error"), path)
    try:
        return mne.io.read_raw(path, verbose="error", **options)
    except Exception as error:
        if suffix in EDF_SUFFIXES and isinstance(error.__cause__, UnicodeDecodeError):  # as clinical exports have
            return mne.io.read_raw(path, encoding="latin1", verbose="error", **options)
        raise


def _with_sample_times(raw: mne.io.BaseRaw, layout: Path) -> mne.io.BaseRaw:
    """Persyst gives the time of day of some samples, which shows where it paused."""
    section = re.search(r"\[SampleTimes\]([^\[]*)", layout.read_text("latin-1"), re.IGNORECASE)
    stated = np.array(re.findall(r"(\d+)\s*=\s*([\d.]+)", section[1] if section else ""), float).reshape(-1, 2)
    stored, late = stated[:, 0] / raw.info["sfreq"], np.diff(stated[:, 1] - stated[:, 0] / raw.info["sfreq"])
    for time in stored[1:][np.abs(late) > 1 / raw.info["sfreq"]]:
        raw.annotations.append(time, 0, "EDGE boundary")
    return raw


def _checked_packets(raw: mne.io.BaseRaw) -> mne.io.BaseRaw:
    """MNE places Blackrock's packets by their timestamps, even where they then overwrite each other."""
    starts, sizes = (raw._raw_extras[0][key] for key in ("timestamp", "nb_data_points"))
    if raw.info["sfreq"] > _FASTEST:
        raise InputError("its samples have timestamps of their own (PTP), which MNE misreads. Convert it to NWB.")
    if ((starts + sizes)[:-1] - starts[1:] > raw.info["sfreq"]).any():
        raise InputError("its clock was reset during the recording. Split it there, and make each part a session.")
    return raw


def pauses_of(path: Path, raw: mne.io.BaseRaw) -> Pauses | None:
    """Each record of EDF+D states its own time. MNE ignores that, and drops annotations that then seem too late."""
    if path.suffix.lower() not in EDF_SUFFIXES or not (header := EdfHeader.of(path)).has_pauses:
        return None
    length, count = header.record_seconds, 0
    firsts: list[int] = []
    starts: list[float] = []
    notes = []
    for time, own in header.records():
        late = np.inf if time is None or not starts else time - starts[-1] - (count - firsts[-1]) * length
        if time is None or late < -length / 2:
            raise InputError(
                f"it is discontinuous (EDF+D), and the time of record {count + 1} is missing or goes backwards. Export "
                "it again, or each part as a file of its own."
            )
        if late > 0.5 / raw.info["sfreq"]:
            firsts.append(count)
            starts.append(time)
        notes += own
        count += 1
    onsets, durations, texts = zip(*notes, strict=True) if notes else ((), (), ())
    marks = mne.Annotations(np.subtract(onsets, starts[0]), durations, texts)
    return Pauses(np.array([*firsts, count]) * length, np.subtract(starts, starts[0]), marks)


def as_recording(path: Path, raw: mne.io.BaseRaw, pauses: Pauses | None) -> Recording:
    recording = Recording._of(from_mne(raw, None, pauses))
    if path.suffix.lower() in EDF_SUFFIXES:
        header = EdfHeader.of(path)
        first = next(header.records(), (0, []))[0] or 0
        recording = replace(recording, began=header.began and header.began + timedelta(seconds=first))
    return with_filters(recording, {label(name): own for name, own in stated_filters.of_raw(path, raw).items()})


def event_tables(raw: mne.io.BaseRaw, pauses: Pauses | None = None) -> dict[str, Events]:
    """The annotations that mark no fault, and the steps of the trigger channel."""
    marks = pauses.marks if pauses else raw.annotations
    texts = np.array([str(text) for text in marks.description], str)
    extras = getattr(marks, "extras", None) or []
    names = sorted({name for own in extras for name in own})
    columns: dict[str, Any] = {name: [own.get(name, "") for own in extras] for name in names}
    onsets = marks.onset - raw.first_time
    columns |= {"description": texts, "trial_type": texts, "onset": onsets, "duration": marks.duration}
    annotations = Events.of(onsets, columns, np.column_stack([onsets, onsets + marks.duration]))
    tables = {"annotations": annotations[np.array([not _NO_EVENT.match(text) for text in texts], bool)]}
    triggers = [name for name, kind in zip(raw.ch_names, raw.get_channel_types(), strict=True) if kind == "stim"]
    if triggers:  # Neuromag sums its trigger lines in one channel
        tables["triggers"] = _steps(
            raw, next((name for name in ("STI101", "STI 014") if name in triggers), triggers[0])
        )
        if pauses:
            stored = tables["triggers"].onsets
            run = pauses.edges.searchsorted(stored + 1e-9) - 1
            tables["triggers"] = replace(tables["triggers"], onsets=stored - pauses.edges[run] + pauses.starts[run])
    return {name: table for name, table in tables.items() if len(table)}


def _steps(raw: mne.io.BaseRaw, channel: str) -> Events:
    """Read in pieces, so that memory does not grow with the recording."""
    samples, codes = [], []
    for first in range(0, raw.n_times, _PIECE):
        values = raw.get_data([channel], max(first - 1, 0), min(first + _PIECE, raw.n_times))[0]
        rises = np.flatnonzero(np.diff(values) > 0.5) + 1
        samples.append(rises + max(first - 1, 0))
        codes.append(values[rises])
    return Events.of(np.concatenate(samples) / raw.info["sfreq"], {"value": np.concatenate(codes)})


def require_whole(raw: mne.io.BaseRaw) -> None:
    """MNE reads a cut EDF or BrainVision file without complaint, though the header knows its length."""
    extras, file = raw._raw_extras[0], raw.filenames[0]
    if file is None:
        return
    cut = False
    if file.suffix.lower() in (".edf", ".bdf"):
        with file.open("rb") as header:
            cut = int(header.read(244)[236:].strip(b"\0 ") or -1) > extras["n_records"]
    elif file.suffix.lower() == ".eeg" and extras.get("fmt") in ("short", "int", "single"):
        cut = file.stat().st_size % (extras["orig_nchan"] * (2 if extras["fmt"] == "short" else 4)) > 0
    if cut:
        raise InputError(f"{file.name} is shorter than its header says, so it is truncated. Copy it again.")
