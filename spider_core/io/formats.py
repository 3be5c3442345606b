"""Which reader a path belongs to, and which files it will read. Light enough for the Snakefile."""

import os
import re
from pathlib import Path, PureWindowsPath

from spider_core.errors import InputError, listing
from spider_core.io.headers import files_named_in

_BY_SUFFIX = {".ncs": "neuralynx", ".npy": "arrays", ".npz": "arrays", ".mat": "matlab"} | dict.fromkeys(
    (".csv", ".tsv", ".txt"), "text"
)
MNE_SUFFIXES = (
    ".vhdr",
    ".edf",
    ".bdf",
    ".gdf",
    ".set",
    ".fif",
    ".cnt",
    ".mff",
    ".ds",
    ".mefd",
    ".con",
    ".sqd",
    ".ahdr",
    ".cdt",
    ".lay",
    ".nedf",
    ".nxe",
    ".snirf",
    *(f".ns{number}" for number in range(1, 7)),
)
# Endings that other programs use too, with those of the files beside them that show that MNE can read them.
_WITH_COMPANION = {".data": (".head",), ".hdr": (".wl1",), ".dat": (".dap",)}
_NIHON_KOHDEN = (b"EEG-", b"QI-4", b"DAE-")  # it names its device
_BCI2000 = (b"BCI2", b"Head")
_NOT_FETCHED = (b"/annex/objects/", b"version https://git-lfs")
_DEPTHS = ("", "*/", "*/*/", "*/*/*/", "*/*/*/*/")
_SPIKE_FOLDER_FILES = re.compile(
    r"(spikes\.(times|clusters)|clusters\.|channels\.|spike_(times|seconds|clusters|templates)|cluster_|params\.py)"
)
# Of BrainVision, EEGLAB, Persyst, Nihon Kohden, Curry, Nicolet and ANT.
_COMPANION = re.compile(
    r"\.(eeg|[va]mrk|vhdr|fdt|dat|lay|21e|pnt|log|dap|rs3|cef|dp[ao]|ceo|head|evt|cdt)", re.IGNORECASE
)
_BIDS_NAME = re.compile(r"sub-.*_(i?eeg|meg|nirs)\.")
_NEUROSCOPE_SUFFIXES = (".lfp", ".eeg", ".dat")
PROBE = re.compile(r"imec\d*|(?<![a-z])probe[ _-]?(\d+|[a-z](?![a-z]))|(?-i:Probe[ _-]?(\d+|[A-Z]))", re.IGNORECASE)


def probe_of(text: str) -> str | None:
    """The last name of a probe in a path, such as imec1 or probeA."""
    return next((found[0].lower() for found in reversed(list(PROBE.finditer(text)))), None)


def _below(folder: Path, pattern: str, deepest: int) -> list[Path]:
    """Without the ._ files that macOS leaves on other systems' disks."""
    found = (file for depth in _DEPTHS[: deepest + 1] for file in folder.glob(depth + pattern))
    return sorted(file for file in found if not file.name.startswith("._"))


def _start_of(path: Path, count: int) -> bytes:
    with path.open("rb") as file:
        return file.read(count)


def is_mne_recording(path: Path) -> bool:
    """Whether this is the file or folder by which MNE opens a recording."""
    suffix = path.suffix.lower()
    if suffix in MNE_SUFFIXES or path.name.lower().endswith(".fif.gz"):
        return True
    if not path.is_file() or suffix not in (".eeg", ".raw", ".egi", ".bin", *_WITH_COMPANION):
        return False
    start = _start_of(path, 4)
    if suffix == ".eeg":
        return start in _NIHON_KOHDEN
    if suffix in (".raw", ".egi"):  # EGI's simple binary format starts with its version
        return start[:3] == bytes(3) and start[3:] in (b"\2", b"\4", b"\6")
    if suffix == ".bin":
        return path.name.endswith("_meg.bin") or path.name.startswith("Artemis")
    beside = any(path.with_suffix(own).is_file() for own in _WITH_COMPANION[suffix])
    return beside or (suffix == ".dat" and start in _BCI2000)


def is_zarr(path: Path) -> bool:
    return path.is_dir() and any((path / name).is_file() for name in (".zgroup", "zarr.json"))


def is_nwb(path: Path) -> bool:
    return path.name.lower().endswith((".nwb", ".nwb.zarr")) or (is_zarr(path) and (path / "file_create_date").exists())


def neuralynx_files(folder: Path, suffix: str = ".ncs") -> list[Path]:
    return [file for file in _below(folder, "*.[nN][cCeE][sSvV]", 0) if file.suffix.lower() == suffix]


def require_content(path: Path) -> None:
    """DataLad and Git LFS leave a link or a stub in the place of a file that was not fetched."""
    is_stub = path.is_file() and path.stat().st_size < 1024 and _start_of(path, 32).startswith(_NOT_FETCHED)
    is_dangling = path.is_symlink() and not path.exists()
    if is_stub or (is_dangling and "annex" in path.readlink().parts):
        raise InputError(
            f"the content of {path.name} was not fetched; only a link to it is here. Run `datalad get`, `git annex "
            "get` or `git lfs pull` on it."
        )
    if is_dangling:
        raise InputError(
            f"{path.name} is a link to {path.readlink()}, which is missing. Restore that, or mount its disk."
        )


def alf_sortings(folder: Path) -> list[Path]:
    """Folders at or below `folder` that hold a spike sorting."""
    return sorted({file.parent for file in _below(folder, "spikes.times*.npy", 4)})


def alf_revisions(folder: Path) -> list[Path]:
    """Where the files of a sorting lie, the latest first. A revision holds only the files that it changed."""
    if not folder.name.startswith("#"):
        return [*sorted(folder.glob("#*#"), reverse=True), folder]
    return [own for own in alf_revisions(folder.parent) if own == folder.parent or own.name <= folder.name]


def phy_sortings(folder: Path) -> list[Path]:
    return [file.parent for file in _below(folder, "spike_times.npy", 2)]


def phy_binary(folder: Path) -> PureWindowsPath:
    """What was sorted, as params.py names it. That file is searched as text, never run."""
    params = (folder / "params.py").read_text(errors="replace") if (folder / "params.py").is_file() else ""
    source = re.search(r"^\s*dat_path\s*=[^'\"\n]*['\"](.+?)['\"]", params, re.MULTILINE)
    return PureWindowsPath(source[1] if source else "")


def _sorted_files(folder: Path) -> list[Path]:
    """Where that may be now: as named, or under one of the folders above, if all were moved together."""
    binary = phy_binary(folder)
    if not binary.name:
        return []
    tails = [binary.parts[-count:] for count in range(min(len(binary.parts) - bool(binary.anchor), 5), 1, -1)]
    return [folder / binary.as_posix(), *(up.joinpath(*tail) for tail in tails for up in folder.parents[:4])]


def phy_metas(folder: Path) -> list[Path]:
    """SpikeGLX's descriptions of what may have been sorted here."""
    named = [meta for file in _sorted_files(folder) if os.path.isfile(meta := file.with_suffix(".meta"))]  # noqa: PTH113
    return named[:1] or _below(folder, "*.ap.meta", 0) or _below(folder.parent, "*.ap.meta", 0)


def phy_stream(folder: Path) -> Path | None:
    """The Open Ephys stream that was sorted here."""
    homes = [*(file.parent for file in _sorted_files(folder)), folder, *folder.parents[:2]]
    described = (home for home in homes if os.path.isfile(home.parent.parent / "structure.oebin"))  # noqa: PTH113
    return next((home / "continuous.dat" for home in described if home.parent.name == "continuous"), None)


def _stream_timing(stream: Path) -> list[Path]:
    """Time zero depends on the other streams."""
    return [stream.parents[2] / "structure.oebin", *_below(stream.parents[1], "*/*.npy", 0)]


def spikeinterface_sorting(folder: Path) -> Path | None:
    return next((own for own in (folder, folder / "sorting") if (own / "numpysorting_info.json").is_file()), None)


def suite2p_planes(folder: Path) -> list[Path]:
    if (folder / "F.npy").is_file():
        return [folder]
    planes = [file.parent for depth in ("", "suite2p/") for file in folder.glob(f"{depth}plane*/F.npy")]
    return sorted(planes, key=lambda plane: (len(plane.name), plane.name))


def spikeglx_files(folder: Path) -> list[Path]:
    return [file for file in _below(folder, "*.bin", 2) if file.with_suffix(".meta").is_file()]


def open_ephys_streams(folder: Path) -> list[Path]:
    homes = [file.parent for file in _below(folder, "structure.oebin", 3)]
    if (folder / "continuous.dat").is_file() and (folder.parent.parent / "structure.oebin").is_file():
        return [folder / "continuous.dat"]
    return [file for home in homes for file in sorted(home.glob("continuous/*/continuous.dat"))]


def neuroscope_files(path: Path) -> list[Path]:
    """The samples that an .xml file describes, or those of all such files in a folder."""
    described = (
        _below(path, "*.xml", 0) if path.is_dir() else [own for own in [path.with_suffix(".xml")] if own.is_file()]
    )
    files = [own.with_suffix(suffix) for own in described for suffix in _NEUROSCOPE_SUFFIXES]
    return [file for file in files if file.is_file() and not file.with_suffix(".vhdr").exists()]


def alf_trial_files(folder: Path) -> list[Path]:
    """The files of a session's trials, given it or one of its probes. Later revisions come later."""
    above = [up for up in folder.parents[:3] if up.name == "alf"]
    for home in (folder, folder / "alf", *above, *sorted(folder.glob("alf/task_*"))):
        files = [file for depth in ("", "#*#/") for file in sorted(home.glob(f"{depth}*trials.*"))]
        if files := [file for file in files if re.fullmatch(r"(_\w+_)?trials\..*\.(npy|pqt)", file.name)]:
            return files
    return []


def bids_root(path: Path) -> Path | None:
    if not (path.is_dir() or _BIDS_NAME.match(path.name)):
        return None
    return next((up for up in (path, *path.parents[:4]) if (up / "dataset_description.json").is_file()), None)


def bids_levels(recording: Path) -> list[Path]:
    """The folders whose sidecars can apply to a recording, from the data set's root downwards."""
    root = bids_root(recording) or recording.parent
    return [up for up in reversed(recording.parents) if up.is_relative_to(root)]


def first_part(name: str) -> str:
    """The name of the FIF file that this one would continue, were it a later part of a split one."""
    return re.sub(r"(?<=_split-)\d+(?=_.*\.fif$)", "01", re.sub(r"-\d+(?=\.fif$)", "", name))


def bids_recordings(folder: Path) -> list[Path]:
    named = (file for kind in ("eeg", "ieeg", "meg", "nirs") for file in _below(folder, f"sub-*_{kind}.*", 3))
    found = {file for file in named if is_mne_recording(file) or is_nwb(file)}
    return sorted(file for file in found if not {"derivatives", "sourcedata"} & set(file.relative_to(folder).parts))


def format_of(path: Path) -> str:
    """The name of the module of `spider_core.io.readers` that reads `path`."""
    require_content(path)
    if path.name.startswith("._"):
        raise InputError(f"it holds only macOS's notes on {path.name[2:]}. Give that file.")
    if not path.exists():
        raise InputError("no such file or folder. Check the path; in a table, it is relative to the table.")
    suffix = path.suffix.lower()
    if is_nwb(path) and not (path.is_file() and not path.stat().st_size):
        return "bids" if _BIDS_NAME.match(path.name) and bids_root(path) else "nwb"
    if path.is_file() or suffix in MNE_SUFFIXES:
        if path.is_file() and not path.stat().st_size:
            raise InputError("the file is empty. Copy or export it again.")
        if path.name in ("F.npy", "spks.npy") and path.with_name("iscell.npy").is_file():
            return "suite2p"
        return _BY_SUFFIX.get(suffix) or ("bids" if bids_root(path) else _raw_format(path) or "mne_files")
    if (path / "spike_times.npy").is_file():
        return "phy"
    for kind, finds in (
        ("alf", alf_sortings),
        ("bids", bids_root),
        ("spikeinterface", spikeinterface_sorting),
        ("suite2p", suite2p_planes),
        ("phy", phy_sortings),
        ("spikeglx", spikeglx_files),
        ("open_ephys", lambda folder: open_ephys_streams(folder) or any(folder.glob("*.continuous"))),
        ("neuralynx", neuralynx_files),
        ("neuroscope", neuroscope_files),
    ):
        if finds(path):
            return kind
    if inside := [file.name for file in _below(path, "*", 0) if is_mne_recording(file) or is_nwb(file)]:
        raise InputError(f"this is a folder. Give the path of one of its recordings: {listing(inside)}.")
    raise InputError(
        "this folder is not ALF (spikes.times.npy), Phy (spike_times.npy), BIDS (dataset_description.json), "
        "SpikeInterface, suite2p, SpikeGLX, Open Ephys, Neuralynx or NeuroScope. Give the path of the recording's "
        "own file or folder."
    )


def _raw_format(path: Path) -> str | None:
    """Files of bare samples are known by the description beside them."""
    suffix = path.suffix.lower()
    if suffix in (".bin", ".meta") and path.with_suffix(".meta").is_file():
        return "spikeglx"
    if suffix in (".oebin", ".continuous") or (suffix == ".dat" and open_ephys_streams(path.parent) == [path]):
        return "open_ephys"
    if suffix in (*_NEUROSCOPE_SUFFIXES, ".xml") and neuroscope_files(path):
        return "neuroscope"
    # MNE reads files with these endings from BrainVision, Nihon Kohden, Curry, Persyst and Artemis.
    for_mne = (".vhdr", ".21E", ".21e", ".pnt", ".PNT", ".dap", ".lay", ".txt")
    if suffix in (".bin", *_NEUROSCOPE_SUFFIXES) and not any(path.with_suffix(own).exists() for own in for_mne):
        if is_mne_recording(path):
            return None
        raise InputError(
            "it holds bare samples, and the file that gives their channels and rate is not beside it: a .meta for "
            "SpikeGLX, structure.oebin two folders up for Open Ephys, an .xml for NeuroScope, or a .vhdr for "
            "BrainVision. Put that back, or save the samples as .npy."
        )
    return None


def _companions(path: Path, kind: str) -> list[Path]:
    """For the formats that MNE does not read."""
    folder = path if path.is_dir() else path.parent
    if kind in ("alf", "phy"):
        sortings = alf_sortings(path) if kind == "alf" else phy_sortings(path)
        homes = {own.parent if own.name.startswith("#") else own for own in sortings}
        folders = {up for home in homes for up in alf_revisions(home)}
        files = [file for own in folders for file in own.iterdir() if _SPIKE_FOLDER_FILES.match(file.name)]
        if kind == "alf":
            return files + alf_trial_files(path)
        files += [file for stream in filter(None, map(phy_stream, homes)) for file in _stream_timing(stream)]
        return files + [meta for own in homes for meta in phy_metas(own)]
    if kind == "neuralynx":
        return neuralynx_files(folder) + neuralynx_files(folder, ".nev")
    if kind == "nwb" and path.is_dir():
        return list(path.rglob("*"))
    if kind == "spikeinterface":
        return [file for file in (spikeinterface_sorting(path) or path).rglob("*") if file.suffix in (".npy", ".json")]
    if kind == "suite2p":
        return [file for plane in suite2p_planes(folder) for file in plane.glob("*.npy")]
    if kind == "spikeglx":
        binaries = spikeglx_files(path) if path.is_dir() else [path]
        return [file.with_suffix(suffix) for file in binaries for suffix in (".bin", ".meta")]
    if kind == "open_ephys":
        streams = open_ephys_streams(folder)
        beside = [file for own in streams for file in _stream_timing(own)]
        return [*streams, *beside, *_below(folder, "*.continuous", 0)]
    own = [path]
    if kind == "neuroscope":
        own = neuroscope_files(path) if path.is_dir() or path.suffix.lower() == ".xml" else own
        own += [file.with_suffix(".xml") for file in own]
    structs = ("session.mat", "cell_metrics.cellinfo.mat") if kind in ("neuroscope", "matlab") else ()
    return own + [file.with_name(f"{file.name.split('.')[0]}.{ending}") for file in own for ending in structs]


def source_files(path: Path) -> list[Path]:
    """Every file whose change could change what is read from `path`."""
    kind = format_of(path)
    if kind not in ("bids", "mne_files"):
        return sorted({file for file in _companions(path, kind) if file.is_file()})
    files = set()
    whole_set = path.is_dir() and not is_mne_recording(path) and not is_nwb(path)
    for recording in bids_recordings(path) if whole_set else [path]:
        files |= {recording, *recording.rglob("*")} if recording.is_dir() else {recording}
        for other in recording.parent.iterdir():
            is_companion = other.stem in (recording.stem, recording.name) and _COMPANION.fullmatch(other.suffix)
            # NIRx, Artemis and the FIL's magnetometers spread a recording over files of many names.
            is_spread = recording.suffix == ".hdr" or recording.suffix == ".bin"
            if is_companion or is_spread or first_part(other.name) == recording.name:
                files.add(other)
        files |= {named for file in files if file.stem == recording.stem for named in files_named_in(file)}
        if kind == "bids":
            files |= {file for up in bids_levels(recording) for end in ("tsv", "json") for file in up.glob(f"*.{end}")}
            files = {file for file in files if file.stem != "participants"}  # it changes with each new subject
    return sorted(file for file in files if file.is_file())
