"""Where a result's nodes are drawn, and in which groups and order."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import xarray as xr

from spider_core.atlases.centres import MOUSE_DIVISIONS, OTHER, Positions, locate, regions_at
from spider_core.atlases.lobes import lobe_named, scalp_electrodes
from spider_core.atlases.named_regions import named_places

Anatomy = Literal["mouse", "human", "scalp", "unknown"]

_HUMAN_ORDER = ("Frontal", "Central", "Insula", "Cingulate", "Temporal", "Parietal", "Occipital")
_USUAL_ORDER = (*MOUSE_DIVISIONS.values(), *_HUMAN_ORDER)


@dataclass(frozen=True)
class NodeMap:
    nodes: list[str]
    anatomy: Anatomy
    points: np.ndarray  # (node, 3) mm; NaN where a node has no place
    groups: list[str]  # "" for none
    basis: str  # how the nodes were placed, for a caption

    @classmethod
    def of(cls, result: xr.Dataset, positions: Positions | None = None) -> "NodeMap":
        """`positions` replace those that the result carries."""
        nodes = [str(node) for node in result.target.values]
        if positions is None and "position" in result:
            positions = dict(zip(result.node.values, result.position.transpose("node", ...).values, strict=True))
        places = locate(nodes, positions)
        anatomy: Anatomy = places.brain
        points, basis = places.points, places.basis
        groups = ["" if group == OTHER else group for group in places.groups]
        if scalp := scalp_electrodes(nodes):
            groups = [scalp[node][0] if node in scalp else "" for node in nodes]
            points = np.array([scalp[node][1] if node in scalp else np.full(3, np.nan) for node in nodes])
            anatomy, basis = "scalp", "Electrodes lie at their standard places in the 10-20 system."
        elif np.isnan(points).all() and np.isfinite(named := named_places(nodes)).any():
            anatomy, points = "human", named
            basis = (
                "The nodes have no coordinates. Each lies roughly at the centre of the AAL regions that its name "
                "suggests, on the left unless the name says right."
            )
        if "node_group" in result:
            given = dict(zip(result.node.values, result.node_group.values, strict=True))
            groups = [own if isinstance(own := given.get(node), str) else "" for node in nodes]
        elif anatomy == "human":
            regions = regions_at(points)
            groups = [lobe_named(node) or lobe_named(own) or "" for node, own in zip(nodes, regions, strict=True)]
        return cls(nodes, anatomy, points, [str(group) for group in groups], basis)

    @property
    def group_names(self) -> list[str]:
        """Divisions and lobes in their usual order, then other groups by name."""
        present = set(self.groups) - {""}
        return [name for name in _USUAL_ORDER if name in present] + sorted(present - set(_USUAL_ORDER))

    @property
    def order(self) -> np.ndarray:
        """Of the nodes: by group, and from front to back within each."""
        ranks = {name: rank for rank, name in enumerate([*self.group_names, ""])}
        return np.lexsort(np.array([-self.points[:, 1], [ranks[group] for group in self.groups]]))
