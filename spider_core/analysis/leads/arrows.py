"""Which node of a pair leads, where neither zero-lag mixing nor the nodes' own filters can explain it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from spider_core.analysis.counted_twice import barring_causes, reasons, scattered_pairs
from spider_core.analysis.flow.estimate_dataset import EDGE
from spider_core.analysis.leads import prediction
from spider_core.analysis.leads.differences import NOT_TOGETHER, TOO_FEW_SUBJECTS, counted, pair_reasons
from spider_core.analysis.leads.ladder import FALSE_DISCOVERY_RATE, Ladder
from spider_core.analysis.leads.linear_model import Model, signed_roots
from spider_core.analysis.leads.node_scores import Gradients, Groups, NodeScores
from spider_core.analysis.leads.own_values import with_own_values
from spider_core.analysis.leads.rungs import pair_rung
from spider_core.analysis.leads.session_leads import frequency_bins, has_false_phase, session_leads
from spider_core.analysis.leads.subject_table import SubjectTable, recorded_positions
from spider_core.analysis.subjects import Subjects, session_labels
from spider_core.atlases.centres import Positions
from spider_core.errors import listing
from spider_core.inference.held_out import MIN_FOLDS
from spider_core.inference.study import Spectra, Study
from spider_core.measures.flow import usable_bands
from spider_core.notices import Notice
from spider_core.recording.channels import clean_names
from spider_core.recording.notes import encode, warn, warning_attributes
from spider_core.recording.places import channel_places
from spider_core.settings import Bands, EstimateSettings, NullSettings
from spider_core.spectra.barred import Cause
from spider_core.spectra.stored_flags import has_average_reference
from spider_core.threads import own_threads

_TOO_FEW_FOLDS = "too few folds"
_FOR_WANT_OF_DATA = (NOT_TOGETHER, TOO_FEW_SUBJECTS, _TOO_FEW_FOLDS)


@own_threads()
def arrows(
    spectra: Spectra,
    subjects: Subjects = None,
    bands: Bands | None = None,
    seed: int = 0,
    groups: Groups = None,
    gradients: Gradients = None,
) -> xr.Dataset:
    """Who leads: in the network as a whole, along gradients, between groups, by node and in each pair.

    An arrow needs two things. The lead must turn over when time is reversed, which a signal shared at zero lag does
    not, whatever the noise. And the source's past must help to predict the target, which it does not if both only
    filter a shared input. An arrow may run by way of other nodes, or come from an unrecorded driver.

    Parameters
    ----------
    spectra : xarray.Dataset, list or dict
        One session's spectrum from `cross_spectrum`, a list of them, or a dict by session name. Nodes are matched by
        name.
    subjects : dict, optional
        The animal or patient of each session, by the keys of `spectra`; for a list of spectra, a list. With it, tests
        speak of the population. Without it, or at a rung with too few subjects, they speak of these recordings only.
    bands : dict, optional
        Named (low, high) bands in Hz. Default: delta to gamma.
    seed : int
        Seed of the sign flips of the network and cluster tests, and of the halves that check the prediction.
    groups : dict, optional
        Each node's group. Default: Allen divisions or lobes, where the nodes' names or positions give them.
    gradients : dict, optional
        Named scores by node, such as ``{"hierarchy": {"V1": 1, "LM": 2}}``, besides the axes of the nodes' positions.

    Returns
    -------
    xarray.Dataset
        ``ladder_p_value``, one test of all that follows. ``network_p_value``, for subjects sharing any pattern.
        ``gradient_slope``, positive where low scores lead, and ``gradient_p_value``. ``group_lead`` and
        ``group_arrow``. ``node_lead``, ``node_q_value`` and ``level``, low for leaders. By (target, source):
        ``own_lead``, the measurement, positive where the source leads; ``p_value``, ``q_value`` and ``arrow``;
        ``predicted_lead``, for unseen pairs too, with ``predicted_lead_error``; ``lead``, which is that on seen pairs;
        ``n_subjects``; and ``reason``, where a pair has no test or can get no arrow. Estimates have a 95% interval in
        ``_low`` and ``_high``, and most variables a ``band_`` version. The attribute ``scopes`` says of whom each rung
        speaks. docs/arrows.md lists the rest.

    Examples
    --------
    >>> import numpy as np
    >>> import spider_core as sp
    >>> data = np.random.default_rng(0).standard_normal((6000, 2))
    >>> data[1:, 1] += 0.8 * data[:-1, 0]  # simulated: V1 drives LM
    >>> spectrum = sp.cross_spectrum(sp.Recording.from_signals(data, 100, ["V1", "LM"]))
    >>> arrow = sp.arrows(spectrum).arrow
    >>> bool(arrow.sel(source="V1", target="LM")), bool(arrow.sel(source="LM", target="V1"))
    (True, False)
    """
    measured = MeasuredStudy.of(spectra, subjects, bands, NullSettings.checked({"seed": seed}).seed)
    return measured.arrows(groups, gradients)


@dataclass(frozen=True)
class MeasuredStudy:
    """The table of a study, from which its arrows follow at little cost."""

    study: Study[EstimateSettings]
    sessions: SubjectTable
    subjects: list[str] | None  # of each session
    positions: Sequence[Positions]
    notices: list[Notice]
    seed: int
    barred: np.ndarray  # (target, source): the sum of each `Cause` that holds in some session
    is_open: np.ndarray  # (target, source): some session may support an arrow

    @classmethod
    def of(cls, spectra: Spectra, subjects: Subjects, bands: Bands | None, seed: int = 0) -> "MeasuredStudy":
        study = Study(spectra, EstimateSettings.checked({"bands": bands}))
        names = None if subjects is None else session_labels(study, subjects, "subjects", range(len(study)))
        top, number = study.frequencies[-1], {name: i for i, name in enumerate(study.nodes)}
        spans = [(0.0, top), *usable_bands(study.settings.bands, top).values()]
        has_folds = np.array(study.n_folds) >= MIN_FOLDS
        parts, positions, places, referenced, smoothed = [], [], [], [], []
        barred, is_open = np.zeros((len(number),) * 2, np.int8), np.zeros((len(number),) * 2, bool)
        for i in np.flatnonzero(has_folds | ~has_folds.any()).tolist():
            spectrum = study.spectrum(i)
            referenced += [study.sessions[i]] * has_average_reference(spectrum)
            smoothed += [study.sessions[i]] * has_false_phase(spectrum)
            positions.append(recorded_positions(spectrum))
            places.append(channel_places(spectrum))
            leads = session_leads(spectrum, spans, frequency_bins(top)).without_artefacts()
            nodes = np.array([number[name] for name in clean_names(leads.names)])
            rows = SubjectTable.of_session(spectrum, [leads], nodes, (i, 0), max(*study.n_folds, 1))
            causes, seen = np.zeros_like(barred), np.ix_(nodes, nodes)
            causes[seen] = barring_causes(spectrum, clean_names(leads.names))
            barred |= causes
            is_open[seen] |= causes[seen] == 0
            parts.append(rows[~_is_unmeasured(causes)[rows.target, rows.source]])
        table, scattered = SubjectTable.joined(parts), scattered_pairs(study.nodes, places)
        barred[scattered & (is_open | (barred > 0))] |= Cause.SCATTERED.value
        table = table[~scattered[table.target, table.source]] if scattered.any() else table
        notices = study.new_notes + _notes(study.nodes, np.array(study.sessions), has_folds, referenced, smoothed)
        labels = list(names.values()) if names else None
        return cls(study, table, labels, positions, notices, seed, barred, is_open & ~scattered)

    def arrows(self, groups: Groups = None, gradients: Gradients = None, pairs_only: bool = False) -> xr.Dataset:
        study, table, names, population = self.study, self.sessions, self.study.sessions, None
        recordings = Model.of_means(table, table.value, population=False, uses_scatter=False)
        if self.subjects is not None:
            names = list(dict.fromkeys(self.subjects))
            table = table.pooled(np.array([names.index(subject) for subject in self.subjects]))
            population = Model.of_means(table, signed_roots(table.value), population=True)
        scores, top = NodeScores.of(study.nodes, self.positions, groups, gradients), study.frequencies[-1]
        bands, size = usable_bands(study.settings.bands, top), len(study.nodes)
        ladder = Ladder("arrows", population, recordings, scores, bands, frequency_bins(top), self.seed)
        pairs = pair_rung(table, size)
        fit = ladder.add_rung(pairs, ladder.fit(pairs))
        counts = np.bincount(table.target * size + table.source, minlength=size**2).reshape(size, size)
        ladder.variables["n_subjects"] = (EDGE, counts)
        causes = {
            TOO_FEW_SUBJECTS: fit.model.population & ~fit.has_scatter,
            _TOO_FEW_FOLDS: np.isnan(fit.within.variance[:, 0, 0, 0]),
        }
        is_closed = (self.barred > 0) & ~self.is_open
        reason = np.where(is_closed, reasons(self.barred), pair_reasons(pairs, causes, self.barred))
        ladder.variables["reason"] = (EDGE, reason)
        if not pairs_only:
            ladder.climb()
            _add_prediction(ladder, fit.model.rows, counts > 0)
        settings = encode({"bands": study.settings.bands, "seed": self.seed})
        result = with_own_values(
            ladder.dataset({"settings": settings, **warning_attributes(study.notes)}), table, names
        )
        warn(result, self.notices + _barring_notes(reason) + ladder.notices())
        return result


def _is_unmeasured(causes: np.ndarray) -> np.ndarray:
    """(target, source): the session says nothing about this pair's lead, so it must not count as a lead of zero.

    A delay within the doubt of timing does count as zero. To leave it out would be to choose sessions by their result.
    """
    beyond_timing = causes & ~Cause.TIMING.value != 0
    return beyond_timing & beyond_timing.T


def _barring_notes(reason: np.ndarray) -> list[Notice]:
    listed = counted(reason, but=_FOR_WANT_OF_DATA)
    cause = f"Some directed pairs can get no arrow: {listed}. The variable reason names them."
    return [Notice("pairs_not_compared", cause)] if listed else []


def _add_prediction(ladder: Ladder, table: SubjectTable, seen: np.ndarray) -> None:
    gradients = np.reshape(list(ladder.scores.gradients.values()), (-1, len(seen))).T
    leads = [prediction.Leads.of(table, span) for span in range(table.value.shape[-1])]
    found = [prediction.predict(own, gradients) for own in leads]
    lead = np.array([own.lead for own in found])
    ladder.add("predicted_lead", EDGE, lead)
    ladder.add("predicted_lead_error", EDGE, np.array([own.error for own in found]))
    ladder.add("lead", EDGE, np.where(seen, lead, np.nan))
    ladder.add("level", ("node",), np.array([own.level for own in found]))
    checked = prediction.cross_validated(leads[0], gradients, ladder.seed)
    ladder.variables |= {name: ((), value) for name, value in checked.items()}


def _notes(
    nodes: list[str], sessions: np.ndarray, has_folds: np.ndarray, referenced: list[str], smoothed: list[str]
) -> list[Notice]:
    notes = []
    remedy = f"Use cross_spectrum, with {MIN_FOLDS} or more folds and windows."
    if not has_folds.any():
        notes.append(
            Notice(
                "too_few_folds",
                "No session has enough folds, so the leads are not tested and there are no arrows.",
                remedy,
            )
        )
    elif not has_folds.all():
        notes.append(
            Notice(
                "too_few_folds",
                f"Sessions {listing(sessions[~has_folds])} have too few folds, and add nothing to arrows.",
                remedy,
                sessions=tuple(sessions[~has_folds]),
            )
        )
    if referenced:
        notes.append(
            Notice(
                "referenced_sessions",
                f"The average reference of {listing(referenced)} spreads each edge over other pairs. "
                "Such sessions support only arrows that stand well above their nodes' other edges.",
                "Set `reference: bipolar`.",
                sessions=tuple(referenced),
            )
        )
    if smoothed and has_folds.any():
        notes.append(
            Notice(
                "no_lagged_covariances",
                f"Sessions {listing(smoothed)} hold no lagged covariances, so only their nodes' own signals are used, "
                "and a noisy node may seem to lead. Their arrows pass a stricter test, but do not rely on their "
                "levels.",
                "Compute spectra of an earlier release again; with single units beside fields, set prewhiten to true.",
                sessions=tuple(smoothed),
            )
        )
    if fields := [node for node in nodes if f"{node} (field)" in nodes]:
        notes.append(
            Notice(
                "own_field",
                f"{listing(fields)}: spike waveforms leak into the field of the same area, so no arrow is drawn from "
                "an area's spikes to its own field.",
            )
        )
    return notes


def contradictions(significance: xr.Dataset, found: xr.Dataset) -> xr.DataArray:
    """(target, source) words for the edges that `edge_significance` calls and these arrows do not bear out.

    "opposed": the arrow points the other way. "unsupported": the lead gave no arrow in any band, or the way of
    recording rules one out. All other pairs get "", those too with too few data to test their lead.
    """
    words = xr.full_like(found.arrow, "", "<U11").rename("contradiction")
    if "q_value" not in significance:
        return words
    called = significance.q_value.reindex_like(found.arrow).transpose(*EDGE).values < FALSE_DISCOVERY_RATE
    doubted = called & ~(found.arrow | found.band_arrow.any("band")).values
    is_barred = ~np.isin(found.reason.values, ["", *_FOR_WANT_OF_DATA]) if "reason" in found else False
    words.values[doubted & (found.q_value.notnull().values | is_barred)] = "unsupported"
    words.values[doubted & found.arrow.values.T] = "opposed"
    return words
