"""What a picture of `arrows` may show as supported in one band."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from spider_core.analysis.leads.findings import passes
from spider_core.analysis.leads.ladder import FALSE_DISCOVERY_RATE
from spider_core.plots.matrices import in_span

_MOST_ARROWS = 50
_MOST_LINES = 30


@dataclass(frozen=True)
class Support:
    levels: np.ndarray | None  # by node, low for leaders
    roles: np.ndarray  # by node: 1 leads its partners, -1 follows them, 0 has no supported role
    group_arrows: list[tuple[str, str]]  # (target, source)
    n_arrows: int
    arrows: np.ndarray  # the drawn rows of (target, source)
    leads: np.ndarray  # of those
    lines: np.ndarray  # rows of (target, source) without support, if they were asked for

    @classmethod
    def of(cls, result: xr.Dataset, band: str | None, unsupported: bool = False) -> "Support":
        def found(rung: str) -> np.ndarray:
            """Files of earlier releases lack some rungs."""
            q_values = in_span(result, f"{rung}_q_value", band) if f"{rung}_q_value" in result else np.array(1.0)
            return (q_values < FALSE_DISCOVERY_RATE) & passes(result)

        arrows, lines = drawn_pairs(result, band)
        has_levels = "level" in result and any(found(rung).any() for rung in ("network", "gradient", "node"))
        group_arrows = []
        if "group_arrow" in result and passes(result):
            targets, sources = result.target_group.values.tolist(), result.source_group.values.tolist()
            group_arrows = [(targets[t], sources[s]) for t, s in np.argwhere(in_span(result, "group_arrow", band))]
        return cls(
            in_span(result, "level", band) if has_levels else None,
            np.where(found("node"), np.sign(in_span(result, "node_lead", band)), 0).astype(int),
            group_arrows,
            int(supported_arrows(result, band).sum()),
            arrows,
            in_span(result, "own_lead", band)[*arrows.T],
            lines if unsupported else lines[:0],
        )

    @property
    def involved(self) -> list[int]:
        """The nodes that something is drawn for, the most important first."""
        return list(dict.fromkeys(np.r_[np.flatnonzero(self.roles), self.arrows.ravel(), self.lines.ravel()].tolist()))


def supported_arrows(arrows: xr.Dataset, band: str | None) -> np.ndarray:
    """(target, source). None counts unless the one test of the whole ladder passes."""
    return in_span(arrows, "arrow", band).astype(bool) & passes(arrows)


def drawn_pairs(arrows: xr.Dataset, band: str | None) -> tuple[np.ndarray, np.ndarray]:
    """Rows of (target, source), largest lead first: those with an arrow, and the leading directions of other pairs."""
    lead, arrow = in_span(arrows, "own_lead", band), supported_arrows(arrows, band)

    def ranked(chosen: np.ndarray, most: int) -> np.ndarray:
        return np.argwhere(chosen)[np.argsort(-lead[chosen], kind="stable")[:most]]

    return ranked(arrow, _MOST_ARROWS), ranked((lead > 0) & ~arrow & ~arrow.T, _MOST_LINES)
