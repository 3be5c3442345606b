"""Directed flow from session spectra."""

from typing import Any

import xarray as xr

from spider_core.inference.blocks import Spectra, Study
from spider_core.inference.refit import refit_pdc
from spider_core.inference.repair import repair
from spider_core.inference.result import estimate_dataset, factorize
from spider_core.inference.stitching import aligned_blocks, stitch
from spider_core.notes import encode, recorded, warn
from spider_core.parallel import own_threads
from spider_core.settings import EstimateSettings


@own_threads()
def estimate(
    spectra: Spectra, method: str = "stitch", penalty: float | str | None = None, **settings: Any
) -> xr.Dataset:
    """Who drives whom at each frequency, from one spectrum, a list of them, or a dict by session name.

    Nodes are matched by name. `method` is "stitch", "joint", "auto" or "paper". `penalty=0` switches the graphical
    lasso off, "cv" chooses it on held-out folds, and None is the method's default.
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
    """The estimate. Its attribute `settings` holds whatever was chosen from the data, and `choice` says why."""
    cube = stitch(study)
    if study.settings.method not in ("joint", "auto") and study.settings.penalty != "cv":
        return _from_cube(study, cube, study.settings)
    from spider_core.inference.choice import choose  # SciPy's optimisers are slow to import
    from spider_core.inference.joint.result import joint_estimate

    blocks = aligned_blocks(study, with_folds=True)
    choice = choose(blocks, len(study.nodes), study.settings)
    is_joint = choice.settings.method == "joint"
    result = joint_estimate(cube, blocks, choice) if is_joint else _from_cube(study, cube, choice.settings)
    return result.assign_attrs(choice=choice.reason, choice_scores=encode(choice.scores))


def settled_settings(estimate: xr.Dataset | dict[str, Any]) -> EstimateSettings:
    """The settings that repeat an estimate, given it or its attributes, without choosing anything again."""
    return EstimateSettings.checked(recorded(estimate, "settings"))


def _from_cube(study: Study, cube: xr.Dataset, settings: EstimateSettings) -> xr.Dataset:
    if settings.method != "per_session":
        return factorize(repair(cube, settings), settings)
    pdc, converged = refit_pdc(study, len(study.nodes), settings)
    result = estimate_dataset(cube, pdc, settings).assign(converged=converged)
    warn(result, [] if converged else ["The estimate of some session did not converge. Raise penalty."])
    return result
