"""The spectrum of an edge."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from spider_core.errors import InputError, suggestion
from spider_core.figures.matrices import require_result
from spider_core.figures.style import BLUE, ORANGE, axes_or_new, plain


def strongest_edges(estimate: xr.Dataset, count: int) -> list[tuple[str, str]]:
    """(source, target) of the pairs with the most flow, each pair once, in its stronger direction."""
    flow, nodes = np.nan_to_num(estimate.flow.values), estimate.target.values.tolist()
    stronger = (flow > flow.T) | ((flow == flow.T) & np.tri(len(flow), k=-1, dtype=bool))
    target, source = np.nonzero(stronger & estimate.linked.values)
    return [(nodes[source[i]], nodes[target[i]]) for i in np.argsort(-flow[target, source])[:count]]


def plot_pdc(estimate: xr.Dataset, source: str, target: str, ax: Axes | None = None) -> Axes:
    """PDC against frequency from `source` to `target`, with the reverse direction for comparison."""
    require_result(estimate, "pdc", "estimate")
    for node in (source, target):
        if node not in estimate.target:
            raise InputError(f"There is no node '{node}'. {suggestion(node, estimate.target.values.tolist())}")
    ax = axes_or_new(ax)
    ax.plot(estimate.frequency, estimate.pdc.sel(source=source, target=target), color=BLUE, label="This direction")
    ax.plot(estimate.frequency, estimate.pdc.sel(source=target, target=source), color=ORANGE, label="Reverse")
    imputed = " (imputed)" if estimate.imputed.sel(source=source, target=target) else ""
    ax.set(xlabel="Frequency (Hz)", ylabel="|PDC|", title=f"{plain(source, 16)} → {plain(target, 16)}{imputed}")
    ax.set(xlim=(0, float(estimate.frequency[-1])), ylim=(0, None))
    return ax
