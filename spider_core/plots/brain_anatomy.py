"""Outlines of a human brain, a mouse brain and a head, and the parts of them that groups cover. In mm.

atlases/outlines.json holds nilearn's glass brain and the mouse's divisions, and atlases/outlines.LICENSE their credit.
"""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

import numpy as np
from contourpy import contour_generator
from scipy import ndimage

from spider_core.atlases import centres
from spider_core.atlases.lobes import lobe_named

OUTLINES = Path(centres.__file__).with_name("outlines.json")
# A sketch of the mouse brain from bregma: from the side, and one half from above.
_MOUSE = (
    "5.5 -3.4, 5 -2.2, 3.7 -2.1, 3.3 -2.4, 3 -1.1, 1 -0.2, -2 0.3, -4.2 0.1, -4.9 -0.9, -5.4 -0.4, -7 -0.8, -8.1 -2.8, "
    "-7.7 -4.3, -8.4 -5, -8.4 -7.1, -6 -7.3, -4 -6.7, -1.5 -7.1, 1 -6.8, 2.6 -5.8, 3.4 -5, 5 -4.9",
    "5.5 0.1, 5.3 1.5, 3.8 1.9, 3.3 1.5, 2.8 3, 1 4.3, -1.5 5.3, -3.8 5.2, -4.8 3.7, -5.5 4.6, -7 4.1, -8.4 1.6",
)
_DEEP_LOBES = ("Cingulate", "Insula")
_HEAD_CENTRE = np.array([0.0, -18.0, 0.0])  # of the sphere that fits the standard electrodes

Regions = dict[str, list[np.ndarray]]  # the closed curves around each


@dataclass(frozen=True)
class Drawing:
    outline: np.ndarray
    lines: list[np.ndarray] = field(default_factory=list)  # sulci and the like
    regions: Regions = field(default_factory=dict)


def from_the_side(points: np.ndarray) -> np.ndarray:
    """The front is on the right."""
    return points[..., 1:]


def from_above(points: np.ndarray) -> np.ndarray:
    """The front is on the right, and the left at the top."""
    return points[..., [1, 0]] * (1, -1)


def on_the_scalp(points: np.ndarray) -> np.ndarray:
    """The nose is at the top. The distance from the centre is the angle from the vertex, and 1 at a right angle."""
    x, y, z = (points - _HEAD_CENTRE).T
    radius, azimuth = np.arctan2(np.hypot(x, y), z) / (np.pi / 2), np.arctan2(y, x)
    return radius[:, None] * np.stack([np.cos(azimuth), np.sin(azimuth)], axis=-1)


def head(radius: float) -> Drawing:
    turn = np.linspace(0, 2 * np.pi, 90)
    circle = np.stack([np.cos(turn), np.sin(turn)], axis=-1)
    ear = circle[circle[:, 0] > -0.2][np.argsort(circle[circle[:, 0] > -0.2, 1])] * (0.07, 0.17) + (0.995, 0)
    nose = np.array([(-0.13, 0.99), (0, 1.12), (0.13, 0.99)])
    return Drawing(radius * circle, [radius * line for line in (nose, ear, ear * (-1, 1))])


@cache
def human_brain() -> tuple[Drawing, Drawing]:
    """From the side and from above."""
    side, above = ([np.array(line) for line in _stored()[view]] for view in ("human side", "human above"))
    return Drawing(side[0], side[1:], _lobes()), Drawing(above[0], above[1:])


@cache
def mouse_brain() -> tuple[Drawing, Drawing]:
    """From the side and from above."""
    side, half = (np.array([corner.split() for corner in view.split(",")], float) for view in _MOUSE)
    divisions = {name: [np.array(curve) for curve in own] for name, own in _stored()["mouse divisions"].items()}
    return Drawing(_rounded(side), [], divisions), Drawing(_rounded(np.vstack([half, half[::-1] * (1, -1)])))


def territories(members: Mapping[str, np.ndarray], blur: float, reach: float) -> Regions:
    """Where each group's points are the densest, up to `reach` from the nearest point of any group."""
    points, step = np.vstack(list(members.values())), blur / 3
    margin = reach + 3 * blur
    edges = [np.arange(own.min() - margin, own.max() + margin, step) for own in points.T]
    counts = np.array([np.histogramdd(own, edges)[0] for own in members.values()])
    distance = ndimage.gaussian_filter(ndimage.distance_transform_edt(counts.sum(axis=0) == 0, step), 2)
    density = np.log(ndimage.gaussian_filter(counts, (0, 3, 3), truncate=4 + reach / blur) + 1e-200)
    x, y = (own[1:] - step / 2 for own in edges)
    regions = {}
    for i, name in enumerate(members):
        ahead = density[i] - np.delete(density, i, axis=0).max(axis=0, initial=-1e3)
        curves = contour_generator(x, y, np.minimum(ahead, (reach - distance) / blur).T).lines(0)
        regions[name] = [np.asarray(curve) for curve in curves if len(curve) > 12]
    return regions


@cache
def _stored() -> dict:
    return json.loads(OUTLINES.read_text(encoding="utf-8"))


def _lobes() -> Regions:
    """The AAL atlas's left lobes as seen from the side. The two that lie deep come last, to show through."""
    from spider_core.atlases.aal import region_names

    voxels, labels = centres.aal_voxels()
    lobes = {number: lobe_named(name) or "" for number, name in region_names().items()}
    voxels, lobe = voxels[voxels[:, 0] < 0], np.array([lobes[number] for number in labels[voxels[:, 0] < 0]])
    by_depth = np.argsort(voxels[:, 0], kind="stable")
    by_depth = by_depth[~np.isin(lobe[by_depth], _DEEP_LOBES)]
    outermost = by_depth[np.unique(from_the_side(voxels[by_depth]), axis=0, return_index=True)[1]]
    surface = {str(name): from_the_side(voxels[outermost[lobe[outermost] == name]]) for name in set(lobe[outermost])}
    regions = territories(dict(sorted(surface.items())), blur=5, reach=10)
    for name in _DEEP_LOBES:
        regions |= territories({name: from_the_side(voxels[lobe == name])}, blur=3, reach=2)
    return {name: curves for name, curves in regions.items() if name}


def _rounded(corners: np.ndarray) -> np.ndarray:
    """By Chaikin's corner cutting."""
    for _ in range(3):
        steps = np.roll(corners, -1, axis=0) - corners
        corners = np.hstack([corners + steps / 4, corners + 3 * steps / 4]).reshape(-1, 2)
    return corners
