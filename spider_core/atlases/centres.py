"""Where nodes lie in the brain, from their coordinates or their names.

Positions are in mm, with x to the right, y to the front and z up: MNI space for humans, from bregma for mice.
"""

import csv
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from spider_core.errors import InputError

# Means of the International Brain Laboratory's channel positions, from `python -m benchmarks.mouse_centres`.
MOUSE_TABLE = Path(__file__).with_name("mouse_centres.tsv")
MOUSE_DIVISIONS = {
    "Isocortex": "Isocortex",
    "OLF": "Olfactory",
    "HPF": "Hippocampal",
    "CTXsp": "Subplate",
    "CNU": "Cerebral nuclei",
    "TH": "Thalamus",
    "HY": "Hypothalamus",
    "MB": "Midbrain",
    "HB": "Hindbrain",
    "CB": "Cerebellum",
}
# By the first word of the AAL name.
HUMAN_LOBES = {
    "Frontal": ("Precentral", "Frontal", "Rolandic", "Supp", "Olfactory", "Rectus", "Paracentral"),
    "Limbic and insula": ("Insula", "Cingulum", "Hippocampus", "ParaHippocampal", "Amygdala"),
    "Temporal": ("Temporal", "Heschl", "Fusiform"),
    "Parietal": ("Postcentral", "Parietal", "SupraMarginal", "Angular", "Precuneus"),
    "Occipital": ("Occipital", "Calcarine", "Cuneus", "Lingual"),
}
OTHER = "Other"
# Allen's acronyms that other people use for other areas, such as LM for a visual area. They prove nothing.
_AMBIGUOUS = {"LM", "AM", "MT", "PM", "LIN", "IP", "PF", "SC", "MD", "CA", "PR", "B", "V", "x", "y"}
_MNI_BOX = np.array([[-85, -120, -75], [85, 90, 95]])  # the template's brain, and a margin for contacts on it
_MOUSE_LENGTH = 15.0  # mm; coordinates that stay this close to their origin say nothing of a human head

Positions = Mapping[str, ArrayLike]


@dataclass(frozen=True)
class Places:
    brain: Literal["mouse", "human", "unknown"]
    points: np.ndarray  # (node, 3), NaN where a node has no position
    groups: list[str]  # each node's division or lobe
    basis: str  # for a caption

    @property
    def order(self) -> np.ndarray:
        """Of the nodes, by division or lobe."""
        ranks = [*MOUSE_DIVISIONS.values(), *HUMAN_LOBES, OTHER]
        return np.argsort([ranks.index(group) for group in self.groups], kind="stable")


def locate(nodes: Sequence[str], positions: Positions | None = None) -> Places:
    """Coordinates that fit a human head come first, then Allen and AAL names, then any other coordinates."""
    given = _given(nodes, positions or {})
    placed = given[np.isfinite(given).all(axis=1)]
    has_points = 2 * len(placed) > len(nodes) and np.ptp(placed, axis=0).any()
    names = [node.removesuffix(" (field)") for node in nodes]
    if has_points and np.abs(placed).max() > _MOUSE_LENGTH and _in_head(placed) and np.ptp(placed, axis=0).all():
        return Places(
            "human", given, [_lobe(region) for region in regions_at(given)], "Nodes lie at their coordinates."
        )
    if _mostly(names, set(_mouse_areas()) - _AMBIGUOUS):
        rows = [_mouse_areas().get(name, (OTHER, [np.nan] * 3)) for name in names]
        basis = (
            "Names were read as Allen mouse areas. Each lies on the left, near the mean position of the International "
            "Brain Laboratory's channels in it or its parent. The outline is a sketch, and so are most positions in "
            "the olfactory bulb, hindbrain and cerebellum."
        )
        return Places("mouse", np.array([point for _, point in rows]), [group for group, _ in rows], basis)
    if any(re.search(r"_[LR]$|^Vermis_", name) for name in names) and _mostly(names, set(_aal_centres())):
        points = np.array([_aal_centres().get(name, [np.nan] * 3) for name in names])
        return Places("human", points, [_lobe(name) for name in names], "Nodes lie at their AAL regions' centres.")
    if has_points:
        return Places("unknown", given, [OTHER] * len(nodes), "Nodes lie at their coordinates.")
    basis = "The nodes have no known positions, so they stand on a circle."
    return Places("unknown", np.full(given.shape, np.nan), [OTHER] * len(nodes), basis)


def _given(nodes: Sequence[str], positions: Positions) -> np.ndarray:
    remedy = "positions must be a dict that gives each node's name three numbers: x, y and z in mm."
    try:
        points = np.array([np.asarray(positions.get(node, [np.nan] * 3), float) for node in nodes])
    except (AttributeError, TypeError, ValueError):
        raise InputError(remedy) from None
    if points.shape != (len(nodes), 3):
        raise InputError(remedy)
    return np.where(np.isfinite(points).all(axis=1, keepdims=True), points, np.nan)


def _in_head(points: np.ndarray) -> bool:
    return bool(((points >= _MNI_BOX[0]) & (points <= _MNI_BOX[1])).all())


def _mostly(names: Sequence[str], known: set[str]) -> bool:
    return 3 * sum(name in known for name in names) >= 2 * len(names)


@cache
def _mouse_areas() -> dict[str, tuple[str, list[float]]]:
    with MOUSE_TABLE.open(encoding="utf-8") as file:
        return {
            row["area"]: (MOUSE_DIVISIONS[row["division"]], [float(row[axis] or "nan") for axis in "xyz"])
            for row in csv.DictReader(file, delimiter="\t")
        }


@cache
def aal_voxels() -> tuple[np.ndarray, np.ndarray]:
    """The positions and region numbers of the atlas's voxels, every 3 mm."""
    from spider_core.atlases.aal import atlas

    labels, affine = atlas().values[::3, ::3, ::3], atlas().affine
    return 3 * np.argwhere(labels) @ affine[:3, :3].T + affine[:3, 3], labels[labels > 0]


@cache
def _aal_centres() -> dict[str, np.ndarray]:
    from spider_core.atlases.aal import region_names

    points, labels = aal_voxels()
    return {name: points[labels == number].mean(axis=0) for number, name in region_names().items()}


def _lobe(region: str) -> str:
    return next((lobe for lobe, words in HUMAN_LOBES.items() if region.split("_")[0] in words), OTHER)


def regions_at(points: np.ndarray) -> list[str]:
    """The nearest AAL region of each point in MNI space; "" where it has no position."""
    from spider_core.atlases.aal import region_names

    voxels, labels = aal_voxels()
    return [
        region_names()[labels[((voxels - point) ** 2).sum(axis=1).argmin()]] if point[0] == point[0] else ""
        for point in points
    ]


def mean_positions(sessions: Sequence[Positions]) -> tuple[dict[str, np.ndarray], bool]:
    """Each node's mean over sessions, and whether all were mirrored to the left first.

    They are if some node was recorded in both hemispheres, as its mean would lie near the midline.
    """
    seen: dict[str, list[np.ndarray]] = {}
    for session in sessions:
        for node, point in session.items():
            if np.isfinite(point).all():
                seen.setdefault(node, []).append(np.asarray(point, float))
    points = {node: np.array(own) for node, own in seen.items()}
    mirrored = any(own[:, 0].min() < -_MOUSE_LENGTH and own[:, 0].max() > _MOUSE_LENGTH for own in points.values())
    for own in points.values() if mirrored else ():
        own[:, 0] = -np.abs(own[:, 0])
    return {node: own.mean(axis=0) for node, own in points.items()}, mirrored
