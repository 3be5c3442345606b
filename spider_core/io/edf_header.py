"""What an EDF or BDF file states and MNE does not pass on: each record's time, and each channel's filters."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from spider_core.errors import InputError

EDF_SUFFIXES = (".edf", ".bdf")
_NOTE = re.compile(r"([+-]\d+\.?\d*)(?:\x15(\d+\.?\d*))?\x14([^\0]*)")
_NO_DATE = datetime(1985, 1, 1)  # what anonymised files give

Note = tuple[float, float, str]  # onset, duration and text


@dataclass(frozen=True)
class EdfHeader:
    path: Path
    labels: list[str]
    filters: list[str]
    record_bytes: list[int]  # of each channel
    record_seconds: float
    has_pauses: bool
    began: datetime | None

    @classmethod
    def of(cls, path: Path) -> "EdfHeader":
        with path.open("rb") as file:
            head = file.read(256).decode("latin-1").replace("\0", " ")
            try:
                count, seconds = int(head[252:]), float(head[244:252].replace(",", "."))
                rest = file.read(256 * count).decode("latin-1").replace("\0", " ")
                labels, filters, sizes = (
                    [rest[first * count + i * width :][:width].strip() for i in range(count)]
                    for first, width in ((0, 16), (136, 80), (216, 8))
                )
                record_bytes = [int(size) * (3 if head[0] == "\xff" else 2) for size in sizes]
            except ValueError:
                raise InputError("its header is not that of an EDF or BDF file. Copy or export it again.") from None
        return cls(path, labels, filters, record_bytes, seconds, head[195:197] == "+D", _began(head[168:184]))

    @property
    def annotation_channels(self) -> list[int]:
        return [i for i, label in enumerate(self.labels) if label in ("EDF Annotations", "BDF Annotations")]

    @property
    def has_signals(self) -> bool:
        return len(self.labels) > len(self.annotation_channels)

    def records(self) -> Iterator[tuple[float | None, list[Note]]]:
        """Each record's time and annotations, in seconds from the header's start. No sample is read."""
        first, size = 256 * (len(self.labels) + 1), sum(self.record_bytes)
        parts = [(sum(self.record_bytes[:i]), self.record_bytes[i]) for i in self.annotation_channels]
        with self.path.open("rb", buffering=0) as file:
            for place in range(first, self.path.stat().st_size - size + 1, size):
                content = b""
                for offset, length in parts:
                    file.seek(place + offset)
                    content += file.read(length) + b"\0"
                try:
                    lists = _NOTE.findall(content.decode())
                except UnicodeDecodeError:
                    lists = _NOTE.findall(content.decode("latin-1"))
                notes = [
                    (float(onset), float(duration or 0), text)
                    for onset, duration, texts in lists
                    for text in filter(None, texts.split("\x14"))
                ]
                yield (float(lists[0][0]) if lists and lists[0][2].startswith("\x14") else None), notes


def _began(text: str) -> datetime | None:
    try:
        day, month, year, hour, minute, second = (int(text[i : i + 2]) for i in (0, 3, 6, 8, 11, 14))
        began = datetime(year + (1900 if year >= 85 else 2000), month, day, hour, minute, second)
    except ValueError:
        return None
    return None if began == _NO_DATE else began


def holds_only_annotations(path: Path) -> bool:
    try:
        return path.suffix.lower() in EDF_SUFFIXES and not EdfHeader.of(path).has_signals
    except (InputError, OSError):
        return False
