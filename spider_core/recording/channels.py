"""Groups of channels of one kind: sampled signals, or spike trains."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from spider_core.errors import InputError, listing
from spider_core.notices import Notice
from spider_core.recording.labels import visible

# Electrical fields have no natural sign, "signal" is anything unknown, and the rest grow with activity.
Kind = Literal["spikes", "counts", "calcium", "field", "signal"]

NO_AREA = {"", "n/a", "nan", "none", "unknown"}
OUTSIDE_ANY_AREA = {"root", "void"}


@dataclass(frozen=True, kw_only=True, eq=False)
class Channels:
    names: tuple[str, ...]
    areas: tuple[str | None, ...]
    kind: Kind

    def take(self, keep: Iterable[int]) -> Self:
        """The same group with only these channels."""
        keep = list(keep)
        return replace(
            self,
            names=tuple(self.names[i] for i in keep),
            areas=tuple(self.areas[i] for i in keep),
            **self._data_of(keep),
        )

    def _data_of(self, keep: list[int]) -> dict[str, Any]:
        raise NotImplementedError


@dataclass(frozen=True, kw_only=True, eq=False)
class Signals(Channels):
    """Samples that are read a stretch at a time. A run is a stretch without a gap: a trial, say."""

    read: Callable[[int, int], np.ndarray]  # first and stop sample -> (time, stored channel)
    columns: np.ndarray
    fs: float
    run_edges: np.ndarray  # first sample of each run, then the number of samples
    run_starts: np.ndarray  # seconds

    @property
    def intervals(self) -> np.ndarray:
        return np.column_stack([self.run_starts, self.run_starts + np.diff(self.run_edges) / self.fs])

    def _data_of(self, keep: list[int]) -> dict[str, Any]:
        return {"columns": self.columns[keep]}


@dataclass(frozen=True, kw_only=True, eq=False)
class Spikes(Channels):
    times: tuple[np.ndarray, ...]  # sorted seconds

    def _data_of(self, keep: list[int]) -> dict[str, Any]:
        return {"times": tuple(self.times[i] for i in keep)}


def label(value: object) -> str:
    return visible(value.decode(errors="replace") if isinstance(value, bytes) else str(value))


def clean_names(names: Iterable[object]) -> tuple[str, ...]:
    """Trimmed names, which must be present and distinct."""
    if isinstance(names, str | set | frozenset) or not isinstance(names, Iterable):
        raise InputError(f"names is {names!r}. Give a list with one name for each channel.")
    cleaned = tuple(label(name) for name in names)
    if not cleaned or "" in cleaned:
        raise InputError("A channel has no name, or there is no channel. Give each channel a name.")
    repeated = [name for name, count in Counter(cleaned).items() if count > 1]
    if repeated:
        raise InputError(
            f"Channel names repeat: {listing(repeated)}. Give each channel its own name, and use areas to "
            "group channels."
        )
    return cleaned


def clean_areas(areas: Iterable[object] | None, names: Sequence[str]) -> tuple[str | None, ...]:
    """One trimmed area for each name; None where it is missing. Beside known areas, "unknown" stays, to be dropped."""
    if areas is None:
        return (None,) * len(names)
    cleaned = [label(area) for area in ([areas] * len(names) if isinstance(areas, str) else _in_order(areas, names))]
    if len(cleaned) != len(names):
        raise InputError(f"There are {len(cleaned)} areas for {len(names)} channels. Give one area for each.")
    missing = NO_AREA if all(area.lower() in NO_AREA for area in cleaned) else NO_AREA - {"unknown"}
    return tuple(None if area.lower() in missing else area for area in cleaned)


def _in_order(areas: Any, names: Sequence[str]) -> Iterable[object]:
    """A dict, or a Series indexed by name, is joined by name. A Series' row numbers are not names."""
    if isinstance(areas, set | frozenset) or not isinstance(areas, Iterable):
        raise InputError(f"areas is {areas!r}. Give a list with one area for each channel, or a dict by name.")
    if not hasattr(areas, "items"):
        return areas
    keyed = {label(key): area for key, area in areas.items()}
    if not isinstance(areas, Mapping) and all(key.isdigit() for key in keyed):
        if set(keyed) == set(names) and list(keyed) not in (list(names), list(map(str, range(len(names))))):
            raise InputError("The index of areas holds the channels' names in another order. Give a list or a dict.")
        return areas
    if not keyed.keys() & set(names):
        raise InputError(f"No key of areas ({listing(keyed, 4)}) is a name ({listing(names, 4)}). Use those names.")
    return [keyed.get(name) for name in names]


def near_duplicates(names: Iterable[str]) -> list[Notice]:
    """Warnings about names that differ only in letter case, spacing or punctuation."""
    spellings: dict[str, set[str]] = {}
    for name in names:
        key = "".join(letter for letter in name.casefold() if letter not in " _")
        spellings.setdefault(key, set()).add(name)
    return [
        Notice(
            "similar_names",
            f"The names {listing(map(repr, sorted(group)))} are nearly the same but count as different nodes.",
            "If they are one, spell it one way with a channel table.",
        )
        for group in spellings.values()
        if len(group) > 1
    ]


def streamed_signals(
    read: Callable[[int, int], np.ndarray],
    run_edges: ArrayLike,
    run_starts: ArrayLike,
    fs: float,
    names: Iterable[object],
    areas: Iterable[object] | None,
    kind: Kind,
) -> Signals:
    names = clean_names(names)
    return Signals(
        names=names,
        areas=clean_areas(areas, names),
        kind=kind,
        read=read,
        columns=np.arange(len(names)),
        fs=checked_rate(fs),
        run_edges=np.asarray(run_edges, dtype=int),
        run_starts=np.asarray(run_starts, dtype=float),
    )


def checked_rate(fs: Any) -> float:
    rate = np.asarray(fs).item() if np.size(fs) == 1 else None
    if not isinstance(rate, Real) or not 0 < float(rate) < np.inf:
        raise InputError(f"The sampling rate is {fs!r}. Give fs as a positive number in Hz.")
    return float(rate)
