"""The two priors of the likelihood estimate, both taken from the data. They fade as averages grow.

The constants were chosen on the Danube and the EEG, cut into sessions with development seeds. docs/accuracy.md
measures other designs.
"""

import numpy as np

from spider_core.inference.stitching import Cube
from spider_core.spectra.dataset import coherency, mean_coherence

ROUNDS = 2  # of estimating the cube and then the weights of its pairs
LEAST_PRIOR = 0.1  # averages: enough to keep the matrix invertible where sessions contradict each other
_MOST_PRIOR = 6.0
_PRIOR_FACTOR = 2.0
# The strength of the pairs' prior is nodes / averages, times these. The inverse amplifies noise the more coherent the
# nodes are, so weakly coupled networks, whose edges the prior would bias, get little of it.
_STRENGTH, _STRENGTH_PER_COHERENCE, _MOST_STRENGTH = 4.0, 80.0, 3.0
_UNSEEN_STRENGTH, _MOST_UNSEEN_STRENGTH = 15.0, 1.5
_LEAST_VARIANCE = 0.1  # of a coherency's sampling variance, so that no pair is forced to zero


def identity_prior(cube: Cube) -> float:
    """How many averages of uncoupled nodes are added to the data.

    Ledoit and Wolf's shrinkage would add 1 / (the mean squared coherency). The cap spares the few strong edges of a
    network that is otherwise weakly coupled.
    """
    pairs = cube.observed & ~np.eye(len(cube.observed), dtype=bool)
    coherence = mean_coherence(cube.csd)[pairs].mean() if pairs.any() else 0.0
    return float(_PRIOR_FACTOR / max(coherence, _PRIOR_FACTOR / _MOST_PRIOR))


def pair_weights(spectrum: np.ndarray, precision: np.ndarray, n_averages: np.ndarray) -> np.ndarray:
    """The precision of a Gaussian prior on each pair's partial coherency, from a first estimate and its inverse.

    A pair that is coupled at any frequency is then hardly shrunk, and the noise of the others is.
    """
    size = len(n_averages)
    others, seen = ~np.eye(size, dtype=bool), n_averages > 0
    if not (seen & others).any():
        return np.zeros((size, size))
    typical = np.median(n_averages[seen & others])
    partial = np.abs(coherency(precision)) ** 2 * others
    # This is the mean for Gaussian noise, and half of the peak for coupling in a narrow band.
    variance = (partial**2).mean(axis=0) / (2 * partial.mean(axis=0)).clip(1e-30)
    # An unseen pair has no partial coherency of its own. It is likely to be direct if its nodes resemble each other
    # about as much as they resemble any node.
    coherence = (mean_coherence(spectrum) * others).clip(max=1 - 1e-9).astype(float)
    odds = coherence / (1 - coherence)
    closest = odds.max(axis=0).clip(1e-30)
    kinship = odds**2 / np.outer(closest, closest)
    expected = kinship * partial.mean(axis=0).sum() / max(kinship.sum(), 1e-30)

    scarcity = size / typical
    strength = np.where(
        seen,
        min(scarcity * (_STRENGTH + _STRENGTH_PER_COHERENCE * coherence[seen & others].mean()), _MOST_STRENGTH),
        min(scarcity * _UNSEEN_STRENGTH, _MOST_UNSEEN_STRENGTH),
    )
    return others * strength / (np.where(seen, variance, expected) + _LEAST_VARIANCE / typical)
