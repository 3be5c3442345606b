"""The estimator `joint`."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Self

import numpy as np
import xarray as xr

from spider_core.errors import listing
from spider_core.inference import held_out
from spider_core.inference.blocks import Block
from spider_core.inference.estimator import Choice, Estimator
from spider_core.inference.factor import Network
from spider_core.inference.joint.fit import factor_of, fit_blocks, whitened_cube
from spider_core.inference.joint.model import Parameters
from spider_core.inference.joint.search import search
from spider_core.inference.stitching import aligned_blocks, signed_blocks, with_chosen_signs
from spider_core.inference.study import Study
from spider_core.notices import Notice
from spider_core.spectra.dataset import coherency
from spider_core.threads import parallel_map

# The model is trusted only if it leaves no more than this share of the lagged coupling unexplained. Correct models
# of simulated data leave a few percent, which is the tapers' smoothing.
MOST_MISFIT = 0.1
_CLEARLY_BETTER = 1e-3  # of the objective, for each node


@dataclass(frozen=True)
class Searched:
    parameters: Parameters  # fitted to the training folds
    missed: Sequence[list[int]]  # pairs of nodes whose coupling they do not describe


@dataclass(frozen=True)
class JointModel(Estimator):
    start: Parameters | None = None

    infers_unseen_pairs = True

    def choose(self, study: Study) -> Choice:
        blocks = aligned_blocks(study, with_folds=True)
        best = search(blocks, len(self.nodes), self.settings)
        structure, missed = best.structure, np.empty((0, 2), int)
        reason = (
            f"The joint model has order {structure.order} ({structure.own_order} within nodes), "
            f"{structure.shared_inputs} shared input(s), {'' if structure.sensor_noise else 'no '}sensor noise and "
            f"penalty {structure.penalty:g}."
        )
        scores = {}
        if held_out.have_folds(blocks):
            training, test = held_out.split(blocks, held_out.TRAINING, "minimum_phase")
            cube = whitened_cube(best.fit.parameters, training)
            scores = {
                "misfit": held_out.missed_share(cube, training, test),
                "joint_deviance": held_out.deviance(cube, test),
            }
            missed = np.argwhere(np.triu(held_out.missed_pairs(cube, training, test)))
        chosen = self.settings.model_copy(update=asdict(structure) | {"method": "joint"})
        return Choice(chosen, reason, scores, Searched(best.fit.parameters, missed.tolist()))

    def fit(self, study: Study, cube: xr.Dataset, choice: Choice) -> Network:
        blocks, n_nodes, n_frequencies = list(signed_blocks(study, cube)), len(self.nodes), len(study.frequencies)
        # Surrogates start afresh, so the estimate does too, unless the search found a better valley.
        fresh, continued = parallel_map(
            lambda start: fit_blocks(blocks, n_nodes, self.settings, start), (None, choice.found.parameters)
        )
        found = continued if continued.objective < fresh.objective - _CLEARLY_BETTER * n_nodes else fresh
        factor = factor_of(found, n_frequencies)
        spectrum = found.parameters.spectrum(np.linspace(0, np.pi, n_frequencies))
        misfit = choice.scores.get("misfit", np.nan)
        network = Network.of(
            self.nodes,
            factor,
            self._notes(factor.converged, misfit, choice.found.missed),
            joint_iterations=found.n_iterations,
            joint_misfit=misfit,
            factorization_residual=factor.residual,
            condition_number=("frequency", np.linalg.cond(coherency(spectrum))),
            penalty=self.settings.penalty,
        )
        return replace(network, solution=found.parameters)

    def refit(self, blocks: Sequence[Block]) -> Network:
        aligned = list(blocks) if self.start else with_chosen_signs(blocks, len(self.nodes), self.settings)
        found = fit_blocks(aligned, len(self.nodes), self.settings, self.start)
        return replace(Network.of(self.nodes, factor_of(found, len(blocks[0].csd))), solution=found.parameters)

    def near(self, network: Network) -> Self:
        return replace(self, start=network.solution)

    def refit_unsmoothed(self, blocks: Sequence[Block]) -> Network:
        """The likelihood undoes the smoothing itself."""
        return self.refit(blocks)

    def _notes(self, converged: bool, misfit: float, missed: Sequence[list[int]]) -> list[Notice]:
        notes = []
        if not converged:
            notes.append(
                Notice(
                    "not_converged", "The joint fit did not converge.", "Lower order, raise penalty, or use 'stitch'."
                )
            )
        if misfit > MOST_MISFIT:
            notes.append(
                Notice(
                    "joint_misfit",
                    f"The joint model misses {min(misfit, 1):.0%} of the lagged coupling in held-out data, so its "
                    "flow may mislead.",
                    "Use method 'auto' or 'stitch'.",
                )
            )
        elif missed:
            pairs = (f"{self.nodes[i]} and {self.nodes[j]}" for i, j in missed)
            notes.append(
                Notice(
                    "joint_misses_pairs",
                    f"The joint model misses coupling that repeats in held-out data, of {listing(pairs, 4)}. It may "
                    "have a longer delay than the model.",
                    "Raise order, or compare with method 'stitch'.",
                    joint=": ",
                )
            )
        return notes


ESTIMATOR = JointModel
