"""Slepian tapers, and the smoothing that they cause."""

from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np
from scipy.linalg import eigh_tridiagonal

_FINE = 512


def slepian_tapers(length: int, time_bandwidth: float, count: int) -> np.ndarray:
    """(time, taper), of unit energy. SciPy has them too, in a module that takes longer to import than most jobs run."""
    time = np.arange(length)
    main = ((length - 1) / 2 - time) ** 2 * np.cos(2 * np.pi * time_bandwidth / length)
    side = time[1:] * (length - time[1:]) / 2
    tapers = eigh_tridiagonal(main, side, select="i", select_range=(length - count, length - 1))[1][:, ::-1]
    # Groups with different rates need the same signs: each taper starts with a positive lobe.
    first = (np.abs(tapers) > 0.1 * np.abs(tapers).max(axis=0)).argmax(axis=0)
    return tapers * np.sign(tapers[first, np.arange(count)])


def lag_window(settings: Mapping[str, Any], lags: np.ndarray) -> np.ndarray:
    """The factor by which a spectrum with these settings damps covariance at each lag in seconds; 1 if unknown."""
    if "time_bandwidth" not in settings:
        return np.ones(len(lags))
    return np.interp(lags / settings["window"] * _FINE, np.arange(_FINE), _autocorrelation(settings["time_bandwidth"]))


@cache
def _autocorrelation(time_bandwidth: float) -> np.ndarray:
    tapers = slepian_tapers(_FINE, time_bandwidth, int(2 * time_bandwidth) - 1)
    return np.fft.irfft((np.abs(np.fft.rfft(tapers, 2 * _FINE, axis=0)) ** 2).mean(axis=1))[:_FINE]
