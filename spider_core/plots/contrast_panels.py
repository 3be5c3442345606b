"""The difference between two conditions."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from spider_core.analysis.leads.findings import passes
from spider_core.analysis.leads.ladder import FALSE_DISCOVERY_RATE
from spider_core.atlases.centres import Positions
from spider_core.errors import InputError, listing
from spider_core.plots.matrices import draw_signed, in_span, require_result
from spider_core.plots.node_map import NodeMap
from spider_core.plots.style import FLOW_LABEL, axes_or_new, plain

PREFIXES = {"flow": "", "lead": "lead_"}


def compared_conditions(contrast: xr.Dataset) -> list[str]:
    """The first and the second, also in one comparison that was selected from several."""
    if "first" in contrast.coords:
        return [str(contrast[side].item()) for side in ("first", "second")]
    return [str(label) for label in contrast.condition.values]


def plot_contrast(
    contrast: xr.Dataset,
    band: str | None = None,
    ax: Axes | None = None,
    quantity: str = "flow",
    positions: Positions | None = None,
) -> Axes:
    """The first condition less the second, from each source (column) to each target (row). Dots mark q < 0.05.

    Nodes are ordered by the result's groups, and from front to back. Grey pairs have no test, and `reason` says why.
    No pair gets a dot unless the one test of the whole ladder passes.

    Parameters
    ----------
    contrast : xarray.Dataset
        The result of `contrast`.
    band : str, optional
        The name of a band. Default: all frequencies.
    ax : matplotlib.axes.Axes, optional
        Where to draw. Default: new axes.
    quantity : str
        "flow", in nats per sample, or "lead".
    positions : dict, optional
        Each node's coordinates in mm, as in `plot_brain`. Default: the result's own.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import numpy as np
    >>> import spider_core as sp
    >>> data = np.random.default_rng(0).standard_normal((2, 6000, 2))
    >>> data[0, 1:, 1] += 0.8 * data[0, :-1, 0]  # simulated: V1 drives LM only by day
    >>> day, night = (sp.cross_spectrum(sp.Recording.from_signals(own, 100, ["V1", "LM"])) for own in data)
    >>> found = sp.contrast({"day": day, "night": night}, {"day": "wake", "night": "sleep"}, ("wake", "sleep"))
    >>> sp.plot_contrast(found).figure.savefig("contrast.png")
    """
    require_result(contrast, "difference", "contrast")
    if quantity not in PREFIXES:
        raise InputError(f"quantity must be 'flow' or 'lead', not {quantity!r}.")
    if "comparison" in contrast.dims:
        raise InputError(
            f"This holds the comparisons {listing(contrast.comparison.values)}. Choose one with .sel(comparison=...)."
        )
    difference, q_value = (in_span(contrast, PREFIXES[quantity] + name, band) for name in ("difference", "q_value"))
    tested, differs = np.isfinite(q_value), (q_value < FALSE_DISCOVERY_RATE) & passes(contrast)
    first, second = map(plain, compared_conditions(contrast))
    label = f"{FLOW_LABEL if quantity == 'flow' else 'Lead'}: {first} less {second}"
    ax = axes_or_new(ax)
    draw_signed(ax, np.where(tested, difference, np.nan), differs, NodeMap.of(contrast, positions), label)
    if tested.any():
        marks = "Dots: q < 0.05" if differs.any() else "No difference is supported in any pair"
        marks += ". Grey: no test" if (~tested).sum() > len(tested) else ""
    else:
        marks = "No pair could be tested"
        ax.images[-1].colorbar.ax.set_visible(False)  # type: ignore[union-attr]
    ax.set_title(f"Change of {quantity}, {plain(band or 'all frequencies')}\n{marks}")
    return ax
