"""What a reader is asked for, and the choices that all readers make alike."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from spider_core.errors import InputError, listing
from spider_core.io.readers.channel_table import ChannelTable
from spider_core.notices import Notice
from spider_core.recording.channels import label
from spider_core.recording.editing import noted
from spider_core.recording.session import Recording

_LONGEST_SILENCE = 30  # seconds without a spike from any unit that still count as recorded


@dataclass(frozen=True)
class Request:
    path: Path
    fs: float | None = None
    series: str | None = None
    span: tuple[float, float] = (-np.inf, np.inf)
    table: ChannelTable | None = None
    asked: set[str] = field(default_factory=set)  # the options that the reader had a use for

    def ask(self, option: str) -> None:
        self.asked.add(option)

    def rate(self) -> float | None:
        """`fs`, for spike times that are stored as samples."""
        self.ask("fs")
        return self.fs

    def unit_names(
        self, ids: Sequence[Any] | np.ndarray, column: str, others: Sequence[Any] | None, other_column: str
    ) -> tuple[list[str], list[Notice]]:
        """Names for units that a file numbers in two ways: by the one that the channel table uses. And a warning."""
        first, second = ([label(i).removesuffix(".0") for i in own] for own in (ids, others or ()))
        known = [number for number in second if number]
        if self.table is None or first == second or not known or len(set(known)) < len(known):
            return [f"unit{i}" for i in first], []
        listed = {name.removeprefix("unit") for name in self.table.names}
        fits = len(listed & set(first)), len(listed & set(second))
        # Units that were merged or split have no second number.
        by_second = [f"unit{number}" if number else f"new-unit{i}" for i, number in zip(first, second, strict=True)]
        names, used, unused = [f"unit{i}" for i in first], column, other_column
        if fits[1] > fits[0]:
            names, used, unused = by_second, other_column, column
        note = Notice(
            "two_numberings",
            f"The file has two numberings of its units, and the channel table was joined on {used}, not on {unused}. "
            "If that is wrong, units are in the wrong areas.",
            "List every unit, or renumber the table.",
            joint="; ",
        )
        certain = not min(fits) or min(fits) < max(fits) == len(listed) == len(first)
        return names, [] if certain else [note]

    def choose(self, usual: Sequence[str], others: Sequence[str] = ()) -> str:
        """The one choice that `series` names, in full or in part; without `series`, the only usual one."""
        self.ask("series")
        matches = list(usual)
        if self.series is not None:
            wanted, everything = self.series.strip("/").lower(), [*usual, *others]
            matches = (
                [name for name in everything if name == self.series]
                or [name for name in everything if f"/{name.lower()}".endswith(f"/{wanted}")]
                or [name for name in everything if wanted in name.lower()]
            )
        if len(matches) == 1:
            return matches[0]
        if not usual and not others:
            raise InputError("it holds no signals or spikes. Check that it is the right file.")
        problem = f"series '{self.series}' matches {len(matches)}" if self.series else "it is unclear which data to use"
        raise InputError(f"{problem}. Set series to one of: {listing(matches or [*usual, *others], 30)}.")


def from_trains(
    request: Request,
    trains: Mapping[int, np.ndarray],
    names: Sequence[str],
    areas: Sequence[str] | None,
    faults: Mapping[int, str],
    intervals: np.ndarray | None = None,
) -> Recording:
    """The units without a fault, each by its row. Where some have areas, so must all that no channel table lists."""
    reasons = {names[row]: reason for row, reason in faults.items()}
    if areas and any(areas):
        listed = set(request.table.names if request.table else ())
        unplaced = [name for name, area in zip(names, areas, strict=True) if not area]
        reasons = {name: "in no area" for name in unplaced if not {name, name.removeprefix("unit")} & listed} | reasons
    if not (rows := [row for row in trains if names[row] not in reasons]):
        raise InputError(f"no unit is left ({listing(sorted(set(reasons.values())))}). Leave this session out.")
    kept = [trains[row] for row in rows]
    intervals = spiking_intervals(kept, request.span) if intervals is None else intervals
    recording = Recording.from_spikes(kept, intervals, [names[i] for i in rows], areas and [areas[i] for i in rows])
    if (lost := len(names) - len(faults) - len(rows)) > len(rows):
        recording = noted(
            recording,
            Notice(
                "units_without_area",
                f"{lost} units have no area and were left out.",
                "A channel table can give them one.",
            ),
        )
    return replace(recording, numbered=True, dropped=reasons)


def spiking_intervals(trains: Sequence[np.ndarray], span: tuple[float, float]) -> np.ndarray:
    """For a file that does not say when it recorded: the whole seconds that hold spikes, less long pauses."""
    seconds = np.unique(np.concatenate([np.empty(0), *(np.unique(np.floor(train)) for train in trains)]))
    seconds = seconds[np.isfinite(seconds)]
    if not len(seconds):
        where = "" if np.isinf(span).all() else " between start and stop"
        raise InputError(f"it holds no spikes{where}. Check the file, and that times are in seconds.")
    pauses = np.flatnonzero(np.diff(seconds) > _LONGEST_SILENCE)
    return np.column_stack([seconds[np.append(0, pauses + 1)], seconds[np.append(pauses, -1)] + 1])


def split_by_unit(
    times: np.ndarray, units: np.ndarray, wanted: np.ndarray, span: tuple[float, float], scale: float = 1.0
) -> list[np.ndarray]:
    """Times within `span` of each wanted unit (sorted ids), from long memory-mapped arrays, a piece at a time."""
    if len(times) != len(units):
        raise InputError(f"it has {len(times)} spike times but {len(units)} cluster labels. Export it again.")
    kept_times, kept_units = [np.empty(0)], [np.empty(0, int)]
    for first in range(0, len(times), 2_000_000):
        seconds = np.ravel(times[first : first + 2_000_000]) * scale
        inside = np.flatnonzero((seconds >= span[0]) & (seconds < span[1]))
        owners = np.ravel(units[first : first + 2_000_000])[inside].astype(int) if len(inside) else inside
        keep = np.isin(owners, wanted)
        kept_times.append(seconds[inside[keep]])
        kept_units.append(owners[keep])
    owners = np.concatenate(kept_units)
    order = np.argsort(owners, kind="stable")
    return np.split(np.concatenate(kept_times)[order], np.searchsorted(owners[order], wanted[1:]))


def load_array(path: Path, lazily: bool = True) -> np.ndarray:
    """A ``.npy`` file, never unpickled."""
    try:
        return np.load(path, mmap_mode="r" if lazily else None, allow_pickle=False)
    except ValueError as error:
        if "pickle" in str(error) or "Python objects" in str(error):
            raise InputError(
                f"{path.name} holds pickled Python objects, which could run code and are never loaded. Save a plain "
                "numeric array."
            ) from None
        raise
