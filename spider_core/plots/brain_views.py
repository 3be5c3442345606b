"""Nodes, names and anatomy laid out on a sheet: a large view, and below it small ones from above and of groups."""

from dataclasses import dataclass, field, replace

import numpy as np
from matplotlib.path import Path

from spider_core.plots import brain_anatomy as anatomy
from spider_core.plots.brain_anatomy import Drawing
from spider_core.plots.brain_support import Support
from spider_core.plots.node_map import NodeMap
from spider_core.plots.sheet import LINE, WIDTH, text_width
from spider_core.plots.style import short_names

ROLE_MARKS = {1: "▲", -1: "▼", 0: ""}
SMALL_WIDTH = 1.9  # inches, of the view from above and of the key
SMALL_DOT = 0.036  # the radius of a node in the view from above
_GROUP_SCALE = 0.58  # of the view of groups, against the large one
_MOST_LABELS = 60  # of more nodes, only some of those with a finding are labelled
_MOST_CHOSEN = 30
_MOST_GROUPS = 12  # that colours can tell apart
_LONGEST_NAME = 20  # letters
_ROOM_FOR_NAMES = 20.0  # inches, end to end, if all are acronyms; half of that otherwise
_PILL = 0.082  # half its height, in inches


@dataclass(frozen=True)
class View:
    """In inches on the sheet, whose top is at 0."""

    points: np.ndarray  # (node, 2)
    drawing: Drawing | None
    bottom: float
    captions: list[tuple[float, float, str]] = field(default_factory=list)  # each starts at its point


@dataclass(frozen=True)
class GroupLabel:
    text: str
    centre: np.ndarray
    half: np.ndarray  # of its width and height


@dataclass(frozen=True)
class Layout:
    views: list[View]
    labels: list[str]  # in each node: its name, its number or nothing
    halves: np.ndarray  # (node, 2): half the width and height of each in the large view
    numbers: dict[int, int]  # of the nodes whose names are in a list, in its order
    groups: dict[str, GroupLabel]  # in the large view
    group_view: View | None  # its points are the groups. Among the nodes, their arrows would seem to join nodes.
    key_corner: tuple[float, float]  # its top left


def lay_out(nodes: NodeMap, support: Support) -> Layout:
    labels, numbers = _labels(nodes, support)
    size, dot = len(labels), float(np.clip(0.5 / np.sqrt(len(labels)), 0.02, 0.045))
    halves = np.array([_half_size(label) if label else (dot, dot) for label in labels])
    placed = np.isfinite(nodes.points).all(axis=1)
    large = _large_view(nodes, placed) if placed.any() else _circle(nodes, halves)
    placed = np.isfinite(large.points[:, 0])

    members = {name: large.points[placed & (np.array(nodes.groups) == name)] for name in nodes.group_names}
    if len(members) > _MOST_GROUPS:
        members = {name: own for name, own in members.items() if any(name in pair for pair in support.group_arrows)}
    large = _shaded(large, {name: own for name, own in members.items() if len(own)})
    titles = short_names(list(members), 16)
    title_halves = np.reshape([_half_size(title) * (1.14, 1.1) for title in titles], (-1, 2))
    targets, sources = large.points[support.arrows.T]
    taken = np.vstack([large.points, *np.linspace(sources, targets, 12)])
    anchors = np.reshape([_anchor(large, name, own, taken) for name, own in members.items()], (-1, 2))

    gaps = np.full((size + len(titles),) * 2, 0.02 if size > 30 else 0.05)
    gaps[*support.arrows.T] = gaps[*support.arrows.T[::-1]] = 0.1 if size > 30 else 0.2  # room for the arrow
    moved = np.r_[placed, np.ones(len(titles), bool)]
    centres, sizes = np.vstack([large.points, anchors])[moved], np.vstack([halves, title_halves])[moved]
    centres = _spread(centres, sizes, gaps[np.ix_(moved, moved)], WIDTH)
    points = large.points.copy()
    points[placed], anchors = np.split(centres, [placed.sum()])
    large = replace(large, points=points, bottom=min(large.bottom, centres[:, 1].min() - LINE))
    views = [large if placed.all() else _with_unplaced(large, placed, halves)]
    groups = dict(zip(members, map(GroupLabel, titles, anchors, title_halves), strict=True))

    # Two columns below: the view of groups or else that from above, and then the rest.
    top, right = views[0].bottom, WIDTH - SMALL_WIDTH - 0.05
    group_view = _group_view(large, members, title_halves, top) if support.group_arrows else None
    corner = (right if group_view else (WIDTH - SMALL_WIDTH) / 2, top)
    if nodes.anatomy in ("human", "mouse"):
        views.append(_small_view(nodes, right if group_view else 0.05, top))
        corner = (right, views[1].bottom) if group_view else (WIDTH / 2 + 0.1, top)
    return Layout(views, labels, halves, numbers, groups, group_view, corner)


def _labels(nodes: NodeMap, support: Support) -> tuple[list[str], dict[int, int]]:
    """Names where they all fit, and otherwise numbers."""
    size = len(nodes.nodes)
    chosen = set(range(size) if size <= _MOST_LABELS else support.involved[:_MOST_CHOSEN])
    order = [node for node in nodes.order.tolist() if node in chosen]
    names = dict(zip(order, short_names([nodes.nodes[node] for node in order], _LONGEST_NAME), strict=True))
    longest = max((len(nodes.nodes[node]) for node in order), default=0)
    room = _ROOM_FOR_NAMES if longest <= 8 else _ROOM_FOR_NAMES / 2
    fit = longest <= _LONGEST_NAME and sum(map(text_width, names.values())) <= room
    numbers = {} if fit else {node: rank + 1 for rank, node in enumerate(order)}
    labels = [str(numbers.get(node, names.get(node, ""))) for node in range(size)]
    return [label and ROLE_MARKS[role] + label for label, role in zip(labels, support.roles, strict=True)], numbers


def _half_size(label: str) -> np.ndarray:
    return np.array([max(text_width(label) / 2 + (0.02 if label.isdigit() else 0.04), _PILL), _PILL])


def _brain(nodes: NodeMap) -> tuple[Drawing, Drawing]:
    return anatomy.human_brain() if nodes.anatomy == "human" else anatomy.mouse_brain()


def _large_view(nodes: NodeMap, placed: np.ndarray) -> View:
    if nodes.anatomy == "scalp":
        points = anatomy.on_the_scalp(nodes.points)
        return _fitted(points, anatomy.head(max(np.nanmax(np.hypot(*points.T)), 1) + 0.14), WIDTH, 3.5, -0.05)
    if nodes.anatomy != "unknown":
        view = _fitted(anatomy.from_the_side(nodes.points), _brain(nodes)[0], WIDTH, 3.6, -0.08)
        return replace(view, captions=[(WIDTH - 1.35, view.bottom + LINE, "Side view, front →")])
    axes = np.sort(np.argsort(-np.ptp(nodes.points[placed], axis=0))[:2])
    view = _fitted(nodes.points[:, axes], None, WIDTH, 2.8, -0.35, margin=0.5)
    caption = f"{'xyz'[axes[0]]} across, {'xyz'[axes[1]]} up"
    return replace(view, bottom=view.bottom - 0.5, captions=[(WIDTH - 1.35, view.bottom - 0.38, caption)])


def _small_view(nodes: NodeMap, left: float, top: float) -> View:
    """Only the left half, if no node lies on the right."""
    points, drawing = anatomy.from_above(nodes.points), _brain(nodes)[1]
    is_left = not (points[:, 1] < 0).any()
    if is_left:
        lines = [np.where(line[:, 1:] < 0, np.nan, line) for line in drawing.lines]
        drawing = Drawing(drawing.outline.clip((-np.inf, 0)), lines)
    view = _fitted(points, drawing, SMALL_WIDTH, SMALL_WIDTH, 0, margin=0)
    placed = np.isfinite(view.points[:, 0])
    if (size := int(placed.sum())) <= _MOST_LABELS:
        dots = np.full((size, 2), SMALL_DOT)
        view.points[placed] = _spread(view.points[placed], dots, np.zeros((size, size)), SMALL_WIDTH)
    view = _moved(view, 1, np.array([left, top - LINE]))
    caption = "Left half from above" if is_left else "From above, left ↑"
    return replace(view, captions=[(left, top - LINE / 3, caption)])


def _group_view(large: View, members: dict[str, np.ndarray], halves: np.ndarray, top: float) -> View:
    anchors = np.array([_anchor(large, name, own, None) for name, own in members.items()])
    drawing = large.drawing if large.drawing and len(large.drawing.outline) else None
    view = _moved(View(anchors, drawing, large.bottom if drawing else 0), _GROUP_SCALE, np.zeros(2))
    gaps = np.full((len(anchors),) * 2, 0.3 if len(anchors) < 7 else 0.17)
    points = _spread(view.points, halves, gaps, _GROUP_SCALE * WIDTH)
    view = _moved(View(points, view.drawing, min(view.bottom, points[:, 1].min() - LINE)), 1, np.array([0, top - LINE]))
    return replace(view, captions=[(0.05, top - LINE / 3, "Between groups")])


def _moved(view: View, scale: float, shift: np.ndarray) -> View:
    def moved(curves: list[np.ndarray]) -> list[np.ndarray]:
        return [scale * curve + shift for curve in curves]

    if drawing := view.drawing:
        regions = {name: moved(curves) for name, curves in drawing.regions.items()}
        drawing = Drawing(scale * drawing.outline + shift, moved(drawing.lines), regions)
    return View(scale * view.points + shift, drawing, scale * view.bottom + shift[1])


def _fitted(
    points: np.ndarray, drawing: Drawing | None, width: float, height: float, top: float, margin: float = 0.05
) -> View:
    """Scaled to fit this box, whose left edge is the sheet's."""
    corners = np.vstack([points, *([drawing.outline, *drawing.lines] if drawing else [])])
    low, high = np.nanmin(corners, axis=0), np.nanmax(corners, axis=0)
    scale = 1 / ((high - low) / (width - 2 * margin, height)).max()
    shift = (width / 2, top) - scale * np.array([(low[0] + high[0]) / 2, high[1]])
    return _moved(View(points, drawing, low[1] - 0.06 / scale), scale, shift)


def _circle(nodes: NodeMap, halves: np.ndarray) -> View:
    size = len(halves)
    radius = min(0.7 + 0.06 * size, 1.9, WIDTH / 2 - halves[:, 0].max())
    angles = np.pi - 2 * np.pi * np.argsort(nodes.order) / size
    points = radius * np.stack([np.cos(angles), np.sin(angles)], axis=-1) + (WIDTH / 2, -radius - 0.3)
    return View(points, None, -2 * radius - 0.6)


def _shaded(view: View, members: dict[str, np.ndarray]) -> View:
    """Lobes and divisions have their own shapes. Any other group covers the surroundings of its nodes."""
    drawing = view.drawing or Drawing(np.empty((0, 2)))
    if not members or 2 * len(members.keys() & drawing.regions.keys()) > len(members):
        return view
    reach = 0.26 if view.drawing is None else 0.6
    return replace(view, drawing=replace(drawing, regions=anatomy.territories(members, blur=0.15, reach=reach)))


def _anchor(view: View, name: str, members: np.ndarray, avoided: np.ndarray | None) -> np.ndarray:
    """A place for a group's name: well within its region, and clear of the `avoided` points."""
    curves = view.drawing.regions.get(name) if view.drawing else None
    if not view.drawing or not curves:
        return members.mean(axis=0) - (0, LINE) if len(members) else np.array([WIDTH / 2, view.bottom])
    curve, outline = max(curves, key=len), view.drawing.outline
    spots = np.stack(np.meshgrid(*np.linspace(curve.min(axis=0), curve.max(axis=0), 21).T), axis=-1).reshape(-1, 2)

    def clearance(others: np.ndarray) -> np.ndarray:
        """A name is about three times as wide as it is high."""
        return np.nanmin(np.linalg.norm((spots[:, None] - others) / (3, 1), axis=-1), axis=1)

    inside = Path(curve).contains_points(spots) & (Path(outline).contains_points(spots) if len(outline) else True)
    names = list(view.drawing.regions)
    covering = [own for later in names[names.index(name) + 1 :] for own in view.drawing.regions[later]]
    for own in covering:
        inside &= ~Path(own).contains_points(spots)
    score = clearance(np.vstack([curve, outline, *covering])).clip(max=0.15)
    score += 0 if avoided is None else clearance(avoided).clip(max=0.2)
    return spots[np.argmax(score + inside - 0.03 * np.hypot(*(spots - curve.mean(axis=0)).T))]


def _spread(centres: np.ndarray, halves: np.ndarray, gaps: np.ndarray, width: float) -> np.ndarray:
    """Labels that would hide each other, pushed just apart and kept on the sheet."""
    turn = 2.4 * np.arange(len(centres))
    centres = centres + 1e-3 * np.stack([np.cos(turn), np.sin(turn)], axis=-1)
    needed = halves[:, None] + halves + gaps[..., None]
    low, high = halves * (1, -np.inf) + 0.02, (width - 0.02, -0.02) - halves
    for _ in range(min(200, 2_000_000 // len(centres) ** 2)):
        apart = (centres[:, None] - centres) / needed
        distance = np.sqrt(np.hypot(apart[..., :1] ** 2, apart[..., 1:] ** 2)).clip(1e-9)  # a box with round corners
        push = 0.08 * (apart / distance * (1 - distance).clip(0)).sum(axis=1)
        centres = (centres + push.clip(-0.02, 0.02)).clip(low, high)
        if np.abs(push).max() < 3e-4:
            break
    return centres


def _with_unplaced(view: View, placed: np.ndarray, halves: np.ndarray) -> View:
    """Nodes without a position stand in rows below the view."""
    caption, points = "No position:", view.points.copy()
    x, y = text_width(caption) + 0.15, view.bottom - LINE
    for node in np.flatnonzero(~placed):
        if x + 2 * halves[node, 0] > WIDTH:
            x, y = 0.05, y - 1.5 * LINE
        points[node], x = (x + halves[node, 0], y), x + 2 * halves[node, 0] + 0.1
    return View(points, view.drawing, y - 1.5 * LINE, [*view.captions, (0.05, view.bottom - LINE, caption)])
