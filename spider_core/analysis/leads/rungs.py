"""The rungs below the network, as patterns over the rows of the table."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from spider_core.analysis.flow.estimate_dataset import EDGE
from spider_core.analysis.leads.linear_model import Fit, Hypotheses, Model
from spider_core.analysis.leads.node_scores import NodeScores
from spider_core.analysis.leads.subject_table import LEAD, NET_STRENGTH, SubjectTable

GROUP_EDGE = ("target_group", "source_group")


@dataclass(frozen=True)
class Rung:
    name: str
    axes: tuple[str, ...]
    shape: tuple[int, ...]
    cells: np.ndarray  # the places in that shape, flattened, that have a hypothesis
    hypotheses: Callable[[SubjectTable], Hypotheses]

    def fit(self, model: Model) -> Fit:
        return Fit(model, self.hypotheses(model.rows))

    def spread(self, values: np.ndarray, empty: float = np.nan) -> np.ndarray:
        """From (hypothesis, ...) to (..., *shape)."""
        whole = np.full((*values.shape[1:], int(np.prod(self.shape))), empty)
        whole[..., self.cells] = np.moveaxis(values, 0, -1)
        return whole.reshape(*values.shape[1:], *self.shape)


def two_sided(tails: np.ndarray) -> np.ndarray:
    """(hypothesis, span). The lead and the net strength must both have the sign, under every matching."""
    return (2 * tails[:, :, :, [LEAD, NET_STRENGTH]].max(axis=(2, 3)).min(axis=0)).clip(max=1)


def one_sided(tails: np.ndarray, strength: int) -> np.ndarray:
    """(hypothesis, span). The lead and this strength must both lie above zero."""
    return tails[0][:, :, [LEAD, strength]].max(axis=(1, 2))


def overall(rows: SubjectTable, patterns: np.ndarray) -> Hypotheses:
    """One hypothesis for each column of `patterns`. A pair weighs by the fourth root of its signal pairs."""
    row, label = np.nonzero(np.nan_to_num(patterns) * ~rows.is_doubled[:, None])
    return Hypotheses(row, label, patterns[row, label], np.sqrt(rows.weight[row]), patterns.shape[1])


def pair_rung(table: SubjectTable, size: int) -> Rung:
    cells = np.unique(table.target * size + table.source)

    def hypotheses(rows: SubjectTable) -> Hypotheses:
        label = cells.searchsorted(rows.target * size + rows.source)
        return Hypotheses(np.arange(len(label)), label, np.ones(len(label)), rows.weight, len(cells))

    return Rung("pair", EDGE, (size, size), cells, hypotheses)


def node_rung(size: int) -> Rung:
    def hypotheses(rows: SubjectTable) -> Hypotheses:
        row = np.flatnonzero(~rows.is_doubled)
        return Hypotheses(row, rows.source[row], np.ones(len(row)), rows.weight[row], size, tempers=True)

    return Rung("node", ("node",), (size,), np.arange(size), hypotheses)


def group_rung(scores: NodeScores) -> Rung:
    size = len(scores.group_names)
    group = np.array([scores.group_names.index(own) if own else -1 for own in scores.groups])

    def hypotheses(rows: SubjectTable) -> Hypotheses:
        target, source = group[rows.target], group[rows.source]
        row = np.flatnonzero((target != source) & (np.minimum(target, source) >= 0) & ~rows.is_doubled)
        return Hypotheses(row, (target * size + source)[row], np.ones(len(row)), np.sqrt(rows.weight[row]), size**2)

    return Rung("group", GROUP_EDGE, (size, size), np.arange(size**2), hypotheses)


def gradient_rung(scores: NodeScores) -> Rung:
    numbers = np.array(list(scores.gradients.values())).T

    def hypotheses(rows: SubjectTable) -> Hypotheses:
        return overall(rows, (numbers[rows.target] - numbers[rows.source]) * (rows.source < rows.target)[:, None])

    return Rung("gradient", ("gradient",), numbers.shape[1:], np.arange(numbers.shape[1]), hypotheses)
