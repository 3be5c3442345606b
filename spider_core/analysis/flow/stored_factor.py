"""How an estimate holds its factor, from which every measure follows.

The factor lies on axes of its own, so that it stays whole when targets, sources or frequencies are selected. It is
held as coordinates, so that `where` and arithmetic on the estimate leave it alone. As lags in single precision it
takes as much room as the PDC.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from scipy import fft

from spider_core.inference.factor import Factor, Network
from spider_core.inference.normalization import normalizing_factors
from spider_core.measures.coherence import standardised_spectrum
from spider_core.settings import EstimateSettings
from spider_core.spectra.dataset import diagonal


def factor_coordinates(cube: xr.Dataset, network: Network, settings: EstimateSettings) -> dict[str, Any]:
    """A part is one factor: there is one in all, or one for each session. Their matrices are laid end to end."""
    holds = np.zeros((len(network.factors), len(network.nodes)), bool)
    lags, noise = [], []
    for part, (nodes, factor) in enumerate(network.factors):
        holds[part, nodes] = True
        order = np.argsort(nodes)
        lags.append(_standardised_lags(factor, order))
        noise.append(factor.noise[order[:, None], order].ravel())
    coordinates = {
        "factor_lag": ("factor_lag", np.arange(len(lags[0])) / (2 * cube.frequency.values[-1]), {"units": "s"}),
        "factor_part": np.arange(len(holds)),
        "factor_node": list(network.nodes),
        "factor_entry": np.arange(sum(map(len, noise)), dtype=np.int32),
        "factor_holds": (("factor_part", "factor_node"), holds),
        "factor_polynomial": (("factor_lag", "factor_entry"), lags[0] if len(lags) == 1 else np.hstack(lags)),
        "factor_noise": ("factor_entry", np.concatenate(noise)),
    }
    if "power" in cube:  # a cube of the first release has none
        filters = _node_filters(cube, network, settings)
        coordinates["factor_filter"] = (("factor_lag", "factor_node"), fft.irfft(filters, axis=0))
    return coordinates


def _standardised_lags(factor: Factor, order: np.ndarray) -> np.ndarray:
    """(lag, entry), a row at a time so that no copy of the factor is held."""
    spread = np.sqrt(np.diag(factor.noise))
    lags = np.empty((2 * len(factor.lag_polynomial) - 2, len(order), len(order)), np.float32)
    for place, row in enumerate(order):
        polynomial = factor.lag_polynomial[:, row] * (spread / spread[row])
        lags[:, place] = fft.irfft(polynomial[:, order].astype(np.complex64), axis=0)
    return lags.reshape(len(lags), -1)


def _node_filters(cube: xr.Dataset, network: Network, settings: EstimateSettings) -> np.ndarray:
    """(frequency, node): what turns the factor's nodes back into the recorded ones."""
    power = cube.power.transpose("frequency", "row").values
    if settings.method != "joint":
        return 1 / normalizing_factors(power, settings.with_steps(bool(cube.attrs["has_areas"])).normalization)
    # The joint model keeps each node's shape, and loses only its gain.
    modelled = diagonal(standardised_spectrum(network.factor)) * np.diag(network.factor.noise)
    return np.broadcast_to(_gain(np.sqrt(power / modelled)), power.shape)


def _gain(filters: np.ndarray) -> np.ndarray:
    """The geometric mean over frequency, which is a minimum-phase filter's value at lag 0."""
    return np.exp(np.trapezoid(np.log(np.abs(filters)), axis=0) / (len(filters) - 1))


def stored_frequencies(estimate: xr.Dataset) -> np.ndarray:
    return fft.rfftfreq(estimate.sizes["factor_lag"], float(estimate.factor_lag[1]))


def stored_network(estimate: xr.Dataset) -> Network:
    """The factor of the normalised nodes, as the estimator found it."""
    lags = estimate.factor_polynomial.transpose("factor_lag", "factor_entry").values
    factors, first = [], 0
    for holds in estimate.factor_holds.transpose("factor_part", "factor_node").values:
        nodes = np.flatnonzero(holds)
        entries, shape = slice(first, first + len(nodes) ** 2), (len(nodes), len(nodes))
        noise = estimate.factor_noise.values[entries].reshape(shape)
        spread = np.sqrt(np.diag(noise))
        polynomial = fft.rfft(lags[:, entries].astype(float), axis=0).reshape(-1, *shape)
        factors.append((nodes, Factor(polynomial * (spread[:, None] / spread), noise)))
        first = entries.stop
    return Network(estimate.factor_node.values.tolist(), factors)


def as_recorded(network: Network, estimate: xr.Dataset) -> Network:
    """The stored network, with each node's own filter and gain put back."""
    filters = fft.rfft(estimate.factor_filter.transpose("factor_lag", "factor_node").values, axis=0)
    factors = []
    for nodes, factor in network.factors:
        gain = _gain(filters[:, nodes])
        polynomial = factor.lag_polynomial * gain[:, None] / filters[:, None, nodes]
        factors.append((nodes, Factor(polynomial, factor.noise * np.outer(gain, gain))))
    return replace(network, factors=factors)
