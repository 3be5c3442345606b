"""What the ladder knows of the nodes: their places, their groups, and their scores on each gradient."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real

import numpy as np

from spider_core.atlases.centres import OTHER, Positions, locate, mean_positions, regions_at
from spider_core.atlases.lobes import lobe_named, scalp_electrodes
from spider_core.errors import InputError, listing
from spider_core.notices import Notice
from spider_core.recording.channels import label

Groups = Mapping[str, object] | None
Gradients = Mapping[str, Mapping[str, float]] | None

AXES = ("medial-lateral", "posterior-anterior", "inferior-superior")
NEARBY = 20.0  # mm, within which two contacts of a human brain may pick up the same tissue


@dataclass(frozen=True)
class NodeScores:
    nodes: list[str]
    recorded_positions: np.ndarray  # (node, 3) mm; NaN where no session gave one
    points: np.ndarray  # the same, or else the place that its name gives
    is_human: bool
    groups: list[str]  # "" for none
    gradients: dict[str, np.ndarray]  # NaN for none
    notices: list[Notice]

    @classmethod
    def of(cls, nodes: list[str], sessions: Sequence[Positions], groups: Groups, gradients: Gradients) -> "NodeScores":
        positions, _ = mean_positions(sessions)
        places, scalp = locate(nodes, positions), scalp_electrodes(nodes)
        unknown = np.full(3, np.nan)
        points = np.array([scalp[node][1] if node in scalp else unknown for node in nodes]) if scalp else places.points
        if groups is not None:
            labels = ["" if _is_missing(own) else label(own) for own in _by_node(groups, nodes, "groups")]
        elif scalp:
            labels = [scalp[node][0] if node in scalp else "" for node in nodes]
        elif places.brain == "mouse":
            labels = ["" if group == OTHER else group for group in places.groups]
        else:
            regions = regions_at(points) if places.brain == "human" else [""] * len(nodes)
            labels = [lobe_named(node) or lobe_named(own) or "" for node, own in zip(nodes, regions, strict=True)]
            labels = labels if 2 * sum(map(bool, labels)) > len(nodes) else [""] * len(nodes)

        is_brain = bool(scalp) or places.brain != "unknown"
        folded = np.column_stack([np.abs(points[:, 0]), points[:, 1:]])
        scores = {name: own for name, own in zip(AXES if is_brain else "xyz", folded.T, strict=True) if _varies(own)}
        scores |= _given_gradients(gradients, nodes)
        notices = []
        if len(set(labels) - {""}) < 2:
            labels = [""] * len(nodes)
            if groups is not None:
                cause = "The nodes fall into fewer than two groups, so no groups are compared."
                notices.append(Notice("nodes_left_out", cause, f"Give groups to the nodes {listing(nodes)}."))
        lacking = {"group": [node for node, own in zip(nodes, labels, strict=True) if any(labels) and not own]}
        for name, own in scores.items():
            what = f"number on the gradient {name}" if name in (gradients or ()) else "position"
            lacking[what] = [node for node, score in zip(nodes, own, strict=True) if np.isnan(score)]
        notices += [
            Notice("nodes_left_out", f"{listing(names, 20)}: no {what}, so left out of that test.")
            for what, names in lacking.items()
            if names
        ]
        given = np.array([positions.get(node, unknown) for node in nodes])
        return cls(nodes, given, points, bool(scalp) or places.brain == "human", labels, scores, notices)

    @property
    def group_names(self) -> list[str]:
        return sorted(set(self.groups) - {""})

    def variables(self) -> dict[str, tuple]:
        variables: dict[str, tuple] = {}
        if np.isfinite(self.recorded_positions).any():
            variables["position"] = (("node", "axis"), self.recorded_positions, {"units": "mm"})
        if self.group_names:
            variables["node_group"] = ("node", self.groups)
        if self.gradients:
            variables["gradient_score"] = (("gradient", "node"), np.array(list(self.gradients.values())))
        return variables


def _varies(scores: np.ndarray) -> bool:
    return len(np.unique(scores[np.isfinite(scores)].round(9))) > 1


def _is_missing(value: object) -> bool:
    return value is None or value != value


def _by_node(given: object, nodes: list[str], argument: str) -> list[object]:
    """Entries for other nodes are ignored. An area's field goes with the area."""
    if not hasattr(given, "items"):
        raise InputError(f"{argument} is of type {type(given).__name__}. Give a dict by node name.")
    known = {label(name): value for name, value in given.items()}
    return [known.get(node, known.get(node.removesuffix(" (field)"))) for node in nodes]


def _given_gradients(gradients: Gradients, nodes: list[str]) -> dict[str, np.ndarray]:
    if gradients is None:
        return {}
    if not hasattr(gradients, "items") or not all(hasattr(own, "items") for _, own in gradients.items()):
        raise InputError("gradients must be a dict of dicts, such as {'hierarchy': {'V1': 1, 'LM': 2}}.")
    found = {}
    for name, given in gradients.items():
        values = [np.nan if _is_missing(own) else own for own in _by_node(given, nodes, f"The gradient {name}")]
        if wrong := [own for own in values if not isinstance(own, Real) or own in (np.inf, -np.inf)]:
            raise InputError(f"The gradient {name} holds {wrong[0]!r}. Give each node a number.")
        found[str(name)] = np.array(values, float)
    return found
