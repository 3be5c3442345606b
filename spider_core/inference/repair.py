"""From the stitched cube to one that can be factorized: completion and regularisation."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from spider_core.inference.completion import floor_eigenvalues, nuclear_norm_completion
from spider_core.inference.stitching import Cube
from spider_core.notices import Notice
from spider_core.recording.notes import encode, keep
from spider_core.settings import EstimateSettings
from spider_core.spectra.dataset import MATRIX, coherency, diagonal, is_positive_definite, scaled
from spider_core.threads import own_threads

# These three were chosen on simulated networks with development seeds.
_MOST_STANDARD_ERRORS = 0.5
_RIDGE = 3.0  # over the number of averages
_LEAST_RIDGE = 1e-3
_RIDGE_LADDER = (0, 1, 5, 25, 125)  # multiples of that ridge, tried until there is a solution


@dataclass(frozen=True)
class Repaired:
    csd: np.ndarray
    converged: np.ndarray  # (frequency,)
    penalty: float  # the median over observed pairs, where it varies
    inconsistent: bool  # the stitched entries fit no positive definite matrix
    solution: Any = None  # of the likelihood


def repair_cube(cube: Cube, settings: EstimateSettings, tolerance: float = 1e-4) -> Repaired:
    """`settings` must have their defaults filled in. The lasso works on the standardised matrix."""
    csd, observed = cube.csd, cube.observed
    if settings.completion == "nuclear_norm" and not observed.all():
        csd = nuclear_norm_completion(csd, observed)
    coherence = coherency(csd)
    n_averages = np.where(observed, cube.n_averages, cube.n_averages[observed].min())
    penalty: np.ndarray | float = float(settings.penalty or 0)
    if settings.penalty is None:
        # The lasso biases strong edges, so it is kept light unless there are few averages for so many nodes.
        standard_error = (1 - np.abs(coherence) ** 2).clip(0.01) / np.sqrt(n_averages)
        penalty = standard_error * np.sqrt(len(observed) / n_averages).clip(max=_MOST_STANDARD_ERRORS)
    pairs = observed & ~np.eye(len(observed), dtype=bool)
    typical = float(np.median(np.broadcast_to(penalty, csd.shape)[:, pairs])) if pairs.any() else 0.0

    inconsistent = False
    if settings.completion != "max_determinant":
        coherence, floored = floor_eigenvalues(coherence)
        inconsistent = bool(floored.any() and (observed.all() or settings.penalty == 0))
        observed = np.ones_like(observed)
    converged = np.ones(len(csd), bool)
    if settings.penalty != 0 or not observed.all() or not is_positive_definite(coherence, 1e-11):
        from spider_core.inference.lasso import graphical_lasso  # numba is slow to load

        for factor in _RIDGE_LADDER:
            solution, converged = graphical_lasso(
                coherence,
                penalty,
                observed,
                ridge=factor * np.maximum(_RIDGE / n_averages, _LEAST_RIDGE),
                separable=settings.lasso == "real",
                tolerance=tolerance,
                give_up=factor < _RIDGE_LADDER[-1],
            )
            if converged.all():
                break
        coherence, inconsistent = solution, inconsistent or factor > 0
    return Repaired(scaled(coherence, np.sqrt(diagonal(csd))), converged, typical, inconsistent)


@own_threads()
def repair(cube: xr.Dataset, settings: EstimateSettings) -> xr.Dataset:
    """The cube with every entry filled in and every matrix positive definite, for completions that need no sessions."""
    settings = settings.with_steps(bool(cube.attrs["has_areas"]))
    return repaired_dataset(cube, repair_cube(Cube.from_dataset(cube), settings), settings)


def repaired_dataset(cube: xr.Dataset, repaired: Repaired, settings: EstimateSettings) -> xr.Dataset:
    dataset = cube.assign(
        csd=(MATRIX, repaired.csd),
        lasso_converged=("frequency", repaired.converged),
        penalty=repaired.penalty,
        inconsistent=repaired.inconsistent,
    ).assign_attrs(content="repaired cube", settings=encode(settings.model_dump()))
    notes = []
    if repaired.inconsistent:
        notes.append(
            Notice(
                "inconsistent_sessions",
                "No positive definite matrix holds all that the sessions measured, so the estimate is a compromise. "
                "Sessions disagree, there are too few averages, or nodes are linearly dependent (a duplicate or an "
                "average reference).",
                "Treat the flow with caution.",
                joint="; ",
            )
        )
    if not repaired.converged.all():
        notes.append(
            Notice(
                "not_converged",
                f"The completion or the graphical lasso did not converge at {np.count_nonzero(~repaired.converged)} "
                f"of {len(repaired.converged)} frequencies.",
                "Raise penalty, or leave out nearly identical nodes.",
            )
        )
    keep(dataset, notes)
    return dataset
