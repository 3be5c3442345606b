"""The Whittle likelihood of all sessions under the joint model, and its gradient."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from spider_core.inference.blocks import Block
from spider_core.inference.held_out import observed_pairs
from spider_core.inference.joint.model import Parameters
from spider_core.inference.joint.observations import coarse_size, coarse_spectrum
from spider_core.inference.stitching import linked_pairs
from spider_core.spectra.dataset import adjoint, diagonal, scaled

# Tapers make neighbouring frequencies alike. This only sets the scale of the penalty, which is then searched.
_BINS_PER_ESTIMATE = 6
_PRACTICALLY_EXACT = 1e8


@dataclass(frozen=True)
class _Batch:
    """Sessions with the same number of nodes."""

    sessions: np.ndarray
    nodes: np.ndarray  # (session, node)
    slots: np.ndarray  # (session, node): places in the vector of gains
    csd: np.ndarray  # (frequency, session, row, column)
    weights: np.ndarray  # (frequency, session)


class Likelihood:
    """Minus the log likelihood of one complex observation, averaged over frequency and over a node's sessions."""

    def __init__(self, blocks: Sequence[Block], n_nodes: int, longest_lag: int = 0) -> None:
        self.n_nodes = n_nodes
        self.angles = np.linspace(0, np.pi, coarse_size(len(blocks[0].csd), n_nodes, longest_lag))
        self.shares = np.full(len(self.angles), 1 / (len(self.angles) - 1))
        self.shares[[0, -1]] /= 2
        counts = np.array([block.n_averages for block in blocks])
        sizes = np.array([len(block.nodes) for block in blocks])
        self.slot_nodes = np.concatenate([block.nodes for block in blocks])
        per_node = counts @ sizes / n_nodes
        self.n_observations = min(per_node * len(blocks[0].csd) / _BINS_PER_ESTIMATE, _PRACTICALLY_EXACT)
        observed = observed_pairs(blocks, n_nodes)
        self.free = linked_pairs(observed) & ~np.eye(n_nodes, dtype=bool)  # no coupling between unlinked groups
        self.unseen = self.free & ~observed
        self.batches = []
        for size in np.unique(sizes):
            sessions = np.flatnonzero(sizes == size)
            slots = (np.cumsum(sizes) - sizes)[sessions, None] + np.arange(size)
            csd = np.stack([coarse_spectrum(blocks[i], len(self.angles)) for i in sessions.tolist()], axis=1)
            weights = np.outer(self.shares, counts[sessions] / per_node)
            self.batches.append(_Batch(sessions, self.slot_nodes[slots], slots, csd, weights))

    def _centred(self, values: np.ndarray) -> np.ndarray:
        """Less each node's mean over sessions. A gain common to all would only trade off against the penalty."""
        means = np.bincount(self.slot_nodes, values, self.n_nodes) / np.bincount(self.slot_nodes).clip(1)
        return values - means[self.slot_nodes]

    def expected(self, parameters: Parameters, spectrum: np.ndarray) -> Iterator[tuple[_Batch, np.ndarray, np.ndarray]]:
        """Each batch, the model's spectra of its sessions, and their gains."""
        gains = np.exp(self._centred(parameters.log_gains))
        for batch in self.batches:
            model = scaled(spectrum[:, batch.nodes[:, :, None], batch.nodes[:, None, :]], gains[batch.slots])
            if parameters.noise_levels.size:
                np.einsum("...ii->...i", model)[...] += parameters.noise_levels[batch.slots] ** 2
            yield batch, model, gains[batch.slots]

    def __call__(self, parameters: Parameters) -> tuple[float, Parameters]:
        """The value and the gradient."""
        transfer = np.linalg.inv(parameters.lag_polynomial(self.angles))
        spectrum = transfer @ parameters.innovations @ adjoint(transfer)
        value, by_spectrum = 0.0, np.zeros_like(spectrum)
        by_gain, by_noise = np.zeros_like(parameters.log_gains), np.zeros_like(parameters.noise_levels)
        for batch, model, gains in self.expected(parameters, spectrum):
            precision = np.linalg.inv(model)
            ratio = precision @ batch.csd
            log_determinant = 2 * np.log(diagonal(np.linalg.cholesky(model))).sum(axis=-1)
            value += float((batch.weights * (log_determinant + diagonal(ratio).sum(axis=-1))).sum())
            slope = (precision - ratio @ precision) * batch.weights[..., None, None]
            by_gain[batch.slots] = 2 * (batch.weights[..., None] * (1 - diagonal(ratio))).sum(axis=0)
            if by_noise.size:
                by_variance, levels = diagonal(slope).sum(axis=0), parameters.noise_levels[batch.slots]
                by_noise[batch.slots] = 2 * by_variance * levels
                by_gain[batch.slots] -= 2 * by_variance * levels**2
            slope = scaled(slope, gains)
            for i, nodes in enumerate(batch.nodes):
                by_spectrum[:, nodes[:, None], nodes] += slope[:, i]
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
        for batch in self.batches:
            for i, nodes in enumerate(batch.nodes):
                total[:, nodes[:, None], nodes] += batch.csd[:, i]
                count[nodes[:, None], nodes] += 1
        return total / count.clip(1)
