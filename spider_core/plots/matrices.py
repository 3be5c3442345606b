"""Node-by-node pictures: flow and coverage."""

from collections.abc import Sequence

import matplotlib as mpl
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import Normalize, PowerNorm
from matplotlib.ticker import MaxNLocator

from spider_core.errors import InputError, suggestion
from spider_core.plots.node_map import NodeMap
from spider_core.plots.style import BLACK, FLOW_LABEL, RED, axes_or_new, name_ticks, plain


def require_result(dataset: xr.Dataset, variable: str, maker: str) -> None:
    if not isinstance(dataset, xr.Dataset | xr.DataTree) or variable not in dataset:
        raise InputError(f"This plot needs the variable '{variable}'. Pass the result of {maker}.")


def in_band(dataset: xr.Dataset, band: str) -> xr.Dataset:
    if band not in dataset.band:
        raise InputError(f"There is no band '{band}'. {suggestion(band, dataset.band.values.tolist())}")
    return dataset.sel(band=band)


def in_span(dataset: xr.Dataset, name: str, band: str | None) -> np.ndarray:
    """A variable over all frequencies, or its `band_` version. Matrices are (target, source)."""
    values = dataset[name] if band is None else in_band(dataset, band)[f"band_{name}"]
    return values.transpose("target", "source", "target_group", "source_group", ..., missing_dims="ignore").values


def draw_matrix(
    ax: Axes,
    values: np.ndarray,
    nodes: Sequence[object],
    label: str | None,
    norm: Normalize,
    colours: str = "Blues",
) -> None:
    """Grey marks NaN. Without a `label` there is no colour bar."""
    image = ax.imshow(values, mpl.colormaps[colours].with_extremes(bad="#C8C8C8"), norm, interpolation="nearest")
    name_ticks(ax, "x", nodes)
    name_ticks(ax, "y", nodes)
    ax.spines[:].set(visible=True, linewidth=0.4)
    if label is not None:
        ticks = MaxNLocator(4, integer=colours == "viridis")
        ax.figure.colorbar(image, cax=ax.inset_axes((1.03, 0.15, 0.035, 0.7)), label=label, ticks=ticks, format="%g")


def draw_flow(
    ax: Axes,
    flow: np.ndarray,
    nodes: Sequence[object],
    imputed: np.ndarray | None = None,
    top: float | None = None,
    colour_bar: bool = True,
) -> None:
    """On a square-root scale, as a few edges usually dwarf the rest. Dots mark imputed pairs."""
    flow = np.where(np.eye(len(flow), dtype=bool), np.nan, flow)
    norm = PowerNorm(0.5, 0, top or float(np.nan_to_num(flow).max()) or 1)
    draw_matrix(ax, flow, nodes, FLOW_LABEL if colour_bar else None, norm)
    if imputed is not None and imputed.any():
        target, source = np.nonzero(imputed)
        ax.scatter(
            source,
            target,
            s=min(7.0, 2500 / len(flow) ** 2),
            color=RED,
            linewidths=0,
            rasterized=True,
        )
    ax.set(xlabel="Source", ylabel="Target")


def draw_signed(ax: Axes, values: np.ndarray, marked: np.ndarray, places: NodeMap, label: str) -> None:
    """Red above zero and blue below, by group, with a dot on each marked cell."""
    nodes, order = places.nodes, places.order
    cells = np.ix_(order, order)
    values = np.where(np.eye(len(nodes), dtype=bool), np.nan, values)
    top = float(np.abs(np.nan_to_num(values)).max()) or 1
    draw_matrix(ax, values[cells], [nodes[i] for i in order], label, Normalize(-top, top), "RdBu_r")
    groups = np.array(places.groups)[order]
    for border in np.flatnonzero(groups[1:] != groups[:-1]) + 0.5:
        ax.axhline(border, color=BLACK, linewidth=0.4)
        ax.axvline(border, color=BLACK, linewidth=0.4)
    target, source = np.nonzero(marked[cells])
    size = float(np.clip(9000 / len(nodes) ** 2, 1.5, 24))
    ax.scatter(source, target, size, BLACK, edgecolors="white", linewidths=size / 40, rasterized=len(source) > 2000)
    ax.set(xlabel="Source", ylabel="Target")


def plot_flow(estimate: xr.Dataset, band: str | None = None, ax: Axes | None = None) -> Axes:
    """The flow from each source (column) to each target (row), in total or in a band. Dots mark imputed pairs.

    Parameters
    ----------
    estimate : xarray.Dataset
        The result of `estimate`.
    band : str, optional
        The name of a band. Default: all frequencies.
    ax : matplotlib.axes.Axes, optional
        Where to draw. Default: new axes.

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
    >>> sp.plot_flow(sp.estimate(spectrum), "theta").figure.savefig("flow.png")
    """
    require_result(estimate, "linked", "estimate")
    ax = axes_or_new(ax)
    flow = estimate.flow if band is None else in_band(estimate, band).band_flow
    draw_flow(ax, flow.where(estimate.linked).values, estimate.target.values.tolist(), estimate.imputed.values)
    ax.set_title("Flow, all frequencies" if band is None else f"Flow, {plain(band)}")
    return ax


def plot_coverage(estimate: xr.Dataset, ax: Axes | None = None) -> Axes:
    """How many sessions recorded each pair together. Grey pairs were never seen together.

    Parameters
    ----------
    estimate : xarray.Dataset
        The result of `estimate`.
    ax : matplotlib.axes.Axes, optional
        Where to draw. Default: new axes.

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
    >>> sp.plot_coverage(sp.estimate(spectrum)).figure.savefig("coverage.png")
    """
    require_result(estimate, "imputed", "estimate")
    ax = axes_or_new(ax)
    counts = estimate.n_sessions.where(estimate.n_sessions > 0).values
    draw_matrix(
        ax,
        counts,
        estimate.target.values.tolist(),
        "Sessions",
        Normalize(1, max(2, np.nanmax(counts))),
        "viridis",
    )
    ax.set(xlabel="Node", ylabel="Node", title="Sessions that saw each pair (grey: none)")
    return ax
