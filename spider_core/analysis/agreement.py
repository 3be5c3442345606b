"""How far sessions agree about the pairs that they share."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from spider_core.inference.blocks import Block

Part = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Agreement:
    """Normalised inner products of cross-spectra between sessions: 1 is the same shape, 0 unrelated, NaN no overlap."""

    overall: float
    directional: float  # of the imaginary parts alone, which carry the direction of flow
    by_session: np.ndarray  # each session against all others
    directional_by_session: np.ndarray
    shared_pairs: np.ndarray  # pairs of each session that another session saw too


def session_agreement(blocks: Sequence[Block], n_nodes: int) -> Agreement:
    """Pooled over each pair of nodes and each two sessions that saw it, so strong pairs count for more.

    The blocks must have a unit diagonal.
    """

    def compare(part: Part) -> tuple[np.ndarray, np.ndarray]:
        sizes = [np.sqrt(_inner(part(block.csd), part(block.csd))) for block in blocks]
        most = [(own * rest).sum() for own, rest in zip(sizes, _of_others(blocks, sizes, n_nodes), strict=True)]
        return _products(blocks, part, n_nodes), np.array(most)

    whole, imaginary = compare(np.asarray), compare(np.imag)
    return Agreement(
        float(_ratio(*np.sum(whole, axis=1))),
        float(_ratio(*np.sum(imaginary, axis=1))),
        _ratio(*whole),
        _ratio(*imaginary),
        np.array([np.count_nonzero(count) for count in _other_sessions(blocks, n_nodes)]),
    )


def shared_direction(blocks: Sequence[Block], halves: tuple[Sequence[Block], Sequence[Block]], n_nodes: int) -> float:
    """Of the imaginary cross-spectrum that repeats within sessions, the share that also repeats between them.

    Unlike the plain agreement, this is not lowered by sampling noise.
    """
    within = sum(
        (_inner(first.csd.imag, second.csd.imag) * count).sum()
        for first, second, count in zip(*halves, _other_sessions(blocks, n_nodes), strict=True)
    )
    return float(np.clip(_ratio(_products(blocks, np.imag, n_nodes).sum(), np.asarray(within)), -1, 1))


def _inner(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.triu((first * second.conj()).real.sum(axis=0), 1)


def _of_others(blocks: Sequence[Block], values: Sequence[np.ndarray], n_nodes: int) -> list[np.ndarray]:
    """For each block, the sum of the other blocks' values at its pairs."""
    total = np.zeros((*values[0].shape[:-2], n_nodes, n_nodes), values[0].dtype)
    for block, own in zip(blocks, values, strict=True):
        total[..., *block.pairs] += own
    return [total[..., *block.pairs] - own for block, own in zip(blocks, values, strict=True)]


def _products(blocks: Sequence[Block], part: Part, n_nodes: int) -> np.ndarray:
    values = [part(block.csd) for block in blocks]
    return np.array([_inner(*both).sum() for both in zip(values, _of_others(blocks, values, n_nodes), strict=True)])


def _other_sessions(blocks: Sequence[Block], n_nodes: int) -> list[np.ndarray]:
    return _of_others(blocks, [np.triu(np.ones(block.csd.shape[1:]), 1) for block in blocks], n_nodes)


def _ratio(products: np.ndarray, most: np.ndarray) -> np.ndarray:
    return products / np.where(most > 1e-12, most, np.nan)
