"""The data files that a header names. After a renaming, they need not share its name."""

import re
from contextlib import suppress
from pathlib import Path, PureWindowsPath

_NAMING_LINE = re.compile(rb"^\s*(?:DataFile|MarkerFile|File)\s*=\s*(.+?)\s*$", re.IGNORECASE | re.MULTILINE)
_FIF_TAIL = 2048  # bytes, in which a split FIF file names the next


def files_named_in(header: Path) -> list[Path]:
    """Those that exist: of BrainVision, Persyst, EEGLAB and split FIF files."""
    suffix, names = header.suffix.lower(), []
    with suppress(OSError):
        if suffix in (".vhdr", ".ahdr", ".lay"):
            found = _NAMING_LINE.findall(header.read_bytes())
            names = [name.decode(encoding, "replace") for name in found for encoding in ("utf-8", "latin-1")]
        elif suffix == ".set":
            names = _of_eeglab(header)
        elif suffix == ".fif":
            return _later_parts(header)
    places = [header.parent / spelling for name in names for spelling in (name, PureWindowsPath(name).name)]
    return [place for place in places if place.is_file()]


def _of_eeglab(header: Path) -> list[str]:
    if not any(file.suffix.lower() in (".fdt", ".dat") for file in header.parent.iterdir()):
        return []
    from pymatreader import read_mat  # slow to import

    try:
        content = read_mat(header, variable_names=["EEG", "data"])
        data = content.get("EEG", content).get("data")
    except Exception:  # the reader will say what is wrong
        return []
    return [data] if isinstance(data, str) else []


def _later_parts(first: Path) -> list[Path]:
    parts = [first]
    for part in parts:  # the list grows
        with part.open("rb") as file:
            file.seek(max(part.stat().st_size - _FIF_TAIL, 0))
            names = re.findall(rb"[^\x00-\x1f/\\]{1,250}\.fif", file.read())
        # A byte of the tag before the name can pass for a letter.
        places = [first.with_name(name[skip:].decode("latin-1")) for name in names for skip in (0, 1)]
        parts += [place for place in dict.fromkeys(places) if place.is_file() and place not in parts]
    return parts[1:]
