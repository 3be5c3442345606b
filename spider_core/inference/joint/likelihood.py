"""The Whittle likelihood of all sessions under the joint model, and its gradient."""

from collections.abc import Sequence

import numpy as np

from spider_core.inference.blocks import Block
from spider_core.inference.compiled import compiled
from spider_core.inference.held_out import observed_pairs
from spider_core.inference.joint.model import Parameters
from spider_core.inference.joint.observations import coarse_size, coarse_spectrum
from spider_core.inference.small_matrices import invert, misfit
from spider_core.inference.stitching import linked_pairs
from spider_core.spectra.dataset import adjoint

# Tapers make neighbouring frequencies alike. This only sets the scale of the penalty, which is then searched.
_BINS_PER_ESTIMATE = 6
_PRACTICALLY_EXACT = 1e8


class Likelihood:
    """Minus the log likelihood of one complex observation, averaged over frequency and over a node's sessions."""

    def __init__(self, blocks: Sequence[Block], n_nodes: int, longest_lag: int = 0) -> None:
        self.n_nodes = n_nodes
        self.angles = np.linspace(0, np.pi, coarse_size(len(blocks[0].csd), n_nodes, longest_lag))
        self.shares = np.full(len(self.angles), 1 / (len(self.angles) - 1))
        self.shares[[0, -1]] /= 2
        counts = np.array([block.n_averages for block in blocks])
        sizes = np.array([len(block.nodes) for block in blocks])
        self.slot_nodes = np.concatenate([block.nodes for block in blocks]).astype(np.int64)
        per_node = counts @ sizes / n_nodes
        self.n_observations = min(per_node * len(blocks[0].csd) / _BINS_PER_ESTIMATE, _PRACTICALLY_EXACT)
        observed = observed_pairs(blocks, n_nodes)
        self.free = linked_pairs(observed) & ~np.eye(n_nodes, dtype=bool)  # no coupling between unlinked groups
        self.unseen = self.free & ~observed
        self._sizes, self._weights = sizes.astype(np.int64), np.outer(counts / per_node, self.shares)
        self._pairs = [block.pairs for block in blocks]
        entries = np.hstack(
            [coarse_spectrum(block, len(self.angles)).reshape(len(self.angles), -1) for block in blocks]
        )
        self._real, self._imag = np.ascontiguousarray(entries.real.T), np.ascontiguousarray(entries.imag.T)

    def _centred(self, values: np.ndarray) -> np.ndarray:
        """Less each node's mean over sessions. A gain common to all would only trade off against the penalty."""
        means = np.bincount(self.slot_nodes, values, self.n_nodes) / np.bincount(self.slot_nodes).clip(1)
        return values - means[self.slot_nodes]

    def __call__(self, parameters: Parameters) -> tuple[float, Parameters]:
        """The value and the gradient. The value is not finite unless the model is positive definite."""
        transfer = np.linalg.inv(parameters.lag_polynomial(self.angles))
        spectrum = transfer @ parameters.innovations @ adjoint(transfer)
        gains, levels = np.exp(self._centred(parameters.log_gains)), parameters.noise_levels
        variances = levels**2 if levels.size else np.zeros(len(gains))
        data = self._sizes, self.slot_nodes, self._weights, self._real, self._imag
        value, by_spectrum, by_gain, by_variance = _sessions_loss(spectrum, gains, variances, *data)
        by_gain -= 2 * by_variance * variances
        by_noise = 2 * by_variance * levels if levels.size else levels
        pulled = by_spectrum @ transfer
        by_lag = 2 * np.tensordot(parameters.delays(self.angles), spectrum @ pulled, (0, 0)).real.swapaxes(1, 2)
        by_innovations = np.tensordot(transfer.conj(), pulled, ((0, 1), (0, 1))).real
        return value, Parameters(
            by_lag[: len(parameters.couplings)] * self.free,
            np.einsum("lii->li", by_lag),
            np.diag(by_innovations) * np.exp(parameters.log_variance),
            2 * by_innovations @ parameters.loadings,
            self._centred(by_gain),
            by_noise,
        )

    def pooled(self) -> np.ndarray:
        """The mean spectrum of each pair over its sessions, and zero where there is none."""
        total = np.zeros((len(self.angles), self.n_nodes, self.n_nodes), complex)
        count = np.zeros((self.n_nodes, self.n_nodes))
        entries = np.split(self._real + 1j * self._imag, np.cumsum(self._sizes**2)[:-1])
        for pairs, size, own in zip(self._pairs, self._sizes, entries, strict=True):
            total[:, *pairs] += own.T.reshape(-1, size, size)
            count[pairs] += 1
        return total / count.clip(1)


@compiled
def _sessions_loss(
    spectrum: np.ndarray,
    gains: np.ndarray,
    variances: np.ndarray,
    sizes: np.ndarray,
    nodes: np.ndarray,
    weights: np.ndarray,
    real: np.ndarray,
    imag: np.ndarray,
) -> tuple[float, np.ndarray, np.ndarray, np.ndarray]:
    """The weighted sum of log det M + trace(C / M), where M is a session's part of `spectrum` with its gains and noise.

    Also its slopes: by the spectrum, by the log of a factor on all of a node's M, and by the variance of its noise.
    """
    n, most = len(spectrum), sizes.max()
    p_real, p_imag = np.empty((most, most, n)), np.empty((most, most, n))
    t_real, t_imag, s_real, s_imag = np.empty((most, n)), np.empty((most, n)), np.empty((most, n)), np.empty((most, n))
    by_spectrum, by_gain, by_variance = np.zeros_like(spectrum), np.zeros(len(nodes)), np.zeros(len(nodes))
    value, first, first_entry = 0.0, 0, 0
    for session, m in enumerate(sizes):
        own, gain, weight = nodes[first:], gains[first:], weights[session]
        for i in range(m):
            for j in range(i + 1):
                for f in range(n):
                    entry = spectrum[f, own[i], own[j]]
                    p_real[i, j, f], p_imag[i, j, f] = gain[i] * gain[j] * entry.real, gain[i] * gain[j] * entry.imag
            for f in range(n):
                p_real[i, i, f] += variances[first + i]
        invert(p_real, p_imag, m, t_real, t_imag, s_real)
        for i in range(m):
            for f in range(n):
                value -= weight[f] * np.log(s_real[i, f])
        for j in range(m):
            misfit(p_real, p_imag, m, real[first_entry:], imag[first_entry:], j, t_real, t_imag, s_real, s_imag)
            for f in range(n):
                value += weight[f] * (t_real[j, f] + 1)
                by_gain[first + j] -= 2 * weight[f] * t_real[j, f]
                by_variance[first + j] -= weight[f] * s_real[j, f]
            for i in range(j + 1):
                for f in range(n):
                    slope = weight[f] * gain[i] * gain[j] * complex(s_real[i, f], s_imag[i, f])
                    by_spectrum[f, own[i], own[j]] -= slope
                    if i != j:
                        by_spectrum[f, own[j], own[i]] -= slope.conjugate()
        first += m
        first_entry += m * m
    return value, by_spectrum, by_gain, by_variance
