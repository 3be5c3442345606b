"""A finished study's folder as a tree of results, whose arrays are read only when they are used."""

import weakref
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

from spider_core.errors import InputError

_RESULTS = (
    *("arrows", "contrast", "time_course", "flow", "significance", "hierarchy", "verdict", "measures"),
    *("cube", "repaired", "selection", "selected_flow", "truth", "anatomy"),
)


def open_study(folder: Path, opened: Callable[[Path], xr.Dataset]) -> xr.DataTree:
    """Without the sessions' spectra, of which there can be hundreds."""
    patterns = [
        f"{variant}{condition}{name}.nc"
        for variant in ("", "sensitivity/*/")
        for condition in ("", "conditions/*/")
        for name in (*_RESULTS, "associations/[!.]*")
    ]
    if not (files := [file for pattern in patterns for file in sorted(folder.glob(pattern))]):
        raise InputError(f"{folder}: this folder holds no results. Give the folder that a run had as its out.")
    names = (file.relative_to(folder).as_posix().removesuffix(".nc") for file in files)
    return xr.DataTree.from_dict({name: _lazy(file, opened) for name, file in zip(names, files, strict=True)})


def _lazy(path: Path, opened: Callable[[Path], xr.Dataset]) -> xr.Dataset:
    """xarray's own lazy arrays keep the file open in netCDF, which then fails when it is opened a second time."""
    file = _HeldFile(path)
    with opened(path) as stored:
        numeric = [str(name) for name, own in stored.data_vars.items() if own.ndim and own.dtype.kind in "biuf"]
        dataset = stored.drop_vars(numeric).load().drop_encoding()
        for name in numeric:
            stem, _, part = name.rpartition("_")
            is_complex = part in ("real", "imag") and {f"{stem}_real", f"{stem}_imag"} <= set(numeric)
            names, own = [f"{stem}_real", f"{stem}_imag"] if is_complex else [name], stored[name].variable
            dtype = np.result_type(own.dtype, np.complex64) if is_complex else own.dtype
            array: Any = indexing.LazilyIndexedArray(_StoredArray(file, names, own.shape, dtype))
            data = indexing.MemoryCachedArray(indexing.CopyOnWriteArray(array))
            dataset[stem if is_complex else name] = xr.Variable(own.dims, data, own.attrs)
    return dataset


class _HeldFile:
    """It still gives the results that were opened after a later run has replaced them."""

    def __init__(self, path: Path) -> None:
        self.handle = path.open("rb")
        weakref.finalize(self, self.handle.close)

    def __deepcopy__(self, _: object) -> "_HeldFile":
        return self


@dataclass
class _StoredArray(BackendArray):
    file: _HeldFile
    names: list[str]  # of a variable, or of its real and imaginary parts
    shape: tuple[int, ...]
    dtype: np.dtype

    def __getitem__(self, key: indexing.ExplicitIndexer) -> np.ndarray:
        return indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.BASIC, self._read)

    def _read(self, key: tuple) -> np.ndarray:
        import h5py

        with h5py.File(self.file.handle, "r") as file:
            real, *imaginary = (np.asarray(file[name][key]) for name in self.names)
        return np.asarray(real + 1j * imaginary[0] if imaginary else real, self.dtype)
