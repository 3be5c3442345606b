"""The lead of a gradient or of a pair of groups as a spectrum, with tests over frequency."""

import numpy as np
from scipy import special

from spider_core.analysis.leads.linear_model import Fit, signed_roots
from spider_core.analysis.leads.network_test import FEWEST_SUBJECTS_FOR_NETWORK, sign_flips

_N_FLIPS = 999


def spectrum(fit: Fit) -> tuple[np.ndarray, np.ndarray]:
    """(hypothesis, bin): the lead as recorded, and half the width of its 95% interval over subjects."""
    lead = fit.between(fit.model.rows.by_frequency[:, 0, 0].astype(float))
    margin = np.where(fit.has_scatter[:, None] & fit.model.population, lead.margin(), np.nan)
    return np.where(fit.count[:, None] > 0, lead.mean, np.nan), margin


def cluster_p_values(fit: Fit, seed: int) -> np.ndarray:
    """(hypothesis, bin): two-sided, and corrected over frequency by cluster mass (Maris and Oostenveld 2007).

    A bin must lie in a cluster of the lead, and in one of the net strength with the same sign.
    """
    model = fit.model
    roots = signed_roots(model.rows.by_frequency.astype(float))
    observed = fit.scores(roots)
    drawn = fit.scores(np.einsum("r,r...->r...", (1 - model.leverage) ** -0.5, roots))
    p_values = np.full((fit.size, roots.shape[-1]), np.nan)
    for hypothesis in np.flatnonzero(fit.has_scatter) if model.population else ():
        own = fit.label == hypothesis
        if (n_subjects := int(own.sum())) < FEWEST_SUBJECTS_FOR_NETWORK:
            continue
        sums = np.tensordot(sign_flips(n_subjects, _N_FLIPS, seed), drawn[own], 1)
        sums[0] = observed[own].sum(axis=0)
        # A sum over the root of the sum of squares rises with t, and needs no new variance for each draw.
        t = special.stdtrit(n_subjects - 1, 0.975)
        threshold = t * np.sqrt(n_subjects / (n_subjects - 1 + t**2))
        z = sums / np.sqrt((drawn[own] ** 2).sum(axis=0) + 1e-300)
        masses = _cluster_masses(np.array([z, -z]), threshold)  # (sign, draw, matching, quantity, bin)
        largest = masses[:, 1:].max(axis=(0, -1))[..., None]
        tails = np.array([(1 + (largest >= own[0] - 1e-9).sum(axis=0)) / len(sums) for own in masses])
        p_values[hypothesis] = tails.max(axis=(1, 2)).min(axis=0)
    return p_values


def _cluster_masses(z: np.ndarray, threshold: float) -> np.ndarray:
    """For each bin on the last axis, the sum over the run of bins above the threshold that it belongs to."""
    above = z > threshold
    masses = np.where(above, z, 0)
    for i in range(1, z.shape[-1]):
        masses[..., i] += above[..., i] * masses[..., i - 1]
    for i in reversed(range(z.shape[-1] - 1)):
        masses[..., i] = np.where(above[..., i] & above[..., i + 1], masses[..., i + 1], masses[..., i])
    return masses


def specific_p_values(fit: Fit, edges: np.ndarray, bands: list[tuple[float, float]]) -> np.ndarray:
    """(hypothesis, band): the null is that the effect is no larger in the band than outside it, octave for octave."""
    octaves = np.log2(edges)
    inside = np.array([np.diff(octaves.clip(*np.log2(np.clip(band, edges[0], None)))) for band in bands])
    outside = np.diff(octaves) - inside
    roots = signed_roots(fit.model.rows.by_frequency.astype(float))
    has_both = (inside.sum(axis=1) > 0) & (outside.sum(axis=1) > 1e-9)
    within, beyond = (roots @ (own.T / own.sum(axis=1).clip(1e-9)) for own in (inside, outside))
    above, below = fit.between(within - beyond).tails().max(axis=(2, 3))
    p_values = (2 * np.where(fit.mean(within[:, 0, 0]) > 0, above, below)).clip(max=1)
    return np.where(fit.has_scatter[:, None] & has_both & fit.model.population, p_values, np.nan)
