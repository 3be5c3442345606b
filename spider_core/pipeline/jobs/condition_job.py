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


def share_spectra(cube: str, spectra: Sequence[str], output: str) -> None:
    """`cube` pools all conditions, so its grid is one that every session reaches."""
    folder, grid, rows = Path(output).parent, _frequencies(Path(cube)), []
    for stale in (*folder.glob("*.nc"), *folder.glob(".partial-*")):
        stale.unlink()
    for path in map(Path, spectra):
        own = _frequencies(path)
        fits = not len(own) or (own.shape == grid.shape and np.allclose(own, grid, rtol=1e-9, atol=0))
        if fits:
            _link(path, folder / path.name)
        else:
            save(_on_grid(load(path), grid), folder / path.name)
        rows.append([path.stem, "no" if fits else "yes"])
    write_result_table(output, ["session", "regridded"], rows)


def _frequencies(path: Path) -> np.ndarray:
    """None at all, for a session that was skipped."""
    with netCDF4.Dataset(path) as stored:
        return np.array(stored["frequency"][:] if "frequency" in stored.variables else [])


def _link(path: Path, second_name: Path) -> None:
    with atomic(second_name) as temporary:
        try:
            os.link(path, temporary)
        except OSError:  # a file system without hard links
            shutil.copyfile(path, temporary)


def _on_grid(spectrum: xr.Dataset, grid: np.ndarray) -> xr.Dataset:
    result = on_grid(spectrum, grid)
    if spectrum.frequency[-1] > 1.01 * grid[-1]:
        note = f"Cut to {grid[-1]:g} Hz, which every session of every condition reaches."
        warn(result, [Notice("frequency_range_cut", note, "Set max_frequency to choose the range yourself.")])
    return result
