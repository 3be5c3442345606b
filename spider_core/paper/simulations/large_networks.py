"""Errors of PDC in random autoregressions, as more of the pairs are never observed."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from scipy.stats import ttest_rel

from spider_core.analysis.comparison import pair_sets
from spider_core.analysis.flow.estimate import estimate
from spider_core.analysis.validation.scores import pdc_error
from spider_core.paper.common.penalties import estimates_by_penalty
from spider_core.paper.simulations.var_sessions import per_block_estimate, record_blocks
from spider_core.settings import PAPER_PENALTY
from spider_core.simulate.var import random_var

N_FREQUENCIES = 17  # the fewest that hold a 16-sample window's spectrum; the cost grows with them
ZEROS = (5, 50, 75, 95)  # percent of the coefficients
BLOCK_SHARES = (0.6, 0.4, 0.2, 0.1)
ESTIMATORS = ("spider", "spider_no_lasso", "zero_fill", "local")
_COMPARISONS = {"zero_fill": "all", "local": "observed"}  # the baseline, and the pairs that it is compared on


def half_overlapping(size: int, block_size: int) -> list[np.ndarray]:
    """Blocks at even steps, the last cut short. Shifting it back instead would miss the paper's 30% missing."""
    step = block_size - block_size // 2
    return [np.arange(start, min(start + block_size, size)) for start in range(0, size - block_size + step, step)]


def replicate_errors(size: int, n_samples: int, seed: int, replicate: int) -> xr.Dataset:
    """One network of each sparsity, seen through each design."""
    designs = [half_overlapping(size, round(share * size)) for share in BLOCK_SHARES]
    errors = np.empty((len(ZEROS), len(designs), len(ESTIMATORS), 2, 3))
    converged, missing = np.empty(errors.shape[:3], bool), np.empty(len(designs))
    for i, zeros in enumerate(ZEROS):
        rng = np.random.default_rng([seed, 2, replicate, zeros])
        model = random_var(size, zeros / 100, rng)
        whole = record_blocks(model, [np.arange(size)], n_samples, rng, N_FREQUENCIES)
        references = model.pdc(N_FREQUENCIES), estimate(whole, "paper", 0).pdc.values
        for j, blocks in enumerate(designs):
            spectra = record_blocks(model, blocks, n_samples, rng, N_FREQUENCIES)
            estimates = [
                *estimates_by_penalty(spectra, "paper", (PAPER_PENALTY, 0)),
                estimate(spectra, "zero_fill"),
                per_block_estimate(spectra, PAPER_PENALTY),
            ]
            masks = pair_sets(estimates[0])
            missing[j] = 100 * masks["imputed"].mean()
            for k, own in enumerate(estimates):
                errors[i, j, k] = [[pdc_error(own.pdc.values, pdc, m) for m in masks.values()] for pdc in references]
                converged[i, j, k] = own.converged
    cases = ("zeros", "missing", "estimator")
    return xr.Dataset(
        {"mse": ((*cases, "reference", "pairs"), errors), "converged": (cases, converged)},
        {
            "zeros": ("zeros", list(ZEROS), {"units": "%"}),
            "missing": ("missing", missing, {"units": "%"}),
            "estimator": list(ESTIMATORS),
            "reference": ["theory", "simultaneous"],
            "pairs": list(masks),
            "replicate": replicate,
        },
    )


def compare_replicates(replicates: Sequence[xr.Dataset]) -> xr.Dataset:
    """The errors of all replicates, with their tests."""
    result = xr.concat(replicates, "replicate")
    return result.merge(paired_tests(result.mse))


def paired_tests(mse: xr.DataArray) -> xr.Dataset:
    """Paired t-tests of SPIDER against each baseline. A negative t means that SPIDER errs less.

    A replicate counts once, as its mean over the sparsities.
    """
    mean = mse.mean("zeros").transpose("replicate", ..., "reference", "missing", "estimator", "pairs")
    tests = [
        ttest_rel(mean.sel(estimator="spider", pairs=pairs), mean.sel(estimator=baseline, pairs=pairs))
        for baseline, pairs in _COMPARISONS.items()
    ]
    dims = ("baseline", *mean.dims[1:-2])
    return xr.Dataset(
        {"t": (dims, [test.statistic for test in tests]), "p_value": (dims, [test.pvalue for test in tests])},
        {"baseline": list(_COMPARISONS)},
    )
