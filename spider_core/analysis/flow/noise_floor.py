"""`excess_flow`: flow less what sampling noise alone adds to it.

Flow is a square, so the error of the complex PDC adds its own square, most for pairs that few sessions saw. An
estimate from half of the folds strays from the full estimate as far as that strays from the truth. So the square of
that difference is the floor.
"""

import numpy as np
import xarray as xr

from spider_core import shortcuts
from spider_core.inference import held_out
from spider_core.inference.blocks import Block, LazyBlocks
from spider_core.inference.estimator import Estimator
from spider_core.inference.factor import Network
from spider_core.inference.stitching import signed_blocks
from spider_core.inference.study import Study
from spider_core.measures.flow import band_weights, usable_bands
from spider_core.measures.pdc import pdc_in_parts

_EXACT = 1e12  # averages, from which there is no noise to speak of


def noise_floor(study: Study, cube: xr.Dataset, estimator: Estimator, network: Network) -> xr.DataArray:
    """(span, target, source), for all frequencies and then for each band."""
    top = study.frequencies[-1]
    spans = {"": (0.0, top)} | {f" {name}": span for name, span in usable_bands(study.settings.bands, top).items()}
    floor = xr.DataArray(np.zeros((len(spans), len(study.nodes), len(study.nodes))))
    if study.settings.pooling == "unsigned":
        floor.attrs["comment"] = "Equal to flow, as the noise was taken out of each correlation before pooling."
    elif min(study.n_folds) >= 2:
        # A small network has few edges over which the floor's own noise could average out, and is quick to refit.
        is_small = not shortcuts.takes("one_floor_half", len(study.nodes)) and min(study.n_folds) >= held_out.MIN_FOLDS
        halves = (held_out.ALTERNATE, held_out.PAIRED) if is_small else (held_out.ALTERNATE,)
        blocks, near = signed_blocks(study, cube, with_folds=True), estimator.near(network)
        for half in halves:
            density = floor_density(blocks, half, near, network)
            floor += np.tensordot(band_weights(study.frequencies, spans), density, 1) / len(halves)
    elif cube.n_averages.values[cube.n_sessions.values > 0].min() < _EXACT:
        floor[:] = np.nan
        floor.attrs["comment"] = (
            f"Unknown, as session {study.sessions[int(np.argmin(study.n_folds))]} has no folds from which to measure "
            "the noise. cross_spectrum keeps them, and spectrum_from_array cannot."
        )
    return floor


def with_excess_flow(estimate: xr.Dataset, floor: xr.DataArray) -> xr.Dataset:
    description = {"units": "nats per sample", "long_name": "flow less its noise floor", **floor.attrs}
    values = floor.values * estimate.linked.values
    return estimate.assign(
        excess_flow=(estimate.flow - values[0]).assign_attrs(description),
        band_excess_flow=(estimate.band_flow - values[1:]).assign_attrs(description),
    )


def floor_density(blocks: LazyBlocks, pattern: np.ndarray, estimator: Estimator, network: Network) -> np.ndarray:
    """(frequency, target, source): half of the squared error of the PDC, as flow is half of its square."""

    def half(i: int) -> Block:
        block = blocks[i]
        return block.from_folds(held_out.marked(block, pattern), estimator.settings.normalization)

    size, n_frequencies = len(network.nodes), len(network.factors[0][1].lag_polynomial)
    resampled = estimator.refit_half(LazyBlocks(len(blocks), half))
    total, count = np.zeros((n_frequencies, size, size)), np.zeros((size, size))
    for (nodes, factor), (_, other) in zip(network.factors, resampled.factors, strict=True):
        for (part, pdc), (_, strayed) in zip(pdc_in_parts(factor), pdc_in_parts(other), strict=True):
            total[part, nodes[:, None], nodes] += np.abs(pdc - strayed) ** 2 / 2
        count[nodes[:, None], nodes] += 1
    total *= ~np.eye(size, dtype=bool) / count.clip(1)
    return total
