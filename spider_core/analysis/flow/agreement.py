"""How far sessions agree about the pairs that they share."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from spider_core.inference.blocks import Block
from spider_core.spectra.dataset import scaled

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
    alone = np.arange(len(blocks))

    def compare(part: Part) -> tuple[np.ndarray, np.ndarray]:
        sizes = [np.sqrt(_inner(part(block.csd), part(block.csd))) for block in blocks]
        most = _with_others(blocks, sizes, alone, n_nodes, lambda own, rest: (own * rest).sum())
        return _products(blocks, part, alone, n_nodes), most

    whole, imaginary = compare(np.asarray), compare(np.imag)
    ones = [np.triu(np.ones(block.csd.shape[1:]), 1) for block in blocks]
    return Agreement(
        float(_ratio(*np.sum(whole, axis=1))),
        float(_ratio(*np.sum(imaginary, axis=1))),
        _ratio(*whole),
        _ratio(*imaginary),
        _with_others(blocks, ones, alone, n_nodes, lambda _, rest: np.count_nonzero(rest)).astype(int),
    )


def whitened_block(block: Block) -> Block:
    """Whatever normalisation the method uses, sessions are compared after the one that keeps direction."""
    factors = block.whitening
    return replace(block, csd=scaled(block.csd, factors), factors=block.factors * factors, folds=None)


def repeating_direction(first: Block, second: Block) -> np.ndarray:
    """For each pair of one session, the inner product of the imaginary cross-spectra of its two halves."""
    return _inner(first.csd.imag, second.csd.imag)


def shared_direction(blocks: Sequence[Block], within: Sequence[np.ndarray], groups: np.ndarray, n_nodes: int) -> float:
    """Of the imaginary cross-spectrum that repeats within sessions, the share that also repeats in other groups.

    `within` is each session's `repeating_direction`, and `groups` numbers its subject, or else the session itself.
    Unlike the plain agreement, this is not lowered by sampling noise.
    """
    ones = [np.ones(own.shape) for own in within]
    expected = sum((within[i] * rest).sum() for i, rest in _of_others(blocks, ones, groups, n_nodes))
    return float(np.clip(_ratio(_products(blocks, np.imag, groups, n_nodes).sum(), np.asarray(expected)), -1, 1))


def difference_of_direction(first: Sequence[Block], second: Sequence[Block], n_nodes: int) -> float:
    """In standard errors: how far each session's imaginary cross-spectrum departs from the others' in both its halves.

    Where sessions are alike, the departures of the two halves are independent noise. 0 if no pair is shared.
    """
    alone = np.arange(len(first))
    counts = dict(_of_others(first, [np.ones(block.csd.shape[1:]) for block in first], alone, n_nodes))

    def departures(half: Sequence[Block]) -> list[np.ndarray]:
        others = _of_others(half, [block.csd.imag for block in half], alone, n_nodes)
        return [np.triu(counts[i] > 0, 1) * (half[i].csd.imag - rest / counts[i].clip(1)) for i, rest in others]

    total = variance = 0.0
    for i, (one, other) in enumerate(zip(departures(first), departures(second), strict=True)):
        # Tapers make neighbouring frequencies alike, and m sessions have only m - 1 independent departures.
        repeats = len(one) / (first[i].lag_window ** 2).sum() * (1 + 1 / counts[i].clip(1))
        total, variance = total + (one * other).sum(), variance + (repeats * (one * other) ** 2).sum()
    return float(total / np.sqrt(variance + 1e-300))


def _inner(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.triu((first * second.conj()).real.sum(axis=0, dtype=float), 1)


def _of_others(
    blocks: Sequence[Block], values: Sequence[np.ndarray], groups: np.ndarray, n_nodes: int
) -> Iterator[tuple[int, np.ndarray]]:
    """Each block's position, and the sum of the values of other groups' blocks at its pairs."""
    total = np.zeros((*values[0].shape[:-2], n_nodes, n_nodes), np.result_type(values[0], float))
    for block, own in zip(blocks, values, strict=True):
        total[..., *block.pairs] += own
    for group in np.unique(groups):
        members = np.flatnonzero(groups == group).tolist()
        for i in members:
            total[..., *blocks[i].pairs] -= values[i]
        for i in members:
            yield i, total[..., *blocks[i].pairs]
        for i in members:
            total[..., *blocks[i].pairs] += values[i]


def _with_others(
    blocks: Sequence[Block],
    values: Sequence[np.ndarray],
    groups: np.ndarray,
    n_nodes: int,
    combine: Callable[[np.ndarray, np.ndarray], Any],
) -> np.ndarray:
    results = np.empty(len(blocks))
    for i, rest in _of_others(blocks, values, groups, n_nodes):
        results[i] = combine(values[i], rest)
    return results


def _products(blocks: Sequence[Block], part: Part, groups: np.ndarray, n_nodes: int) -> np.ndarray:
    values = [part(block.csd) for block in blocks]
    return _with_others(blocks, values, groups, n_nodes, lambda own, rest: _inner(own, rest).sum())


def _ratio(products: np.ndarray, most: np.ndarray) -> np.ndarray:
    return products / np.where(most > 1e-9, most, np.nan)
