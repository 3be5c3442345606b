"""Text and shapes on a sheet that is measured in inches, and shrinks or grows as a whole with its axes."""

from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import to_rgb
from matplotlib.font_manager import FontProperties
from matplotlib.text import Text
from matplotlib.textpath import text_to_path

from spider_core.plots.style import BLACK

WIDTH = 4.8  # inches. On a phone's 390 pixels, a point is then a little more than a pixel.
FONT = 8.0  # points
LINE = 0.145  # inches from one line of text to the next


class _SheetText(Text):
    """Its size follows the axes, which a layout engine may resize until the moment of drawing."""

    points = FONT

    def draw(self, renderer: Any) -> None:
        (start, _), (end, _) = self.get_transform().transform([(0, 0), (1, 0)])
        self.set_fontsize(self.points * (end - start) / renderer.points_to_pixels(72))
        super().draw(renderer)


def write(ax: Axes, x: float, y: float, text: str, points: float = FONT, **style: Any) -> None:
    """`y` is the middle of the capitals. Dollar signs must be escaped already."""
    label = _SheetText(x, y - 0.36 * points / 72, text, size=points, color=BLACK, zorder=6)
    label.set(**style)
    label.points = points
    label.set_in_layout(False)
    ax.add_artist(label).set_clip_on(False)


def text_width(text: str, points: float = FONT) -> float:
    return points / 72 * sum(map(_letter_width, text.replace(r"\$", "$")))


@cache
def _letter_width(letter: str) -> float:
    """In units of the font's size. Between two bars, as a space alone has no extent."""
    font = FontProperties(family="DejaVu Sans", size=100)
    outer, bars = (text_to_path.get_text_width_height_descent(own, font, False)[0] for own in (f"|{letter}|", "||"))
    return (outer - bars) / 100


def add_shapes(ax: Axes, shapes: Sequence[np.ndarray], **style: Any) -> None:
    ax.add_collection(PolyCollection(shapes, **style), autolim=False)


def mixed(colour: str, other: str, share: float) -> tuple[float, float, float]:
    """`share` of the way from one colour to the other."""
    red, green, blue = (1 - share) * np.array(to_rgb(colour)) + share * np.array(to_rgb(other))
    return red, green, blue


def pill(centre: np.ndarray, half: np.ndarray) -> np.ndarray:
    """The corners of a box with round ends, given half its width and height. A disc if those are equal."""
    turn = np.linspace(-np.pi / 2, np.pi / 2, 11)
    end = half[1] * np.stack([np.cos(turn), np.sin(turn)], axis=-1) + (half[0] - half[1], 0)
    return centre + np.vstack([end, -end])


def arrow(ends: np.ndarray, halves: np.ndarray, half_width: float, head: float, bend: float = 0.0) -> np.ndarray:
    """The corners of an arrow between two pills, starting with its tip. Rows are the target and the source."""
    path = _curve(ends, bend, 200)
    outside = _distances(path, ends, halves).min(axis=1) > 0.008
    path = path[outside] if outside.sum() > 10 else path[70:130]
    to_tip = np.hypot(*(path - path[-1]).T)
    shaft = path[to_tip >= min(head, 0.7 * to_tip[0])]
    shaft = shaft[np.unique(np.linspace(0, len(shaft) - 1, 14 if bend else 2).astype(int))]
    normals = _across(np.diff(np.vstack([shaft, path[-1]]), axis=0))
    normals /= np.hypot(*normals.T)[:, None]
    barb = (half_width + 0.28 * head) * normals[-1]
    left, right = shaft + half_width * normals, shaft - half_width * normals
    return np.vstack([path[-1], shaft[-1] + barb, left[::-1], right, shaft[-1] - barb])


def clearest_bend(pair: np.ndarray, centres: np.ndarray, halves: np.ndarray) -> float:
    """For an arrow between two of these pills. One that ran beneath a third would seem to start or end there."""
    others = np.delete(centres, pair, axis=0), np.delete(halves, pair, axis=0)

    def cost(bend: float) -> float:
        depths = (0.025 - _distances(_curve(centres[pair], bend, 40), *others)).clip(0)
        return float(depths.max(axis=0).sum() + 0.04 * abs(bend))

    return 0.0 if cost(0) == 0 else min((step / 30 for step in range(-10, 11)), key=cost)


def _curve(ends: np.ndarray, bend: float, size: int) -> np.ndarray:
    """From the source to the target. Its middle lies aside by `bend` of their distance."""
    steps, whole = np.linspace(0, 1, size)[:, None], ends[0] - ends[1] + 1e-9  # two nodes may share a place
    return ends[1] + steps * whole + 4 * bend * steps * (1 - steps) * _across(whole)


def _distances(points: np.ndarray, centres: np.ndarray, halves: np.ndarray) -> np.ndarray:
    """(point, pill), negative inside."""
    x, y = np.moveaxis(np.abs(points[:, None] - centres), -1, 0)
    return np.hypot((x - halves[:, 0] + halves[:, 1]).clip(0), y) - halves[:, 1]


def _across(vectors: np.ndarray) -> np.ndarray:
    return vectors[..., ::-1] * (-1, 1)
