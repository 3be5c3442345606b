"""Simulated cohorts with two conditions, "a" and "b", and trials in which an edge switches on."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.signal import lfilter

from spider_core.recording.session import Recording

Cohort = dict[tuple[str, str], Recording]  # by subject and condition
RATE = 100  # Hz
Change = Callable[[np.ndarray, np.random.Generator], np.ndarray]


def _names(size: int) -> list[str]:
    return [f"x{i + 1}" for i in range(size)]


def _own_edges(size: int, density: float, rng: np.random.Generator) -> np.ndarray:
    """(target, source) weights without loops, in an order of the subject's own. x1 comes before x2."""
    order = rng.permutation(size)
    order[np.isin(order, (0, 1))] = 0, 1
    place = np.argsort(order)
    return 0.4 * (rng.random((size, size)) < density) * (place[:, None] > place)


def _run(weights: np.ndarray, n_samples: int, rng: np.random.Generator) -> np.ndarray:
    noise = samples = rng.standard_normal((n_samples, len(weights)))
    for _ in weights:  # no path is longer
        samples = lfilter([1], [1, -0.3], noise + np.roll(samples, 1, axis=0) @ weights.T, axis=0)
    return samples


def field_cohort(
    rng: np.random.Generator,
    planted: float = 0.0,
    change: Change | None = None,
    n_subjects: int = 16,
    size: int = 5,
    duration: int = 30,
    density: float = 0.3,
) -> Cohort:
    """Subjects with edges of their own. In b they have four times the data, `planted` more from x1 to x2, and `change`.

    A change may drop the last columns.
    """
    cohort = {}
    for subject in range(n_subjects):
        weights = _own_edges(size, density, rng)
        first = _run(weights, duration * RATE, rng)
        weights[1, 0] += planted
        second = _run(weights, 4 * duration * RATE, rng)
        for condition, samples in {"a": first, "b": change(second, rng) if change else second}.items():
            cohort[f"s{subject}", condition] = Recording.from_signals(samples, RATE, _names(samples.shape[1]))
    return cohort


def spiking_cohort(
    rng: np.random.Generator,
    planted: float = 0.0,
    gain: float = 1.0,
    added: float = 0.0,
    n_subjects: int = 8,
    duration: int = 60,
) -> Cohort:
    """Three areas of ten neurons at 20 Hz, where x2 drives x3.

    In b, rates are multiplied by `gain`, `added` Hz of unrelated spikes join them, and x1 drives x2 by `planted`.
    """
    cohort = {}
    for subject in range(n_subjects):
        for condition, (weight, factor, extra) in {"a": (0, 1, 0), "b": (planted, gain, added)}.items():
            drive = _run(np.array([[0, 0, 0], [weight, 0, 0], [0, 0.8, 0]]), duration * RATE, rng)
            rates = 20 * factor * (1 + 0.4 * drive).clip(0) + extra
            bins = [np.repeat(np.arange(len(own)), rng.poisson(own / RATE)) for own in np.repeat(rates.T, 10, axis=0)]
            trains = [np.sort(own + rng.random(len(own))) / RATE for own in bins]
            units, areas = [f"unit{i}" for i in range(30)], np.repeat(_names(3), 10).tolist()
            cohort[f"s{subject}", condition] = Recording.from_spikes(trains, [(0, duration)], units, areas)
    return cohort


def stronger_rhythm(samples: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A 6 Hz rhythm reaches all nodes at zero lag, some more than others."""
    rhythm = lfilter([1], [1, -1.9 * np.cos(2 * np.pi * 6 / RATE), 0.9], rng.standard_normal(len(samples)))
    return samples + np.outer(rhythm / rhythm.std(), np.linspace(2, 0.5, samples.shape[1]))


def other_power(samples: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """x1 is ten times larger, and x2 has more slow power."""
    return np.column_stack([10 * samples[:, 0], lfilter([1], [1, -0.7], samples[:, 1]), samples[:, 2:]])


def switching_trials(
    rng: np.random.Generator, nodes: list[str], weight: float = 0.6, onset: float = 0.3, n_trials: int = 60
) -> Recording:
    """Trials from -0.5 to 1 s at 200 Hz. From `onset`, x1 drives x2. All three nodes have evoked responses."""
    time = np.arange(-100, 200) / 200
    samples = rng.standard_normal((n_trials, len(time), 3))
    samples[:, 2:, 1] += weight * (time[2:, None] >= onset).T * samples[:, :-2, 0]
    samples += 4 * np.exp(-(((time[:, None] - [0.08, 0.06, 0.04]) / 0.02) ** 2))
    columns = [_names(3).index(node) for node in nodes]
    whole = Recording.from_signals(samples[..., columns].reshape(-1, len(nodes)), 200, nodes)
    intervals = 1.5 * (np.arange(n_trials)[:, None] + np.array([0.0, 1.0]))
    return replace(whole, intervals=intervals, in_trials=True, epoch=(-0.5, 1.0))
