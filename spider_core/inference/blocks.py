"""One session's spectrum as plain arrays."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from spider_core.inference.normalization import minimum_phase_factor, normalizing_factors
from spider_core.spectra.dataset import diagonal, scaled


@dataclass(frozen=True)
class Correlations:
    """(lag, row, column) whitened correlations of row(t + lag) with column(t), as means over two nodes' signals."""

    size: np.ndarray  # without the sign, and less the noise
    oriented: np.ndarray  # with each pair of signals turned so that its largest correlation is positive
    signed: np.ndarray  # as recorded

    def mapped(self, change: Callable[[np.ndarray], np.ndarray]) -> "Correlations":
        return Correlations(change(self.size), change(self.oriented), change(self.signed))

    def mirrored(self) -> "Correlations":
        """With each lag for its negative, which is what conjugating a whitened spectrum does."""
        return self.mapped(lambda values: values.swapaxes(1, 2))


@dataclass(frozen=True)
class Block:
    """One session, normalised, with its nodes in the study's order."""

    nodes: np.ndarray  # rising positions in the study's list of nodes
    csd: np.ndarray
    n_averages: float
    polarity: np.ndarray
    factors: np.ndarray  # (frequency, node) by which the nodes were multiplied
    lag_window: np.ndarray  # (lag,) how much of each lag the tapers let through
    folds: np.ndarray | None = None  # (fold, frequency, row, column), scaled as `csd` is
    fold_averages: np.ndarray | None = None
    jump: np.ndarray | None = None  # the imaginary coherency at the top frequency, which `csd` has lost
    weight: float = 1.0  # in a cohort: the share of its averages that speaks of the population
    correlations: Correlations | None = None  # in a cohort without signs, where they take the place of `csd`

    def counted(self) -> "Block":
        """With only the averages that count."""
        return self if self.weight == 1 else replace(self, n_averages=self.n_averages * self.weight, weight=1.0)

    @property
    def pairs(self) -> tuple[np.ndarray, np.ndarray]:
        """An index of this block within a study-wide matrix."""
        return self.nodes[:, None], self.nodes[None, :]

    def with_signs(self, signs: np.ndarray) -> "Block":
        if (signs > 0).all():
            return self
        flips = np.outer(signs, signs)
        folds, jump = (None if part is None else part * flips for part in (self.folds, self.jump))
        return replace(self, csd=self.csd * flips, folds=folds, jump=jump)

    @property
    def whitening(self) -> np.ndarray:
        """The factors that take `csd`, however it is normalised, to its minimum-phase normalisation."""
        return 1 / (minimum_phase_factor(diagonal(self.csd) / np.abs(self.factors) ** 2) * self.factors)

    @property
    def n_folds(self) -> int:
        return 0 if self.folds is None else len(self.folds)

    def from_folds(self, chosen: np.ndarray, normalization: str | None) -> "Block":
        """The block that only these folds would have given, normalised afresh."""
        assert self.folds is not None and self.fold_averages is not None
        counts = self.fold_averages[chosen]
        csd = np.tensordot(counts / counts.sum(), self.folds[chosen], 1)
        return self.from_part(csd, float(counts.sum()), normalization)

    def from_part(self, csd: np.ndarray, n_averages: float, normalization: str | None) -> "Block":
        """The same, given the mean of those folds."""
        # A unit can be silent throughout these folds. It then stands alone, with a trace of its usual power.
        csd = csd + 1e-9 * diagonal(self.csd)[..., None] * np.eye(len(self.nodes))
        factors = normalizing_factors(diagonal(csd), normalization)
        whole = replace(self, folds=None, fold_averages=None, jump=None)
        return replace(whole, csd=scaled(csd, factors), n_averages=n_averages, factors=self.factors * factors)

    def only(self, keep: np.ndarray) -> "Block":
        """The block of the nodes at these positions, without folds."""
        csd = self.csd[:, keep[:, None], keep]
        return Block(
            self.nodes[keep],
            csd,
            self.n_averages,
            self.polarity[keep],
            self.factors[:, keep],
            self.lag_window,
            weight=self.weight,
            correlations=self.correlations and self.correlations.mapped(lambda values: values[:, keep[:, None], keep]),
        )


class LazyBlocks(Sequence[Block]):
    """Blocks that are made when they are asked for, so that a study need not fit in memory."""

    def __init__(self, length: int, make: Callable[[int], Block]) -> None:
        self._length, self._make = length, make

    def __len__(self) -> int:
        return self._length

    def __getitem__(self, i: int) -> Block:  # type: ignore[override]
        return self._make(range(self._length)[i])
