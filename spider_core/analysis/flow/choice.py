"""Settle what the settings leave to the data: the method of `auto`, a joint structure, a cross-validated penalty."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from spider_core.errors import InputError
from spider_core.inference import held_out
from spider_core.inference.blocks import Block
from spider_core.inference.estimator import Choice, estimator_for
from spider_core.inference.stitched import Stitched
from spider_core.inference.stitching import aligned_blocks, pool
from spider_core.inference.study import Study
from spider_core.limits import MOST_JOINT_NODES
from spider_core.measures.catalogue import flow_of
from spider_core.settings import EstimateSettings

_STANDARD_ERRORS = (0.0, 0.25, 0.5, 1.0)  # the penalties that are tried
# Share of the lagged coupling that is missed. Simulations leave under 0.1, real spikes 0.45, and the real EEG 0.9.
_UNLIKELY, _HOPELESS = 0.3, 0.7
_TIE = 0.01  # a convention: the share of the held-out deviance that counts as no difference
_FEWEST_EDGES = 6  # those of three nodes; a correlation over fewer says nothing
_CLEAR_GAIN = 0.03  # in correlation, before the default penalty is given up


def choose(study: Study[EstimateSettings]) -> Choice:
    settings = study.settings
    if settings.pooling == "unsigned" and (settings.method == "auto" or settings.penalty == "cv"):
        penalty = None if settings.penalty == "cv" else settings.penalty
        reason = "Chose stitch, with shrinkage from held-out subjects, as the areas share no sign."
        return Choice(settings.model_copy(update={"method": "stitch", "penalty": penalty}), reason)
    if settings.method == "auto":
        return _joint_or_stitch(study)
    choice = estimator_for(study.nodes, settings).choose(study)
    if choice.settings.penalty != "cv":
        return choice
    blocks = aligned_blocks(study, with_folds=True)
    if not held_out.have_folds(blocks):
        raise InputError(
            f"penalty 'cv' needs {held_out.MIN_FOLDS} folds in every session. Use cross_spectrum on at least that "
            "many windows, or give a number."
        )
    return _penalty(blocks, study.nodes, settings)


def _penalty(blocks: Sequence[Block], nodes: Sequence[str], settings: EstimateSettings) -> Choice:
    """The penalty whose flow from half of the folds correlates best with the default flow of the other half."""
    n_nodes = len(nodes)
    halves = held_out.split(blocks, held_out.ALTERNATE, settings.normalization)
    cube = pool(blocks, n_nodes, settings, None)
    standard_error = float(np.median(cube.n_averages[cube.observed])) ** -0.5
    pairs = cube.observed & ~np.eye(n_nodes, dtype=bool)  # with imputed ones, the noise floor itself would correlate
    if pairs.sum() < _FEWEST_EDGES:
        return Choice(settings.model_copy(update={"penalty": None}), "With so few pairs, the default penalty stays.")

    def flows(penalty: float | None) -> list[np.ndarray]:
        own = settings.model_copy(update={"penalty": penalty and penalty * np.sqrt(2)})  # half the data
        found = [np.nan_to_num(flow_of(estimator_for(nodes, own).refit(half)))[pairs] for half in halves]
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


def _joint_or_stitch(study: Study[EstimateSettings]) -> Choice:
    """The joint model must describe held-out folds, and do no worse than `stitch` where the two can be compared."""
    # SciPy's optimisers are slow to import.
    from spider_core.inference.joint.fit import fit_blocks, quick_fit, whitened_cube
    from spider_core.inference.joint.joint_model import MOST_MISFIT, JointModel

    settings, n_nodes = study.settings, len(study.nodes)
    stitching = settings.model_copy(update={"method": "stitch", "penalty": None})

    def stitch_because(reason: str, scores: dict[str, Any]) -> Choice:
        if settings.penalty != "cv" or min(study.n_folds) < held_out.MIN_FOLDS:
            return Choice(stitching, f"Chose stitch, as {reason}.", scores)
        chosen = _penalty(aligned_blocks(study, with_folds=True), study.nodes, stitching)
        return Choice(chosen.settings, f"Chose stitch, as {reason}. {chosen.reason}", scores | chosen.scores)

    if min(study.n_folds) < held_out.MIN_FOLDS:
        return stitch_because("the spectra have too few folds to hold any data out", {})
    if n_nodes > MOST_JOINT_NODES:
        return stitch_because(f"the joint model is not tried on more than {MOST_JOINT_NODES} nodes", {})
    blocks = aligned_blocks(study, with_folds=True)
    training, test = held_out.split(blocks, held_out.TRAINING, "minimum_phase")

    # Two quick looks spare the search where it has no chance, as on most real recordings.
    stitched = Stitched(study.nodes, stitching).completed(training).csd
    scores = {
        "stitch_misfit": held_out.missed_share(stitched, training, test),
        "stitch_deviance": held_out.deviance(stitched, test),
    }
    if scores["stitch_misfit"] > _HOPELESS:
        return stitch_because("the sessions differ too much for one causal model to describe them all", scores)
    scores["trial_misfit"] = held_out.missed_share(
        whitened_cube(quick_fit(training, n_nodes), training), training, test
    )
    # A longer search can mend a trial's lags, but not sessions that even a cube of any shape fails to describe.
    if scores["trial_misfit"] > (_UNLIKELY if scores["stitch_misfit"] > MOST_MISFIT else _HOPELESS):
        missed = min(scores["trial_misfit"], 1)
        return stitch_because(f"a trial of the joint model misses {missed:.0%} of the lagged coupling", scores)

    if study.population:  # one model of all sessions is that of one brain
        study = study.with_settings(settings := settings.model_copy(update={"pooling": "weighted"}))
    joint = JointModel(study.nodes, settings).choose(study)
    scores |= joint.scores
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
            Stitched(study.nodes, stitching).completed(rest).csd,
        )
        ours, theirs = (held_out.explained_share(cube, actual, hidden) for cube in cubes)
        scores |= {"joint_hidden_pairs": ours, "stitch_hidden_pairs": theirs}
        if ours < theirs - 0.05:
            return stitch_because(f"it explains {theirs:.0%} of hidden pairs and the joint model {ours:.0%}", scores)
        merit = f" and explains {ours:.0%} of hidden pairs, against {theirs:.0%} for stitch"
    reason = f"Chose joint, as it misses only {max(scores['misfit'], 0):.0%} of the lagged coupling{merit}."
    return replace(joint, reason=f"{reason} {joint.reason}", scores=scores)
