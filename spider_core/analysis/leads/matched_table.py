"""The table of sessions that are to be compared, measured alike in all that must not count as a difference."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from spider_core.analysis.counted_twice import barring_causes, scattered_pairs
from spider_core.analysis.leads import like_with_like as alike
from spider_core.analysis.leads.session_leads import frequency_bins, session_leads
from spider_core.analysis.leads.subject_table import SubjectTable, recorded_positions
from spider_core.atlases.centres import Positions
from spider_core.inference.study import Study
from spider_core.measures.flow import usable_bands
from spider_core.recording.channels import clean_names
from spider_core.recording.places import Places, channel_places
from spider_core.settings import Bands, EstimateSettings
from spider_core.spectra.barred import Cause
from spider_core.spectra.lagged import VARIABLES
from spider_core.spectra.stored_flags import has_average_reference

# The table's facts. The last three are pairs of columns, for the target and the source.
AT_ZERO_LAG, AT_BEST_LAG = 0, 1
COMPONENTS, SIGNAL_TO_NOISE, CHANNELS_POOLED = [2, 3], [4, 5], [6, 7]


@dataclass(frozen=True)
class MatchedTable:
    rows: SubjectTable  # pooled by subject and side
    bands: Bands
    bins: np.ndarray
    positions: Sequence[Positions]
    referenced: list[str]  # sessions with an average reference
    barred: np.ndarray  # (target, source): the sum of each `Cause` for which some session has no row


@dataclass(frozen=True)
class _Session:
    """What must be known of all sessions before any is measured."""

    position: int  # in the study
    side: int
    subject: int
    nodes: np.ndarray
    signal_to_noise: np.ndarray  # (2, node of the study) its logarithm; NaN where a node is absent or does not spike
    n_averages: float
    top: float
    has_lags: bool
    places: Places


def matched_table(
    study: Study[EstimateSettings], sides: Mapping[int, int], subjects: Mapping[int, int]
) -> MatchedTable:
    """Of the sessions at these positions of the study. All may be on side 0."""
    sessions = [_describe(study, position, side, subjects[position]) for position, side in sides.items()]
    top, size = min(session.top for session in sessions), len(study.nodes)
    bands, bins = usable_bands(study.settings.bands, top), frequency_bins(top)
    spans, n_folds = [(0.0, top), *bands.values()], max(*study.n_folds, 1)
    # Where the sessions' lags are not comparable, all are measured from their spectra on one grid.
    is_uniform = all(session.has_lags and session.top <= 1.01 * top for session in sessions)
    grid = None if is_uniform else np.linspace(0, top, max(round(top / study.frequencies[1]), 2) + 1)
    lengths = [[own.n_averages for own in sessions if own.side == side] for side in set(sides.values())]
    length = min(map(np.median, lengths)) if len(lengths) > 1 else np.quantile(lengths, 0.1, method="lower")
    excess = _excess_signal_to_noise(sessions)
    scattered = Cause.SCATTERED * scattered_pairs(study.nodes, (session.places for session in sessions))

    parts, positions, referenced, causes = [], [], [], np.zeros((size, size), np.int8)
    for number, (session, own_excess) in enumerate(zip(sessions, excess, strict=True)):
        spectrum = study.spectrum(session.position)
        barred, seen = np.zeros_like(causes), np.ix_(session.nodes, session.nodes)
        barred[seen] = barring_causes(spectrum, clean_names(spectrum.row.values)) | scattered[seen]
        positions.append(recorded_positions(spectrum))
        referenced += [study.sessions[session.position]] * has_average_reference(spectrum)
        spectrum = alike.as_if_shorter(spectrum, float(length))
        if grid is not None:
            spectrum = alike.on_grid(alike.without_lags(spectrum), grid)
        matchings = [session_leads(spectrum, spans, bins)]
        for own in own_excess[:, session.nodes] if excess.any() else ():
            noisier = own.any() and session_leads(alike.with_spiking_noise(spectrum, np.exp(own)), spans, bins)
            matchings.append(noisier or matchings[0])
        matched = np.nan_to_num(session.signal_to_noise - own_excess)[0, session.nodes]
        by_node = (alike.n_components(spectrum), matched, alike.log_channels_pooled(spectrum))
        facts = np.array([*alike.correlation_peaks(spectrum), *(own for values in by_node for own in _ends(values))])
        rows = SubjectTable.of_session(spectrum, matchings, session.nodes, (number, session.side), n_folds, facts)
        parts.append(rows[barred[rows.target, rows.source] == 0])
        causes |= barred
    pooled = SubjectTable.joined(parts).pooled(np.array([session.subject for session in sessions]))
    return MatchedTable(pooled, bands, bins, positions, referenced, causes)


def _ends(by_node: np.ndarray) -> Sequence[np.ndarray]:
    """(target, source) of the target's value, and of the source's."""
    return np.meshgrid(by_node, by_node, indexing="ij")


def _describe(study: Study, position: int, side: int, subject: int) -> _Session:
    spectrum = study.spectrum(position)
    nodes = np.array([study.nodes.index(name) for name in clean_names(spectrum.row.values)])
    ratio = np.full((2, len(study.nodes)), np.nan)
    ratio[:, nodes] = alike.log_signal_to_noise(spectrum)
    facts = float(spectrum.n_averages), float(spectrum.frequency[-1]), VARIABLES[0] in spectrum
    return _Session(position, side, subject, nodes, ratio, *facts, channel_places(spectrum))


def _excess_signal_to_noise(sessions: list[_Session]) -> np.ndarray:
    """(session, 2, node): by how much the session's side has the better ratio, as a logarithm.

    That is within its subject where the subject has the node on both sides, and otherwise over the other subjects.
    """
    ratio = np.array([session.signal_to_noise for session in sessions])
    side, subject = np.array([(session.side, session.subject) for session in sessions]).T
    if not side.any():
        return np.zeros(ratio.shape)

    def advantage(values: np.ndarray, sides: np.ndarray) -> np.ndarray:
        first, second = (np.ma.masked_invalid(values[sides == own]).mean(axis=0) for own in (0, 1))
        return np.multiply.outer(1 - 2 * sides, np.ma.filled(first - second, np.nan))

    ahead = np.full(ratio.shape, np.nan)
    for own in np.intersect1d(subject[side == 0], subject[side == 1]):
        ahead[subject == own] = advantage(ratio[subject == own], side[subject == own])
    for pool in (np.where(np.isnan(ahead), ratio, np.nan), ratio):
        ahead = np.where(np.isnan(ahead), advantage(pool, side), ahead)
    return np.nan_to_num(ahead).clip(0)
