"""How two estimates are compared, and what else the validations share."""

import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
import xarray as xr

from spider_core.analysis.comparison import correlation, pair_sets
from spider_core.errors import InputError, SpiderWarning
from spider_core.notices import Notice
from spider_core.recording.notes import encode, warn


def pdc_error(pdc: np.ndarray, reference: np.ndarray, pairs: np.ndarray) -> float:
    """The mean squared difference over frequencies and the chosen pairs; NaN where there are none."""
    return float(((pdc - reference)[:, pairs] ** 2).mean()) if pairs.any() else np.nan


def compare_estimates(found: xr.Dataset, reference: xr.Dataset) -> xr.Dataset:
    """The flow's correlation and the PDC's error, for each set of pairs. Both must have the same nodes."""
    masks, pdc = pair_sets(found), reference.pdc
    if not np.array_equal(pdc.frequency, found.frequency):
        pdc = pdc.interp(frequency=found.frequency)
    return xr.Dataset(
        {
            "correlation": (
                "pairs",
                [correlation(found.flow.values, reference.flow.values, m) for m in masks.values()],
            ),
            "mse": ("pairs", [pdc_error(found.pdc.values, pdc.values, mask) for mask in masks.values()]),
            "converged": bool(found.converged and reference.converged),
        },
        {"pairs": list(masks)},
    )


def require_count(name: str, value: object) -> None:
    if not isinstance(value, int | np.integer) or value < 1:
        raise InputError(f"{name} is {value!r}. Give a whole number, at least 1.")


def restricted(spectrum: xr.Dataset, nodes: Iterable[str]) -> xr.Dataset:
    wanted = set(nodes)
    kept = [name for name in spectrum.row.values if name in wanted]
    return spectrum.sel(row=kept, column=kept)


@contextmanager
def quietly() -> Iterator[None]:
    """Dozens of refits would repeat the same warnings. Their convergence is reported once, at the end."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SpiderWarning)
        yield


def finished(result: xr.Dataset, content: str, settings: Mapping[str, Any]) -> xr.Dataset:
    result.attrs.update(content=content, settings=encode(dict(settings)))
    failed = int((~result.converged).sum())
    notice = Notice(
        "not_converged", f"{failed} of {result.converged.size} estimates did not converge.", "Raise penalty."
    )
    warn(result, [notice] if failed else [])
    return result
