"""Small computations that illustrate each step of the method."""

import numpy as np
import xarray as xr

from spider_core.analysis.flow.estimate import estimate
from spider_core.analysis.flow.estimate_dataset import EDGE, NATS
from spider_core.inference.repair import repair
from spider_core.inference.stitching import stitch
from spider_core.inference.study import Study
from spider_core.paper.simulations.small_networks import COMMON_DRIVER
from spider_core.paper.simulations.var_sessions import per_block_estimate, record_blocks
from spider_core.settings import EstimateSettings
from spider_core.simulate.populations import LATENT_RATE, Brain
from spider_core.simulate.var import Var
from spider_core.spectra.dataset import coherency
from spider_core.spectra.multitaper import cross_spectrum

_SHOWN_BIN = 2  # low, where the common driver is strong
_RHYTHM = 6.0  # Hz
_LASSO_PENALTIES = (0.0, 0.15)  # strong enough to see on a few short windows


def overview(seed: int) -> xr.Dataset:
    rng = np.random.default_rng([seed, 3])
    return xr.merge([_stitching(rng), _areas(rng), _sparsity(rng)])


def _stitching(rng: np.random.Generator) -> xr.Dataset:
    """Two sessions of the common driver, which never see X1 with X3."""
    spectra = record_blocks(COMMON_DRIVER, [[0, 1], [1, 2]], 10_000, rng)
    settings = EstimateSettings.checked({"method": "paper"})
    cube = stitch(Study(spectra, settings))
    stitched = estimate(spectra, "paper")
    return xr.Dataset(
        {
            "coefficient": (EDGE, COMMON_DRIVER.coefficients[0]),
            "recorded": (("session", "source"), cube.sign.values != 0),
            "local_flow": (EDGE, per_block_estimate(spectra, 0).flow.values, NATS),
            "coherence": (EDGE, np.abs(coherency(repair(cube, settings).csd.values[_SHOWN_BIN]))),
            "coherence_frequency": ((), cube.frequency.values[_SHOWN_BIN], {"units": "cycles per sample"}),
            "flow": stitched.flow,
            "imputed": stitched.imputed,
        },
        {"session": [1, 2]},
    )


def _areas(rng: np.random.Generator) -> xr.Dataset:
    """Two areas of spiking neurons that share a rhythm, before and after spectral PCA."""
    coefficients = np.zeros((2, 2, 2))
    coefficients[:, 0, 0] = 2 * 0.93 * np.cos(2 * np.pi * _RHYTHM / LATENT_RATE), -(0.93**2)
    coefficients[0, 1, 0] = 0.5
    recording = Brain(["1", "2"], Var(coefficients, np.eye(2))).record(["1", "2"], 300, rng, n_units=(8, 9))

    def coherence(**settings: str) -> xr.DataArray:
        csd = cross_spectrum(recording, 1, 2, 30, n_folds=1, **settings).csd
        return csd.copy(data=np.abs(coherency(csd.values))).drop_attrs(deep=False)

    between = coherence(nodes="channels").isel(row=slice(8), column=slice(8, None))
    return xr.Dataset(
        {
            "neuron_coherence": between.mean(("row", "column")),
            "area_coherence": coherence(reduction="spectral").isel(row=0, column=1, drop=True),
        }
    )


def _sparsity(rng: np.random.Generator) -> xr.Dataset:
    """The inverse spectrum of a briefly recorded chain of twelve nodes, without and with the lasso."""
    size = 12
    chain = Var((0.2 * np.eye(size) + 0.45 * np.eye(size, k=-1))[None], np.eye(size))
    spectra = record_blocks(chain, [np.arange(size)], 1500, rng)
    partial = []
    for penalty in _LASSO_PENALTIES:
        settings = EstimateSettings.checked({"method": "paper", "penalty": penalty})
        csd = repair(stitch(Study(spectra, settings)), settings).csd.values[_SHOWN_BIN]
        partial.append(np.abs(coherency(np.linalg.inv(csd))))
    nodes = np.arange(1, size + 1)
    return xr.Dataset(
        {"partial_coherence": (("penalty", "row", "column"), partial)},
        {"penalty": list(_LASSO_PENALTIES), "row": nodes, "column": nodes},
    )
