"""Datasets on disk: netCDF files that plain xarray can open."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import xarray as xr

from spider_core import __version__
from spider_core.errors import InputError
from spider_core.io.files import FORMAT_VERSION, PathLike, atomic, refuse_newer
from spider_core.io.study_folder import open_study
from spider_core.recording.notes import encode


@cache
def package_versions() -> dict[str, str]:
    names = ("numpy", "scipy", "xarray", "numba", "netCDF4", "pynwb", "mne", "mne-bids", "snakemake")
    return {"spider-pdc": __version__} | {name: metadata.version(name) for name in names}


def save(dataset: xr.Dataset, path: PathLike) -> None:
    """Write any SPIDER dataset atomically. A complex variable becomes a ``_real`` and an ``_imag`` one.

    Parameters
    ----------
    dataset : xarray.Dataset
        Any result of SPIDER.
    path : str or Path
        The netCDF file to write, usually ending in ``.nc``. Missing folders are made.

    Returns
    -------
    None
        The file appears only once it is whole.

    Examples
    --------
    >>> import numpy as np
    >>> import spider_core as sp
    >>> data = np.random.default_rng(0).standard_normal((6000, 2))
    >>> data[1:, 1] += 0.8 * data[:-1, 0]  # simulated: V1 drives LM
    >>> spectrum = sp.cross_spectrum(sp.Recording.from_signals(data, 100, ["V1", "LM"]))
    >>> sp.save(spectrum, "spectrum.nc")
    >>> sp.load("spectrum.nc").csd.equals(spectrum.csd)
    True
    """
    dataset = dataset.to_dataset() if isinstance(dataset, xr.DataTree) and dataset.has_data else dataset
    if not isinstance(dataset, xr.Dataset):
        raise InputError(f"save takes a Dataset and then a path, not a {type(dataset).__name__}.")
    stored = dataset.drop_encoding()
    stored.attrs = {"versions": encode(package_versions())} | dataset.attrs | {"format_version": FORMAT_VERSION}
    for name, variable in dataset.data_vars.items():
        if np.iscomplexobj(variable):
            stored = stored.drop_vars([name]).assign({f"{name}_real": variable.real, f"{name}_imag": variable.imag})
    with atomic(path) as temporary:
        try:
            stored.to_netcdf(temporary, engine="netcdf4")
        except RuntimeError as error:  # how netCDF reports a failed write
            raise OSError(f"{path} could not be written ({error}). Is the disk full?") from error


def load(path: PathLike) -> Any:
    """Read a file written by `save` or by the workflow into memory, or open a study's whole folder.

    Parameters
    ----------
    path : str or Path
        A netCDF file of this or any earlier release, or the folder of a finished run.

    Returns
    -------
    xarray.Dataset or xarray.DataTree
        A file as it was saved, with complex variables joined again. A folder as a tree with a node for each result,
        such as ``"arrows"``, ``"flow"`` or ``"conditions/wake/arrows"``, whose arrays are read when they are used.

    Examples
    --------
    >>> import numpy as np
    >>> import spider_core as sp
    >>> data = np.random.default_rng(0).standard_normal((6000, 2))
    >>> data[1:, 1] += 0.8 * data[:-1, 0]  # simulated: V1 drives LM
    >>> spectrum = sp.cross_spectrum(sp.Recording.from_signals(data, 100, ["V1", "LM"]))
    >>> sp.save(spectrum, "spectrum.nc")
    >>> sp.load("spectrum.nc").csd.equals(spectrum.csd)
    True
    """
    if (path := Path(path).expanduser()).is_dir():
        return open_study(path, _opened)
    with _readable(path), _opened(path) as stored:
        dataset = stored.load()
    for name in [str(name).removesuffix("_real") for name in dataset.data_vars if str(name).endswith("_real")]:
        if f"{name}_imag" in dataset:
            real, imaginary = dataset[f"{name}_real"], dataset[f"{name}_imag"]
            joined = real.copy(data=_complex(real.values, imaginary.values))
            dataset = dataset.drop_vars([real.name, imaginary.name]).assign({name: joined})
    return dataset.drop_encoding()


def _opened(path: Path) -> xr.Dataset:
    with _readable(path):
        stored = xr.open_dataset(path, engine="netcdf4")
    _require_known_format(path, stored.attrs.get("format_version"))
    return stored


def load_spectrum(path: Path, unread: Sequence[str] = ()) -> xr.Dataset:
    """As `load`, in little over half of the time. It undoes only the encodings that `save` gives a session's spectrum.

    The variables in `unread` get their axes and attributes, but NaN for their values.
    """
    variables = {}
    with _readable(path), netCDF4.Dataset(path) as stored:
        stored.set_auto_maskandscale(False)
        attributes = {name: stored.getncattr(name) for name in stored.ncattrs()}
        _require_known_format(path, attributes.get("format_version"))
        coordinates = {*stored.dimensions, *attributes.pop("coordinates", "").split()}
        for name, variable in stored.variables.items():
            own = {key: variable.getncattr(key) for key in variable.ncattrs() if key != "_FillValue"}
            coordinates.update(own.pop("coordinates", "").split())
            values = (
                np.broadcast_to(np.array(np.nan, variable.dtype), variable.shape) if name in unread else variable[...]
            )
            variables[name] = (variable.dimensions, np.asarray(values, own.pop("dtype", variable.dtype)), own)
    if "csd_real" in variables:
        (axes, real, own), (_, imaginary, _) = variables.pop("csd_real"), variables.pop("csd_imag")
        variables["csd"] = (axes, _complex(real, imaginary), own)
    return xr.Dataset(variables, attrs=attributes).set_coords(coordinates & variables.keys())


def read_arrays(path: Path, names: Sequence[str]) -> list[np.ndarray]:
    """The values of floating-point variables, in a tenth of the time that opening the file as a dataset takes."""
    import h5py

    with _readable(path), h5py.File(path, "r") as file:
        return [
            file[name][()] if name in file else _complex(file[f"{name}_real"][()], file[f"{name}_imag"][()])
            for name in names
        ]


def _complex(real: np.ndarray, imaginary: np.ndarray) -> np.ndarray:
    joined = real.astype(np.result_type(real, np.complex64))
    joined.imag = imaginary
    return joined


def read_attributes(path: PathLike) -> dict[str, Any]:
    with _readable(Path(path)), netCDF4.Dataset(path) as stored:
        _require_known_format(Path(path), getattr(stored, "format_version", None))
        return {name: stored.getncattr(name) for name in stored.ncattrs()}


@contextmanager
def _readable(path: Path) -> Iterator[None]:
    if not path.is_file():
        raise InputError(f"{path}: no such file. Check the path.")
    try:
        yield
    except (OSError, RuntimeError) as error:
        raise InputError(f"{path}: not a whole netCDF file ({error}). Delete it and compute it again.") from None


def _require_known_format(path: Path, version: object) -> None:
    if not isinstance(version, int | np.integer):
        raise InputError(f"{path}: it has no format_version, so SPIDER did not write it. Open it with xarray.")
    refuse_newer(path, int(version))
