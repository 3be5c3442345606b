"""Measurements of how far a study's own data bear its estimate out."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from scipy import special

from spider_core import shortcuts
from spider_core.analysis.comparison import correlation, pair_sets
from spider_core.analysis.flow.agreement import repeating_direction, session_agreement, shared_direction, whitened_block
from spider_core.analysis.flow.confounds import measure_confounds, persistence, reversed_in_time
from spider_core.analysis.flow.halves import Half, Refitter, fold_halves, seen_in_both, subject_halves
from spider_core.inference import held_out
from spider_core.inference.blocks import Block
from spider_core.inference.population.cohort import correlations_of
from spider_core.inference.population.unsigned import spectrum_of
from spider_core.inference.stitching import choose_signs
from spider_core.inference.study import Study
from spider_core.settings import EstimateSettings
from spider_core.spectra.dataset import coherency, diagonal
from spider_core.threads import parallel_map

_MOST_AT_ONCE = 32  # nodes; larger refits use the threads themselves, and side by side would only fill the memory


def measure_reliability(
    study: Study[EstimateSettings], estimate: xr.Dataset, seed: int, subjects: np.ndarray | None = None
) -> xr.Dataset:
    """What cannot be measured, such as agreement with one session, is NaN. `subjects` numbers each session's."""
    refitter = Refitter(study, choose_signs(study, len(study.nodes), study.settings))
    has_folds = min(study.n_folds) >= held_out.MIN_FOLDS
    is_unsigned = study.settings.pooling == "unsigned"  # such an estimate can be halved only by subject
    subjects = study.population.subjects if is_unsigned and study.population else subjects
    splits = [] if subjects is None else subject_halves(study, subjects, seed)
    groups = subjects if subjects is not None and splits else np.arange(len(study))
    halved = "subjects" if splits else "time"
    if not splits and has_folds and not is_unsigned:
        splits = fold_halves(study)
    splits = splits[:2] if shortcuts.takes("two_splits", len(study.nodes)) else splits
    flow, observed = estimate.flow.values, pair_sets(estimate)["observed"]
    reversed_flow = refitter.flow(_played_backwards(refitter))
    return xr.merge(
        [
            xr.Dataset(_split_half(refitter, splits, has_folds) | _imputation(refitter, estimate, seed)),
            _compare_sessions(refitter, groups, has_folds),
            measure_confounds(study, flow, observed, persistence(flow, reversed_flow, observed), seed),
        ]
    ).assign_attrs(halves=halved)


def _played_backwards(refitter: Refitter) -> list[Block]:
    study = refitter.study
    if study.settings.pooling != "unsigned":
        return [reversed_in_time(refitter.block(i)) for i in range(len(study))]
    backwards = correlations_of(study, backwards=True) or ()
    return [replace(block, correlations=own) for block, own in zip(study, backwards, strict=True)]


def _imputation(refitter: Refitter, estimate: xr.Dataset, seed: int) -> dict[str, float]:
    if estimate.imputed.any():
        study = refitter.study
        rest, hidden = held_out.hide_pairs(refitter.blocks(Half(np.arange(len(study)))), len(study.nodes), seed)
        if hidden.any():
            r = correlation(refitter.flow(rest), estimate.flow.values, hidden)
            return {"imputation_r": r, "n_hidden_pairs": int(hidden.sum()) // 2}
    return {"imputation_r": np.nan, "n_hidden_pairs": 0}


def _split_half(refitter: Refitter, splits: Sequence[tuple[Half, Half]], has_folds: bool) -> dict[str, float]:
    study = refitter.study
    compared = np.array([seen_in_both(study, halves) for halves in splits])
    if not compared.any():
        return dict.fromkeys(
            ("flow_reliability", "direction_reliability", "direction_p_value", "outflow_reliability"), np.nan
        )

    halves = [half for split in splits for half in split]

    def refit(i: int) -> tuple[np.ndarray, np.ndarray]:
        # Noise floors are alike in both halves, and would pass for agreement. Strength needs only the first split.
        if has_folds and i < 2 and study.settings.pooling != "unsigned":
            return refitter.flow_and_floor(halves[i])
        flow = refitter.flow(refitter.blocks(halves[i]))
        return flow, np.zeros(flow.shape)

    positions, large = range(len(halves)), len(study.nodes) > _MOST_AT_ONCE
    flows, floors = np.swapaxes(list(map(refit, positions)) if large else parallel_map(refit, positions), 0, 1)
    strength = correlation(flows[0] - floors[0], flows[1] - floors[1], compared[0])
    return {"flow_reliability": strength} | _direction(flows, compared)


def _direction(flows: np.ndarray, compared: np.ndarray) -> dict[str, float]:
    """From the flows of the two halves of each split, in turn. Net flow has no noise floor."""
    one, other = ((half - half.swapaxes(1, 2)) * np.triu(compared) for half in (flows[::2], flows[1::2]))
    signal, noise = ((one + other) ** 2).mean(axis=0), ((one - other) ** 2).mean(axis=0) + 1e-30
    # Without a direction, sums and differences of the halves' net flows are alike: an F test, over the effective
    # number of pairs.
    n_pairs = noise.sum() ** 2 / (noise**2).sum()
    outflows = [(half - half.swapaxes(1, 2)).sum(axis=1) for half in (one, other)]
    return {
        "outflow_reliability": correlation(outflows[0], outflows[1], (compared | compared.swapaxes(1, 2)).any(axis=1)),
        "direction_reliability": float((signal.sum() - noise.sum()) / (signal.sum() + noise.sum())),
        "direction_p_value": float(special.fdtrc(n_pairs, len(one) * n_pairs, signal.sum() / noise.sum())),
    }


def _compare_sessions(refitter: Refitter, groups: np.ndarray, has_folds: bool) -> xr.Dataset:
    study = refitter.study
    drift = np.full((len(study), 2), np.nan)

    def examine(i: int) -> tuple[Block, Any]:
        block = refitter.block(i, has_folds)
        if not has_folds:
            return whitened_block(block), None
        drift[i] = drift_of(block)
        if block.correlations:
            return replace(block, csd=spectrum_of(block.correlations.size, len(block.csd)), folds=None), None
        (first,), (second,) = held_out.split([block], held_out.ALTERNATE, study.settings.normalization)
        return whitened_block(block), repeating_direction(whitened_block(first), whitened_block(second))

    whitened, within = zip(*parallel_map(examine, range(len(study))), strict=True)
    agreement = session_agreement(whitened, len(study.nodes))
    shared = np.nan if within[0] is None else shared_direction(whitened, within, groups, len(study.nodes))
    by_session = {
        "session_agreement": agreement.by_session,
        "session_directional_agreement": agreement.directional_by_session,
        "shared_pairs": agreement.shared_pairs,
        "drift": drift[:, 0],
        "drift_p_value": drift[:, 1],
    }
    return xr.Dataset(
        {
            "shared_direction": shared,
            "agreement": agreement.overall,
            "directional_agreement": agreement.directional,
            **{name: ("session", values[study.given_order]) for name, values in by_session.items()},
        },
        {"session": [study.sessions[i] for i in study.given_order]},
    )


def drift_of(block: Block) -> tuple[float, float]:
    """The squared change in coherency from the early to the late half, over that between neighbouring folds.

    Also its p-value. Steady coupling gives a ratio of mean squares near 1, which scatters widely if pairs are few.
    """
    assert block.folds is not None
    upper = np.triu_indices(len(block.nodes), 1)
    trace = 1e-9 * diagonal(block.csd)[..., None] * np.eye(len(block.nodes))  # a unit may be silent in a fold
    folds = np.array([coherency(fold + trace)[:, *upper] for fold in block.folds])
    marked = held_out.marked(block, held_out.EARLY)
    early, late = folds[marked], folds[~marked]
    change = np.abs(early.mean(axis=0) - late.mean(axis=0)) ** 2 / (1 / len(early) + 1 / len(late))
    n_steps = len(folds) - 2
    noise = sum((np.abs(np.diff(half, axis=0)) ** 2).sum() for half in (early, late)) / (2 * n_steps)
    if noise < 1e-20:
        return np.nan, np.nan
    # Satterthwaite's degrees of freedom. Each lag of either sign that the tapers let through is a term. Coherency c
    # has the variance 1 - c^2 across its phase and (1 - c^2)^2 along it, so strong coupling leaves fewer terms.
    passed, across = block.lag_window**2, (1 - np.abs(folds.mean(axis=0)) ** 2).clip(1e-12)
    variances = np.stack([across, across**2])
    terms = 2 * len(upper[0]) * passed.sum() ** 2 / (passed**2).sum() * variances.mean() ** 2 / (variances**2).mean()
    # Steps that share a fold correlate at -1/2, and each half has one such pair fewer than it has steps.
    independent_steps = n_steps**2 / (n_steps + (n_steps - 2) / 2)
    ratio = float(change.sum() / noise)
    return ratio, float(special.fdtrc(terms, independent_steps * terms, ratio))
