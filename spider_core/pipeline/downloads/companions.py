"""Which further files a recording at an address needs. A server lists no folders, so they are asked for by name."""

import re
from collections.abc import Callable, Iterator
from itertools import combinations
from pathlib import Path, PurePosixPath, PureWindowsPath

from spider_core.errors import InputError, warn_of
from spider_core.notices import Notice

# Fetches a file, by its path in the download's folder, and says whether the server has it. It may be served under
# any of the further paths.
Get = Callable[..., bool]

_REQUIRED = {".vhdr": (".eeg",), ".ahdr": (".eeg",), ".lay": (".dat",), ".bin": (".meta",), ".meta": (".bin",)}
_REQUIRED |= {".lfp": (".xml",)}
_OPTIONAL = {
    ".set": (".fdt",),
    ".eeg": (".vhdr", ".xml", ".21E", ".PNT", ".LOG", ".21e", ".pnt", ".log"),
    ".dat": (".xml", ".lay", ".dap", ".rs3", ".cef"),
    ".cdt": (".cdt.dpa", ".cdt.dpo", ".cdt.cef"),
}
_HEADERS = (".vhdr", ".ahdr", ".lay")
_NAMING_LINE = re.compile(r"^\s*(DataFile|MarkerFile|File)\s*=[ \t]*(\S.*?)\s*$", re.IGNORECASE | re.MULTILINE)
_MOST_PARTS = 100
# The usual values of the entity `space`. MNI comes first, as the reader prefers it.
_SPACES = """
    MNI152NLin2009aSym MNI152NLin2009cAsym MNI152NLin6Sym MNI152NLin6ASym MNI152Lin MNI305 MNI152 MNI mni -
    IXI549Space fsaverage ACPC ScanRAS T1w Talairach CapTrak EEGLAB CTF Other
"""


def likely_companions(file: str) -> list[str]:
    """Those that may be large, as far as they are known without reading anything."""
    path = PurePosixPath(file)
    suffixes = (*_REQUIRED.get(path.suffix.lower(), ()), *[".fdt"] * (path.suffix.lower() == ".set"))
    return [str(path.with_suffix(suffix)) for suffix in suffixes]


def fetch_companions(file: str, folder: Path, get: Get, space: str = "") -> None:
    """`file` is in `folder` already. `space` is that of its electrodes in BIDS, if it is known."""
    path = PurePosixPath(file)
    suffix = path.suffix.lower()
    if suffix not in _HEADERS:
        for needed in (path.with_suffix(own) for own in _REQUIRED.get(suffix, ())):
            _require(get(str(needed)), needed)
    present = [path, *(path.with_suffix(own) for own in _OPTIONAL.get(suffix, ()) if get(str(path.with_suffix(own))))]
    for header in (own for own in present if own.suffix.lower() in _HEADERS):
        for key, name in _named_in(folder / header):
            named = path.with_name(name)
            # After a renaming, a header may still give the old name.
            _require(get(str(named), str(path.with_suffix(named.suffix))) or key == "markerfile", named)
    if suffix == ".fif":
        all(get(str(path.with_name(name))) for name in _later_parts(path.name))  # until one is missing
    if len(path.parts) > 1 and get("dataset_description.json"):
        _fetch_sidecars(path, get, space)


def _require(is_there: bool, name: PurePosixPath) -> None:
    if not is_there:
        raise InputError(
            f"it needs {name.name}, which the server does not give beside it. Download the files yourself into one "
            "folder, and give their path."
        )


def _named_in(header: Path) -> Iterator[tuple[str, str]]:
    content = header.read_bytes()
    try:
        text = content.decode()
    except UnicodeDecodeError:
        text = content.decode("latin-1")
    if not (lines := _NAMING_LINE.findall(text)):
        raise InputError(f"{header.name} names no data file, so it is no header. Check the address.")
    for key, written in lines:
        name = PureWindowsPath(written.replace("$b", header.stem))
        if ".." in name.parts or written.startswith("/") or not name.suffix:
            raise InputError(f"{header.name} names {written!r}, which is no file beside it. Download it yourself.")
        yield key.lower(), name.name


def _later_parts(name: str) -> Iterator[str]:
    for number in range(1, _MOST_PARTS):
        if "_split-01_" in name:
            yield name.replace("_split-01_", f"_split-{number + 1:02d}_")
        else:
            yield f"{name[:-4]}-{number}{name[-4:]}"


def _fetch_sidecars(recording: PurePosixPath, get: Get, given_space: str) -> None:
    """Of each kind, the nearest that applies by the inheritance principle of BIDS."""
    *entities, kind = recording.stem.split("_")
    for ending in (f"{kind}.json", "channels.tsv", "events.tsv"):
        any(get(f"{start}{ending}") for start in _inherited(recording, entities))
    if kind == "meg":
        return
    lasting = [own for own in entities if own.startswith(("sub-", "ses-", "acq-"))]
    starts = [start for start in _inherited(recording, lasting) if start.startswith(f"{recording.parent}/")]
    for space in ("" if own == "-" else f"space-{own}_" for own in (given_space or _SPACES).split()):
        for start in starts:
            if get(f"{start}{space}electrodes.tsv"):
                get(f"{start}{space}coordsystem.json")
                return
    if given_space:
        raise InputError(f"the server has no electrodes.tsv in space-{given_space} beside it. Correct #space=.")
    if kind == "ieeg":  # where BIDS requires one
        cause = f"No electrodes.tsv was found for {recording.name}, so its positions and any areas in it are missing."
        warn_of(Notice("electrodes_not_found", cause, "If its name has space-X, end the address with #space=X."))


def _inherited(recording: PurePosixPath, entities: list[str]) -> Iterator[str]:
    """How the path of a sidecar can start: from the recording's folder upwards, and with most entities first."""
    free = [own for own in entities if not own.startswith(("sub-", "ses-", "split-"))][:5]
    for folder in recording.parents:
        fixed = [own for own in entities if own in folder.parts]
        for count in range(len(free), -1, -1):
            for chosen in combinations(free, count):
                yield "".join([*(f"{part}/" for part in folder.parts), *(f"{own}_" for own in (*fixed, *chosen))])
