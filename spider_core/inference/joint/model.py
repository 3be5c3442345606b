"""The joint model: a vector autoregression of which each session sees some nodes, each with its own gain."""

from dataclasses import dataclass, fields

import numpy as np

from spider_core.spectra.dataset import adjoint


@dataclass(frozen=True)
class Structure:
    order: int  # lags of the couplings
    own_order: int  # lags of each node's own dynamics, at least `order`
    shared_inputs: int  # the rank of the innovations' shared part
    sensor_noise: bool  # white noise on each node of each session, as of a sensor or of Poisson spiking
    penalty: float


@dataclass(frozen=True)
class Parameters:
    couplings: np.ndarray  # (lag, target, source), with a zero diagonal
    own: np.ndarray  # (lag, node)
    log_variance: np.ndarray  # (node,)
    loadings: np.ndarray  # (node, shared input)
    log_gains: np.ndarray  # for each node of each session in turn
    noise_levels: np.ndarray  # likewise, standard deviations; empty without sensor noise

    def flat(self) -> np.ndarray:
        return np.concatenate([getattr(self, field.name).ravel() for field in fields(self)])

    def refilled(self, vector: np.ndarray) -> "Parameters":
        """Parameters of these shapes, with the values of `vector`."""
        shapes = [getattr(self, field.name).shape for field in fields(self)]
        parts = np.split(vector, np.cumsum([np.prod(shape) for shape in shapes[:-1]]))
        return Parameters(*(part.reshape(shape) for part, shape in zip(parts, shapes, strict=True)))

    @property
    def coefficients(self) -> np.ndarray:
        lags = self.own[:, :, None] * np.eye(self.own.shape[1])
        lags[: len(self.couplings)] += self.couplings
        return lags

    @property
    def innovations(self) -> np.ndarray:
        return np.diag(np.exp(self.log_variance)) + self.loadings @ self.loadings.T

    def delays(self, angles: np.ndarray) -> np.ndarray:
        return np.exp(-1j * angles[:, None] * np.arange(1, len(self.own) + 1))

    def lag_polynomial(self, angles: np.ndarray) -> np.ndarray:
        """At `angles` in radians per sample."""
        return np.eye(self.own.shape[1]) - np.tensordot(self.delays(angles), self.coefficients, 1)

    def spectrum(self, angles: np.ndarray) -> np.ndarray:
        """Of the nodes themselves, without gains or sensor noise."""
        transfer = np.linalg.inv(self.lag_polynomial(angles))
        return transfer @ self.innovations @ adjoint(transfer)
