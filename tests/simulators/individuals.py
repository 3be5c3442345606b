"""Simulated cohorts whose subjects differ, for the population's estimate and its tests."""

from collections.abc import Iterable, Sequence

import numpy as np
import xarray as xr

from spider_core.recording.session import Recording
from spider_core.simulate.var import Var
from spider_core.spectra.multitaper import cross_spectrum

RATE = 32  # Hz, with windows of 1 s


def individual(model: Var, rng: np.random.Generator, spread: float = 0.3, own_edges: float = 0.0) -> Var:
    """Each coupling is scaled by 1 +- `spread`, and a share `own_edges` of all pairs gets one of either sign."""
    size = len(model.noise)
    others = ~np.eye(size, dtype=bool)
    while True:
        coefficients = model.coefficients * (1 + spread * others * rng.standard_normal((size, size)))
        coefficients[0] += others * (rng.random((size, size)) < own_edges) * rng.choice([-0.3, 0.3], (size, size))
        if (own := Var(coefficients, model.noise)).spectral_radius() < 0.95:
            return own


def record(
    model: Var, nodes: Iterable[int], rng: np.random.Generator, seconds: int = 60, bipolar: bool = False
) -> xr.Dataset:
    """With `bipolar`, an area is two to four channels, each with a random sign and noise of its own."""
    nodes = list(nodes)
    samples, names = model.simulate(seconds * RATE, rng, burn_in=100)[:, nodes], np.array([f"x{i + 1}" for i in nodes])
    if not bipolar:
        return cross_spectrum(Recording.from_signals(samples, RATE, names), time_bandwidth=2)
    area = np.repeat(np.arange(len(nodes)), rng.integers(2, 5, len(nodes)))
    channels = samples[:, area] * rng.choice([-1, 1], len(area)) + 0.3 * rng.standard_normal((len(samples), len(area)))
    recording = Recording.from_signals(channels, RATE, [f"c{i}" for i in range(len(area))], names[area])
    return cross_spectrum(recording, time_bandwidth=2)


def cohort(
    model: Var,
    design: Sequence[Iterable[int]],
    rng: np.random.Generator,
    spread: float = 0.3,
    own_edges: float = 0.0,
    bipolar: bool = False,
) -> list[xr.Dataset]:
    """One session for each subject, with the nodes that `design` gives it."""
    return [record(individual(model, rng, spread, own_edges), nodes, rng, bipolar=bipolar) for nodes in design]


def uncoupled(size: int) -> Var:
    return Var(0.3 * np.eye(size)[None], np.eye(size) + 0.2)


def directed_graph(size: int, rng: np.random.Generator, ordered: bool) -> Var:
    """Levels of three nodes, coupled to the next. All couplings point up, or else each points anywhere."""
    level = np.arange(size) // 3
    upward = (level[:, None] == level + 1) & (rng.random((size, size)) < 0.9)
    turned = upward & (rng.random((size, size)) < (0 if ordered else 0.5))
    weights = 0.25 * ((upward & ~turned) | turned.T) * rng.choice([-1, 1], (size, size))
    return Var((weights + 0.2 * np.eye(size))[None], np.eye(size))


def common_driver() -> Var:
    """x3 drives x1, and x2 a sample later, so x1 seems to drive x2 wherever x3 is not recorded."""
    coefficients = np.zeros((2, 3, 3))
    coefficients[0] = 0.3 * np.eye(3)
    coefficients[0, 0, 2] = coefficients[1, 1, 2] = 0.7
    return Var(coefficients, np.eye(3))
