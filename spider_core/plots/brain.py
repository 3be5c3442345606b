"""Levels and arrows on the anatomy."""

from dataclasses import replace

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.patches import Polygon

from spider_core.atlases.centres import Positions
from spider_core.plots import brain_key as key
from spider_core.plots.brain_caption import brain_title
from spider_core.plots.brain_support import Support
from spider_core.plots.brain_views import SMALL_DOT, GroupLabel, Layout, View, lay_out
from spider_core.plots.matrices import require_result
from spider_core.plots.node_map import NodeMap
from spider_core.plots.sheet import FONT, WIDTH, add_shapes, arrow, clearest_bend, mixed, pill, write
from spider_core.plots.style import BLACK, RED


def plot_brain(
    arrows: xr.Dataset,
    band: str | None = None,
    ax: Axes | None = None,
    positions: Positions | None = None,
    unsupported: bool = False,
) -> Axes:
    """What is supported, on a brain: the nodes' levels, and the arrows between groups and between nodes.

    Nodes lie at the positions that the result carries. Without those, Allen mouse areas, human regions and 10-20
    electrodes are placed by their names, and other nodes stand on a circle. Levels are coloured only if the network, a
    gradient or a node is supported in the band. Of more than 50 arrows, those with the largest lead are drawn, and the
    title says so.

    Parameters
    ----------
    arrows : xarray.Dataset
        The result of `arrows`.
    band : str, optional
        The name of a band. Default: all frequencies.
    ax : matplotlib.axes.Axes, optional
        Where to draw. Default: new axes.
    positions : dict, optional
        Each node's x (right), y (front) and z (up) in mm. MNI coordinates get the outline of a human brain. Default:
        the result's own.
    unsupported : bool
        Also join the 30 pairs with the largest leads that have no arrow, by dashed lines without heads.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import numpy as np
    >>> import spider_core as sp
    >>> data = np.random.default_rng(0).standard_normal((6000, 2))
    >>> data[1:, 1] += 0.8 * data[:-1, 0]  # simulated: LGd drives VISp
    >>> spectrum = sp.cross_spectrum(sp.Recording.from_signals(data, 100, ["LGd", "VISp"]))
    >>> sp.plot_brain(sp.arrows(spectrum)).figure.savefig("brain.png")
    """
    require_result(arrows, "arrow", "arrows")
    nodes, support = NodeMap.of(arrows, positions), Support.of(arrows, band, unsupported)
    if ax is not None:
        return _draw(ax, nodes, support, band)
    from matplotlib import pyplot

    return _fill(pyplot.figure(), nodes, support, band)


def brain_figure(
    arrows: xr.Dataset,
    band: str | None = None,
    unsupported: bool = False,
    positions: Positions | None = None,
    simulated: bool = False,
) -> Figure:
    """`plot_brain` on a figure that pyplot does not keep. It is 4.8 inches wide, and as high as it needs to be.

    In SVG, the groups `nodes-0`, `arrows-0` and `lines-0` hold one shape for each node and each of `drawn_pairs`.
    """
    require_result(arrows, "arrow", "arrows")
    figure = Figure()
    ax = _fill(figure, NodeMap.of(arrows, positions), Support.of(arrows, band, unsupported), band)
    if simulated:
        write(ax, 0.05, -0.08, "Simulated", color=RED, weight="bold")
    return figure


def _fill(figure: Figure, nodes: NodeMap, support: Support, band: str | None) -> Axes:
    """Sizes the figure so that the sheet's inches are real ones."""
    figure.set_layout_engine("none")
    ax = _draw(figure.add_axes((0, 0, 1, 1)), nodes, support, band)
    height, title = -ax.get_ylim()[0], 0.27 + 0.15 * ax.get_title().count("\n")
    figure.set_size_inches(WIDTH, height + title)
    ax.set_position((0, 0, 1, height / (height + title)))
    return ax


def _draw(ax: Axes, nodes: NodeMap, support: Support, band: str | None) -> Axes:
    layout = lay_out(nodes, support)
    colours, fills = key.group_colours(layout), _fills(support)
    rims = np.array([key.ink(colours.get(group, "#777777")) for group in nodes.groups])
    for number, view in enumerate(layout.views):
        halves = np.full_like(layout.halves, min(SMALL_DOT, layout.halves.min())) if number else layout.halves
        _draw_anatomy(ax, view, colours)
        _draw_pairs(ax, layout, number, halves, support)
        placed = np.isfinite(view.points[:, 0])
        pills = [pill(point, half) for point, half in zip(view.points[placed], halves[placed], strict=True)]
        style = {"facecolors": fills[placed], "edgecolors": rims[placed], "linewidths": 0.5 if number else 0.9}
        add_shapes(ax, pills, zorder=5, gid=f"nodes-{number}", **style)
    for (x, y), label, fill in zip(layout.views[0].points, layout.labels, fills, strict=True):
        if label:
            is_dark = fill[:3] @ (0.3, 0.59, 0.11) < 0.5
            write(ax, x, y, label, ha="center", color="white" if is_dark else BLACK)
    for name, group in layout.groups.items():
        _name_group(ax, group, colours[name], boxed=False)
    bottom = min(key.draw_key(ax, support, *layout.key_corner), layout.views[-1].bottom)
    if between := layout.group_view:
        _draw_anatomy(ax, between, colours)
        _draw_group_arrows(ax, between, layout, support)
        for (name, group), centre in zip(layout.groups.items(), between.points, strict=True):
            _name_group(ax, replace(group, centre=centre), colours[name], boxed=True)
        bottom = min(bottom, between.bottom)
    ax.set(xlim=(0, WIDTH), ylim=(key.draw_list(ax, nodes, layout, support, bottom), 0), aspect=1, xticks=[], yticks=[])
    ax.set_axis_off()
    ax.set_title(brain_title(support, band), fontsize=FONT + 0.5, pad=4, y=1)
    return ax


def _fills(support: Support) -> np.ndarray:
    """RGBA by node. Without levels, as in files of earlier releases, a supported role has its end of the scale."""
    if support.levels is None:
        return key.LEVELS(0.5 - support.roles / 2)
    levels = np.ma.masked_invalid(support.levels)
    levels = (levels - np.ma.median(levels)).filled(0)
    # One node that few subjects saw must not bleach all others.
    return key.LEVELS(0.5 + levels / (2 * np.quantile(np.abs(levels), 0.95) or 1))


def _draw_anatomy(ax: Axes, view: View, colours: dict[str, str]) -> None:
    for x, y, text in view.captions:
        write(ax, x, y, text, FONT - 0.5, color="#666666")
    if (drawing := view.drawing) is None:
        return
    shown = [(curve, colours.get(name)) for name, curves in drawing.regions.items() for curve in curves]
    shading = PolyCollection(
        [curve for curve, _ in shown],
        facecolors=[mixed(colour, "white", 0.8) if colour else "none" for _, colour in shown],
        edgecolors="white",
        linewidths=1,
        zorder=1.1,
    )
    if shown:
        ax.add_collection(shading, autolim=False)
    if len(drawing.outline):
        shading.set_clip_path(ax.add_artist(Polygon(drawing.outline, facecolor="#F3F1ED", linewidth=0, zorder=1)))  # type: ignore[arg-type]
        ax.add_artist(Polygon(drawing.outline, fill=False, edgecolor="#6E6A64", linewidth=1, zorder=1.3))
        lines = LineCollection(drawing.lines, colors="#6E6A64", alpha=0.5, linewidths=0.6, zorder=1.2)
        ax.add_collection(lines, autolim=False)


def _draw_pairs(ax: Axes, layout: Layout, view: int, halves: np.ndarray, support: Support) -> None:
    points, scale = layout.views[view].points, 0.5 if view else 1.0
    if len(support.lines):
        dashes = LineCollection(list(points[support.lines]), linewidths=0.8 * scale, zorder=2, gid=f"lines-{view}")
        dashes.set(**key.UNSUPPORTED)
        ax.add_collection(dashes, autolim=False)
    widths = scale * (0.004 + 0.008 * support.leads / support.leads.max(initial=1e-12))
    centres = np.vstack([points, *(label.centre for label in layout.groups.values())])
    sizes = np.vstack([halves, *(label.half for label in layout.groups.values())])
    shapes = [
        arrow(points[pair], halves[pair], width, 0.09 * scale, 0 if view else clearest_bend(pair, centres, sizes))
        for pair, width in zip(support.arrows, widths, strict=True)
        if np.isfinite(points[pair]).all()
    ]
    add_shapes(ax, shapes, zorder=4, gid=f"arrows-{view}", **key.PAIR_ARROW)


def _draw_group_arrows(ax: Axes, view: View, layout: Layout, support: Support) -> None:
    names, halves = list(layout.groups), np.array([label.half for label in layout.groups.values()])
    pairs = np.array([[names.index(name) for name in pair] for pair in support.group_arrows])
    shapes = [
        arrow(view.points[pair], halves[pair], 0.02, 0.12, clearest_bend(pair, view.points, halves)) for pair in pairs
    ]
    add_shapes(ax, shapes, zorder=3, gid="group-arrows", **key.GROUP_ARROW)


def _name_group(ax: Axes, label: GroupLabel, colour: str, boxed: bool) -> None:
    """A box shows where arrows start and end."""
    style = {"edgecolor": key.ink(colour), "lw": 0.7, "zorder": 5} if boxed else {"alpha": 0.85, "lw": 0, "zorder": 3.5}
    backing = pill(label.centre, label.half * (1 if boxed else (0.97, 0.8)))
    add_shapes(ax, [backing], facecolor=mixed(colour, "white", 0.8), **style)
    write(ax, label.centre[0], label.centre[1], label.text, ha="center", weight="bold", color=key.ink(colour))
