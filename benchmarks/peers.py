"""What SPIDER is timed against: other toolboxes, and plain NumPy written without tricks."""

import warnings

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.signal.windows import dpss


def binned_spike_spectrum(trains: list[np.ndarray], duration: float, window: float, top: float) -> np.ndarray:
    """Bins of 1 ms, double precision, a batched FFT and a matrix product for each window. NW is 4."""
    length, n_frequencies = round(window * 1000), round(top * window) + 1
    counts = np.array([np.bincount((train * 1000).astype(int), minlength=round(duration * 1000)) for train in trains])
    tapers = dpss(length, 4, 7)
    total = np.zeros((n_frequencies, len(trains), len(trains)), complex)
    for first in range(0, counts.shape[1] - length + 1, 10 * length):
        segments = counts[:, first : first + 10 * length].reshape(len(trains), -1, 1, length)
        transforms = np.fft.rfft((segments - segments.mean(axis=-1, keepdims=True)) * tapers)[..., :n_frequencies]
        stacked = np.ascontiguousarray(transforms.reshape(len(trains), -1, n_frequencies).transpose(2, 0, 1))
        total += stacked @ stacked.conj().swapaxes(1, 2)
    return total


def exact_spike_spectrum(
    trains: list[np.ndarray], duration: float, window: float, frequencies: np.ndarray
) -> np.ndarray:
    """The sum over spike times themselves. NW is 4."""
    fine = (np.arange(8000) + 0.5) / 8000 * window
    tapers = dpss(8000, 4, 7).T
    taper_at = CubicSpline(fine, tapers)
    of_one_spike = np.exp(-2j * np.pi * np.outer(frequencies, fine)) @ tapers / 8000
    transforms = []
    for train in trains:
        number, times = np.divmod(train, window)
        terms = np.exp(-2j * np.pi * np.outer(times, frequencies))[..., None] * taper_at(times)[:, None] - of_one_spike
        sums = np.zeros((round(duration / window), *terms.shape[1:]), complex)
        np.add.at(sums, number.astype(int), terms)
        transforms.append(sums.transpose(1, 0, 2).reshape(len(frequencies), -1))
    stacked = np.stack(transforms, axis=1)
    return stacked @ stacked.conj().swapaxes(1, 2)


def mne_spectrum(samples: np.ndarray, fs: int, top: float) -> np.ndarray:
    """Windows of 1 s and NW = 3, from 1 Hz up."""
    from mne.time_frequency import csd_array_multitaper

    epochs = samples.reshape(-1, fs, samples.shape[1]).swapaxes(1, 2)
    csd = csd_array_multitaper(epochs, fs, fmin=0.5, fmax=top + 0.5, bandwidth=6, verbose="error")
    return np.array([csd.get_data(index=i) for i in range(len(csd.frequencies))])


def scikit_learn_lasso(coherence: np.ndarray, penalty: float) -> np.ndarray:
    """The precision matrices, from the real form of twice the size."""
    from sklearn.covariance import graphical_lasso

    size = coherence.shape[1]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        doubled = [graphical_lasso(np.block([[c.real, -c.imag], [c.imag, c.real]]), penalty)[1] for c in coherence]
    return np.array([p[:size, :size] + 1j * p[size:, :size] for p in doubled])


def _two_sided(csd: np.ndarray) -> np.ndarray:
    return np.concatenate([csd, csd[-2:0:-1].conj()])


def _lag_polynomial(factor: np.ndarray, n_frequencies: int) -> np.ndarray:
    return (factor.mean(axis=0).real @ np.linalg.inv(factor))[:n_frequencies]


def spectral_connectivity_wilson(csd: np.ndarray) -> np.ndarray:
    from spectral_connectivity.minimum_phase_decomposition import minimum_phase_decomposition

    return _lag_polynomial(minimum_phase_decomposition(_two_sided(csd)[None])[0], len(csd))


def numpy_wilson(csd: np.ndarray) -> np.ndarray:
    """Wilson's iteration, batched over the frequencies from 0 to Nyquist."""
    size, half = csd.shape[1], len(csd) - 1
    root = np.linalg.cholesky(csd)
    factor = np.tile(np.linalg.cholesky(np.fft.irfft(csd, axis=0)[0]), (len(csd), 1, 1)).astype(complex)
    for _ in range(100):
        whitened = np.linalg.solve(factor, root)
        error = whitened @ whitened.conj().swapaxes(1, 2) - np.eye(size)
        if np.abs(error).max() < 1e-9:
            break
        lags = np.fft.irfft(error, axis=0)
        lags[[0, half]] /= 2
        lags[half + 1 :] = 0
        factor = factor + factor @ np.fft.rfft(lags, axis=0)
    return _lag_polynomial(_two_sided(factor), len(csd))
