"""How far subjects differ, and what that leaves of a session's averages.

A subject's spectral matrix is drawn around the population's, and a session's around its subject's. Matching the
variances of that two-level Wishart model, a subject with n averages tells as much of the population as
1 / (1 / n + variance) averages would. It is the random-effects weight of DerSimonian and Laird (1986).
"""

from collections.abc import Sequence

import numpy as np

from spider_core.inference.blocks import Block
from spider_core.spectra.dataset import coherency, scaled

_MOST_COHERENCY = 0.999  # keeps Fisher's z of a duplicated node finite


def between_subject_variance(blocks: Sequence[Block], subjects: np.ndarray, n_nodes: int) -> float:
    """Of Fisher's z of a pair's complex coherency, beyond its sampling variance. NaN if no two subjects share a pair.

    Each subject is held out in turn, and predicted by the mean of the others that saw the pair. The squared errors of
    m subjects sum to (m / (m - 1))^2 times their sum of squares about the mean, so one pass over the blocks will do.
    """
    total = np.zeros((len(blocks[0].csd), n_nodes, n_nodes), complex)
    squares, sampling, count = np.zeros((3, n_nodes, n_nodes))
    for subject in np.unique(subjects):
        nodes, z, n_averages = _fisher_z([blocks[i] for i in np.flatnonzero(subjects == subject).tolist()])
        pairs, seen = np.ix_(nodes, nodes), n_averages > 0
        total[:, pairs[0], pairs[1]] += z
        squares[pairs] += (np.abs(z) ** 2).mean(axis=0)
        sampling[pairs] += seen / np.where(seen, n_averages, 1)
        count[pairs] += seen
    shared = np.triu(count > 1, 1)
    if not shared.any():
        return np.nan
    m = count[shared]
    about_mean = squares[shared] - (np.abs(total[:, shared]) ** 2).mean(axis=0) / m
    return max(float((about_mean - sampling[shared] * (m - 1) / m).sum() / (m - 1).sum()), 0.0)


def _fisher_z(sessions: Sequence[Block]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Of one subject: its nodes, (frequency, row, column) the z of its mean coherency, and each pair's averages."""
    nodes = np.unique(np.concatenate([block.nodes for block in sessions]))
    total = np.zeros((len(sessions[0].csd), len(nodes), len(nodes)), complex)
    n_averages = np.zeros(total.shape[1:])
    for block in sessions:
        pairs = np.ix_(*[nodes.searchsorted(block.nodes)] * 2)
        total[:, pairs[0], pairs[1]] += block.n_averages * coherency(scaled(block.csd, block.whitening))
        n_averages[pairs] += block.n_averages
    size = np.abs(total).clip(1e-300)
    z = np.arctanh((size / np.where(n_averages, n_averages, 1)).clip(max=_MOST_COHERENCY))
    return nodes, total / size * z, n_averages


def subject_averages(recorded: np.ndarray, n_averages: np.ndarray, subjects: np.ndarray) -> np.ndarray:
    """For each session, the averages that its subject has in all for a typical pair of its nodes."""
    totals = np.empty(len(subjects))
    for subject in np.unique(subjects):
        own = subjects == subject
        common = recorded[own].astype(float) @ recorded[own].T
        pairs = common * (common - 1)
        np.fill_diagonal(pairs, np.diag(pairs).clip(1))
        totals[own] = pairs @ n_averages[own] / np.diag(pairs)
    return totals
