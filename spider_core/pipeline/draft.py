"""`spider init`: a first session table and config for a folder of recordings."""

import os
import re
import shlex
import zipfile
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from spider_core.errors import InputError, listing
from spider_core.io.edf_header import holds_only_annotations
from spider_core.io.files import write_text
from spider_core.io.formats import (
    PROBE,
    first_part,
    is_mne_recording,
    is_nwb,
    neuralynx_files,
    neuroscope_files,
    open_ephys_streams,
    phy_sortings,
    spikeinterface_sorting,
)
from spider_core.io.tables import read_table, write_table
from spider_core.pipeline.session_table import COLUMNS
from spider_core.pipeline.settings_text import commented_config

_NOT_RAW = {"derivatives", "sourcedata", "results", "code"}
_NO_SIGNALS = re.compile(
    r"[-_](annot|eve|ave|cov|fwd|inv|trans|src|bem|sol|ica|proj|head|fiducials)\.fif", re.IGNORECASE
)
_TIMED = re.compile(r"(fs|sfreq|srate|fsample|sampl(ing|e)_?rate|sr|rate|t|times?|timestamps?|sampling_frequency)\.npy")
_PREFERRED_SERIES = ("units", "lfp", "dfoverf", "fluorescence")


def draft_study(folder: Path, out: Path) -> str:
    """Write sessions.tsv and config.yaml into `out`, and return what to tell the user."""
    folder, table, config = folder.expanduser().resolve(), out / "sessions.tsv", out / "config.yaml"
    if not folder.is_dir():
        raise InputError(f"{folder}: no such folder. Give the folder that holds the recordings.")
    if existing := [path for path in (table, config) if path.exists()]:
        raise InputError(f"{listing(existing)} would be overwritten. Move it, or choose another folder with --out.")
    recordings = sorted(_recordings(folder))
    drafts = [_drafted(path, folder) for path in recordings]
    remarks = [f"{draft.path.relative_to(folder)}: {draft.remark}" for draft in drafts if draft.remark]
    drafts, taken = _with_own_tables([draft for draft in drafts if draft.series], folder)
    sessions = _grouped(drafts)
    if not sessions:
        raise InputError(
            f"{folder} holds no recording in a format that `spider init` knows. For arrays without a rate, write a "
            "table with the columns session, path and fs."
        )
    header, rows = list(dict.fromkeys([*COLUMNS, "subject"])), []
    for name, parts in zip(_session_names(sessions, folder), sessions, strict=True):
        subject = next((part.subject for part in parts if part.subject), "")
        for part in parts:
            inside = part.path.is_relative_to(out.resolve())
            shown = f"./{part.path.relative_to(out.resolve())}" if inside else str(part.path)
            for series in part.series:
                cells = {"session": name, "path": shown, "series": series, "subject": subject}
                cells |= {"condition": part.condition, "channels": part.channels}
                rows.append([cells.get(column, "") for column in header])
        if len(parts) > 1:
            files = listing(part.path.relative_to(folder) for part in parts)
            remarks.append(f"{name}: {files} are one session. If they were not recorded together, name them apart.")
    remarks += taken + _doubts(sessions, folder)
    write_table(table, header, rows)
    write_text(config, commented_config({"sessions": str(table.resolve())}))
    arguments = shlex.join([str(table), "--config", str(config)])
    steps = ["Read both, then run:", f"  spider check {arguments}", f"  spider run {arguments} --out results/study"]
    return "\n".join([f"Wrote {table}, with {len(sessions)} session(s), and {config}.", *remarks, *steps])


def _recordings(folder: Path) -> Iterator[Path]:
    """Where spikes were sorted, the sorting stands for the raw recording beside it."""
    for name, folders, files in os.walk(folder):
        here = Path(name)
        sorted_here = any(file == "spike_times.npy" or file.startswith("spikes.times") for file in files)
        if "alf" in folders or sorted_here or spikeinterface_sorting(here) or "F.npy" in files or "plane0" in folders:
            yield here
            folders.clear()
            continue
        files = [name for name in files if not name.startswith(".")]
        found = [name for name in (*folders, *files) if _is_recording(here / name) and not _NO_SIGNALS.search(name)]
        # Blackrock writes a file for each rate, the slowest first.
        bands = sorted(name for name in found if re.search(r"\.ns[2-6]$", name))
        faster = {name for name in bands if any(other[:-1] == name[:-1] and other < name for other in bands)}
        later_parts = {name for name in files if first_part(name) != name and first_part(name) in files}
        yield from (here / name for name in found if not name.startswith(".") and name not in later_parts | faster)
        if structs := [here / name for name in files if name.endswith(".spikes.cellinfo.mat")]:
            yield from structs
            folders.clear()
        elif (raw := _raw_recordings(here, files)) and not phy_sortings(here):
            yield from raw
        folders[:] = [name for name in folders if name not in (*_NOT_RAW, *found) and not name.startswith(".")]


def _is_recording(path: Path) -> bool:
    with suppress(OSError, zipfile.BadZipFile):
        if path.suffix.lower() == ".npz":
            with zipfile.ZipFile(path) as archive:
                return any(_TIMED.fullmatch(name.lower()) for name in archive.namelist())
        return is_nwb(path) or is_mne_recording(path)
    return False


def _raw_recordings(here: Path, files: list[str]) -> list[Path]:
    """Of each probe the slow band, where it has one."""
    if any(name.endswith(".continuous") for name in files) or neuralynx_files(here):
        return [here]
    if "structure.oebin" in files:
        from spider_core.io.readers.open_ephys import usual_streams

        try:
            return usual_streams(open_ephys_streams(here))
        except (ValueError, LookupError):  # `spider check` will give the cause
            return open_ephys_streams(here)
    bands = [name for name in files if name.endswith((".ap.bin", ".lf.bin")) and f"{name[:-4]}.meta" in files]
    probes = [here / name for name in bands if name.endswith(".lf.bin") or f"{name[:-7]}.lf.bin" not in bands]
    return probes + list({file.stem: file for file in reversed(neuroscope_files(here))}.values())


@dataclass(frozen=True)
class _Draft:
    path: Path
    stem: str  # its path below the folder, less any probe's name
    subject: str = ""
    series: tuple[str, ...] = ("",)  # one for each row
    remark: str = ""
    start_time: str = ""
    session_id: str = ""
    condition: str = ""
    channels: str = ""
    name: str = ""  # from a table in the folder


def _drafted(path: Path, folder: Path) -> _Draft:
    home = path.parents[2] if path.name == "continuous.dat" else path  # Open Ephys keeps its streams together
    draft = _Draft(path, PROBE.sub("", os.path.relpath(home, folder)), _subject_in(path))
    if holds_only_annotations(path):
        remark = "left out, as it holds only annotations. Give it as `events` of its recording, with `where`."
        return replace(draft, series=(), remark=remark)
    if not is_nwb(path):
        return draft
    from spider_core.io.readers.nwb import overview

    try:
        about = overview(path)
    except Exception:  # `spider check` will give the cause
        return replace(draft, remark="it cannot be read.")
    draft = replace(
        draft, subject=about.subject or draft.subject, start_time=about.start_time, session_id=about.session_id
    )
    if not about.series:
        return replace(draft, series=(), remark="left out, as it holds no units, fields or ROIs.")
    if len(about.series) == 1:
        return draft
    first = next((own for word in _PREFERRED_SERIES for own in about.series if word in own.lower()), about.series[0])
    chosen = [own for own in about.series if PROBE.sub("", own) == PROBE.sub("", first)]
    others = listing(own for own in about.series if own not in chosen)
    return replace(draft, series=tuple(chosen), remark=others and f"chose {listing(chosen)}; it also holds {others}.")


def _with_own_tables(drafts: list[_Draft], folder: Path) -> tuple[list[_Draft], list[str]]:
    """With what the folder's own sessions.tsv and channels.tsv say about its recordings, and remarks on that."""
    remarks = []
    with suppress(InputError):
        rows = read_table(folder / "sessions.tsv", ["path"])
        uses = Counter(folder / row["path"] for row in rows)
        listed = {path: row for row in rows if uses[path := folder / row["path"]] == 1}
        for i, draft in enumerate(drafts):
            if row := listed.get(draft.path):
                subject = row["subject"] or draft.subject
                drafts[i] = replace(draft, name=row["session"], subject=subject, condition=row["condition"])
        if listed.keys() & {draft.path for draft in drafts}:
            remarks.append("Names, subjects and conditions come from the folder's sessions.tsv.")
    with suppress(InputError):
        rows = read_table(table := folder / "channels.tsv", ["name"])
        subjects: dict[str, set[str]] = {}
        for row in rows:
            subjects.setdefault(row["name"], set()).add(row["subject"])
        for i, draft in enumerate(drafts):
            if names := [name for name in _channel_names(draft.path) if name in subjects]:
                owners = set.intersection(*(subjects[name] for name in names))
                subject = draft.subject or (owners.pop() if len(owners) == 1 else "")
                drafts[i] = replace(draft, channels=str(table), subject=subject)
        if any(draft.channels for draft in drafts):
            remarks.append("The folder's channels.tsv is the channel table of the recordings whose channels it names.")
    return drafts, remarks


def _channel_names(path: Path) -> list[str]:
    from spider_core.io.readers import read

    try:
        return read(path).names
    except InputError:
        return []


def _subject_in(path: Path) -> str:
    """BIDS and DANDI name it sub-X; ALF has the folders subject/date/number."""
    if found := re.search(r"([^/]+)/\d{4}-\d\d-\d\d/\d{1,3}(/|$)", path.as_posix()):
        return found[1]
    named = (re.match(r"sub-([^_.]+)", part) for part in reversed(path.parts[-4:]))
    return next((found[1] for found in named if found), "")


def _grouped(drafts: list[_Draft]) -> list[list[_Draft]]:
    """Files are one session if only a probe's name sets their paths apart, or if NWB gives them one id and start."""
    sessions: dict[tuple[str, ...], list[_Draft]] = {}
    subjects: dict[tuple[str, str], set[str]] = {}
    for draft in drafts:
        subjects.setdefault((draft.session_id, draft.start_time), set()).update(filter(None, [draft.subject]))
    for draft in drafts:
        # A file for each probe need not repeat the subject.
        subject = draft.subject if len(subjects[draft.session_id, draft.start_time]) > 1 else ""
        sessions.setdefault((draft.session_id or draft.stem, draft.start_time, subject), []).append(draft)
    return list(sessions.values())


def _doubts(sessions: list[list[_Draft]], folder: Path) -> list[str]:
    starts: dict[tuple[Path, str, str], list[Path]] = {}
    for first, *_ in sessions:
        if first.start_time and not first.session_id:
            starts.setdefault((first.path.parent, first.start_time, first.subject), []).append(first.path)
    files = [first for first, *_ in sessions if first.path.is_file() and not first.name]
    exports = Counter(first.path.with_suffix("") for first in files)
    remarks = [
        f"{stem.relative_to(folder)} is there in {count} formats. If they hold one recording, keep one row."
        for stem, count in exports.items()
        if count > 1
    ]
    arrays = Counter(first.path.name for first in files if first.path.suffix == ".npz" and not first.condition)
    if repeated := [name for name, count in arrays.items() if count > 1]:
        remarks.append(f"Several folders hold {listing(repeated, 3)}. If they are conditions, fill in that column.")
    return remarks + [
        f"{listing(path.relative_to(folder) for path in paths)} start at the same time. If they were recorded "
        "together, give their rows one session."
        for paths in starts.values()
        if len(paths) > 1
    ]


def _session_names(sessions: list[list[_Draft]], folder: Path) -> list[str]:
    """A file's name where that is distinct, else its path below the folder; of several files, what they share."""
    stems = [parts[0].path.stem for parts in sessions]
    names: list[str] = []
    for first, *others in sessions:
        path = first.path
        if others:
            shared = Path(os.path.commonpath([part.path for part in (first, *others)]))
            alone = sum(parts[0].path.is_relative_to(shared) for parts in sessions) == 1
            path = shared if alone else folder / (first.session_id.replace("/", "_") or first.stem).lstrip("/")
        parts = [part for part in path.relative_to(folder).parts if part != "Subjects"] or [folder.name]
        name = path.stem if path.is_file() and stems.count(path.stem) == 1 else "_".join(parts)
        name = re.sub(r"[^\w.-]+", "_", first.name or name)[-70:].strip(".-_") or "session"
        names.append(f"{name}_{len(names) + 1}" if name.casefold() in map(str.casefold, names) else name)
    return names
