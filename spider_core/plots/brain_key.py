"""The colours of a brain picture, its key, and the list that names its numbered nodes."""

from itertools import cycle

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap, to_rgba

from spider_core.plots.brain_support import Support
from spider_core.plots.brain_views import ROLE_MARKS, SMALL_WIDTH, Layout
from spider_core.plots.node_map import NodeMap
from spider_core.plots.sheet import FONT, LINE, WIDTH, add_shapes, arrow, mixed, text_width, write
from spider_core.plots.style import BLACK, BLUE, GREY, RED, short_names

LEVELS = LinearSegmentedColormap.from_list("levels", [BLUE, "#FFFFFF", RED], N=255)
PAIR_ARROW = {"facecolor": to_rgba(BLACK, 0.85), "linewidths": 0}
GROUP_ARROW = {"facecolor": "#5E5870", "edgecolor": "white", "linewidths": 0.5}
UNSUPPORTED = {"colors": "#707070", "linestyles": "--"}
# Mostly Paul Tol's muted colours. A lobe or division keeps its own in every picture, and unlike its neighbours'.
_GROUP_COLOURS = {
    "#117733": ("Frontal", "Isocortex"),
    "#AA4499": ("Parietal", "Thalamus"),
    "#C9A400": ("Cingulate", "Central", "Hippocampal"),
    "#332288": ("Temporal", "Midbrain"),
    "#44AA99": ("Occipital", "Hindbrain"),
    "#8C564B": ("Insula", "Olfactory"),
    "#5599BB": ("Cerebral nuclei",),
    "#CC6677": ("Cerebellum",),
    "#999933": ("Hypothalamus",),
    "#882255": ("Subplate",),
    "#666666": (),
    "#EE8866": (),
}
_LIST_FONT = FONT - 0.5


def group_colours(layout: Layout) -> dict[str, str]:
    usual = {name: colour for colour, names in _GROUP_COLOURS.items() for name in names if name in layout.groups}
    others = cycle(sorted(_GROUP_COLOURS, key=lambda colour: colour in usual.values()))
    return {name: usual.get(name) or next(others) for name in layout.groups}


def ink(colour: str) -> tuple[float, float, float]:
    """Dark enough for text."""
    return mixed(colour, "black", 0.3)


def draw_key(ax: Axes, support: Support, left: float, top: float) -> float:
    """Only what the picture holds. Returns its bottom."""
    y, point = top - LINE, np.zeros((2, 2))
    if support.levels is not None:
        edges, step = np.linspace(left, left + SMALL_WIDTH, 21, endpoint=False, retstep=True)
        box = np.array([(0, -0.2), (step, -0.2), (step, -0.1), (0, -0.1)])
        colours = LEVELS(np.linspace(0, 1, len(edges)))
        add_shapes(ax, [box + np.array([x, y]) for x in edges], facecolors=colours, edgecolors=colours, linewidths=0.3)
        for share, text, side in ((0, "Leads", "left"), (0.5, "Level", "center"), (1, "Follows", "right")):
            write(ax, left + share * SMALL_WIDTH, y, text, ha=side)
        y -= 0.36
    entries = {
        "group": (len(support.group_arrows), "Group leads group"),
        "pair": (len(support.arrows), "Node leads node"),
        "line": (len(support.lines), "Lead without support"),
        ROLE_MARKS[1]: ((support.roles > 0).sum(), "Leads its partners"),
        ROLE_MARKS[-1]: ((support.roles < 0).sum(), "Follows its partners"),
    }
    for kind, text in ((kind, text) for kind, (count, text) in entries.items() if count):
        ends = np.array([(left + 0.34, y), (left, y)])
        if kind == "group":
            add_shapes(ax, [arrow(ends, point, 0.02, 0.12)], **GROUP_ARROW)
        elif kind == "pair":
            add_shapes(ax, [arrow(ends, point, 0.009, 0.08)], **PAIR_ARROW)
        elif kind == "line":
            ax.add_collection(LineCollection([ends], linewidths=0.8, **UNSUPPORTED), autolim=False)  # type: ignore[arg-type]
        else:
            write(ax, left + 0.17, y, kind, ha="center")
        write(ax, left + 0.42, y, text)
        y -= 1.1 * LINE
    return y + LINE / 3


def _fitting(names: list[str], width: float) -> list[str]:
    """Each as long as fits. All are cut alike if two would otherwise read the same."""
    fitted: dict[int, str] = {}
    for most in range(44, 7, -1):
        labels = short_names(names, most)
        fits = {i: label for i, label in enumerate(labels) if text_width(label, _LIST_FONT) <= width}
        fitted = fits | fitted
        if len(fits) == len(names):
            break
    return [fitted[i] for i in range(len(names))] if len(set(fitted.values())) == len(names) else labels


def draw_list(ax: Axes, nodes: NodeMap, layout: Layout, support: Support, top: float) -> float:
    """In columns, under the name of each group. Returns its bottom."""
    if not layout.numbers:
        return top
    n_columns, colours = 3 if len(layout.numbers) > 20 else 2, group_colours(layout)
    width = WIDTH / n_columns
    shortened = _fitting([nodes.nodes[node] for node in layout.numbers], width - 0.22)
    rows: list[tuple[int | None, str]] = []  # a node and its name, or a heading
    group = ""
    for numbered, name in zip(layout.numbers, shortened, strict=True):
        if colours and nodes.groups[numbered] != group:
            rows.append((None, group := nodes.groups[numbered]))
        rows.append((numbered, name))
    height, column, row, lowest = -(-len(rows) // n_columns), 0, 0, 0
    for node, text in rows:
        # A heading never ends a column.
        if row >= height - (node is None) and column < n_columns - 1:
            column, row = column + 1, 0
        x, y = column * width, top - (row + 0.8) * 0.92 * LINE
        if node is None:
            heading = _fitting([text or "No group"], 0.85 * width)[0]
            write(ax, x + 0.03, y, heading, _LIST_FONT, weight="bold", color=ink(colours.get(text, GREY)))
        else:
            write(ax, x + 0.16, y, str(layout.numbers[node]), _LIST_FONT, ha="right", color="#555555")
            write(ax, x + 0.2, y, text, _LIST_FONT, weight="bold" if support.roles[node] else "normal")
        row += 1
        lowest = max(lowest, row)
    return top - (lowest + 0.6) * 0.92 * LINE
