"""The slope of the sessions' complex Wishart log likelihood with respect to the whole spectral matrix S.

A session with the block C and n averages adds n (P C P - P) at its nodes, where P is the inverse of S at those nodes.
"""

from collections.abc import Sequence

import numpy as np

from spider_core.inference.blocks import Block
from spider_core.inference.compiled import compiled
from spider_core.inference.small_matrices import invert, misfit

_MOST_COMPILED_NODES = 32  # larger matrices are faster in BLAS


class Sessions:
    """The blocks at some frequencies."""

    def __init__(self, blocks: Sequence[Block], frequencies: np.ndarray) -> None:
        small = [block for block in blocks if len(block.nodes) <= _MOST_COMPILED_NODES]
        self._large = [(block, block.csd[frequencies]) for block in blocks if len(block.nodes) > _MOST_COMPILED_NODES]
        self._sizes = np.array([len(block.nodes) for block in small], np.int64)
        self._averages = np.array([block.n_averages for block in small], float)
        if small:
            self._nodes = np.concatenate([block.nodes for block in small]).astype(np.int64)
            entries = np.concatenate([block.csd[frequencies].reshape(len(frequencies), -1) for block in small], axis=1)
            self._real, self._imag = np.ascontiguousarray(entries.real.T), np.ascontiguousarray(entries.imag.T)

    def slope(self, spectrum: np.ndarray) -> np.ndarray:
        total = np.zeros_like(spectrum)
        if len(self._sizes):
            _add_slopes(spectrum, self._sizes, self._nodes, self._averages, self._real, self._imag, total)
        for block, csd in self._large:
            inverse = np.linalg.inv(spectrum[:, *block.pairs].astype(complex))
            total[:, *block.pairs] += block.n_averages * (inverse @ csd @ inverse - inverse)
        return total


@compiled
def _add_slopes(
    spectrum: np.ndarray,
    sizes: np.ndarray,
    nodes: np.ndarray,
    averages: np.ndarray,
    real: np.ndarray,
    imag: np.ndarray,
    total: np.ndarray,
) -> None:
    n, most = len(spectrum), sizes.max()
    p_real, p_imag = np.empty((most, most, n)), np.empty((most, most, n))
    t_real, t_imag, s_real, s_imag = np.empty((most, n)), np.empty((most, n)), np.empty((most, n)), np.empty((most, n))
    first_node = first_entry = 0
    for session, m in enumerate(sizes):
        own, c_real, c_imag = nodes[first_node : first_node + m], real[first_entry:], imag[first_entry:]
        for i in range(m):
            for j in range(i + 1):
                for f in range(n):
                    value = spectrum[f, own[i], own[j]]
                    p_real[i, j, f], p_imag[i, j, f] = value.real, value.imag
        invert(p_real, p_imag, m, t_real, t_imag, s_real)
        for j in range(m):
            misfit(p_real, p_imag, m, c_real, c_imag, j, t_real, t_imag, s_real, s_imag)
            for i in range(j + 1):
                for f in range(n):
                    value = averages[session] * complex(s_real[i, f], s_imag[i, f])
                    total[f, own[i], own[j]] += value
                    if i != j:
                        total[f, own[j], own[i]] += value.conjugate()
        first_node += m
        first_entry += m * m
