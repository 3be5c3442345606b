"""Arrows and leads on the anatomy."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import to_rgba
from matplotlib.lines import Line2D

from spider_core.analysis.leads.ladder import FALSE_DISCOVERY_RATE
from spider_core.atlases.centres import Positions, locate
from spider_core.plots.brain_views import Sheet, lay_out
from spider_core.plots.matrices import in_span, require_result
from spider_core.plots.style import BLACK, BLUE, GREY, RED, axes_or_new, plain

_MOST_ARROWS = 50
_MOST_LINES = 30
# In all labels together: if every node can be named, and if only those with a finding are. More would hide the arrows.
_MOST_LETTERS, _MOST_CHOSEN_LETTERS = 240, 120
_FONT = 7.5  # points


def plot_brain(
    arrows: xr.Dataset,
    band: str | None = None,
    ax: Axes | None = None,
    positions: Positions | None = None,
    unsupported: bool = False,
) -> Axes:
    """The supported arrows on a brain, with the nodes that lead or follow their partners in colour.

    Allen mouse areas and AAL regions are placed by their names. Nodes without names or coordinates to place them stand
    on a circle. Of more than 50 arrows, those with the largest lead are drawn, and the title says so.

    Parameters
    ----------
    arrows : xarray.Dataset
        The result of `arrows`.
    band : str, optional
        The name of a band. Default: all frequencies.
    ax : matplotlib.axes.Axes, optional
        Where to draw. Default: new axes.
    positions : dict, optional
        Each node's x (right), y (front) and z (up) in mm. MNI coordinates get the outline of a human brain.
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
    sheet = lay_out(locate(arrows.node.values.tolist(), positions))
    return draw_brain(axes_or_new(ax), arrows, band, sheet, unsupported)


def drawn_pairs(arrows: xr.Dataset, band: str | None) -> tuple[np.ndarray, np.ndarray]:
    """Rows of (target, source), largest lead first: those with an arrow, and the leading directions of other pairs."""
    lead, arrow = in_span(arrows, "own_lead", band), in_span(arrows, "arrow", band).astype(bool)

    def ranked(chosen: np.ndarray, most: int) -> np.ndarray:
        return np.argwhere(chosen)[np.argsort(-lead[chosen], kind="stable")[:most]]

    return ranked(arrow, _MOST_ARROWS), ranked((lead > 0) & ~arrow & ~arrow.T, _MOST_LINES)


def draw_brain(ax: Axes, arrows: xr.Dataset, band: str | None, sheet: Sheet, unsupported: bool = False) -> Axes:
    nodes, (heads, lines) = arrows.node.values.tolist(), drawn_pairs(arrows, band)
    lead, node_lead = in_span(arrows, "own_lead", band)[*heads.T], in_span(arrows, "node_lead", band)
    marked = in_span(arrows, "node_q_value", band) < FALSE_DISCOVERY_RATE
    colours = np.where(marked, np.where(node_lead > 0, BLUE, RED), "#FFFFFF")
    radius = float(np.clip(0.085 / np.sqrt(len(nodes)), 0.006, 0.017))
    _frame(ax, sheet)
    for view, points in enumerate(sheet.points):
        scale = 0.55 if view else 1.0
        if unsupported:
            dashes = LineCollection(list(points[lines]), colors=GREY, linewidths=scale, linestyles="--", zorder=2)
            ax.add_collection(dashes, autolim=False).set_gid(f"lines-{view}")
        widths = scale * radius * (0.12 + 0.2 * lead / lead.max(initial=1e-12))
        shapes = [_arrow(points[t], points[s], w, scale * radius) for (t, s), w in zip(heads, widths, strict=True)]
        drawn = PolyCollection([own for own in shapes if np.isfinite(own).all()], zorder=3, linewidths=0)
        drawn.set(facecolor=to_rgba(BLACK, 0.72), gid=f"arrows-{view}")
        ax.add_collection(drawn, autolim=False)
        turn = np.linspace(0, 2 * np.pi, 16, endpoint=False)
        placed = np.isfinite(points[:, 0])
        discs = points[placed, None] + scale * radius * np.stack([np.cos(turn), np.sin(turn)], axis=-1)
        dots = PolyCollection(list(discs), facecolors=colours[placed], edgecolors="#555555", linewidths=0.5, zorder=4)
        ax.add_collection(dots, autolim=False).set_gid(f"nodes-{view}")

    named = [*np.flatnonzero(marked), *heads.ravel(), *(lines.ravel() if unsupported else ())]
    letters = np.array([len(plain(node, 22)) for node in nodes])
    room = _MOST_CHOSEN_LETTERS
    if letters.sum() <= _MOST_LETTERS:
        named, room = [*named, *range(len(nodes))], _MOST_LETTERS
    ranked = np.array(list(dict.fromkeys(named)), int)
    _label(ax, sheet, nodes, ranked[letters[ranked].cumsum() <= room].tolist(), radius)
    _key(ax, set(colours), unsupported)
    count = int(in_span(arrows, "arrow", band).sum())
    title = f"{count or 'No'} supported arrow{'s' * (count != 1)}, {plain(band or 'all frequencies')}"
    ax.set_title(title + (f" ({len(heads)} largest drawn)" if count > len(heads) else ""))
    return ax


def _frame(ax: Axes, sheet: Sheet) -> None:
    for outline in sheet.outlines:
        ax.fill(*outline.T, facecolor="#F2F0EC", edgecolor="#B5B0A8", linewidth=0.8, zorder=1)
    for x, y, text in sheet.captions:
        ax.text(x, y, text, color="#666666", fontsize=_FONT - 1, ha="center", va="center")
    corners = np.vstack([*sheet.points, *sheet.outlines, *(caption[:2] for caption in sheet.captions)])
    low, high = np.nanmin(corners, axis=0), np.nanmax(corners, axis=0)
    margin = np.array([0.03, 0.04] if sheet.outlines else [0.3, 0.08])
    ax.set(xlim=(low[0] - margin[0], high[0] + margin[0]), ylim=(low[1] - margin[1], high[1] + margin[1]), aspect=1)
    ax.set_axis_off()


def _arrow(target: np.ndarray, source: np.ndarray, half_width: float, radius: float) -> np.ndarray:
    """The corners of an arrow between two discs, starting with its tip."""
    length = float(np.linalg.norm(target - source)) + 1e-12
    along = (target - source) / length
    tip = length - min(1.15 * radius, length / 4)
    head = min(2 * radius + 3 * half_width, 0.6 * tip)
    barb = half_width + 0.55 * radius
    side = [(tip - head, barb), (tip - head, half_width), (0, half_width)]
    corners = np.array([(tip, 0), *side, *((x, -y) for x, y in side[::-1])])
    return source + corners @ np.array([along, [-along[1], along[0]]])


def _label(ax: Axes, sheet: Sheet, nodes: Sequence[str], named: Sequence[int], radius: float) -> None:
    """Each name goes to the first side of its node that is free, and is left out if none is."""
    ax.apply_aspect()
    line = _FONT / 72 * ax.figure.dpi * np.ptp(ax.get_xlim()) / ax.bbox.width
    points, (left, right) = sheet.points[0], ax.get_xlim()
    right = 1.06 if sheet.outlines else right  # where the small views begin
    taken = [(*point, radius, radius) for point in points[list(named)]]  # centres and half sizes
    for node in named:
        text = plain(nodes[node], 22)
        half = np.array([0.29 * line * len(text) + 0.1 * line, 0.5 * line])
        sides = np.array([(0, 1), (0, -1), (1, 0), (-1, 0), (1, 1), (-1, 1), (1, -1), (-1, -1)])
        # Outwards first, where few arrows run.
        sides = sides[np.argsort(-sides @ (points[node] - points.mean(axis=0)) / np.hypot(*sides.T))]
        for side in sides:
            centre, others = points[node] + side * (half + 1.2 * radius / np.hypot(*side) ** 2), np.array(taken)
            centre[0] = np.clip(centre[0], left + half[0], right - half[0])
            if not (np.abs(others[:, :2] - centre) < 0.9 * (others[:, 2:] + half)).all(axis=1).any():
                taken.append((*centre, *half))
                backing = {"facecolor": "white", "alpha": 0.65, "linewidth": 0, "pad": 0.2}
                ax.text(centre[0], centre[1], text, fontsize=_FONT, ha="center", va="center", zorder=5, bbox=backing)
                break


def _key(ax: Axes, colours: set[str], unsupported: bool) -> None:
    kinds = {BLUE: "Leads its partners", RED: "Follows its partners", "#FFFFFF": "No supported role"}
    handles = [
        Line2D([], [], marker="o", markersize=6, ls="", mfc=colour, mec="#555555", mew=0.5, label=label)
        for colour, label in kinds.items()
        if colour in colours
    ]
    if unsupported:
        handles.append(Line2D([], [], ls="--", color=GREY, label="Lead without support"))
    style = {"frameon": False, "fontsize": _FONT, "columnspacing": 1, "handletextpad": 0.2, "borderaxespad": 0}
    ax.legend(handles=handles, loc="upper center", bbox_to_anchor=(0.5, 0), ncols=4, **style)
