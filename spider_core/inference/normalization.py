"""Put sessions with different gains and filters on one scale."""

import numpy as np
from scipy import fft


def causal_half(values: np.ndarray) -> np.ndarray:
    """Of a function of frequency (the first axis): its positive lags, and half of the two that mirror themselves."""
    lags = fft.irfft(values, axis=0)
    lags[[0, len(values) - 1]] /= 2
    lags[len(values) :] = 0
    return fft.rfft(lags, axis=0)


def minimum_phase_factor(power: np.ndarray) -> np.ndarray:
    """The causal, causally invertible filter of each column of `power` (frequency, node), from its cepstrum.

    A slow node's peak at zero is narrower than the grid, and would alias in the cepstrum. So the one pole that
    explains the first two bins is taken out first.
    """
    angles = np.linspace(0, np.pi, len(power))[:, None]
    excess = (power[0] / power[1] - 1).clip(1e-12) / (2 - 2 * np.cos(angles[1]))  # pole / (1 - pole) ** 2
    pole = 2 * excess / (2 * excess + 1 + np.sqrt(4 * excess + 1))
    first_order = 1 - pole * np.exp(-1j * angles)
    return np.exp(causal_half(np.log(power * np.abs(first_order) ** 2))) / first_order


def normalizing_factors(power: np.ndarray, normalization: str | None) -> np.ndarray:
    """What to multiply each node by.

    Both normalisations give a unit diagonal. A causal filter leaves informational PDC as it was. Coherence is
    an acausal filter, and invents flow between nodes whose spectra differ in shape.
    """
    if normalization == "minimum_phase":
        return 1 / minimum_phase_factor(power)
    return power**-0.5 if normalization == "coherence" else np.ones_like(power)
