"""One session's leads and Granger strengths between its nodes, fold by fold.

Values are jackknife pseudo-values: their weighted mean over folds is the session's estimate, and they scatter as
independent estimates from single folds would. So any test can treat folds as observations.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from spider_core.analysis.counted_twice import doubled_edges, reference_leak
from spider_core.analysis.leads.pairwise_granger import choose_orders, pairwise_granger
from spider_core.inference.held_out import MIN_FOLDS
from spider_core.inference.normalization import minimum_phase_factor
from spider_core.measures.flow import band_weights
from spider_core.recording.notes import recorded
from spider_core.spectra.dataset import diagonal, scaled, unpack
from spider_core.spectra.lagged import LAGS, VARIABLES, as_correlations, lagged_covariance
from spider_core.spectra.stored_flags import has_average_reference, was_prewhitened
from spider_core.threads import parallel_map

_LOWEST_ORDER = 8
# A lead comes from signals that still have their own rhythms, so its model also spans this many seconds, at up to
# so many lags. On the waking iEEG atlas, leads repeated less with 0.05 s and no better with 0.2 s.
_MEMORY, _MEMORY_LAGS = 0.1, 32


@dataclass(frozen=True)
class SessionLeads:
    names: list[str]
    lead: np.ndarray  # (fold, span, target, source), antisymmetric, in square roots of nats
    strength: np.ndarray  # (fold, span, target, source): pairwise Granger causality without its noise floor, in nats
    fold_shares: np.ndarray  # (fold,) sums to one. A session with too few folds has one, and keeps its noise floor.
    n_signal_pairs: np.ndarray  # (target, source), zero on the diagonal
    artefact: np.ndarray  # as `strength`: the part of it that the way of recording could explain
    net_strength: np.ndarray  # as `strength`, less that of the other direction
    by_frequency: np.ndarray  # (lead or net strength, bin, target, source), as if each bin filled the whole range

    def without_artefacts(self) -> "SessionLeads":
        mean, artefact = (np.tensordot(self.fold_shares, own, 1) for own in (self.strength, self.artefact))
        left = self.strength * np.where(mean > 0, 1 - artefact / mean.clip(1e-300), 1).clip(0, 1)
        return replace(self, strength=self.strength - self.artefact, net_strength=left - left.swapaxes(2, 3))


def frequency_bins(top: float) -> np.ndarray:
    """Edges in Hz, a quarter of an octave apart. They start at 1 Hz, or lower where that leaves under six octaves."""
    low = min(1.0, top / 64)
    return np.geomspace(low, top, round(4 * np.log2(top / low)) + 1)


def session_leads(spectrum: xr.Dataset, spans: Sequence[tuple[float, float]], bins: ArrayLike = ()) -> SessionLeads:
    """For frequency spans in Hz. Every pair of signals of two nodes is measured, and then they are averaged.

    `bins` are the edges of further spans, which need no folds.
    """
    node, signal_weights, kept = _signals(spectrum)
    plain, whitened, counts = _lags(spectrum, kept)
    names, top = [str(name) for name in spectrum.row.values], float(spectrum.frequency[-1])
    shares, size = counts / counts.sum(), len(names)
    pairs = np.ascontiguousarray(np.argwhere(node[:, None] < node))
    cells = node[pairs[:, 0]] * size + node[pairs[:, 1]]
    n_pairs = np.bincount(cells, minlength=size**2).reshape(size, size)
    pair_weights = signal_weights[pairs].prod(axis=1)
    pair_weights /= np.bincount(cells, pair_weights)[cells]
    grid = np.linspace(0, top, max(2 * plain.shape[1] - 1, 33))
    edges = np.asarray(bins, float)
    all_weights = band_weights(grid, {str(i): span for i, span in enumerate([*spans, *pairwise(edges)])})
    all_weights[len(spans) :] *= (top / np.diff(edges))[:, None]

    of_spans = all_weights[: len(spans)]

    n_tapers = int(2 * recorded(spectrum, "settings", {}).get("time_bandwidth", 1)) - 1
    n_samples = counts.sum() / n_tapers * 2 * (spectrum.sizes["frequency"] - 1)
    orders = choose_orders(np.tensordot(shares, whitened, 1), pairs, _LOWEST_ORDER, n_samples)
    long_orders = orders.clip(min(round(2 * top * _MEMORY), _MEMORY_LAGS, plain.shape[1] - 1))

    def by_node(values: np.ndarray) -> np.ndarray:
        return np.reshape([np.bincount(cells, span * pair_weights, size**2) for span in values], (-1, size, size))

    def measure(mixture: np.ndarray, weights: np.ndarray = of_spans) -> np.ndarray:
        both_ways = pairwise_granger(np.tensordot(mixture, plain, 1), pairs, long_orders, weights, True)
        net = both_ways[:, 0] - both_ways[:, 1]
        lead = by_node((net[0] - net[1]) / np.sqrt(2 * both_ways.sum(axis=(0, 1)) + 1e-30))
        to_first, to_second = pairwise_granger(np.tensordot(mixture, whitened, 1), pairs, orders, weights, False)[0]
        return np.stack([lead - lead.swapaxes(1, 2), by_node(to_first) + by_node(to_second).swapaxes(1, 2)])

    whole, by_frequency = np.split(measure(shares, all_weights), [len(spans)], axis=1)
    by_frequency[1] -= by_frequency[1].swapaxes(1, 2).copy()  # the two directions' noise floors cancel
    values = whole[None]
    if len(shares) > 1:
        without = np.array(parallel_map(measure, shares * (1 - np.eye(len(shares))) / (1 - shares)[:, None]))
        values = without + (whole - without) / shares[:, None, None, None, None]
        # The jackknife's correction removes a strength's noise floor. A lead has none, and would only get noisier.
        values[:, 0] += whole[0] - np.tensordot(shares, values[:, 0], 1)
    lead, strength = values.swapaxes(0, 1)
    doubled = doubled_edges(spectrum, names)
    mean = np.tensordot(shares, strength, 1).clip(0)
    artefact = np.where(doubled, mean, reference_leak(mean) if has_average_reference(spectrum) else 0)
    artefact = artefact + strength.swapaxes(2, 3) * has_false_phase(spectrum)
    lead = np.where(doubled & doubled.T, 0, lead)
    net = strength - strength.swapaxes(2, 3)
    return SessionLeads(names, lead, strength, shares, n_pairs + n_pairs.T, artefact, net, by_frequency)


def _signals(spectrum: xr.Dataset) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each signal's node, weight and stored position. Nodes may have been dropped or reordered since."""
    nodes = np.arange(spectrum.sizes["row"])
    if VARIABLES[0] not in spectrum:
        return nodes, np.ones(len(nodes)), nodes
    sizes, firsts = spectrum.n_signals.values, spectrum.first_signal.values
    kept = np.concatenate([first + np.arange(size) for first, size in zip(firsts, sizes, strict=True)])
    return np.repeat(nodes, sizes), spectrum.signal_weight.values[kept], kept


def _lags(spectrum: xr.Dataset, kept: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Plain and whitened (fold, lag, signal, signal) covariances, and the averages in each fold."""
    counts = spectrum.fold_averages.values if "fold_averages" in spectrum else np.ones(spectrum.sizes.get("fold", 1))
    if VARIABLES[0] in spectrum:
        plain, whitened = (spectrum[name].transpose(*LAGS).values[..., kept[:, None], kept] for name in VARIABLES)
    else:
        csd = spectrum.csd.values
        if "folds" in spectrum:
            packed = spectrum.folds.values
        else:
            packed, counts = (csd.real + csd.imag)[None], np.array([float(spectrum.n_averages)])
        factors = 1 / minimum_phase_factor(diagonal(csd))
        gain = np.exp(-np.log(diagonal(csd)).mean(axis=1))
        flat = (scaled(unpack(fold), factors) for fold in packed)
        plain = as_correlations(np.array([lagged_covariance(fold, gain) for fold in packed]))
        whitened = as_correlations(np.array([lagged_covariance(fold.real + fold.imag) for fold in flat]))
    if len(counts) < MIN_FOLDS:
        plain, whitened = (np.tensordot(counts / counts.sum(), lags, 1)[None] for lags in (plain, whitened))
        counts = counts.sum(keepdims=True)
    return plain, whitened, counts


def has_false_phase(spectrum: xr.Dataset) -> bool:
    """Whether leads must come from a spectrum that was whitened and then smoothed, as in the first release.

    Of two nodes that share a rhythm, the noisier then seems to lead, while the cleaner seems to drive. So an arrow from
    such a spectrum must also be the stronger of the pair's two directions.
    """
    return VARIABLES[0] not in spectrum and was_prewhitened(spectrum)
