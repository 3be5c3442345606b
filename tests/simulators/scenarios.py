"""Whole simulated studies, for tests and benchmarks."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import xarray as xr

from spider_core.recording.session import Recording
from spider_core.simulate.var import Var
from spider_core.spectra.multitaper import cross_spectrum


def observe(
    model: Var,
    blocks: Iterable[Iterable[int]],
    n_samples: int,
    rng: np.random.Generator,
    fs: float = 128,
    sensor_noise: float = 0.0,
    gains: bool = False,
    **settings: Any,
) -> list[xr.Dataset]:
    """The spectrum of an independent run for each block of nodes, which are named x1, x2 and so on.

    `sensor_noise` is relative to each node's standard deviation. With `gains`, each block has its own for each node.
    """
    spectra = []
    for block in map(list, blocks):
        samples = model.simulate(n_samples, rng)[:, block]
        if sensor_noise:
            samples = samples + sensor_noise * samples.std(axis=0) * rng.standard_normal(samples.shape)
        if gains:
            samples = samples * 10 ** rng.uniform(-1, 1, len(block))
        spectra.append(cross_spectrum(Recording.from_signals(samples, fs, [f"x{i + 1}" for i in block]), **settings))
    return spectra


def resonators(size: int, rng: np.random.Generator, fs: float = 128, coupling: float = 0.0) -> Var:
    """A third of the nodes ring at 6 Hz, the rest are broadband, and all share an input at zero lag.

    This fools the paper's hierarchy test. With `coupling`, each node also drives the next two: a real hierarchy.
    """
    coefficients = np.zeros((2, size, size))
    coefficients[0] = np.diag(rng.uniform(0.1, 0.6, size))
    ringing = rng.permutation(size)[: max(size // 3, 1)]
    coefficients[:, ringing, ringing] = np.array([[1.8 * np.cos(2 * np.pi * 6 / fs)], [-0.81]])
    # Scaled to each source's size, so that a ringing one does not swamp its targets.
    coefficients[1] += (
        coupling * (np.eye(size, k=-1) + np.eye(size, k=-2)) / np.where(np.isin(range(size), ringing), 5, 1)
    )
    shared = rng.uniform(0.5, 1, size)
    return Var(coefficients, np.eye(size) + np.outer(shared, shared))


def sparse_graph(size: int, rng: np.random.Generator) -> Var:
    """About one and a half edges a node, of either sign and one or two lags, so indirect paths abound."""
    while True:
        edges = (rng.random((size, size)) < 1.5 / (size - 1)) & ~np.eye(size, dtype=bool)
        weights = edges * rng.uniform(0.25, 0.5, edges.shape) * rng.choice([-1, 1], edges.shape)
        late = rng.random(edges.shape) < 0.5
        model = Var(np.stack([weights * ~late + np.diag(rng.uniform(0.1, 0.5, size)), weights * late]), np.eye(size))
        if model.spectral_radius() < 0.9:
            return model
