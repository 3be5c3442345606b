"""Make sessions of two conditions alike in what must not count as a difference: grid, model order and spike counts."""

import numpy as np
import xarray as xr

from spider_core.spectra.dataset import diagonal, frequency_coordinate
from spider_core.spectra.lagged import LAGS, VARIABLES


def on_grid(spectrum: xr.Dataset, grid: np.ndarray) -> xr.Dataset:
    """By linear interpolation, which keeps matrices positive definite."""
    own = spectrum.frequency.values
    place = np.interp(grid, own, np.arange(len(own)))
    below = np.minimum(place.astype(int), len(own) - 2)
    weight = xr.Variable("frequency", place - below)
    result = spectrum.isel(frequency=below).assign_coords(frequency=frequency_coordinate(grid))
    for name, variable in spectrum.data_vars.items():
        if "frequency" in variable.dims:
            low, high = (variable.variable.isel(frequency=index) for index in (below, below + 1))
            result[name] = result[name].copy(data=(low * (1 - weight) + high * weight).values.astype(variable.dtype))
    # Lags count samples at twice the top frequency, so they would be misread under another.
    return without_lags(result) if own[-1] > 1.01 * grid[-1] else result


def without_lags(spectrum: xr.Dataset) -> xr.Dataset:
    return spectrum.drop_vars(VARIABLES, errors="ignore")


def as_if_shorter(spectrum: xr.Dataset, n_averages: float) -> xr.Dataset:
    """A long recording would be granted a longer autoregression, which finds more flow. All its data are still used."""
    share = min(n_averages / float(spectrum.n_averages), 1)
    return spectrum.assign(fold_averages=spectrum.fold_averages * share) if "fold_averages" in spectrum else spectrum


def log_signal_to_noise(spectrum: xr.Dataset) -> np.ndarray:
    """(2, node): the logarithm of signal over spiking noise, up to a constant. NaN for nodes that do not spike.

    The first row holds if a change of rate scales a neuron's fluctuations with it, and the second if it only adds
    unrelated spikes.
    """
    if "firing_rate" not in spectrum:
        return np.full((2, spectrum.sizes["row"]), np.nan)
    spiking = np.isin(spectrum.kind.values, ("spikes", "counts")) & (spectrum.firing_rate.values > 0)
    rate = np.log(np.where(spiking, spectrum.firing_rate.values, np.nan))
    return np.log(spectrum.n_channels.values) + np.array([rate, -rate])


def with_spiking_noise(spectrum: xr.Dataset, factors: np.ndarray) -> xr.Dataset:
    """With each node's spiking noise times its factor: on average, what deleting spikes at random would do."""
    power = diagonal(spectrum.csd.values)
    # Spiking noise is white, and is most of the power at high frequencies.
    added = power[len(power) // 2 :].mean(axis=0) * (factors - 1)
    if VARIABLES[0] not in spectrum:
        changed = [name for name in ("csd", "folds") if name in spectrum]
        return spectrum.assign({name: spectrum[name] + np.diag(added) for name in changed})

    # The lags are those of filtered signals, so the noise passes the same filter: their spectrum over the node's.
    nodes = np.flatnonzero(factors > 1)
    signals, share = spectrum.first_signal.values[nodes], (added / power)[:, nodes]
    share[0] = share[1]  # windows have lost their means
    n_lags, length, noisier = spectrum.sizes["lag"], 2 * (len(power) - 1), {}
    for name in VARIABLES:
        lags = spectrum[name].transpose(*LAGS).values.copy()
        own = lags[:, :, signals, signals].mean(axis=0)
        filtered = (2 * np.fft.rfft(own, length, axis=0).real - own[0]).clip(0)
        lags[:, :, signals, signals] += np.fft.irfft(filtered * share, length, axis=0)[:n_lags]
        noisier[name] = (LAGS, lags)
    return spectrum.assign(noisier)


def correlation_peaks(spectrum: xr.Dataset) -> np.ndarray:
    """(at zero lag or at the best other lag, node, node): the size of the correlation of the nodes' first signals."""
    if VARIABLES[0] in spectrum:
        first = spectrum.first_signal.values
        lags = spectrum[VARIABLES[0]].transpose(*LAGS).values[..., first[:, None], first].mean(axis=0)
    else:
        power = diagonal(spectrum.csd.values)
        lags = np.fft.irfft(spectrum.csd.values * np.exp(-np.log(power).mean(axis=1))[:, None, None], axis=0)
        lags = lags[: len(power) // 2 + 1] / np.sqrt(np.outer(diagonal(lags[0]), diagonal(lags[0])))
    later = np.abs(lags[1:]).max(axis=0)
    return np.array([np.abs(lags[0]), np.maximum(later, later.T)])


def n_components(spectrum: xr.Dataset) -> np.ndarray:
    """(node,) how many principal components stand for an area of fields; zero where its channels are kept."""
    if VARIABLES[0] not in spectrum:
        return np.zeros(spectrum.sizes["row"])
    n_signals = spectrum.n_signals.values
    return n_signals * ((n_signals > 1) & (n_signals < spectrum.n_channels.values))


def log_channels_pooled(spectrum: xr.Dataset) -> np.ndarray:
    """(node,) zero where each channel is measured on its own. Elsewhere, more channels make a cleaner signal."""
    if "n_channels" not in spectrum:
        return np.zeros(spectrum.sizes["row"])
    n_channels = spectrum.n_channels.values
    return np.log(n_channels) * ((spectrum.n_signals.values if VARIABLES[0] in spectrum else 1) < n_channels)
