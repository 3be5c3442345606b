"""Trophic levels and incoherence (MacKay, Johnson and Sansom 2020) of flow matrices (..., target, source)."""

from functools import lru_cache

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import connected_components

_NEGLIGIBLE = 1e-12  # of the strongest node's flow: a weaker pair joins nothing


def _laplacian(flow: np.ndarray) -> np.ndarray:
    """Plus a term that holds the mean level of each connected part at zero, which makes it invertible."""
    size = flow.shape[-1]
    laplacian = np.subtract(-flow, flow.swapaxes(-1, -2), dtype=float, order="C")
    for own in laplacian.reshape(-1, size, size):
        degree = -own.sum(axis=1)
        same_part = _same_part((own < -_NEGLIGIBLE * degree.max()).tobytes(), size)
        own += (degree.max() or 1) / size * same_part
        own.flat[:: size + 1] += degree
    return laplacian


@lru_cache(maxsize=4)  # bands and draws nearly always have the same pairs
def _same_part(joined: bytes, size: int) -> np.ndarray:
    part = connected_components(np.frombuffer(joined, bool).reshape(size, size), directed=False)[1]
    return part[:, None] == part


def _imbalance(flow: np.ndarray) -> np.ndarray:
    return flow.sum(axis=-1) - flow.sum(axis=-2)


def _share(part: np.ndarray, whole: np.ndarray) -> np.ndarray:
    return (part / np.where(whole > 0, whole, 1)).clip(0, 1)


def levels(flow: np.ndarray) -> np.ndarray:
    """Low for sources, high for sinks, with mean zero in each connected part."""
    return np.linalg.solve(_laplacian(flow), _imbalance(flow)[..., None])[..., 0]


def incoherence(flow: np.ndarray) -> np.ndarray:
    """0 when every edge climbs exactly one level; 1 when there is no hierarchy, or no flow."""
    return 1 - _share((levels(flow) * _imbalance(flow)).sum(axis=-1), flow.sum(axis=(-1, -2)))


def swapped_incoherence(flow: np.ndarray, n_draws: int, rng: np.random.Generator) -> np.ndarray:
    """The paper's null, (draw, ...): each pair's two flows change places with probability one half."""
    inverse, total = np.linalg.inv(_laplacian(flow)), flow.sum(axis=(-1, -2))  # no swap changes these
    net = np.triu(flow - flow.swapaxes(-1, -2))
    draws = np.empty((n_draws, *flow.shape[:-2]))
    for i in range(n_draws):
        imbalance = _imbalance(net * rng.choice([-1.0, 1.0], flow.shape[-2:]))
        draws[i] = 1 - _share(((inverse @ imbalance[..., None])[..., 0] * imbalance).sum(axis=-1), total)
    return draws


def shares(flow: np.ndarray) -> dict[str, np.ndarray]:
    """Feedforward, circulating and reciprocal shares of the total flow, which sum to one.

    Net flow splits into a gradient, weight times level difference, and a remainder without divergence. The two
    are orthogonal under the energy sum(flow^2 / weight), whose parts divide the net share between them.
    """
    reverse = flow.swapaxes(-1, -2)
    weights, net = flow + reverse, flow - reverse
    one_way = _share(np.abs(net).sum(axis=(-1, -2)), weights.sum(axis=(-1, -2)))
    energy = (net**2 / np.where(weights > 0, weights, 1)).sum(axis=(-1, -2)) / 2
    gradient = _share((levels(flow) * _imbalance(flow)).sum(axis=-1), energy)
    return {
        "feedforward": one_way * gradient,
        "circulating": one_way * (1 - gradient),
        "reciprocal": 1 - one_way,
    }


def jackknife(flow: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """With each node's row and column left out in turn: the incoherence, and Spearman's correlation of the
    remaining levels with the full ones. Both have shape (band, node) for `flow` of shape (band, target, source).
    """
    size = flow.shape[-1]
    full = levels(flow)
    incoherences, correlations = np.full((2, len(flow), size), np.nan)
    for node in range(size if size > 2 else 0):
        rest = np.delete(np.arange(size), node)
        reduced = flow[:, rest[:, None], rest]
        new_levels = levels(reduced)
        incoherences[:, node] = 1 - _share((new_levels * _imbalance(reduced)).sum(axis=-1), reduced.sum(axis=(1, 2)))
        old, new = (pd.DataFrame(own).rank(axis=1).to_numpy() - size / 2 for own in (full[:, rest], new_levels))
        with np.errstate(invalid="ignore"):
            correlations[:, node] = (old * new).sum(axis=1) / np.sqrt((old**2).sum(axis=1) * (new**2).sum(axis=1))
    return incoherences, correlations
