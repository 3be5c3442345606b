"""Compare one estimate with another."""

import numpy as np
import xarray as xr


def pair_sets(estimate: xr.Dataset) -> dict[str, np.ndarray]:
    """Masks of the ordered pairs of distinct nodes: all that are linked, those observed, and those imputed."""
    linked = estimate.linked.values & ~np.eye(estimate.sizes["target"], dtype=bool)
    return {"all": linked, "observed": linked & ~estimate.imputed.values, "imputed": estimate.imputed.values}


def correlation(first: np.ndarray, second: np.ndarray, where: np.ndarray | None = None) -> float:
    """Pearson's r over the chosen entries; NaN where there are too few, or they do not vary."""
    usable = np.isfinite(first) & np.isfinite(second) & (True if where is None else where)
    first, second = first[usable], second[usable]
    if len(first) < 3 or not np.ptp(first) or not np.ptp(second):
        return np.nan
    return float(np.corrcoef(first, second)[0, 1])
