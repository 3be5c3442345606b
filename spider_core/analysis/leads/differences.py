"""From the matched table to the model of a difference; and the tests of a change of pairwise flow."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from spider_core.analysis.counted_twice import reasons
from spider_core.analysis.flow.estimate_dataset import NATS
from spider_core.analysis.leads import rungs
from spider_core.analysis.leads.ladder import FALSE_DISCOVERY_RATE, Ladder
from spider_core.analysis.leads.linear_model import FEWEST_SUBJECTS, Fit, Model, signed_roots
from spider_core.analysis.leads.matched_table import AT_BEST_LAG, AT_ZERO_LAG, COMPONENTS
from spider_core.analysis.leads.network_test import network_test
from spider_core.analysis.leads.subject_table import LEAD, STRENGTH, SubjectTable, applied, weighted_means

# Zero-lag mixing of one signal correlates best at zero lag. The margin allows for the noise of a maximum over lags.
_LAGGED_PEAK = 1.5
_LINEAR_RANGE = 3.0  # standard errors. A root's bias is then under a twelfth of one.
# The values of `reason` that other code asks for.
NOT_TOGETHER, TOO_FEW_SUBJECTS = "not recorded together", "too few subjects"
ONE_CONDITION = "recorded in one condition only"
# Guards that set a p-value of flow to 1, or take it out of significance.
NO_DELAY, SPIKE_COUNTS = "no delay shown: a shared rhythm could explain it", "spike counts could explain it"


def pair_reasons(pairs: rungs.Rung, causes: dict[str, np.ndarray], barred: np.ndarray) -> np.ndarray:
    """(target, source): the first of the `causes` that holds, which are by hypothesis.

    Where a pair lacks data and some were set aside, the reason is why they were. `barred` has those sums of `Cause`.
    """
    reason = np.full(barred.shape, NOT_TOGETHER, object)
    reason.flat[pairs.cells] = np.select(list(causes.values()), list(causes), "")
    lacks_data = np.isin(reason, [NOT_TOGETHER, ONE_CONDITION, TOO_FEW_SUBJECTS])
    reason = np.where(lacks_data & (barred > 0), reasons(barred), reason)
    np.fill_diagonal(reason, "")
    return reason.astype(str)


def counted(reason: np.ndarray, but: Sequence[str]) -> str:
    """Each other reason, with its number of pairs."""
    found = zip(*np.unique(reason, return_counts=True), strict=True)
    return "; ".join(f"{text} ({count})" for text, count in found if text and text not in but)


def unbiased_roots(rows: SubjectTable) -> np.ndarray:
    """A plain root would bias the noisier side. This one is nearly straight over the range of the pair's noise."""
    pairs, pair = np.unique(rows.pair, return_inverse=True)
    variance = np.nan_to_num((rows.noise.astype(float) ** 2).sum(axis=1))
    noise = applied(weighted_means(pair, rows.weight, len(pairs)), variance)
    return signed_roots(rows.value, _LINEAR_RANGE * np.sqrt(2 * noise)[pair])


def unlike_signals(rows: SubjectTable) -> np.ndarray:
    """Rows of subjects whose two sides reduced an area to different numbers of components."""
    first, second = rows.partners()
    differs = ~np.isclose(rows.facts[first][:, COMPONENTS], rows.facts[second][:, COMPONENTS]).all(axis=1)
    return np.isin(np.arange(len(rows.side)), [first[differs], second[differs]])


def is_paired(rows: SubjectTable) -> np.ndarray:
    """Of each row's pair. Pairing leaves out subjects with one side only, so it must keep most of the evidence."""
    pairs, pair = np.unique(rows.pair, return_inverse=True)
    n_both = np.bincount(pair[rows.partners()[0]], minlength=len(pairs))
    alone = np.min([np.bincount(pair[rows.side == side], minlength=len(pairs)) for side in (0, 1)], axis=0) - n_both
    keeps_enough = (n_both >= FEWEST_SUBJECTS) | (n_both + alone < FEWEST_SUBJECTS)
    return ((n_both > 0) & keeps_enough & (2 * n_both >= alone))[pair]


def changes(rows: SubjectTable, roots: np.ndarray) -> tuple[SubjectTable, np.ndarray]:
    """Each subject's first side less its second, for the pairs that it saw on both; and the same of the roots."""
    first, second = rows.partners()
    names = ("value", "noise", "by_frequency", "traits", "facts")
    changed = replace(
        rows[first],
        # Half, as it would count if its two rows were compared unpaired.
        weight=np.minimum(rows.weight[first], rows.weight[second]) / 2,
        is_doubled=rows.is_doubled[first] | rows.is_doubled[second],
        **{name: getattr(rows, name)[first] - getattr(rows, name)[second] for name in names},
    )
    return changed, roots[first] - roots[second]


def contrast_model(rows: SubjectTable, roots: np.ndarray, covariates: np.ndarray, population: bool) -> Model:
    """`covariates` is (subject, term), centred. A paired change is that of a subject with average covariates."""
    paired = is_paired(rows)
    changed, changed_roots = changes(rows[paired], roots[paired])
    table = SubjectTable.joined([changed, rows[~paired]])
    is_unpaired = np.arange(len(table.side)) >= len(changed.side)
    nuisance = np.column_stack([is_unpaired, covariates[table.subject]])
    return Model.of_regression(
        table, np.concatenate([changed_roots, roots[~paired]]), 1 - table.side, nuisance, population
    )


def add_flow(
    ladder: Ladder, name: str, pairs: rungs.Rung, fit: Fit, sides: Sequence[Model], untested: np.ndarray
) -> dict[str, np.ndarray]:
    """The change of pairwise flow, for each pair and overall. Returns the pairs that each guard has set aside.

    A shared rhythm that grows adds flow too. So the side with more flow must show a delay: as a lead, as a change of
    lead, or as a correlation that peaks away from zero lag. `sides` are the means of the side that is higher if flow
    rises, and of the other; or one for both.
    """

    def lead_p_value(own: Fit) -> np.ndarray:
        return np.nan_to_num(2 * own.tails[:, :, :, LEAD].max(axis=2).min(axis=0), nan=1)

    def peaks_late(own: Fit) -> np.ndarray:
        facts = own.mean(own.model.rows.facts)
        return facts[:, AT_BEST_LAG, None] > _LAGGED_PEAK * facts[:, AT_ZERO_LAG, None]

    def add(
        prefix: str, rung: rungs.Rung, own: Fit, delays: Sequence[np.ndarray], mask: np.ndarray
    ) -> dict[str, np.ndarray]:
        # Flow is half of Granger causality.
        ladder.add_estimate(prefix + name, rung, (values[:, STRENGTH] / 2 for values in own.interval()), NATS)
        tails = 2 * own.tails[:, :, :, STRENGTH].max(axis=2)
        p_values = np.where(mask[:, None], np.nan, np.maximum(tails, delays).min(axis=0).clip(max=1))
        ladder.add_tests(prefix, rung.axes, rung.spread(p_values))
        final, matched = p_values[:, 0], tails.min(axis=0)[:, 0]
        as_recorded = 2 * own.tails[:, :, 0, STRENGTH, 0].min(axis=0)
        return {NO_DELAY: _set_aside(matched, final), SPIKE_COUNTS: _set_aside(as_recorded, final)}

    of_change, fits = lead_p_value(fit), [pairs.fit(side) for side in sides]
    delays = [np.where(peaks_late(own), 0, 2 * np.minimum(lead_p_value(own), of_change)) for own in fits]
    guarded = add("", pairs, fit, delays, untested)

    whole = rungs.Rung(
        "overall", (), (), np.zeros(1, int), lambda rows: rungs.overall(rows, np.ones((len(rows.side), 1)))
    )
    of_change, population = ladder.network.p_values[0], ladder.network_model.population
    leads = [network_test(replace(side, population=population), ladder.seed).p_values[0] for side in sides]
    delays = [
        np.where(peaks_late(whole.fit(side)), 0, 2 * np.nan_to_num(np.fmin(own, of_change), nan=1))
        for side, own in zip(sides, leads, strict=True)
    ]
    overall = ladder.fit(whole)
    add("overall_", whole, overall, delays, np.zeros(1, bool))
    ladder.variables["overall_n_subjects"] = ((), overall.count[0])
    return guarded


def _set_aside(before: np.ndarray, after: np.ndarray) -> np.ndarray:
    return ((before < 1) & (after == 1)) | ((before < FALSE_DISCOVERY_RATE) & (after >= FALSE_DISCOVERY_RATE))
