"""Weighted means over sessions or subjects, with tests against their noise and against their scatter."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

FEWEST_SUBJECTS = 3


@dataclass(frozen=True)
class Measured:
    """Values of one session or subject. Their last axes are those of `weight`, which is zero where there is none."""

    mean: np.ndarray
    variance: np.ndarray  # of the mean, from folds; NaN without folds
    freedom: np.ndarray | float
    weight: np.ndarray

    @classmethod
    def of_folds(cls, values: np.ndarray, shares: np.ndarray, weight: np.ndarray) -> "Measured":
        mean, freedom = np.tensordot(shares, values, 1), len(shares) - 1
        scatter = np.tensordot(shares, (values - mean) ** 2, 1)
        return cls(mean, scatter / freedom if freedom else np.full(mean.shape, np.nan), max(freedom, 1), weight)


def _over(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    return top / np.where(bottom > 0, bottom, np.inf)


class Tally:
    """Running sums, so that units are added one at a time. The last `n_axes` of `shape` run over nodes."""

    def __init__(self, shape: tuple[int, ...], n_axes: int) -> None:
        self.count, self.weight, self._weight_squared = np.zeros((3, *shape[-n_axes:]))
        self._sums = np.zeros((6, *shape))

    def add(self, unit: Measured, nodes: np.ndarray) -> None:
        where: Any = (..., *np.ix_(*[nodes] * self.count.ndim))
        w, y, noise = unit.weight, unit.mean, unit.weight**2 * unit.variance
        self.count[where] += w > 0
        self.weight[where] += w
        self._weight_squared[where] += w**2
        terms = [w * y, w * y**2, w**2 * y, (w * y) ** 2, noise, noise**2 / unit.freedom]
        self._sums[where] += np.stack(terms)

    @property
    def mean(self) -> np.ndarray:
        return _over(self._sums[0], self.weight)

    @property
    def noise(self) -> np.ndarray:
        """The variance of the mean that sampling within the units causes."""
        return _over(self._sums[4], self.weight**2)

    @property
    def freedom(self) -> np.ndarray:
        """Of `noise`, by Satterthwaite's rule."""
        return _over(self._sums[4] ** 2, self._sums[5]).clip(1)

    @property
    def scatter(self) -> np.ndarray:
        """The weighted sum of the units' squared distances from the mean."""
        return (self._sums[1] - self.weight * self.mean**2).clip(0)

    def p_within(self) -> np.ndarray:
        """One-sided, for a mean above zero in these very units: fixed effects."""
        return special.stdtr(self.freedom, -_over(self.mean, np.sqrt(self.noise)))

    def p_between(self) -> np.ndarray:
        """One-sided, for a mean above zero in the population of units: random effects. NaN with too few."""
        mean, freedom = self.mean, (_over(self.weight**2, self._weight_squared) - 1).clip(1e-3)
        squares = self._sums[3] - 2 * mean * self._sums[2] + mean**2 * self._weight_squared
        variance = _over(squares.clip(0), self.weight**2) * (freedom + 1) / freedom
        tail = special.stdtr(freedom, -mean / np.sqrt(variance + 1e-300))
        return np.where(self.count >= FEWEST_SUBJECTS, tail, np.nan)
