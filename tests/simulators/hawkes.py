"""Linear Hawkes networks: each spike of a source causes `weights[target, source]` further spikes on average."""

from dataclasses import dataclass

import numpy as np

from spider_core.inference.factor import Factor
from spider_core.measures.pdc import informational_pdc


@dataclass(frozen=True)
class Hawkes:
    baseline: np.ndarray  # Hz
    weights: np.ndarray
    decay: float = 0.01  # seconds; the kernel is exponential
    delay: float = 0.005

    @property
    def rates(self) -> np.ndarray:
        return np.linalg.solve(np.eye(len(self.baseline)) - self.weights, self.baseline)

    def pdc(self, frequencies: np.ndarray) -> np.ndarray:
        angular = 2j * np.pi * frequencies[:, None, None]
        kernel = self.weights * np.exp(-angular * self.delay) / (1 + angular * self.decay)
        return informational_pdc(Factor(np.eye(len(self.baseline)) - kernel, np.diag(self.rates)))

    def simulate(self, duration: float, rng: np.random.Generator, burn_in: float = 5.0) -> list[np.ndarray]:
        """Exact spike times of each unit, drawn one generation of descendants at a time."""
        units = np.repeat(np.arange(len(self.baseline)), rng.poisson(self.baseline * (duration + burn_in)))
        generations = [(units, rng.uniform(-burn_in, duration, len(units)))]
        while len(generations[-1][0]):
            units, times = generations[-1]
            n_children = rng.poisson(self.weights[:, units])
            target, parent = (np.repeat(index, n_children[n_children > 0]) for index in np.nonzero(n_children))
            generations.append((target, times[parent] + self.delay + rng.exponential(self.decay, len(parent))))
        units, times = (np.concatenate(column) for column in zip(*generations, strict=True))
        inside = (times >= 0) & (times < duration)
        return [np.sort(times[inside & (units == unit)]) for unit in range(len(self.baseline))]
