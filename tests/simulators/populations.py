"""Simulated subjects who each show a few of twelve nodes, which lie along a gradient in three groups."""

from collections.abc import Callable

import numpy as np
import xarray as xr
from scipy.signal import lfilter

import spider_core as sp

NODES = [f"x{i + 1}" for i in range(12)]
LADDER = {
    "groups": {node: ("early", "middle", "late")[i // 4] for i, node in enumerate(NODES)},
    "gradients": {"order": {node: i for i, node in enumerate(NODES)}},
}
RATE = 100  # Hz
Samples = Callable[[np.ndarray, np.random.Generator], np.ndarray]  # of these nodes


def spectrum(samples: np.ndarray, nodes: np.ndarray) -> xr.Dataset:
    return sp.cross_spectrum(sp.Recording.from_signals(samples, RATE, [NODES[i] for i in nodes]))


def some_nodes(rng: np.random.Generator, count: int = 4) -> np.ndarray:
    return np.sort(rng.permutation(len(NODES))[:count])


def cohort(samples: Samples, rng: np.random.Generator, n_subjects: int = 30) -> dict:
    """The arguments of `arrows`."""
    seen = {f"s{i:02d}": some_nodes(rng) for i in range(n_subjects)}
    spectra = {name: spectrum(samples(nodes, rng), nodes) for name, nodes in seen.items()}
    return {"spectra": spectra, "subjects": {name: name for name in spectra}, **LADDER}


def coupled(weights: np.ndarray, rng: np.random.Generator, seconds: int = 30, band: tuple | None = None) -> np.ndarray:
    """Each node gets the others' own noise one sample later, by (target, source) weights; with `band`, only in that."""
    noise = rng.standard_normal((seconds * RATE, len(weights)))
    passed = np.roll(noise, 1, axis=0)
    if band:
        from scipy.signal import butter

        passed = lfilter(*butter(2, band, "bandpass", fs=RATE), passed, axis=0)
    return lfilter([1], [1, -0.3], noise + passed @ weights.T, axis=0)


def own_edges(size: int, rng: np.random.Generator, strength: float = 0.15) -> np.ndarray:
    """A subject's own, which point anywhere."""
    return strength * (rng.random((size, size)) < 0.25) * ~np.eye(size, dtype=bool)


def downhill(coupling: float, seconds: int = 30, band: tuple | None = None) -> Samples:
    """Each node drives all later ones, besides the subject's own edges."""

    def samples(nodes: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return coupled(own_edges(len(nodes), rng) + coupling * (nodes[:, None] > nodes), rng, seconds, band)

    return samples


def unequal_counts(nodes: np.ndarray, rng: np.random.Generator, seconds: int = 60) -> np.ndarray:
    """No coupling. All share a rhythm at zero lag, and the number of neurons falls from 80 to 5 along the gradient."""
    rhythm = lfilter([1], [1, -1.9 * np.cos(2 * np.pi * 6 / RATE), 0.9], rng.standard_normal(seconds * RATE))
    rates = (1 + 0.35 * rhythm / rhythm.std()).clip(0)[:, None] * np.geomspace(80, 5, len(NODES))[nodes]
    return rng.poisson(rates * 5 / RATE).astype(float)


def unequal_filters(nodes: np.ndarray, rng: np.random.Generator, seconds: int = 60) -> np.ndarray:
    """No coupling. All share an input at zero lag, and filter it more slowly along the gradient."""
    shared, poles = rng.standard_normal(seconds * RATE), np.linspace(0.1, 0.85, len(NODES))
    return np.column_stack([lfilter([1], [1, -poles[i]], shared + rng.standard_normal(len(shared))) for i in nodes])


def two_conditions(rng: np.random.Generator, added: float, n_subjects: int = 30, seconds: int = 30) -> dict:
    """The arguments of `contrast`. In b, each node also drives all later ones."""
    spectra = {}
    for subject in range(n_subjects):
        nodes = some_nodes(rng)
        weights = own_edges(len(nodes), rng)
        for condition, more in {"a": 0, "b": added}.items():
            samples = coupled(weights + more * (nodes[:, None] > nodes), rng, seconds)
            spectra[f"s{subject:02d}{condition}"] = spectrum(samples, nodes)
    labels = {"conditions": {name: name[-1] for name in spectra}, "subjects": {name: name[:-1] for name in spectra}}
    return {"spectra": spectra, **labels, **LADDER}
