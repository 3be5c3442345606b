"""A study's spectrum files as a sequence, read again and again without filling the memory."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import xarray as xr

from spider_core.io.files import PathLike
from spider_core.io.storage import load_spectrum, read_arrays

_ROOM = 2e8  # bytes
_FOLDS, _LAGS = ["folds"], ["plain_lags", "whitened_lags"]


@dataclass(frozen=True)
class _Kept:
    """A spectrum, or what is left of it without its large arrays, and the axes and attributes of those."""

    dataset: xr.Dataset
    on_disk: dict[str, tuple[tuple, dict]]

    @classmethod
    def of(cls, path: Path, whole: bool) -> "_Kept":
        spectrum = load_spectrum(path, unread=() if whole else [*_FOLDS, *_LAGS])
        large = [] if whole else [name for name in ("csd", *_FOLDS, *_LAGS) if name in spectrum]
        return cls(spectrum.drop_vars(large), {name: (spectrum[name].dims, spectrum[name].attrs) for name in large})


# By the file's identity. A worker runs several steps of one study, and need not read the spectra for each.
_kept: dict[tuple[int, ...], _Kept] = {}


class StoredSpectra(Sequence[xr.Dataset]):
    """Those of a small study stay in memory. Of a large one's, the large arrays are read each time."""

    def __init__(self, paths: Sequence[PathLike], with_folds: bool) -> None:
        self._paths = [Path(path) for path in paths]
        self._leave_out = ([] if with_folds else _FOLDS) + _LAGS
        self._identities = [(s.st_size, s.st_dev, s.st_ino, s.st_ctime_ns) for s in map(Path.stat, self._paths)]
        self._all_fit = sum(identity[0] for identity in self._identities) <= _ROOM
        for identity in _kept.keys() - set(self._identities):
            del _kept[identity]

    def with_lags(self) -> "StoredSpectra":
        """The same files read whole. Only arrows need their lagged covariances."""
        whole = copy.copy(self)
        whole._leave_out = []
        return whole

    def attributes(self, i: int) -> dict[str, Any]:
        return self._keep(i).dataset.attrs

    def __len__(self) -> int:
        return len(self._paths)

    def __getitem__(self, i: int) -> xr.Dataset:  # type: ignore[override]
        kept = self._keep(i)
        spectrum = kept.dataset.drop_vars(self._leave_out, errors="ignore")
        if not (wanted := {name: own for name, own in kept.on_disk.items() if name not in self._leave_out}):
            return spectrum
        arrays = zip(wanted.items(), read_arrays(self._paths[i], list(wanted)), strict=True)
        return spectrum.assign({name: (axes, values, attributes) for (name, (axes, attributes)), values in arrays})

    def _keep(self, i: int) -> _Kept:
        if (identity := self._identities[i]) not in _kept:
            _kept[identity] = _Kept.of(self._paths[i], self._all_fit)
        return _kept[identity]
