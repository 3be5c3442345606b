"""The slope of the sessions' complex Wishart log likelihood with respect to the whole spectral matrix S.

A session with the block C and n averages adds n (P C P - P) at its nodes, where P is the inverse of S at those nodes.
"""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from spider_core.inference.blocks import Block
from spider_core.inference.compiled import compiled
from spider_core.inference.small_matrices import invert, misfit
from spider_core.threads import chunks

_MOST_COMPILED_NODES = 32  # larger matrices are faster in BLAS
_LANES = 64  # matrices that are worked on at once; with few frequencies, those of several sessions


class Sessions:
    """The blocks at some frequencies."""

    def __init__(self, blocks: Sequence[Block], frequencies: np.ndarray) -> None:
        self._large = [(block, block.csd[frequencies]) for block in blocks if len(block.nodes) > _MOST_COMPILED_NODES]
        by_size = defaultdict(list)
        for block in blocks:
            if len(block.nodes) <= _MOST_COMPILED_NODES:
                by_size[len(block.nodes)].append(block)
        self._small = [
            _side_by_side(own[part], frequencies)
            for own in by_size.values()
            for part in chunks(len(own), _LANES // len(frequencies))
        ]

    def slope(self, spectrum: np.ndarray) -> np.ndarray:
        total = np.zeros_like(spectrum)
        for group in self._small:
            _add_slopes(spectrum, *group, total)
        for block, csd in self._large:
            inverse = np.linalg.inv(spectrum[:, *block.pairs].astype(complex))
            total[:, *block.pairs] += block.n_averages * (inverse @ csd @ inverse - inverse)
        return total


def _side_by_side(blocks: Sequence[Block], frequencies: np.ndarray) -> tuple[np.ndarray, ...]:
    """Of equally large blocks: their nodes, their averages, and the two parts of (entry, session x frequency)."""
    entries = np.concatenate([block.csd[frequencies] for block in blocks]).reshape(-1, len(blocks[0].nodes) ** 2).T
    nodes, averages = [block.nodes for block in blocks], [block.n_averages for block in blocks]
    return np.array(nodes, np.int64), np.array(averages, float), entries.real.copy(), entries.imag.copy()


@compiled
def _add_slopes(
    spectrum: np.ndarray, nodes: np.ndarray, averages: np.ndarray, real: np.ndarray, imag: np.ndarray, total: np.ndarray
) -> None:
    n, m, lanes = len(spectrum), nodes.shape[1], real.shape[1]
    p_real, p_imag = np.empty((m, m, lanes)), np.empty((m, m, lanes))
    t_real, t_imag = np.empty((m, lanes)), np.empty((m, lanes))
    s_real, s_imag = np.empty((m, lanes)), np.empty((m, lanes))
    for session, own in enumerate(nodes):
        for i in range(m):
            for j in range(i + 1):
                for f in range(n):
                    value = spectrum[f, own[i], own[j]]
                    p_real[i, j, session * n + f], p_imag[i, j, session * n + f] = value.real, value.imag
    invert(p_real, p_imag, m, t_real, t_imag, s_real)
    for j in range(m):
        misfit(p_real, p_imag, m, real, imag, j, t_real, t_imag, s_real, s_imag)
        for session, own in enumerate(nodes):
            for i in range(j + 1):
                for f in range(n):
                    value = averages[session] * complex(s_real[i, session * n + f], s_imag[i, session * n + f])
                    total[f, own[i], own[j]] += value
                    if i != j:
                        total[f, own[j], own[i]] += value.conjugate()
