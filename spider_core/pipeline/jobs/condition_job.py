"""Give a condition its spectra, which the whole study has computed, on the grid that all conditions share."""

import os
import shutil
from collections.abc import Sequence
from pathlib import Path

import netCDF4
import numpy as np
import xarray as xr

from spider_core.analysis.leads.like_with_like import on_grid
from spider_core.io.files import atomic
from spider_core.io.storage import load, save
from spider_core.io.tables import write_result_table
from spider_core.notices import Notice
from spider_core.recording.notes import warn


def share_spectrum(cube: str, original: str, spectrum: str) -> None:
    """`cube` pools all conditions, so its grid is one that every session reaches."""
    if _fits(original, grid := _frequencies(cube)):
        _link(original, Path(spectrum))
    else:
        save(_on_grid(load(original), grid), spectrum)


def share_spectra(originals: Sequence[str], spectra: Sequence[str], table: str) -> None:
    """List a condition's spectra, and which of them were brought to another grid."""
    rows = [
        [Path(shared).stem, "no" if _fits(original, _frequencies(shared)) else "yes"]
        for original, shared in zip(originals, spectra, strict=True)
    ]
    write_result_table(table, ["session", "regridded"], rows)


def _fits(spectrum: str, grid: np.ndarray) -> bool:
    own = _frequencies(spectrum)
    return not len(own) or (own.shape == grid.shape and np.allclose(own, grid, rtol=1e-9, atol=0))


def _frequencies(path: str) -> np.ndarray:
    """None at all, for a session that was skipped."""
    with netCDF4.Dataset(path) as stored:
        return np.array(stored["frequency"][:] if "frequency" in stored.variables else [])


def _link(path: str, second_name: Path) -> None:
    """Symbolic, since Snakemake dates each output, and would date the original through a hard link."""
    with atomic(second_name) as temporary:
        try:
            temporary.symlink_to(os.path.relpath(Path(path).resolve(), second_name.parent.resolve()))
        except OSError:  # a file system without links
            shutil.copyfile(path, temporary)


def _on_grid(spectrum: xr.Dataset, grid: np.ndarray) -> xr.Dataset:
    result = on_grid(spectrum, grid)
    if spectrum.frequency[-1] > 1.01 * grid[-1]:
        note = f"Cut to {grid[-1]:g} Hz, which every session of every condition reaches."
        warn(result, [Notice("frequency_range_cut", note, "Set max_frequency to choose the range yourself.")])
    return result
