"""The estimators that complete one spectral cube and factorize it: `stitch`, `paper` and `zero_fill`."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import xarray as xr

from spider_core import shortcuts
from spider_core.inference.blocks import Block, LazyBlocks
from spider_core.inference.estimator import Choice, Estimator
from spider_core.inference.factor import Factor, Network
from spider_core.inference.population.unsigned import unsigned_cube
from spider_core.inference.repair import Repaired, repair, repair_cube, repaired_dataset
from spider_core.inference.stitching import Cube, pool, signed_blocks, with_chosen_signs
from spider_core.inference.study import Study
from spider_core.inference.wilson import nudged, smooth_factor, wilson
from spider_core.notices import Notice
from spider_core.recording.notes import notices_of
from spider_core.spectra.dataset import coherency, is_positive_definite
from spider_core.threads import matrix_chunks, own_threads, parallel_map

_TOLERANCE = 1e-4
_REFIT_TOLERANCE = 1e-3  # far below the sampling error of any resample
_ILL_CONDITIONED = 1e5  # folds are stored in single precision, of which this leaves two digits
_SINGULAR = 1e-7  # an eigenvalue of coherency at the rounding error of single precision
# Conventions: a squared difference of coherency, beyond this many times its sampling variance.
_FAR, _NOISE_ALLOWANCE = 0.1, 10
_TOO_ACAUSAL = 0.01  # a convention; an exact factor has no energy at negative lags


@dataclass(frozen=True)
class Completed:
    """A network's `solution`."""

    likelihood: Any  # its solution, if it was needed
    factor: Factor
    dataset: xr.Dataset | None = None  # the repaired cube; resamples have none


@dataclass(frozen=True)
class Stitched(Estimator):
    start: Completed | None = None

    def fit(self, study: Study, cube: xr.Dataset, choice: Choice) -> Network:
        dataset, solution = self.repaired(study, cube)
        network = factorize(dataset)
        return replace(network, solution=Completed(solution, network.factor, dataset))

    def repaired(self, study: Study, cube: xr.Dataset) -> tuple[xr.Dataset, Any]:
        """The whole cube at full precision, and the likelihood's solution."""
        if self.settings.pooling == "unsigned":
            found = unsigned_cube(study, len(self.nodes), self.settings, _TOLERANCE)
            return repaired_dataset(cube, found, self.settings), None
        if self.settings.completion != "likelihood":
            return repair(cube, self.settings), None
        blocks = _counted(signed_blocks(study, cube))
        found = self._by_likelihood(blocks, is_refit=False)
        found = replace(found, inconsistent=found.inconsistent or not all(_fits(block, found.csd) for block in blocks))
        return repaired_dataset(cube, found, self.settings), found.solution

    def completed(self, blocks: Sequence[Block]) -> Repaired:
        n_nodes = len(self.nodes)
        if self.settings.pooling == "unsigned":
            return unsigned_cube(blocks, n_nodes, self.settings, _REFIT_TOLERANCE)
        if self.start is None:  # else they are resamples of blocks whose signs already agree
            blocks = with_chosen_signs(blocks, n_nodes, self.settings)
        blocks = _counted(blocks)
        if self.settings.completion == "likelihood":
            return self._by_likelihood(blocks)
        return repair_cube(pool(blocks, n_nodes, self.settings, None), self.settings, _REFIT_TOLERANCE)

    def _by_likelihood(self, blocks: Sequence[Block], is_refit: bool = True) -> Repaired:
        from spider_core.inference.wishart.whole_cube import most_likely_cube  # numba is slow to load

        size = len(self.nodes)
        near = self.start.likelihood if self.start else None
        found = most_likely_cube(blocks, size, self.settings, near, is_refit)
        if not self.settings.penalty:
            return found
        whole = Cube(found.csd, np.ones((size, size), int), np.full((size, size), np.inf))
        sparse = repair_cube(whole, self.settings.model_copy(update={"completion": "max_determinant"}))
        return replace(sparse, converged=sparse.converged & found.converged, solution=found.solution)

    def refit(self, blocks: Sequence[Block]) -> Network:
        repaired = self.completed(blocks)
        if self.start and shortcuts.takes("first_order_resamples", len(self.nodes)):
            factor = nudged(self.start.factor, repaired.csd)
        elif (
            shortcuts.takes("half_grid_refits", len(self.nodes)) and repaired.solution and self.settings.penalty is None
        ):
            factor = smooth_factor(repaired.csd, _REFIT_TOLERANCE)
        else:
            factor = wilson(repaired.csd, _REFIT_TOLERANCE)
        factor = replace(factor, converged=factor.converged and bool(repaired.converged.all()))
        return replace(Network.of(self.nodes, factor), solution=Completed(repaired.solution, factor))

    def refit_half(self, blocks: Sequence[Block]) -> Network:
        if self.settings.penalty:  # a lasso thresholds, and the noise is now larger by this factor
            scaled = self.settings.model_copy(update={"penalty": float(self.settings.penalty) * 2**0.5})
            return replace(self, settings=scaled).refit(blocks)
        if self.settings.completion == "likelihood":  # its priors shrink by their weight against that of the data
            return self.refit(LazyBlocks(len(blocks), lambda i: _doubled(blocks[i])))
        return self.refit(blocks)

    def near(self, network: Network) -> Self:
        return replace(self, start=replace(network.solution, dataset=None))

    def for_edge_tests(self) -> Self:
        return replace(self, settings=self.settings.model_copy(update={"penalty": 0.0}))


ESTIMATOR = Stitched


def _counted(blocks: Sequence[Block]) -> LazyBlocks:
    return LazyBlocks(len(blocks), lambda i: blocks[i].counted())


def _doubled(block: Block) -> Block:
    return replace(block, n_averages=2 * block.n_averages)


def _fits(block: Block, cube: np.ndarray) -> bool:
    """Whether the session is of full rank, and none of its pairs is far from the whole estimate."""
    own = coherency(block.csd)
    distance = (np.abs(own - coherency(cube[:, *block.pairs])) ** 2).mean(axis=0).max()
    return is_positive_definite(own, _SINGULAR) and distance < _FAR + _NOISE_ALLOWANCE / block.n_averages


@own_threads()
def factorize(repaired: xr.Dataset) -> Network:
    """The factor of a repaired cube, with the diagnostics and warnings of both steps."""
    csd = repaired.csd.values
    factor = wilson(csd)
    parts = matrix_chunks(len(csd), csd.shape[1])
    eigenvalues = np.concatenate(parallel_map(lambda part: np.linalg.eigvalsh(coherency(csd[part])), parts))
    condition = eigenvalues[:, -1] / eigenvalues[:, 0]
    return Network.of(
        repaired.row.values.tolist(),
        replace(factor, converged=factor.converged and bool(repaired.lasso_converged.all())),
        [*notices_of(repaired), *_factor_notes(factor, condition)],
        wilson_converged=factor.converged,
        wilson_iterations=factor.n_iterations,
        factorization_residual=factor.residual,
        acausal_share=factor.acausal_share,
        condition_number=("frequency", condition),
        lasso_converged=repaired.lasso_converged,
        penalty=repaired.penalty,
        inconsistent=repaired.inconsistent,
    )


def _factor_notes(factor: Factor, condition: np.ndarray) -> list[Notice]:
    notes = []
    if not factor.converged:
        notes.append(
            Notice(
                "not_converged",
                f"The factorization did not converge (residual {factor.residual:.1g}), so the PDC is unreliable.",
                "Raise penalty, or leave out nearly identical nodes.",
            )
        )
    if factor.acausal_share > _TOO_ACAUSAL:
        notes.append(
            Notice(
                "negative_lags",
                f"{factor.acausal_share:.0%} of the factor lies at negative lags: the spectrum changes faster than "
                "the frequency grid can follow, which can reverse edges.",
                "Lengthen window, or raise time_bandwidth or penalty.",
            )
        )
    if condition.max() > _ILL_CONDITIONED:
        notes.append(
            Notice(
                "nearly_singular",
                f"The cube is nearly singular (condition number {condition.max():.1g}), so noise is amplified.",
                "Look for a duplicated channel or an average reference, or raise penalty.",
            )
        )
    return notes
