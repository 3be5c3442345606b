"""How far sessions agree about the pairs that they share."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from spider_core.inference.blocks import Block, Study
from spider_core.inference.stitching import choose_signs


@dataclass(frozen=True)
class Agreement:
    """Normalised inner products of cross-spectra between sessions: 1 is the same shape, 0 unrelated, NaN no overlap."""

    overall: float
    directional: float  # of the imaginary parts alone, which carry the direction of flow
    by_session: np.ndarray  # each session against all others
    shared_pairs: np.ndarray  # pairs of each session that another session saw too


def aligned_blocks(study: Study) -> list[Block]:
    blocks = list(study)
    signs = choose_signs(blocks, len(study.nodes), study.settings)
    return [block.with_signs(own) for block, own in zip(blocks, signs, strict=True)] if signs else blocks


def session_agreement(blocks: Sequence[Block], n_nodes: int) -> Agreement:
    """Pooled over every pair of nodes and every two sessions that both saw it. Blocks must have a unit diagonal."""
    total = np.zeros((len(blocks[0].csd), n_nodes, n_nodes), complex)
    for block in blocks:
        total[:, *block.pairs] += block.csd

    def compare(part: str) -> tuple[np.ndarray, np.ndarray]:
        """For each session, its inner product with the others, and the largest that their sizes allow."""

        def inner(first: np.ndarray, second: np.ndarray) -> np.ndarray:
            imaginary = (first.imag * second.imag).sum(axis=0)
            return np.triu(imaginary + (first.real * second.real).sum(axis=0) * (part == "whole"), 1)

        sizes = [np.sqrt(inner(block.csd, block.csd)) for block in blocks]
        all_sizes = np.zeros((n_nodes, n_nodes))
        for block, size in zip(blocks, sizes, strict=True):
            all_sizes[block.pairs] += size
        products = [inner(block.csd, total[:, *block.pairs] - block.csd).sum() for block in blocks]
        most = [(size * (all_sizes[block.pairs] - size)).sum() for block, size in zip(blocks, sizes, strict=True)]
        return np.array(products), np.array(most)

    def ratio(products: np.ndarray, most: np.ndarray) -> np.ndarray:
        return products / np.where(most > 1e-12, most, np.nan)

    count = np.zeros((n_nodes, n_nodes), int)
    for block in blocks:
        count[block.pairs] += 1
    whole, imaginary = compare("whole"), compare("imaginary")
    return Agreement(
        float(ratio(*np.sum(whole, axis=1))),
        float(ratio(*np.sum(imaginary, axis=1))),
        ratio(*whole),
        np.array([np.triu(count[block.pairs] > 1, 1).sum() for block in blocks]),
    )
