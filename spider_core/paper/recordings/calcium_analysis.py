"""One calcium recording, shortened and cut into three blocks, against itself."""

from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from scipy import stats

from spider_core.analysis.comparison import pair_sets
from spider_core.analysis.flow.estimate import estimate
from spider_core.analysis.validation.scores import compare_estimates
from spider_core.analysis.validation.within_session import random_splits, validate_length
from spider_core.errors import InputError
from spider_core.paper.common.penalties import estimates_by_penalty
from spider_core.paper.common.provenance import health
from spider_core.paper.figure_sizes import PaperSizes
from spider_core.recording.channels import Signals
from spider_core.recording.session import Recording
from spider_core.spectra.multitaper import cross_spectrum

# The paper's F and p fit a repeated-measures test of six penalties, which it does not list.
PENALTIES = (0.0, 0.001, 0.005, 0.01, 0.05, 0.1)
SHARES = tuple(sixths / 6 for sixths in range(1, 6))  # the paper's knee, a third, is among them
_WINDOW = 128  # frames
_TIME_BANDWIDTH = 5
_FOLDS = 30
_BLOCKS, _OVERLAP = 3, 0.5


def calcium_analysis(recording: Recording, method: str, sizes: PaperSizes, seed: int) -> xr.Dataset:
    """`recording` holds the cells that passed the activity filter."""
    signals = recording.groups[0]
    if not isinstance(signals, Signals):
        raise InputError("The calcium analysis needs sampled traces, not spike times.")
    plain = {"prewhiten": False} if method == "paper" else {}
    spectrum = cross_spectrum(recording, _WINDOW / signals.fs, _TIME_BANDWIDTH, n_folds=_FOLDS, **plain)
    duration = float(np.diff(recording.intervals).sum())
    length = validate_length(spectrum, SHARES, sizes.calcium_shifts, seed, method=method)
    # A reference with a penalty of its own would favour that penalty in the sweep.
    reference = estimate(spectrum, method, 0)
    splits = partial(random_splits, spectrum, sizes.calcium_assignments, _BLOCKS, _OVERLAP, seed)
    sweep = []
    for blocks in splits():
        scores = [compare_estimates(own, reference) for own in estimates_by_penalty(blocks, method, PENALTIES)]
        sweep.append(xr.concat(scores, "penalty"))
    shown = next(splits())
    stitched = estimate(shown, method)
    fits = [stats.pearsonr(stitched.flow.values[m], reference.flow.values[m]) for m in pair_sets(stitched).values()]
    result = xr.concat(sweep, "assignment").assign_coords(penalty=list(PENALTIES))
    result = result.assign(
        **penalty_tests(result),
        duration=((), duration, {"units": "s"}),
        seconds=(duration * length.used.mean("shift")).assign_attrs(units="s"),
        length_mse=length.mse,
        length_correlation=length.correlation,
        length_converged=length.converged,
        simultaneous_flow=reference.flow,
        flow=stitched.flow,
        imputed=stitched.imputed,
        inconsistent=health(stitched)["inconsistent"],
        r=("pairs", [fit.statistic for fit in fits]),
        r_p_value=("pairs", [fit.pvalue for fit in fits]),
    )
    # In the order of their blocks, so that the imputed pairs lie in the corners.
    places = [np.mean([i for i, block in enumerate(shown) if cell in block.row]) for cell in result.target.values]
    return result.isel(dict.fromkeys(("target", "source"), np.argsort(places, kind="stable")))


def penalty_tests(sweep: xr.Dataset) -> dict[str, Any]:
    """The paper's three tests, with the assignment as the unit. All assignments cut the same recording."""
    f, p_value = repeated_measures_anova(sweep.mse.sel(pairs="all").transpose("assignment", "penalty").values)
    observed, imputed = (
        sweep.correlation.sel(pairs=name).transpose("assignment", ...) for name in ("observed", "imputed")
    )
    higher = stats.ttest_rel(observed.mean("penalty"), imputed.mean("penalty"), alternative="greater")
    return {
        "penalty_f": f,
        "penalty_p": p_value,
        "p_observed_higher": higher.pvalue,
        "p_imputed_positive": ("penalty", stats.ttest_1samp(imputed.values, 0, alternative="greater").pvalue),
    }


def repeated_measures_anova(values: np.ndarray) -> tuple[float, float]:
    """F and p for the effect of the condition, from (subject, condition)."""
    n_subjects, n_conditions = values.shape
    within = values - values.mean(axis=1, keepdims=True)
    effect = within.mean(axis=0)
    degrees = n_conditions - 1, (n_conditions - 1) * (n_subjects - 1)
    f = (n_subjects * (effect**2).sum() / degrees[0]) / (((within - effect) ** 2).sum() / degrees[1])
    return float(f), float(stats.f.sf(f, *degrees))
