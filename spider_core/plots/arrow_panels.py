"""The matrix of leads, with its supported arrows."""

import xarray as xr
from matplotlib.axes import Axes

from spider_core.atlases.centres import Positions
from spider_core.plots.brain_support import supported_arrows
from spider_core.plots.matrices import draw_signed, in_span, require_result
from spider_core.plots.node_map import NodeMap
from spider_core.plots.style import axes_or_new, plain


def plot_arrows(
    arrows: xr.Dataset, band: str | None = None, ax: Axes | None = None, positions: Positions | None = None
) -> Axes:
    """The lead of each source (column) over each target (row). Dots mark the supported arrows.

    Nodes are ordered by the result's groups, and from front to back. Grey pairs were never recorded together.

    Parameters
    ----------
    arrows : xarray.Dataset
        The result of `arrows`.
    band : str, optional
        The name of a band. Default: all frequencies.
    ax : matplotlib.axes.Axes, optional
        Where to draw. Default: new axes.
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
    >>> data = np.random.default_rng(0).standard_normal((6000, 2))
    >>> data[1:, 1] += 0.8 * data[:-1, 0]  # simulated: V1 drives LM
    >>> spectrum = sp.cross_spectrum(sp.Recording.from_signals(data, 100, ["V1", "LM"]))
    >>> sp.plot_arrows(sp.arrows(spectrum)).figure.savefig("arrows.png")
    """
    require_result(arrows, "arrow", "arrows")
    lead, arrow = in_span(arrows, "own_lead", band), supported_arrows(arrows, band)
    ax = axes_or_new(ax)
    draw_signed(ax, lead, arrow, NodeMap.of(arrows, positions), "Lead (positive: the source leads)")
    count = int(arrow.sum())
    marks = f"Dots: {count} supported arrow{'s' * (count != 1)}" if count else "No supported arrows"
    ax.set_title(f"Lead, {plain(band or 'all frequencies')}. {marks}")
    return ax
