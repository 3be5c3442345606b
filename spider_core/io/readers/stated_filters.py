"""Each channel's filters, as headers and sidecars spell them."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from spider_core.io.edf_header import EDF_SUFFIXES, EdfHeader
from spider_core.recording.stated_timing import Filters

_NUMBER = r"\s*[:=]?\s*(\d*[.,]?\d+)\s*(k?)(hz|s)?"
_HIGH = re.compile(rf"\b(?:hpf?|high[ -]?pass|lff?|low[ -]?cut|tc){_NUMBER}", re.IGNORECASE)
_LOW = re.compile(rf"(?<![a-gi-y])(?:lpf?|low[ -]?pass|hff?|high[ -]?cut){_NUMBER}", re.IGNORECASE)
_BAND = re.compile(r"(\d*[.,]?\d+|dc)\s*(?:hz)?\s*(?:-|to)\s*(\d*[.,]?\d+)\s*hz", re.IGNORECASE)
_NOTCH = re.compile(r"(?<![a-y])(?:n|nf|notch)\s*[:=]?\s*([1-9]\d*|on|yes)", re.IGNORECASE)


def hertz(text: object) -> float:
    """Zero for words such as DC, Off and n/a."""
    try:
        number = float(str(text).replace(",", "."))
    except ValueError:
        return 0.0
    return float(f"{number:.4g}") if 0 < number < float("inf") else 0.0


def _of_time_constant(seconds: float) -> float:
    return hertz(1 / (6.2832 * seconds)) if seconds else 0.0


def from_text(text: str) -> Filters:
    """Such as "HP:0.1Hz LP:70Hz N:50Hz"."""

    def edge(pattern: re.Pattern[str], side: int) -> float:
        if not (found := pattern.search(text)):
            return hertz(band[side]) if (band := _BAND.search(text)) else 0.0
        value = hertz(found[1]) * (1000 if found[2] else 1)
        return _of_time_constant(value) if (found[3] or "").lower() == "s" else value

    notch = _NOTCH.search(text)
    return Filters(edge(_HIGH, 1), edge(_LOW, 2), f"notch {notch[1].lower()}" if notch else "")


def from_bids(row: Mapping[str, str]) -> Filters:
    """Data sets disagree on which cutoff is which, so the smaller is the high-pass."""
    edges = hertz(row.get("low_cutoff")), hertz(row.get("high_cutoff"))
    notch = " ".join(f"{hertz(own):g}" for own in re.findall(r"[\d.]+", row.get("notch", "")) if hertz(own))
    high_pass, low_pass = sorted(edges) if all(edges) else edges
    return Filters(high_pass, low_pass, notch and f"notch {notch}")


def of_raw(path: Path, raw: Any) -> dict[str, Filters]:
    """By channel, where the format states them so. MNE keeps only one pair of edges for a file."""
    suffix, info = path.suffix.lower(), raw.info
    low_pass = hertz(info["lowpass"]) if info["lowpass"] < info["sfreq"] / 2 else 0.0
    of_file = dict.fromkeys(raw.ch_names, Filters(hertz(info["highpass"]), low_pass))
    if suffix in EDF_SUFFIXES:
        header = EdfHeader.of(path)
        rows = raw._raw_extras[0]["sel"][raw._read_picks[0]]  # MNE renames labels that repeat
        return {name: from_text(header.filters[row]) for name, row in zip(raw.ch_names, rows, strict=True)}
    if suffix in (".vhdr", ".ahdr"):
        return _of_brainvision(path.read_text("latin-1"), raw.ch_names) or of_file
    if re.fullmatch(r"\.ns\d", suffix):
        return dict(zip(raw.ch_names, _of_blackrock(path), strict=True))
    if suffix == ".gdf":
        extras = raw._raw_extras[0]
        edges = [extras.get(key, ()) for key in ("highpass", "lowpass")]
        if all(len(own) > max(extras["sel"]) for own in edges):
            pairs = zip(raw.ch_names, extras["sel"], strict=False)
            return {name: Filters(hertz(edges[0][row]), hertz(edges[1][row])) for name, row in pairs}
    return of_file


def _of_blackrock(path: Path) -> list[Filters]:
    from mne.io.nsx.nsx import _read_header

    return [
        Filters(
            hertz(own["hi_freq_corner"] / 1000),
            hertz(own["lo_freq_corner"] / 1000),
            f"high-pass of order {own['hi_freq_order']}",
            f"order {own['lo_freq_order']}",
        )
        for own in _read_header(path)["extended"]
    ]


def _of_brainvision(header: str, names: list[str]) -> dict[str, Filters]:
    """The comment has a table of the amplifier's filters, and may have one of the software's. Both end alike."""
    stated: dict[str, list[Filters]] = {}
    pattern = r"Low Cutoff \[(s|Hz)\]\s+High Cutoff \[Hz\]\s+Notch \[Hz\].*\n((?:\d+\s.*\n?)+)"
    for unit, rows in re.findall(pattern, header):
        for number, *cells in map(str.split, rows.strip().splitlines()):
            # In the amplifier's table the three follow the resolution's unit.
            first = next((i + 1 for i, cell in enumerate(cells) if i > 1 and cell.endswith("V")), 0)
            if len(own := cells[first : first + 3] if first else cells[-3:]) == 3 and 0 < int(number) <= len(names):
                low, high, notch = map(hertz, own)
                low = _of_time_constant(low) if unit == "s" else low
                stated.setdefault(names[int(number) - 1], []).append(
                    Filters(low, high, f"notch {notch:g}" * (notch > 0))
                )
    return {
        name: Filters(
            max(one.high_pass for one in own),
            min((one.low_pass for one in own if one.low_pass), default=0.0),
            max(one.other for one in own),
        )
        for name, own in stated.items()
    }
