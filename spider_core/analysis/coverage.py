"""Which pairs a set of sessions covers, where it is weak, and what to record next."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from spider_core.errors import InputError
from spider_core.inference.stitching import linked_groups
from spider_core.inference.study import natural_order


@dataclass(frozen=True)
class Coverage:
    nodes: list[str]
    sessions: list[str]
    recorded: np.ndarray  # (session, node)

    @classmethod
    def of(cls, areas_by_session: Mapping[str, Iterable[str]]) -> "Coverage":
        own = [list(areas) for areas in areas_by_session.values()]
        nodes = sorted({node for areas in own for node in areas}, key=natural_order)
        return cls(nodes, list(areas_by_session), np.array([np.isin(nodes, areas) for areas in own]))

    @property
    def counts(self) -> np.ndarray:
        """Sessions that saw each pair; on the diagonal, each node."""
        return (self.recorded.T.astype(float) @ self.recorded).astype(int)

    @property
    def pair_counts(self) -> np.ndarray:
        return self.counts[np.triu_indices(len(self.nodes), 1)]

    @property
    def groups(self) -> list[list[str]]:
        group = linked_groups(self.counts > 0)
        return [[self.nodes[i] for i in np.flatnonzero(group == number)] for number in range(group.max() + 1)]

    def fewest_partners(self, count: int) -> dict[str, int]:
        partners = (self.counts > 0).sum(axis=1) - 1
        return {self.nodes[i]: int(partners[i]) for i in np.argsort(partners, kind="stable")[:count]}

    def bridging_nodes(self) -> list[str]:
        """Nodes without which the rest would fall apart."""
        observed, n_groups = self.counts > 0, len(self.groups)
        without = (np.delete(np.delete(observed, i, 0), i, 1) for i in range(len(self.nodes)))
        return [
            node for node, rest in zip(self.nodes, without, strict=True) if len(set(linked_groups(rest))) > n_groups
        ]

    def bridging_sessions(self) -> list[str]:
        """Sessions that alone link nodes which other sessions recorded."""
        counts, bridging = self.counts, []
        for session, own in zip(self.sessions, self.recorded, strict=True):
            rest = counts - np.outer(own, own) > 0
            if len(set(linked_groups(rest)[own & np.diag(rest)])) > 1:
                bridging.append(session)
        return bridging


def propose_sessions(coverage: Coverage, size: int, count: int) -> list[list[str]]:
    """Up to `count` sets of `size` nodes to record together: each the best after those before, and with a new pair."""
    if not 2 <= size <= len(coverage.nodes):
        raise InputError(
            f"A session cannot hold {size} of the {len(coverage.nodes)} areas. Ask for 2 or more, and no more than all."
        )
    counts, proposals = coverage.counts, []
    for _ in range(count):
        if counts.all():
            break
        chosen = _densest(_worth(counts), size)
        if counts[np.ix_(chosen, chosen)].all():
            chosen = _densest(_worth(counts) * (counts == 0), size)
        counts[np.ix_(chosen, chosen)] += 1
        proposals.append([coverage.nodes[i] for i in sorted(chosen)])
    return proposals


def _worth(counts: np.ndarray) -> np.ndarray:
    """Of seeing each pair once more: most for a new pair, and more where few chains of sessions join its ends."""
    links = counts * ~np.eye(len(counts), dtype=bool)
    inverse = np.linalg.inv(np.diag(links.sum(axis=1) + 0.01) - links)  # the 0.01 keeps unlinked groups finite
    resistance = np.diag(inverse)[:, None] + np.diag(inverse) - 2 * inverse
    return resistance.clip(0) ** 0.25 / (1 + links) ** 3


def _densest(worth: np.ndarray, size: int) -> list[int]:
    """Grow a set greedily from every node, and keep the one whose pairs are worth most."""
    best: list[int] = []
    most = -1.0
    for start in range(len(worth)):
        chosen, gain, total = [start], worth[start].copy(), 0.0
        while len(chosen) < size:
            gain[chosen] = -np.inf
            chosen.append(int(gain.argmax()))
            total += gain[chosen[-1]]
            gain += worth[chosen[-1]]
        if total > most:
            best, most = chosen, total
    return best
