"""Tests of the difference between two sides, for rows of shape (matching, quantity, span).

A matching is one way to equalise spiking noise. A difference must hold under every one.
"""

from dataclasses import dataclass

import numpy as np

from spider_core.analysis.leads.evidence import FEWEST_SUBJECTS
from spider_core.analysis.leads.pair_rows import Estimate, Groups, PairRows

FLOW, LEAD, NET_FLOW = range(3)  # quantities
AT_ZERO_LAG, AT_BEST_LAG, TARGET_COMPONENTS, SOURCE_COMPONENTS, TARGET_CLARITY, SOURCE_CLARITY = range(6)  # traits
# Zero-lag mixing of one signal correlates best at zero lag. The margin allows for the noise of a maximum over lags.
_LAGGED_PEAK = 1.5
_LINEAR_RANGE = 3.0  # standard errors. A root's bias is then under a twelfth of one.
_UNEQUAL_CLARITY = np.log(1.1)
# The values of `reason` that other code asks for.
NOT_TOGETHER, TOO_FEW_SUBJECTS = "not recorded together", "too few subjects"


@dataclass(frozen=True)
class Differences:
    """By pair."""

    difference: np.ndarray  # (pair, flow or lead, span)
    p_value: np.ndarray  # likewise
    matching: np.ndarray  # likewise: the one that gave the difference
    paired: np.ndarray
    counts: np.ndarray  # (side, pair) units that were used
    reason: np.ndarray  # why there is no test, or ""


def unlike_signals(rows: PairRows) -> np.ndarray:
    """Rows of units whose two sides reduced an area to different numbers of components."""
    first, second = rows.partners()
    components = rows.traits[:, [TARGET_COMPONENTS, SOURCE_COMPONENTS]]
    differs = ~np.isclose(components[first], components[second]).all(axis=1)
    return np.isin(np.arange(len(rows.pair)), [first[differs], second[differs]])


def differences(rows: PairRows, n_pairs: int, population: bool) -> Differences:
    """`rows` has one for each pair, unit and side."""
    first, second = rows.partners()
    n_both = np.bincount(rows.pair[first], minlength=n_pairs)
    alone = np.array([np.bincount(rows.pair[rows.side == side], minlength=n_pairs) for side in (0, 1)]) - n_both
    # Pairing leaves out units with one side only, so it must keep the greater part of the evidence.
    keeps_enough = (n_both >= FEWEST_SUBJECTS) | (n_both + alone.min(axis=0) < FEWEST_SUBJECTS)
    paired = (n_both > 0) & keeps_enough & (2 * n_both >= alone.min(axis=0))
    first, second = first[paired[rows.pair[first]]], second[paired[rows.pair[first]]]
    used = [
        np.union1d(own, np.flatnonzero((rows.side == side) & ~paired[rows.pair]))
        for side, own in enumerate((first, second))
    ]
    weights = rows.breadth.copy()
    weights[first] = weights[second] = np.minimum(weights[first], weights[second])
    groups = [Groups.of(rows.pair[own], weights[own], n_pairs) for own in used]
    counts = np.array([group.count for group in groups])
    has_scatter = counts.min(axis=0) >= FEWEST_SUBJECTS

    within = [group.within(rows.estimate[own]) for group, own in zip(groups, used, strict=True)]
    values = _compressed(rows, n_pairs)
    between = [group.between(values[own]) for group, own in zip(groups, used, strict=True)]
    in_pairs = Groups.of(rows.pair[first], weights[first], n_pairs).between(values[first] - values[second])

    def tails(noise: Estimate, scatter: np.ndarray) -> np.ndarray:
        """Units may agree by chance, so their noise counts as well as their scatter."""
        return np.maximum(noise.tails(), np.where(has_scatter[:, None, None, None], scatter, 0)).max(axis=2)

    scatter = np.where(paired[:, None, None, None], in_pairs.tails(), (between[0] - between[1]).tails())
    change = tails(within[0] - within[1], scatter)  # (up or down, pair, quantity, span)
    leads = np.array([tails(own, other.tails())[:, :, LEAD] for own, other in zip(within, between, strict=True)])
    traits = np.array([group.mean(rows.traits[own]) for group, own in zip(groups, used, strict=True)])

    # A shared rhythm that grows adds flow too. So the side with more flow must show a delay: as a lead, as a change
    # of lead (two tests, of two tails each), or as a correlation that peaks away from zero lag.
    delayed = 4 * np.minimum(leads.min(axis=1), change[:, :, LEAD].min(axis=0))
    delayed[traits[..., AT_BEST_LAG] > _LAGGED_PEAK * traits[..., AT_ZERO_LAG]] = 0
    of_flow = np.maximum(2 * change[:, :, FLOW], delayed).min(axis=0)
    # A node's own filter changes its lead, but no flow. So the net flow must change with the lead.
    of_lead = 2 * np.maximum(change[:, :, LEAD], change[:, :, NET_FLOW]).min(axis=0)
    p_value = np.stack([of_flow, of_lead], axis=1).clip(max=1)

    unequal = np.abs(traits[0] - traits[1])[:, [TARGET_CLARITY, SOURCE_CLARITY]].max(axis=1) > _UNEQUAL_CLARITY
    causes = {
        NOT_TOGETHER: counts.max(axis=0) == 0,
        "recorded in one condition only": counts.min(axis=0) == 0,
        TOO_FEW_SUBJECTS: population & ~has_scatter,
        "too few folds": np.isnan(p_value[:, 0, 0]),
        "unequal spike counts in too few sessions": unequal & ~has_scatter,
    }
    reason = np.select(list(causes.values()), list(causes), "")
    p_value[reason != ""] = np.nan

    means = (within[0].mean - within[1].mean)[:, :, [FLOW, LEAD]]
    matching = np.abs(means).argmin(axis=1)
    difference = np.take_along_axis(means, matching[:, None], 1)[:, 0]
    difference[counts.min(axis=0) == 0] = np.nan
    return Differences(difference, p_value, matching, paired, counts, reason)


def _compressed(rows: PairRows, n_pairs: int) -> np.ndarray:
    """Flows differ by orders of magnitude between subjects, and the largest would swamp a t-test. So take roots.

    A plain root would bias the noisier side. This one is nearly straight over the range of the noise.
    """
    noise = Groups.of(rows.pair, rows.breadth, n_pairs).mean(np.nan_to_num(rows.variance))
    knee = _LINEAR_RANGE * np.sqrt(2 * noise)[rows.pair]
    values = np.sign(rows.mean) * (np.sqrt(np.abs(rows.mean) + knee) - np.sqrt(knee))
    values[:, :, LEAD] = rows.mean[:, :, LEAD]  # a root already
    return values
