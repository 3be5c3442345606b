"""Spiking populations: each area has a latent rate, and each session samples new neurons that follow it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from spider_core.recording import Recording
from spider_core.simulate.var import Var

LATENT_RATE = 100.0  # Hz
_MODULATION = 0.45  # standard deviation of a neuron's rate, relative to its mean


@dataclass(frozen=True)
class Brain:
    areas: list[str]
    latent: Var

    def record(
        self,
        areas: Sequence[str],
        duration: float,
        rng: np.random.Generator,
        n_units: tuple[int, int] = (25, 45),
    ) -> Recording:
        """Poisson neurons with log-normal rates around 10 Hz, from a new run of the latent network."""
        drive = self.latent.simulate(round(duration * LATENT_RATE), rng)
        trains, labels = [], []
        for area in areas:
            own = drive[:, self.areas.index(area)]
            for _ in range(rng.integers(*n_units)):
                intensity = (1 + _MODULATION * rng.uniform(0.7, 1.3) * own / own.std()).clip(0).cumsum()
                draws = np.sort(rng.uniform(0, intensity[-1], rng.poisson(rng.lognormal(2.3, 0.5) * duration)))
                trains.append(np.interp(draws, np.append(0, intensity), np.arange(len(own) + 1) / LATENT_RATE))
                labels.append(area)
        return Recording.from_spikes(trains, [(0, duration)], [f"unit{i}" for i in range(len(trains))], labels)


def theta_hierarchy(areas: Sequence[str], levels: np.ndarray, rng: np.random.Generator) -> Brain:
    """Each area rings at about 6 Hz, and is driven 20 to 30 ms later by two areas of the level below.

    Pairs within a level also exchange their fastest changes, both ways, so only theta is hierarchical.
    """
    size = len(areas)
    coefficients = np.zeros((4, size, size))
    for target, level in enumerate(levels):
        radius = 0.85 if level == 0 else 0.62
        coefficients[0, target, target] = 2 * radius * np.cos(2 * np.pi * rng.uniform(5.5, 7) / LATENT_RATE)
        coefficients[1, target, target] = -(radius**2)
        below = np.flatnonzero(levels == level - 1)
        for source in rng.choice(below, min(2, len(below)), replace=False):
            coefficients[rng.integers(1, 3), target, source] = rng.uniform(0.14, 0.2)
    for level in np.unique(levels)[1:]:
        first, second = rng.choice(np.flatnonzero(levels == level), 2, replace=False)
        coefficients[:3, [first, second], [second, first]] = np.array([[0.12], [-0.22], [0.12]])
    return Brain(list(areas), Var(coefficients, np.eye(size)))
