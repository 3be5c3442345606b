"""The difference of flow and of lead between two conditions."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from spider_core.analysis.counted_twice import reasons
from spider_core.analysis.covariates import Covariates, covariate_columns, require_estimable
from spider_core.analysis.flow.estimate_dataset import EDGE, NATS
from spider_core.analysis.leads import differences
from spider_core.analysis.leads.differences import NO_DELAY, NOT_TOGETHER, ONE_CONDITION, SPIKE_COUNTS, TOO_FEW_SUBJECTS
from spider_core.analysis.leads.ladder import Ladder
from spider_core.analysis.leads.linear_model import FEWEST_SUBJECTS, Fit, Model
from spider_core.analysis.leads.matched_table import SIGNAL_TO_NOISE, MatchedTable, matched_table
from spider_core.analysis.leads.node_scores import Gradients, Groups, NodeScores
from spider_core.analysis.leads.own_values import with_own_values
from spider_core.analysis.leads.rungs import Rung, pair_rung
from spider_core.analysis.leads.subject_table import LEAD, STRENGTH, SubjectTable
from spider_core.analysis.subjects import Labels, Subjects, session_labels
from spider_core.errors import InputError, listing, suggestion
from spider_core.inference.held_out import MIN_FOLDS
from spider_core.inference.study import Spectra, Study
from spider_core.notices import Notice
from spider_core.recording.notes import encode, warn, warning_attributes
from spider_core.settings import Bands, EstimateSettings, NullSettings
from spider_core.threads import own_threads

_UNEQUAL_SPIKING = np.log(1.1)


@own_threads()
def contrast(
    spectra: Spectra,
    conditions: Labels,
    compare: tuple[object, object] = ("b", "a"),
    subjects: Subjects = None,
    bands: Bands | None = None,
    seed: int = 0,
    groups: Groups = None,
    gradients: Gradients = None,
    covariates: Covariates = None,
) -> xr.Dataset:
    """How leads differ between two conditions, at each rung of the ladder; and pairwise flow, overall and by pair.

    Each pair is measured on its own, within each session, so it does not matter which other areas were recorded. As
    with `arrows`, its flow may run by way of other nodes. Noise floors are removed and spike counts are matched, so
    that neither more data nor a higher firing rate looks like a difference.

    Parameters
    ----------
    spectra : dict or list
        Spectra from `cross_spectrum`, by session name. Nodes are matched by name.
    conditions : dict
        The condition of each session, by the keys of `spectra`; for a list of spectra, a list.
    compare : tuple
        Two of the conditions. The result is the first less the second. Sessions of others are left out.
    subjects : dict, optional
        The animal or patient of each session, given as `conditions` is. With it, tests speak of the population, are
        paired where subjects have both conditions, and need three subjects in each. Without it, or with fewer, they
        speak of these recordings: over sessions, or over folds where a condition has fewer than three.
    bands : dict, optional
        Named (low, high) bands in Hz. Default: delta to gamma.
    seed : int
        Seed of the sign flips of the network and cluster tests.
    groups, gradients : dict, optional
        As in `arrows`.
    covariates : dict, optional
        Named numbers or labels by subject, such as ``{"age": {"rat1": 3, "rat2": 5}}``, to adjust for.

    Returns
    -------
    xarray.Dataset
        By (target, source): ``difference`` of flow in nats per sample, with its two-sided ``p_value`` and ``q_value``;
        ``lead_difference``, ``lead_p_value`` and ``lead_q_value``; and a ``band_`` version of each. ``reason`` says
        why a pair has no test, or which guard set its p-value aside.
        ``paired`` and ``n_subjects(condition, ...)`` say what
        was compared. ``subject_flow(condition, subject, ...)``, ``subject_difference(subject, ...)`` and
        ``subject_lead_difference`` hold each subject's own values, or each session's. ``overall_difference`` and
        ``overall_p_value`` are of the mean pairwise flow. The other rungs are as in `arrows`, with names such as
        ``network_p_value``, ``gradient_slope`` and ``group_lead_difference``. Each difference has a 95% interval.

    Examples
    --------
    >>> import numpy as np
    >>> import spider_core as sp
    >>> data = np.random.default_rng(0).standard_normal((2, 6000, 2))
    >>> data[0, 1:, 1] += 0.8 * data[0, :-1, 0]  # simulated: V1 drives LM only by day
    >>> day, night = (sp.cross_spectrum(sp.Recording.from_signals(own, 100, ["V1", "LM"])) for own in data)
    >>> found = sp.contrast({"day": day, "night": night}, {"day": "wake", "night": "sleep"}, ("wake", "sleep"))
    >>> edge = found.sel(source="V1", target="LM")
    >>> bool(edge.difference > 0), bool(edge.q_value < 0.05)
    (True, True)
    """
    if covariates is not None and subjects is None:
        raise InputError("covariates belong to subjects. Give subjects too.")
    design = Design.of(spectra, conditions, compare, subjects, bands)
    return compared(design, seed, subjects is not None, groups, gradients, covariates)


@dataclass(frozen=True)
class Design:
    """Which sessions are compared. The dicts are by position in the study."""

    study: Study[EstimateSettings]
    conditions: list[str]  # the first and the second; none if there is nothing to compare
    subjects: list[str]
    side_of: dict[int, int]
    subject_of: dict[int, int]
    left_out: list[str]  # sessions with too few folds

    @classmethod
    def of(
        cls,
        spectra: Spectra,
        conditions: Labels | None,
        compare: Sequence[object] | None,
        subjects: Subjects,
        bands: Bands | None,
    ) -> "Design":
        """Without subjects, each session stands for one."""
        study = Study(spectra, EstimateSettings.checked({"bands": bands}))
        if conditions is None and compare is None:
            labels, sides = dict.fromkeys(range(len(study)), ""), [""]
        else:
            labels = session_labels(study, conditions, "conditions", range(len(study)))
            sides = _checked_sides(compare, list(labels.values()))
        chosen = [i for i, label in labels.items() if label in sides]
        has_folds = [i for i in chosen if study.n_folds[i] >= MIN_FOLDS]
        used = has_folds if {labels[i] for i in has_folds} == set(sides) else chosen
        own = (
            {i: study.sessions[i] for i in used}
            if subjects is None
            else session_labels(study, subjects, "subjects", used)
        )
        names = sorted(set(own.values()))
        side_of, subject_of = {i: sides.index(labels[i]) for i in used}, {i: names.index(own[i]) for i in used}
        left_out = [study.sessions[i] for i in chosen if i not in used]
        return cls(study, list(filter(None, sides)), names, side_of, subject_of, left_out)


def compared(
    design: Design, seed: int, population: bool, groups: Groups, gradients: Gradients, covariates: Covariates
) -> xr.Dataset:
    """Unless the design's subjects stand for a `population`, they only say which sessions are paired."""
    study, size, seed = design.study, len(design.study.nodes), NullSettings.checked({"seed": seed}).seed
    columns = covariate_columns(covariates, design.subjects)
    if columns.size:
        subject, side = np.unique([list(design.subject_of.values()), list(design.side_of.values())], axis=1)
        require_estimable(side, np.column_stack([np.ones(len(side)), columns[subject]]), "the condition")
    table = matched_table(study, design.side_of, design.subject_of)
    pairs, unlike = pair_rung(table.rows, size), differences.unlike_signals(table.rows)
    rows = table.rows[~unlike]
    roots, paired = differences.unbiased_roots(rows), differences.is_paired(rows)
    used = ~paired | np.isin(np.arange(len(paired)), rows.partners())
    sides = [Model.of_means(rows, roots, population=False).only(used & (rows.side == side)) for side in (0, 1)]
    side_fits = [pairs.fit(side) for side in sides]
    counts = np.array([fit.count for fit in side_fits])
    spiking = [fit.mean(fit.model.rows.facts[:, SIGNAL_TO_NOISE]) for fit in side_fits]
    unmatched = (np.abs(spiking[0] - spiking[1]).max(axis=1) > _UNEQUAL_SPIKING) & (
        counts.min(axis=0) < FEWEST_SUBJECTS
    )

    model = differences.contrast_model(rows, roots, columns, population)
    # Without scatter between sessions to judge it by, a pair with unequal spike counts supports nothing.
    doubtful = model.rows.is_doubled | unmatched[pairs.hypotheses(model.rows).label]
    recordings = replace(model, rows=replace(model.rows, is_doubled=doubtful), population=False)
    scores = NodeScores.of(study.nodes, table.positions, groups, gradients)
    ladder = Ladder("contrast", model if population else None, recordings, scores, table.bands, table.bins, seed)
    fit = ladder.fit(pairs)
    causes = {
        "areas reduced to different signals": (counts.min(axis=0) == 0) & _has_rows(pairs, table.rows[unlike]),
        ONE_CONDITION: counts.min(axis=0) == 0,
        TOO_FEW_SUBJECTS: (fit.model.population & ~fit.has_scatter) | (fit.count == 0),
        "too few folds": np.isnan(fit.within.variance[:, 0, 0, 0]),
        "unequal spike counts in too few sessions": unmatched,
    }
    untested = np.any(list(causes.values()), axis=0)
    ladder.add_rung(pairs, fit, untested | barred_one_way(pairs, table))
    ladder.climb()
    guards = differences.add_flow(ladder, "difference", pairs, fit, sides, untested)
    ladder.variables |= _own_values(rows, pairs, fit, len(design.subjects)) | {
        "paired": (EDGE, pairs.spread(_has_rows(pairs, rows[paired]), False)),
        "n_subjects": (("condition", *EDGE), pairs.spread(counts.T, 0)),
    }
    return finished(ladder, design, table, pairs, causes | guards, {"covariates": list(covariates or ())})


def finished(
    ladder: Ladder,
    design: Design,
    table: MatchedTable,
    pairs: Rung,
    causes: dict[str, np.ndarray],
    settings: Mapping[str, object],
) -> xr.Dataset:
    """The result of a contrast or an association. `causes` say why a pair has no test, or which guard held it back."""
    study = design.study
    reason = differences.pair_reasons(pairs, causes, table.barred)
    ladder.variables["reason"] = (EDGE, reason)
    disagree = ladder.variables["lead_p_value"][1] == 1
    lead_reason = np.where(disagree, "the net strength does not change with the lead", "")
    one_way = pairs.spread(barred_one_way(pairs, table), 0) > 0
    ladder.variables["lead_reason"] = (EDGE, np.where(one_way, reasons(table.barred.T), lead_reason))
    attributes = {"settings": encode({"bands": study.settings.bands, "seed": ladder.seed} | dict(settings))}
    attributes |= {"compare": encode(design.conditions)} if design.conditions else {}
    result = with_own_values(ladder.dataset(attributes | warning_attributes(study.notes)), table.rows, design.subjects)
    result = result.assign_coords(
        {"subject": design.subjects} | ({"condition": design.conditions} if design.conditions else {})
    )
    warn(result, study.new_notes + _notes(result, design.left_out, table.referenced) + ladder.notices())
    return result


def barred_one_way(pairs: Rung, table: MatchedTable) -> np.ndarray:
    """The pairs whose flow can be compared but not their lead, since that holds the barred direction too."""
    return _has_rows(pairs, table.rows[table.rows.is_doubled])


def _has_rows(pairs: Rung, rows: SubjectTable) -> np.ndarray:
    return np.bincount(pairs.hypotheses(rows).label, minlength=len(pairs.cells)) > 0


def _checked_sides(compare: Sequence[object] | None, labels: list[str]) -> list[str]:
    known = sorted(set(labels))
    sides = [str(label).strip() for label in compare] if isinstance(compare, tuple | list | np.ndarray) else []
    if len(sides) != 2 or sides[0] == sides[1]:
        raise InputError(f"compare is {compare!r}. Give two different conditions, of {listing(known)}.")
    for label in sides:
        if label not in known:
            raise InputError(f"compare names '{label}', which is no session's condition. {suggestion(label, known)}")
    return sides


def _own_values(rows: SubjectTable, pairs: Rung, fit: Fit, n_subjects: int) -> dict[str, tuple]:
    """Over all frequencies, under the matching that gave the pair's difference."""
    values = np.full((2, 2, n_subjects, *pairs.shape), np.nan, np.float32)
    matching = np.abs(fit.within.mean[..., 0]).argmin(axis=1)[pairs.hypotheses(rows).label]
    for own, quantity in zip(values, (STRENGTH, LEAD), strict=True):
        chosen = rows.value[np.arange(len(matching)), matching[:, quantity], quantity, 0]
        own[rows.side, rows.subject, rows.target, rows.source] = chosen
    flow, lead = values[0] / 2, values[1]
    return {
        "subject_flow": (("condition", "subject", *EDGE), flow, NATS),
        "subject_difference": (("subject", *EDGE), flow[0] - flow[1], NATS),
        "subject_lead_difference": (("subject", *EDGE), lead[0] - lead[1]),
    }


def _notes(result: xr.Dataset, left_out: list[str], referenced: list[str]) -> list[Notice]:
    notes, remedy = [], f"Use cross_spectrum, with {MIN_FOLDS} or more folds and windows."
    if left_out:
        notes.append(
            Notice(
                "too_few_folds",
                f"Sessions {listing(left_out)} have too few folds, and add nothing to the contrast.",
                remedy,
                sessions=tuple(left_out),
            )
        )
    if listed := differences.counted(result.reason.values, but=(NOT_TOGETHER, NO_DELAY, SPIKE_COUNTS)):
        notes.append(
            Notice(
                "pairs_not_compared",
                f"Some directed pairs could not be compared: {listed}. The variable reason names them.",
            )
        )
    if referenced:
        notes.append(
            Notice(
                "referenced_sessions",
                f"The average reference of {listing(referenced)} spreads a change of one edge over "
                "other pairs, and depends on which channels were recorded.",
                "Set `reference: bipolar`.",
                sessions=tuple(referenced),
            )
        )
    return notes
