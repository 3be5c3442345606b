"""A short autoregression for each node, applied before tapering.

Tapers smooth the spectrum. Where a node has a peak or a steep slope, smoothing shifts the phase of its
cross-spectra, which then reads as directed flow. A flat spectrum has nothing to shift.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft

_MAX_ORDER = 32
_SLOW = 1.2
_EXTRAPOLATION = 0.9  # leaves the least phase error over first-order poles from 0.9 to 1


@dataclass(frozen=True)
class Whitener:
    coefficients: np.ndarray  # (lag, node), 1 at lag 0
    start_up: np.ndarray  # (node, sample, sample): shorter filters for a window's first samples

    def apply(self, samples: np.ndarray) -> np.ndarray:
        """Filter (time, window, node) using nothing from before each window."""
        length, order = len(samples), len(self.coefficients) - 1
        response = fft.rfft(self.coefficients, length, axis=0)[:, None]
        filtered = fft.irfft(fft.rfft(samples, axis=0) * response, length, axis=0)
        filtered[:order] = (self.start_up @ samples[:order].transpose(2, 0, 1)).transpose(1, 2, 0)
        return filtered

    def response(self, cycles_per_sample: np.ndarray) -> np.ndarray:
        lags = np.arange(len(self.coefficients))
        return np.exp(-2j * np.pi * cycles_per_sample[:, None] * lags) @ self.coefficients


def autocovariance(samples: np.ndarray) -> np.ndarray:
    """(lag, node), summed over windows. The sine taper keeps the window's edges out of a steep spectrum."""
    length = len(samples)
    order = min(_MAX_ORDER, length // 6)
    taper = np.sin(np.pi * (np.arange(length) + 0.5) / length)[:, None, None]
    padded = fft.next_fast_len(length + order, real=True)
    power = (np.abs(fft.rfft(samples * taper, padded, axis=0)) ** 2).sum(axis=1)
    return fft.irfft(power, padded, axis=0)[: order + 1]


def halved(samples: np.ndarray) -> np.ndarray:
    """Each window as two, each without its own mean."""
    half = len(samples) // 2
    parts = np.concatenate([samples[:half], samples[half : 2 * half]], axis=1)
    return parts - parts.mean(axis=0)


def _first_reflection(covariance: np.ndarray, of_halves: np.ndarray) -> np.ndarray:
    """Windows lose their means, which hides a memory longer than they are. Halves lose twice as much of it."""
    whole, half = (1 - own[1] / np.where(own[0] > 0, own[0], 1) for own in (covariance, of_halves))
    return np.where(half > _SLOW * whole, np.maximum(whole - _EXTRAPOLATION * (half - whole), whole / 10), whole) - 1


def fit_whitener(covariance: np.ndarray, of_halves: np.ndarray, n_samples: int) -> Whitener:
    """Levinson's recursion for all nodes at once, each stopped at the order that BIC prefers."""
    max_order, n_nodes = len(covariance) - 1, covariance.shape[1]
    correlation = covariance / np.where(covariance[0] > 0, covariance[0], 1)
    filters = np.zeros((max_order + 1, max_order + 1, n_nodes))  # (order, lag, node)
    filters[:, 0] = 1
    errors = np.full((max_order + 1, n_nodes), 1 + 1e-10)  # the excess keeps band-limited data solvable

    def extend(order: int, reflection: np.ndarray) -> None:
        filters[order, :order], filters[order, order] = filters[order - 1, :order], 0
        filters[order, 1 : order + 1] += reflection * filters[order - 1, order - 1 :: -1]
        errors[order] = errors[order - 1] * (1 - reflection**2)

    for order in range(1, max_order + 1):
        extend(order, -(filters[order - 1, :order] * correlation[order:0:-1]).sum(axis=0) / errors[order - 1])
    criterion = n_samples * np.log(errors) + 2 * np.arange(max_order + 1)[:, None] * np.log(n_samples)
    if max_order and len(of_halves) > 1:
        for order in range(1, max_order + 1):
            extend(order, filters[order, order].copy() if order > 1 else _first_reflection(covariance, of_halves))
    chosen, nodes = criterion.argmin(axis=0), np.arange(n_nodes)
    longest = chosen.max()
    start_up = np.zeros((n_nodes, longest, longest))
    for sample in range(longest):
        order_used = np.minimum(sample, chosen)
        scale = np.sqrt(errors[chosen, nodes] / errors[order_used, nodes])
        start_up[:, sample, : sample + 1] = filters[order_used, sample::-1, nodes] * scale[:, None]
    return Whitener(filters[chosen, : longest + 1, nodes].T, start_up)
