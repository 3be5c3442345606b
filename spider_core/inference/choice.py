"""Settle what the settings leave to the data: the method of `auto`, a joint structure, a cross-validated penalty."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np

from spider_core.errors import InputError
from spider_core.inference import held_out
from spider_core.inference.blocks import Block
from spider_core.inference.joint.fit import fit_blocks, whitened_cube
from spider_core.inference.joint.model import Parameters
from spider_core.inference.joint.search import search
from spider_core.inference.pdc import total_flow
from spider_core.inference.refit import refit_pdc, repaired_cube
from spider_core.inference.stitching import pool
from spider_core.settings import EstimateSettings

MOST_JOINT_NODES = 120
# `auto` trusts the joint model only if it leaves no more than this share of the lagged coupling unexplained.
MOST_MISFIT = 0.1
_STANDARD_ERRORS = (0.0, 0.25, 0.5, 1.0)
_TIE = 0.01
_FEWEST_EDGES = 6
_CLEAR_GAIN = 0.03  # in correlation, before the default penalty is given up


@dataclass(frozen=True)
class Choice:
    settings: EstimateSettings  # with nothing left open
    reason: str
    scores: dict[str, Any] = field(default_factory=dict)
    start: Parameters | None = None  # the joint model of the training folds
    missed: Sequence[list[int]] = ()  # pairs of nodes whose coupling that model does not describe


def choose(blocks: Sequence[Block], n_nodes: int, settings: EstimateSettings) -> Choice:
    if settings.method == "joint":
        return _joint_structure(blocks, n_nodes, settings)
    if settings.method == "auto":
        return _joint_or_stitch(blocks, n_nodes, settings)
    if not held_out.have_folds(blocks):
        raise InputError(
            f"penalty 'cv' needs {held_out.MIN_FOLDS} folds in every session. Use cross_spectrum on at least that "
            "many windows, or give a number."
        )
    return _penalty(blocks, n_nodes, settings)


def _penalty(blocks: Sequence[Block], n_nodes: int, settings: EstimateSettings) -> Choice:
    """The penalty whose flow from half of the folds correlates best with the default flow of the other half."""
    halves = held_out.split(blocks, held_out.ALTERNATE, settings.normalization)
    cube = pool(blocks, n_nodes, settings, None)
    standard_error = float(np.median(cube.n_averages[cube.observed])) ** -0.5
    pairs = cube.observed & ~np.eye(n_nodes, dtype=bool)  # with imputed ones, the noise floor itself would correlate
    if pairs.sum() < _FEWEST_EDGES:
        return Choice(settings.model_copy(update={"penalty": None}), "With so few pairs, the default penalty stays.")

    def flows(penalty: float | None) -> list[np.ndarray]:
        own = settings.model_copy(update={"penalty": penalty and penalty * np.sqrt(2)})  # half the data
        found = [np.nan_to_num(total_flow(refit_pdc(half, n_nodes, own)[0]))[pairs] for half in halves]
        return [(flow - flow.mean()) / (np.linalg.norm(flow - flow.mean()) or 1) for flow in found]

    default = flows(None)
    candidates = {None: default} | {size * standard_error: flows(size * standard_error) for size in _STANDARD_ERRORS}
    scores = {penalty: float(own[0] @ default[1] + own[1] @ default[0]) / 2 for penalty, own in candidates.items()}
    best = max(scores, key=lambda penalty: scores[penalty] + _CLEAR_GAIN * (penalty is None))
    reason = "No penalty clearly beat the default" if best is None else f"A penalty of {best:.3g} did best"
    return Choice(
        settings.model_copy(update={"penalty": best}),
        f"{reason} at predicting held-out flow (r = {scores[best]:.2f}).",
        {"held_out_r_by_penalty": {"default" if key is None else f"{key:.3g}": r for key, r in scores.items()}},
    )


def _joint_structure(blocks: Sequence[Block], n_nodes: int, settings: EstimateSettings) -> Choice:
    best = search(blocks, n_nodes, settings)
    structure, missed = best.structure, np.empty((0, 2), int)
    reason = (
        f"The joint model has order {structure.order} ({structure.own_order} within nodes), "
        f"{structure.shared_inputs} shared input(s), {'' if structure.sensor_noise else 'no '}sensor noise and "
        f"penalty {structure.penalty:g}."
    )
    scores: dict[str, Any] = {}
    if held_out.have_folds(blocks):
        training, test = held_out.split(blocks, held_out.TRAINING, "minimum_phase")
        cube = whitened_cube(best.fit.parameters, training)
        error, lagged = held_out.misfit(cube, training, test)
        scores = {"misfit": error / lagged if lagged > 0 else 1.0, "joint_deviance": held_out.deviance(cube, test)}
        missed = np.argwhere(np.triu(held_out.missed_pairs(cube, training, test)))
    chosen = settings.model_copy(update=asdict(structure) | {"method": "joint"})
    return Choice(chosen, reason, scores, best.fit.parameters, missed.tolist())


def _joint_or_stitch(blocks: Sequence[Block], n_nodes: int, settings: EstimateSettings) -> Choice:
    """The joint model must describe held-out folds, and do no worse than `stitch` where the two can be compared."""
    stitching = settings.model_copy(update={"method": "stitch", "penalty": None})

    def stitch_because(reason: str, scores: dict[str, Any]) -> Choice:
        chosen = _penalty(blocks, n_nodes, stitching)
        return Choice(chosen.settings, f"Chose stitch, as {reason}. {chosen.reason}", scores | chosen.scores)

    if not held_out.have_folds(blocks):
        return Choice(stitching, "Chose stitch, as the spectra have too few folds to hold any data out.")
    if n_nodes > MOST_JOINT_NODES:
        return stitch_because(f"the joint model is not tried on more than {MOST_JOINT_NODES} nodes", {})
    joint = _joint_structure(blocks, n_nodes, settings)
    scores = dict(joint.scores)
    training, test = held_out.split(blocks, held_out.TRAINING, "minimum_phase")
    scores["stitch_deviance"] = held_out.deviance(repaired_cube(training, n_nodes, stitching).csd, test)
    if scores["misfit"] > MOST_MISFIT:
        return stitch_because(f"the joint model misses {min(scores['misfit'], 1):.0%} of the lagged coupling", scores)
    # Where pairs are unseen, and only the joint model can infer them, a tie is enough.
    complete = held_out.observed_pairs(blocks, n_nodes).all()
    if scores["joint_deviance"] - scores["stitch_deviance"] > _TIE * abs(scores["stitch_deviance"]) * (not complete):
        return stitch_because("it predicts held-out folds better than the joint model", scores)

    rest, hidden = held_out.hide_pairs(blocks, n_nodes)
    merit = " and predicts held-out folds better than stitch" if complete else " and can infer the unseen pairs"
    if hidden.sum() >= 10 and not complete:
        actual = pool(blocks, n_nodes, stitching, None).csd
        parameters = fit_blocks(rest, n_nodes, joint.settings).parameters
        cubes = (
            whitened_cube(parameters, rest),
            repaired_cube(rest, n_nodes, stitching).csd,
        )
        ours, theirs = (held_out.explained_share(cube, actual, hidden) for cube in cubes)
        scores |= {"joint_hidden_pairs": ours, "stitch_hidden_pairs": theirs}
        if ours < theirs - 0.05:
            return stitch_because(f"it explains {theirs:.0%} of hidden pairs and the joint model {ours:.0%}", scores)
        merit = f" and explains {ours:.0%} of hidden pairs, against {theirs:.0%} for stitch"
    reason = f"Chose joint, as it misses only {max(scores['misfit'], 0):.0%} of the lagged coupling{merit}."
    return replace(joint, reason=f"{reason} {joint.reason}", scores=scores)
