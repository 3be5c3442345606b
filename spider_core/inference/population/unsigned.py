"""The population's cube for areas whose signals share no sign, such as bipolar channels.

Their cross-spectra cancel, within an area and between subjects. The size of a correlation does not. So each pair of
areas gets the typical size of its signals' whitened cross-correlation at each lag, and the cube is the Fourier
transform of those.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import xarray as xr
from scipy import fft, linalg

from spider_core.inference.blocks import Block, Correlations
from spider_core.inference.repair import Repaired, repair_cube
from spider_core.inference.stitching import Cube
from spider_core.settings import EstimateSettings
from spider_core.spectra.dataset import adjoint, coherency, diagonal, is_positive_definite, scaled
from spider_core.spectra.lagged import LAGS

_PRIOR_SUBJECTS = np.geomspace(1 / 64, 16, 21)  # the weights of the prior that are tried
_CLEARLY_OPPOSED = 0.5  # of a lag's size: three signal pairs in four have the opposite sign to their peak there
_LEAST_EIGENVALUE = 0.1  # sizes need not make a valid spectrum, and a nearly singular one would amplify their errors
_RIDGE_AVERAGES = 100  # sets the first ridge of the completion, where it needs one, to 0.03


def session_correlations(spectrum: xr.Dataset, order: np.ndarray, n_lags: int, backwards: bool) -> Correlations:
    """Of the spectrum's nodes in this order, at the first `n_lags` lags. `backwards` plays the recording backwards."""
    counts, firsts = spectrum.n_signals.values[order], spectrum.first_signal.values[order]
    signals = np.concatenate([first + np.arange(count) for first, count in zip(firsts, counts, strict=True)])
    folds = spectrum.whitened_lags.transpose(*LAGS).values[:, :n_lags][..., signals[:, None], signals].astype(float)
    if backwards:
        plain = spectrum.plain_lags.transpose(*LAGS).values.mean(axis=0, dtype=float)
        folds = _played_backwards(folds, diagonal(plain)[:, signals])
    loading = np.repeat(np.eye(len(order)), counts, axis=0) * spectrum.signal_weight.values[signals, None]

    mean = folds.mean(axis=0)
    square = mean**2 - folds.var(axis=0, ddof=1) / len(folds)  # unbiased, so it can be negative
    both_ways = np.concatenate([mean, mean.swapaxes(1, 2)])
    peak = np.take_along_axis(both_ways, np.abs(both_ways).argmax(axis=0)[None], 0)
    size, oriented, signed = (loading.T @ values @ loading for values in (_root(square), np.sign(peak) * mean, mean))
    # These are then the correlations that the areas' mean signals would have, if no two signals cancelled.
    spread = np.sqrt(np.diag(size[0]).clip(1e-12))
    scale = (1 - np.eye(len(order))) / np.outer(spread, spread)
    return Correlations(size * scale, oriented * scale, signed * scale)


def _played_backwards(whitened: np.ndarray, autocovariance: np.ndarray) -> np.ndarray:
    """(fold, lag, signal, signal). Mirroring the lags is not enough, as each whitening filter must stay causal."""
    n_lags = whitened.shape[1]
    length = 4 * n_lags
    predictors = [
        linalg.solve_toeplitz(own[:-1] * (1 + 1e-6 * np.eye(len(own) - 1)[0]), own[1:]) for own in autocovariance.T
    ]
    filters = fft.rfft(np.vstack([np.ones(len(predictors)), -np.transpose(predictors)]), length, axis=0)
    causal = fft.rfft(whitened, length, axis=1) - whitened[:, :1] / 2
    return fft.irfft(scaled((causal + adjoint(causal)).conj(), filters / filters.conj()), axis=1)[:, :n_lags]


def _root(values: np.ndarray) -> np.ndarray:
    return np.sign(values) * np.sqrt(np.abs(values))


def _subject_sums(
    blocks: Sequence[Block], values: Sequence[np.ndarray], subjects: np.ndarray
) -> list[tuple[tuple[np.ndarray, np.ndarray], np.ndarray, np.ndarray]]:
    """For each subject: an index of its pairs, their weights, and (lag, pair) the weighted sums of `values`."""
    sums = []
    for subject in np.unique(subjects):
        own = np.flatnonzero(subjects == subject).tolist()
        nodes = np.unique(np.concatenate([blocks[i].nodes for i in own]))
        total, weight = np.zeros((len(values[0]), len(nodes), len(nodes))), np.zeros((len(nodes), len(nodes)))
        for i in own:
            pairs = np.ix_(*[nodes.searchsorted(blocks[i].nodes)] * 2)
            total[:, pairs[0], pairs[1]] += blocks[i].weight * values[i]
            weight[pairs] += blocks[i].weight
        rows, columns = np.nonzero(weight * (1 - np.eye(len(nodes))))
        sums.append(((nodes[rows], nodes[columns]), weight[rows, columns], total[:, rows, columns]))
    return sums


def _held_out(
    blocks: Sequence[Block], values: Sequence[np.ndarray], subjects: np.ndarray, n_nodes: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Over each subject's pairs that others saw too: its own mean, the others' sum, and the others' weight."""
    sums = _subject_sums(blocks, values, subjects)
    total, weights = np.zeros((len(values[0]), n_nodes, n_nodes)), np.zeros((n_nodes, n_nodes))
    for pairs, weight, own in sums:
        total[:, pairs[0], pairs[1]] += own
        weights[pairs] += weight
    parts = [(own / weight, total[:, pairs[0], pairs[1]] - own, weights[pairs] - weight) for pairs, weight, own in sums]
    own, others, weight = (np.concatenate(part, axis=-1) for part in zip(*parts, strict=True))
    shared = weight > 1e-9
    return own[:, shared], others[:, shared], weight[shared]


def sign_agreement(blocks: Sequence[Block], subjects: np.ndarray, n_nodes: int) -> float:
    """Of the coupling that repeats between subjects in size, the share that is left with the signs as recorded.

    It is 1 where signs mean the same in everyone, and 0 where they are random. NaN if no coupling clearly repeats.
    """

    own, others, weight = _held_out(blocks, [_of(block).signed for block in blocks], subjects, n_nodes)
    with_signs = own * others / weight
    own, others, weight = _held_out(blocks, [_of(block).size for block in blocks], subjects, n_nodes)
    in_size = own * others / weight
    # Noise leaves the sizes a little below zero, in all subjects alike, so that does not count as repeating.
    in_size = np.where((own < 0) & (others < 0), -in_size, in_size)
    if in_size.sum() <= np.sqrt((in_size**2).sum()):
        return np.nan
    return float(with_signs.sum() / in_size.sum())


def prior_subjects(blocks: Sequence[Block], subjects: np.ndarray, n_nodes: int) -> float:
    """How many subjects without coupling to add to each pair, so that it best predicts a held-out subject.

    Each block's weight must be its share of its subject.
    """
    own, others, weight = _held_out(blocks, [_root(_of(block).size) for block in blocks], subjects, n_nodes)
    errors = [((others.clip(0) / (weight + prior) - own) ** 2).sum() for prior in _PRIOR_SUBJECTS]
    return float(_PRIOR_SUBJECTS[np.argmin(errors)])


def unsigned_cube(blocks: Sequence[Block], n_nodes: int, settings: EstimateSettings, tolerance: float) -> Repaired:
    """Each block's weight is in units of the prior's."""
    n_frequencies = len(blocks[0].csd)
    roots, sizes, oriented = np.zeros((3, len(_of(blocks[0]).size), n_nodes, n_nodes))
    weights = np.zeros((n_nodes, n_nodes))
    for block in blocks:
        own = _of(block)
        # Sizes are skewed by the few contacts that face each other across a border, so their roots are averaged.
        roots[:, *block.pairs] += block.weight * _root(own.size)
        sizes[:, *block.pairs] += block.weight * np.abs(own.size)
        oriented[:, *block.pairs] += block.weight * own.oriented
        weights[block.pairs] += block.weight
    # A rhythm's correlation swings about zero. Without those signs, its coupling would move to other frequencies.
    lags = (roots.clip(0) / (weights + 1)) ** 2 * np.where(oriented < -_CLEARLY_OPPOSED * sizes, -1, 1)
    csd, seen = spectrum_of(lags, n_frequencies), weights > 0
    if seen.all():
        csd = _floored(csd)
    completion = "max_determinant" if settings.completion == "likelihood" else settings.completion
    steps = settings.model_copy(update={"completion": completion, "penalty": settings.penalty or 0.0})
    found = repair_cube(Cube(csd, seen.astype(int), seen * float(_RIDGE_AVERAGES)), steps, tolerance)
    return replace(found, csd=_floored(found.csd), inconsistent=False)


def spectrum_of(lags: np.ndarray, n_frequencies: int) -> np.ndarray:
    """The cube of white nodes with these correlations between them."""
    causal = fft.rfft(lags, 2 * (n_frequencies - 1), axis=0) + (np.eye(lags.shape[1]) - lags[0]) / 2
    return causal + adjoint(causal)


def _floored(csd: np.ndarray) -> np.ndarray:
    if is_positive_definite(csd, _LEAST_EIGENVALUE):
        return csd
    values, vectors = np.linalg.eigh(csd)
    return coherency((vectors * values.clip(_LEAST_EIGENVALUE)[:, None]) @ adjoint(vectors))


def _of(block: Block) -> Correlations:
    assert block.correlations is not None
    return block.correlations
