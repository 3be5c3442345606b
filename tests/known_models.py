"""Published small models, with closed forms written apart from the library's."""

import numpy as np

import spider_core as sp
from spider_core.simulate.var import Var
from tests.simulators.scenarios import observe

Q = 0.25 * np.sqrt(2)
OSCILLATOR = {(1, 1, 1): 0.95 * np.sqrt(2), (1, 1, 2): -0.9025}
PAIR = {(4, 4, 1): Q, (4, 5, 1): Q, (5, 4, 1): -Q, (5, 5, 1): Q}
CHAIN = OSCILLATOR | PAIR | {(2, 1, 1): -0.5, (3, 2, 2): 0.4, (4, 3, 1): -0.5}


def from_terms(terms, noise):
    """`terms` maps (target, source, lag), counted from 1, to a coefficient."""
    coefficients = np.zeros((max(lag for *_, lag in terms), len(noise), len(noise)))
    for (target, source, lag), value in terms.items():
        coefficients[lag - 1, target - 1, source - 1] = value
    return Var(coefficients, np.array(noise, float))


def from_matrices(matrices, noise):
    return Var(np.array(matrices, float), np.array(noise, float))


MODELS = {
    "baccala2": from_matrices([[[0.5, 0.3, 0.4], [-0.5, 0.3, 1.0], [0, -0.3, -0.2]]], np.eye(3)),
    "baccala3": from_terms(OSCILLATOR | PAIR | {(2, 1, 2): 0.5, (3, 1, 3): -0.4, (4, 1, 2): -0.5}, np.eye(5)),
    "baccala4": from_terms(CHAIN, np.eye(5)),
    "baccala5": from_terms(CHAIN | {(1, 5, 2): 0.5}, np.eye(5)),
    "dhamala1": from_matrices(
        [[[0.8, 0, 0.4], [0, 0.53, 0], [0, 0.5, 0.5]], np.diag([-0.5, -0.8, -0.2])], np.diag([0.25, 1, 0.25])
    ),
    "dhamala2": from_matrices([[[0.53, 0.5], [0, 0.53]], np.diag([-0.8, -0.8])], 0.25 * np.eye(2)),
    "takahashi": from_terms({(1, 2, 2): -0.64, (1, 3, 1): 0.8, (3, 2, 1): 0.8}, np.eye(3)),
    "ding": from_matrices([[[0.9, 0], [0.16, 0.8]], [[-0.5, 0], [-0.2, -0.5]]], [[1, 0.4], [0.4, 0.7]]),
    "baccala2022": from_matrices(
        [[[1.27, 0, 0], [0.64, 0, 1], [0.32, 0, 0.5]], [[-0.81, 0, 0], [-0.41, 0, 0], [-0.2, 0.5, -0.64]]],
        [[1, 0.5, 0.25], [0.5, 2.25, 1.125], [0.25, 1.125, 3.562]],
    ),
    # x1 = w1 + w2[1] and x2 = w2, which is also this autoregression.
    "moving_average": from_matrices([[[0, 1], [0, 0]]], [[1, 1], [1, 5]]),
    "common_driver": from_matrices([[[0.3, 0, 0.6], [0, 0.3, 0.6], [0, 0, 0.8]]], 0.1 * np.eye(3)),
}

# (source, target) -> flow in nats per sample, to four decimals. Every other edge is zero.
FLOWS = {
    "baccala2": {(1, 2): 0.1346, (2, 1): 0.0422, (2, 3): 0.0422, (3, 1): 0.0384, (3, 2): 0.3134},
    "baccala3": {(1, 2): 0.0922, (1, 4): 0.0922, (1, 3): 0.0555, (4, 5): 0.0657, (5, 4): 0.0657},
    "baccala4": {(1, 2): 0.2981, (2, 3): 0.0742, (3, 4): 0.1116, (4, 5): 0.0657, (5, 4): 0.0657},
    "baccala5": {
        (1, 2): 0.2981,
        (2, 3): 0.0742,
        (3, 4): 0.1116,
        (4, 5): 0.0657,
        (5, 4): 0.05,
        (5, 1): 0.1066,
    },
    "dhamala1": {(2, 3): 0.4477, (3, 1): 0.0893},
    "dhamala2": {(2, 1): 0.1957},
    "takahashi": {(2, 1): 0.1115, (2, 3): 0.1872, (3, 1): 0.2473},
    "ding": {(1, 2): 0.0267},
    "baccala2022": {(1, 2): 0.1205, (1, 3): 0.0152, (2, 3): 0.0577, (3, 2): 0.3970},
    "moving_average": {(2, 1): 0.8814},
    "common_driver": {(3, 1): 0.1233, (3, 2): 0.1233},
}


def names_of(nodes):
    return [f"x{i + 1}" for i in (range(nodes) if isinstance(nodes, int) else nodes)]


def closed_form(model, n_frequencies):
    """The spectrum and the magnitude of informational PDC, one frequency at a time."""
    size = len(model.noise)
    spectra, pdcs = [], []
    for f in np.linspace(0, 0.5, n_frequencies):
        a = np.eye(size) - sum(c * np.exp(-2j * np.pi * f * (lag + 1)) for lag, c in enumerate(model.coefficients))
        precision = a.conj().T @ np.linalg.inv(model.noise) @ a
        spectra.append(np.linalg.inv(precision))
        pdcs.append(np.abs(a) / np.sqrt(np.outer(np.diag(model.noise), np.diag(precision).real)))
    return np.array(spectra), np.array(pdcs)


def exact_blocks(model, blocks, n_frequencies=513, rng=None, n_averages=1000):
    """Exact spectra of each block of nodes; with `rng`, each block and node has its own gain."""
    csd, frequencies = closed_form(model, n_frequencies)[0], np.linspace(0, 100, n_frequencies)
    spectra = []
    for block in map(list, blocks):
        gain = 10 ** rng.uniform(-6, 6, len(block)) if rng else np.ones(len(block))
        part = csd[:, block][:, :, block] * np.outer(gain, gain)
        spectra.append(sp.spectrum_from_array(part, frequencies, names_of(block), n_averages))
    return spectra


def simulated_blocks(model, blocks, n_samples, rng, **settings):
    """Spectra of an independent simulation, at 200 Hz, for each block of nodes."""
    return observe(model, blocks, n_samples, rng, 200, **settings)


def edge(result, source, target, variable="flow"):
    source, target = (f"x{node}" if isinstance(node, int) else node for node in (source, target))
    return float(result[variable].sel(source=source, target=target))
