"""Levels of nodes from the leads of pairs, and noisy leads drawn towards what those levels predict.

The model: lead(target, source) = level(target) - level(source) + the pair's own part + noise.
"""

import numpy as np

_ROUNDS = 40


def _laplacian(weights: np.ndarray) -> np.ndarray:
    return np.diag(weights.sum(axis=1)) - weights


def levels_and_shrunk(lead: np.ndarray, variance: np.ndarray, seen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Least-squares levels, low for leaders, and each pair's posterior mean. `variance` is that of each lead.

    How far levels and the pairs' own parts vary is learnt from the leads, by MacKay's fixed point for the marginal
    likelihood. A precise lead therefore stays as it is.
    """
    size, scale = len(lead), float(np.mean(lead[seen] ** 2)) if seen.any() else 0.0
    if not scale:
        return np.zeros(size), lead
    of_pairs = of_levels = scale / 3
    for _ in range(_ROUNDS):
        weights = seen / (of_pairs + variance)
        covariance = np.linalg.inv(_laplacian(weights) + np.eye(size) / of_levels)
        levels = covariance @ (weights * lead).sum(axis=1)
        predicted = levels[:, None] - levels
        own = of_pairs * weights * (lead - predicted)
        spread = np.diag(covariance)[:, None] + np.diag(covariance) - 2 * covariance
        # Each variance is a sum of squares over the number of values that the data determine.
        of_levels = (levels**2).sum() / max(size - np.trace(covariance) / of_levels, 1e-9) + 1e-4 * scale
        of_pairs = (own**2).sum() / max((of_pairs * weights * (1 - weights * spread)).sum(), 1e-9) + 1e-4 * scale
    fitted = np.linalg.pinv(_laplacian(weights), rcond=1e-10, hermitian=True) @ (weights * lead).sum(axis=1)
    return fitted, predicted + own
