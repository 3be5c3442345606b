"""Directed flow from session spectra."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from spider_core.inference.blocks import Block, Spectra, Study
from spider_core.inference.pdc import informational_pdc
from spider_core.inference.repair import repair, repair_cube
from spider_core.inference.result import estimate_dataset, factorize
from spider_core.inference.stitching import choose_signs, pool, stitch
from spider_core.inference.wilson import Factor, wilson
from spider_core.notes import warn
from spider_core.parallel import own_threads
from spider_core.settings import EstimateSettings

_QUICK_TOLERANCE = 1e-3


@own_threads()
def estimate(spectra: Spectra, method: str = "stitch", penalty: float | None = None, **settings: Any) -> xr.Dataset:
    """Who drives whom at each frequency, from one spectrum, a list of them, or a dict by session name.

    Nodes are matched by name. `penalty=0` switches the graphical lasso off, and None is the method's default.
    Further keywords are the "Stitching" and "Estimate" settings of docs/settings.md.

    Returns
    -------
    xarray.Dataset
        ``pdc(frequency, target, source)``, the magnitude of informational PDC; ``flow(target, source)`` and
        ``band_flow(band, target, source)`` in nats per sample; ``n_sessions(target, source)``, zero where the
        pair was imputed; ``converged``; and the other diagnostics of docs/formats.md.
    """
    return estimate_study(Study(spectra, EstimateSettings.checked({"method": method, "penalty": penalty} | settings)))


def estimate_study(study: Study[EstimateSettings]) -> xr.Dataset:
    cube = stitch(study)
    if study.settings.method != "per_session":
        return factorize(repair(cube, study.settings), study.settings)
    pdc, converged = _per_session_pdc(study, len(study.nodes), study.settings)
    result = estimate_dataset(cube, pdc, study.settings).assign(converged=converged)
    warn(result, [] if converged else ["The estimate of some session did not converge. Raise penalty."])
    return result


def refit(blocks: Sequence[Block], n_nodes: int, settings: EstimateSettings) -> Factor:
    """The whole estimate on plain arrays, to the precision that resampling needs."""
    cube = pool(blocks, n_nodes, settings, choose_signs(blocks, n_nodes, settings))
    repaired = repair_cube(cube, settings, _QUICK_TOLERANCE)
    factor = wilson(repaired.csd, _QUICK_TOLERANCE)
    return replace(factor, converged=factor.converged and bool(repaired.converged.all()))


def refit_pdc(blocks: Sequence[Block], n_nodes: int, settings: EstimateSettings) -> tuple[np.ndarray, bool]:
    """The PDC of `refit`, and whether it converged."""
    if settings.method == "per_session":
        return _per_session_pdc(blocks, n_nodes, settings)
    factor = refit(blocks, n_nodes, settings)
    return informational_pdc(factor.lag_polynomial, factor.noise), factor.converged


def _per_session_pdc(blocks: Sequence[Block], n_nodes: int, settings: EstimateSettings) -> tuple[np.ndarray, bool]:
    """The mean of each session's own PDC, which ignores the nodes that it did not record. NaN for unseen pairs."""
    total, count = np.zeros((len(blocks[0].csd), n_nodes, n_nodes)), np.zeros((n_nodes, n_nodes))
    converged = True
    for block in blocks:
        factor = refit([replace(block, nodes=np.arange(len(block.nodes)))], len(block.nodes), settings)
        total[:, *block.pairs] += informational_pdc(factor.lag_polynomial, factor.noise)
        count[block.pairs] += 1
        converged &= factor.converged
    return total / np.where(count, count, np.nan), converged
