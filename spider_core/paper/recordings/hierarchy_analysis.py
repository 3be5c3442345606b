"""What the hierarchy figures show beyond a study's own hierarchy.nc."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
import xarray as xr

from spider_core.analysis.flow import trophic
from spider_core.errors import InputError
from spider_core.paper.common.provenance import health
from spider_core.paper.recordings.ibl_analysis import rank_correlation
from spider_core.recording.notes import recorded

# (source, target). The second toy keeps the nodes and closes loops.
_TOYS = {
    "feedforward": [(0, 1), (0, 2), (1, 3), (1, 4), (2, 4), (2, 5)],
    "recurrent": [(0, 1), (1, 3), (3, 4), (4, 5), (5, 2), (2, 0), (4, 1)],
}


def hierarchy_analysis(estimate: xr.Dataset, hierarchy: xr.Dataset) -> xr.Dataset:
    """The hierarchy, with the share of net flow that runs upward and the incoherence over all frequencies."""
    if "theta" not in hierarchy.band:
        raise InputError("The hierarchy figures need a band called 'theta'. Add it to the setting bands.")
    settings = recorded(hierarchy, "settings")
    observed = estimate.n_sessions.values > 0
    total = np.where(observed, estimate.flow.values, 0)
    incoherence, p_value = float(trophic.incoherence(total)), np.nan
    if settings["null"] == "swap" and hierarchy.attrs["n_null"]:
        null = trophic.swapped_incoherence(total, hierarchy.attrs["n_null"], np.random.default_rng(settings["seed"]))
        p_value = (1 + (null <= incoherence + 1e-12).sum()) / (1 + len(null))
    return hierarchy.drop_attrs(deep=False).assign(
        upward=("band", upward_share(np.where(observed, estimate.band_flow.values, 0), hierarchy.level.values)),
        broadband_incoherence=incoherence,
        broadband_p_value=p_value,
        null=settings["null"],
        **health(estimate),
    )


def upward_share(flow: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """Of the net flow in (..., target, source), the share that runs from a lower level to a higher one."""
    net = (flow - flow.swapaxes(-1, -2)).clip(0)
    total = net.sum(axis=(-1, -2))
    return (net * (levels[..., :, None] > levels[..., None, :])).sum(axis=(-1, -2)) / np.where(total, total, np.nan)


def levels_against_neurons(levels: xr.DataArray, spectra: Iterable[xr.Dataset], seed: int) -> xr.Dataset:
    """Whether levels (band, node) follow the number of neurons, since an area with more has a cleaner signal.

    Flow runs from clean signals to noisy ones even without coupling. That shows as a negative rho.
    """
    counts = pd.concat([spectrum.n_channels.to_series() for spectrum in spectra])
    neurons = counts.groupby(level=0).mean().reindex(levels.node.values).to_numpy()
    rho, p_value = np.transpose([rank_correlation(neurons, own, seed) for own in levels.transpose("band", ...).values])
    return xr.Dataset({"neurons": ("node", neurons), "neurons_rho": ("band", rho), "neurons_p": ("band", p_value)})


def toy_networks() -> xr.Dataset:
    flows = np.zeros((len(_TOYS), 6, 6))
    for flow, edges in zip(flows, _TOYS.values(), strict=True):
        sources, targets = zip(*edges, strict=True)
        flow[targets, sources] = 1
    return xr.Dataset(
        {
            "toy_flow": (("toy", "toy_target", "toy_source"), flows),
            "toy_level": (("toy", "toy_target"), trophic.levels(flows)),
            "toy_incoherence": ("toy", trophic.incoherence(flows)),
        },
        {"toy": list(_TOYS)},
    )
