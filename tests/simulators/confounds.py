"""Simulated studies in which the way of recording, or the subject, looks like a direction."""

from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter

from spider_core.recording.session import Recording

UNIT_COUNTS = dict(zip("ABCDEFGH", (80, 60, 40, 30, 15, 10, 7, 5), strict=True))
SPARSE_TO_DENSE = list(zip("EFGH", "ABCD", strict=True))  # (source, target)
_RATE = 200  # Hz, of the latent rates
_DELAY = 4  # samples: 20 ms
_FIRING = 5  # Hz, of each neuron


@dataclass(frozen=True)
class Samples:
    values: np.ndarray  # (time, node)
    fs: int
    names: list[str]

    def recording(self) -> Recording:
        return Recording.from_signals(self.values.astype(float), self.fs, self.names)


def _standard(values: np.ndarray) -> np.ndarray:
    return values / values.std(axis=0)


def rhythm_counts(
    rng: np.random.Generator,
    coupling: float = 0.0,
    n_sessions: int = 14,
    duration: int = 300,
    damping: float = 0.97,
    rhythm: float = 0.3,
) -> list[Samples]:
    """Spike counts of areas of 80 down to 5 neurons that share a 6 Hz rhythm at zero lag. Each session sees five areas.

    With `coupling`, each sparse area also passes its own fluctuations to a well-sampled one, 20 ms later.
    `rhythm` is the standard deviation of the shared part of a rate, relative to its mean.
    """
    areas, sizes, length = list(UNIT_COUNTS), np.array(list(UNIT_COUNTS.values())), duration * _RATE
    poles = [1, -2 * damping * np.cos(2 * np.pi * 6 / _RATE), damping**2]
    sessions = []
    for _ in range(n_sessions):
        own = 0.3 * _standard(lfilter([1], [1, -0.7], rng.standard_normal((length, len(areas))), axis=0))
        for source, target in SPARSE_TO_DENSE:
            own[_DELAY:, areas.index(target)] += coupling * own[:-_DELAY, areas.index(source)]
        rates = (1 + own + rhythm * _standard(lfilter([1], poles, rng.standard_normal(length)))[:, None]).clip(0)
        seen = np.sort(rng.permutation(len(areas))[:5])
        counts = rng.poisson(rates[:, seen] * sizes[seen] * _FIRING / _RATE)
        sessions.append(Samples(counts, _RATE, [areas[i] for i in seen]))
    return sessions


def as_spikes(counts: Samples, rng: np.random.Generator) -> Recording:
    """A session of `rhythm_counts`, with each spike given a time within its bin and one of its area's neurons."""
    trains, labels = [], []
    for area, own in zip(counts.names, counts.values.T, strict=True):
        size, bins = UNIT_COUNTS[area], np.repeat(np.arange(len(own)), own)
        times = np.sort(bins + rng.random(len(bins))) / counts.fs
        unit = rng.integers(size, size=len(times), dtype=np.uint8)
        trains += np.split(times[np.argsort(unit, kind="stable")], np.bincount(unit, minlength=size).cumsum()[:-1])
        labels += [area] * size
    span = [(0, len(counts.values) / counts.fs)]
    return Recording.from_spikes(trains, span, [f"unit{i}" for i in range(len(trains))], labels)


def filtered_input(rng: np.random.Generator, size: int = 8, n_sessions: int = 14, duration: int = 100) -> list[Samples]:
    """A third of the nodes ring at 6 Hz, the rest are broadband, and all share an input at zero lag. No coupling."""
    poles = [[1, -pole] for pole in rng.uniform(0.1, 0.6, size)]
    for i in rng.permutation(size)[: max(size // 3, 1)]:
        poles[i] = [1, -1.8 * np.cos(2 * np.pi * 6 / 128), 0.81]
    shares, sessions = rng.uniform(0.5, 1, size), []
    for _ in range(n_sessions):
        shared, nodes = rng.standard_normal(duration * 128), np.sort(rng.permutation(size)[:5])
        samples = [lfilter([1], poles[i], shares[i] * shared + rng.standard_normal(len(shared))) for i in nodes]
        sessions.append(Samples(np.column_stack(samples), 128, [f"x{i + 1}" for i in nodes]))
    return sessions


def own_networks(
    rng: np.random.Generator, shared: float = 0.0, n_subjects: int = 16, size: int = 6, duration: int = 60
) -> list[Samples]:
    """A session of each subject, with strong edges of its own that point anywhere. All have x1 to x2 at `shared`."""
    sessions = []
    for _ in range(n_subjects):
        order = rng.permutation(size)
        if shared:
            order[np.isin(order, (0, 1))] = 0, 1
        samples = rng.standard_normal((100 * duration, size))
        for place, target in enumerate(order):
            weights = 0.5 * (rng.random(place) < 0.4)
            if shared and target == 1:
                weights[order[:place] == 0] = shared
            samples[1:, target] += samples[:-1, order[:place]] @ weights
            samples[:, target] = lfilter([1], [1, -0.3], samples[:, target])
        sessions.append(Samples(samples, 100, [f"x{i + 1}" for i in range(size)]))
    return sessions
