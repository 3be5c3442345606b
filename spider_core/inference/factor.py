"""What inference ends in, whatever the estimator, and what every measure starts from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from spider_core.notices import Notice


@dataclass(frozen=True)
class Factor:
    lag_polynomial: np.ndarray  # (frequency, target, source): the inverse of H, the identity at lag 0
    noise: np.ndarray  # covariance of the innovations
    converged: bool = True
    n_iterations: int = 0
    residual: float = 0.0  # largest entry of the difference from the identity of S whitened by its factor
    acausal_share: float = 0.0  # of the factor's energy, at negative lags: large when the grid is too coarse


@dataclass(frozen=True)
class Network:
    """Labelled factors: one of all nodes, or, for the baseline `per_session`, one for each session."""

    nodes: Sequence[str]
    factors: Sequence[tuple[np.ndarray, Factor]]  # each with the positions of its nodes in `nodes`
    diagnostics: Mapping[str, Any] = field(default_factory=dict)  # become variables of the estimate
    notes: Sequence[Notice] = ()
    solution: Any = None  # in the estimator's own terms, for it to start from

    @classmethod
    def of(cls, nodes: Sequence[str], factor: Factor, notes: Sequence[Notice] = (), **diagnostics: Any) -> "Network":
        return cls(nodes, [(np.arange(len(nodes)), factor)], diagnostics, notes)

    @property
    def converged(self) -> bool:
        return all(factor.converged for _, factor in self.factors)

    @property
    def factor(self) -> Factor:
        """The only factor."""
        ((_, factor),) = self.factors
        return factor
