"""The difference of flow and of lead between two conditions."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from spider_core.analysis.counted_twice import doubled_edges
from spider_core.analysis.flow.estimate_dataset import EDGE, NATS
from spider_core.analysis.leads import like_with_like as alike
from spider_core.analysis.leads.arrows import adjusted_p_values
from spider_core.analysis.leads.differences import (
    FLOW,
    LEAD,
    NOT_TOGETHER,
    TOO_FEW_SUBJECTS,
    Differences,
    differences,
    unlike_signals,
)
from spider_core.analysis.leads.evidence import FEWEST_SUBJECTS, Measured
from spider_core.analysis.leads.pair_rows import PairRows
from spider_core.analysis.leads.session_leads import session_leads
from spider_core.analysis.subjects import Labels, Subjects, session_labels
from spider_core.errors import InputError, listing, suggestion
from spider_core.inference.held_out import MIN_FOLDS
from spider_core.inference.study import Spectra, Study
from spider_core.measures.flow import band_coordinates, usable_bands
from spider_core.notices import Notice
from spider_core.recording.channels import clean_names
from spider_core.recording.notes import encode, warn, warning_attributes
from spider_core.settings import Bands, EstimateSettings, NullSettings
from spider_core.spectra.lagged import VARIABLES
from spider_core.spectra.stored_flags import has_average_reference
from spider_core.threads import own_threads


@own_threads()
def contrast(
    spectra: Spectra,
    conditions: Labels,
    compare: tuple[object, object] = ("b", "a"),
    subjects: Subjects = None,
    bands: Bands | None = None,
    seed: int = 0,
) -> xr.Dataset:
    """How flow and lead differ between two conditions, for each pair that was recorded together in both.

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
        paired where subjects have both conditions, and need three subjects in each. Without it, they are over
        sessions, or over folds where a condition has fewer than three.
    bands : dict, optional
        Named (low, high) bands in Hz. Default: delta to gamma.
    seed : int
        Recorded with the result. The tests draw no random numbers.

    Returns
    -------
    xarray.Dataset
        By (target, source): ``difference`` of flow in nats per sample, with its two-sided ``p_value`` and ``q_value``;
        ``lead_difference``, ``lead_p_value`` and ``lead_q_value``; and a ``band_`` version of each. ``reason`` says
        why a pair has no test, and is empty where it has one. ``paired`` and ``n_subjects(condition, ...)`` say what
        was compared. ``subject_flow(condition, subject, ...)``, ``subject_difference(subject, ...)`` and
        ``subject_lead_difference`` hold each subject's own values, or each session's.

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
    return compared(spectra, conditions, compare, subjects, bands, seed, population=subjects is not None)


@dataclass(frozen=True)
class _Session:
    """What must be known of all sessions before any is measured."""

    position: int  # in the study
    side: int
    unit: int
    nodes: np.ndarray
    clarity: np.ndarray  # (2, node of the study), NaN where it is absent or does not spike
    n_averages: float
    top: float
    has_lags: bool
    is_referenced: bool
    doubled: np.ndarray  # pairs, numbered as in `PairRows`, that hold one signal twice


def compared(
    spectra: Spectra,
    conditions: Labels,
    compare: tuple[object, object],
    units: Subjects,
    bands: Bands | None,
    seed: int,
    population: bool,
) -> xr.Dataset:
    """`units` are paired across conditions. Unless they stand for a `population`, few are tested by their folds."""
    settings = {"bands": bands, "seed": NullSettings.checked({"seed": seed}).seed}
    study = Study(spectra, EstimateSettings.checked({"bands": bands}))
    labels = session_labels(study, conditions, "conditions", range(len(study)))
    sides = _checked_sides(compare, list(labels.values()))
    chosen = [i for i, label in labels.items() if label in sides]
    has_folds = [i for i in chosen if study.n_folds[i] >= MIN_FOLDS]
    used = has_folds if {labels[i] for i in has_folds} == set(sides) else chosen
    own_units = (
        {i: f"{study.sessions[i]}" for i in used} if units is None else session_labels(study, units, "subjects", used)
    )
    names = sorted(set(own_units.values()))
    sessions = [_describe(study, i, sides.index(labels[i]), names.index(own_units[i])) for i in used]

    top = min(session.top for session in sessions)
    usable = usable_bands(study.settings.bands, top)
    is_uniform = all(session.has_lags and session.top <= 1.01 * top for session in sessions)
    grid = None if is_uniform else np.linspace(0, top, max(round(top / study.frequencies[1]), 2) + 1)
    rows = _measure(study, sessions, [(0.0, top), *usable.values()], grid).by_unit()
    unlike = unlike_signals(rows)
    kept = rows[~unlike]
    found = differences(kept, len(study.nodes) ** 2, population)
    lost = np.isin(np.arange(len(found.reason)), rows.pair[unlike]) & (found.counts.min(axis=0) == 0)

    doubled = np.isin(np.arange(len(found.reason)), np.concatenate([session.doubled for session in sessions]))
    reason = np.select(
        [lost, doubled & (found.counts.min(axis=0) == 0)],
        ["areas reduced to different signals", "one signal counted twice"],
        found.reason,
    )

    result = xr.Dataset(
        _variables(found, reason, len(study.nodes)) | _own_values(kept, found, len(names), len(study.nodes)),
        {
            "target": study.nodes,
            "source": study.nodes,
            "condition": sides,
            "subject": names,
            **band_coordinates(usable),
        },
        {
            "content": "contrast",
            "compare": encode(sides),
            "scope": "population" if population else "these recordings",
            "settings": encode(settings | {"bands": study.settings.bands}),
            **warning_attributes(study.notes),
        },
    )
    left_out = [study.sessions[i] for i in chosen if i not in used]
    referenced = [study.sessions[session.position] for session in sessions if session.is_referenced]
    warn(result, study.new_notes + _notes(result, left_out, referenced))
    return result


def _checked_sides(compare: tuple[object, object], labels: list[str]) -> list[str]:
    known = sorted(set(labels))
    sides = [str(label).strip() for label in compare] if isinstance(compare, tuple | list | np.ndarray) else []
    if len(sides) != 2 or sides[0] == sides[1]:
        raise InputError(f"compare is {compare!r}. Give two different conditions, of {listing(known)}.")
    for label in sides:
        if label not in known:
            raise InputError(f"compare names '{label}', which is no session's condition. {suggestion(label, known)}")
    return sides


def _describe(study: Study, position: int, side: int, unit: int) -> _Session:
    spectrum = study.spectrum(position)
    names = clean_names(spectrum.row.values)
    nodes = np.array([study.nodes.index(name) for name in names])
    doubled = (nodes[:, None] * len(study.nodes) + nodes)[doubled_edges(spectrum, names)]
    clarity = np.full((2, len(study.nodes)), np.nan)
    clarity[:, nodes] = alike.log_clarity(spectrum)
    facts = float(spectrum.n_averages), float(spectrum.frequency[-1]), VARIABLES[0] in spectrum
    return _Session(position, side, unit, nodes, clarity, *facts, has_average_reference(spectrum), doubled)


def _handicaps(sessions: list[_Session]) -> np.ndarray:
    """(session, 2, node): by how much the session's side is the clearer, as a logarithm.

    That is within its unit where the unit has the node on both sides, and otherwise over the other units.
    """
    clarity = np.array([session.clarity for session in sessions])
    side, unit = np.array([(session.side, session.unit) for session in sessions]).T

    def advantage(values: np.ndarray, sides: np.ndarray) -> np.ndarray:
        first, second = (np.ma.masked_invalid(values[sides == own]).mean(axis=0) for own in (0, 1))
        return np.multiply.outer(1 - 2 * sides, np.ma.filled(first - second, np.nan))

    ahead = np.full(clarity.shape, np.nan)
    for own in np.intersect1d(unit[side == 0], unit[side == 1]):
        ahead[unit == own] = advantage(clarity[unit == own], side[unit == own])
    for pool in (np.where(np.isnan(ahead), clarity, np.nan), clarity):
        ahead = np.where(np.isnan(ahead), advantage(pool, side), ahead)
    return np.nan_to_num(ahead).clip(0)


def _measure(
    study: Study, sessions: list[_Session], spans: list[tuple[float, float]], grid: np.ndarray | None
) -> PairRows:
    """With a `grid`, the sessions' lags are not comparable, and all are measured from their spectra on it."""
    handicaps = _handicaps(sessions)
    length = min(float(np.median([own.n_averages for own in sessions if own.side == side])) for side in (0, 1))
    parts = []
    for session, handicap in zip(sessions, handicaps, strict=True):
        spectrum = alike.as_if_shorter(study.spectrum(session.position), length)
        if grid is not None:
            spectrum = alike.on_grid(alike.without_lags(spectrum), grid)
        as_recorded = session_leads(spectrum, spans)
        matchings = [as_recorded]
        for own in handicap[:, session.nodes] if handicaps.any() else ():
            noisier = own.any() and session_leads(alike.with_spiking_noise(spectrum, np.exp(own)), spans)
            matchings.append(noisier or as_recorded)
        # Flow is half of Granger causality.
        values = np.array(
            [[own.strength / 2, own.lead, own.strength - own.strength.swapaxes(2, 3)] for own in matchings]
        )
        target, source = np.nonzero((as_recorded.n_signal_pairs > 0) & ~doubled_edges(spectrum, as_recorded.names))
        breadth = np.sqrt(as_recorded.n_signal_pairs[target, source])
        measured = Measured.of_folds(
            values[..., target, source].transpose(2, 4, 0, 1, 3), as_recorded.fold_shares, breadth
        )
        components, clarity = alike.n_components(spectrum), np.nan_to_num(session.clarity - handicap)[0, session.nodes]
        by_node = [own[nodes] for own in (components, clarity) for nodes in (target, source)]
        parts.append(
            PairRows(
                pair=session.nodes[target] * len(study.nodes) + session.nodes[source],
                unit=np.full(len(target), session.unit),
                side=np.full(len(target), session.side),
                breadth=breadth,
                length=np.full(len(target), session.n_averages),
                traits=np.column_stack([*alike.correlation_peaks(spectrum)[:, target, source], *by_node]),
                mean=measured.mean,
                variance=measured.variance,
                freedom=np.full(measured.mean.shape, measured.freedom, float),
            )
        )
    return PairRows.joined(parts)


def _variables(found: Differences, reason: np.ndarray, size: int) -> dict[str, tuple]:
    variables: dict[str, tuple] = {}
    for quantity, prefix in ((FLOW, ""), (LEAD, "lead_")):
        difference, p_value = (own[:, quantity].T.reshape(-1, size, size) for own in (found.difference, found.p_value))
        for name, values in {
            "difference": difference,
            "p_value": p_value,
            "q_value": adjusted_p_values(p_value),
        }.items():
            units = NATS if prefix + name == "difference" else {}
            variables[prefix + name] = (EDGE, values[0], units)
            variables[f"band_{prefix}{name}"] = (("band", *EDGE), values[1:], units)
    return variables | {
        "reason": (EDGE, np.where(np.eye(size, dtype=bool), "", reason.reshape(size, size))),
        "paired": (EDGE, found.paired.reshape(size, size)),
        "n_subjects": (("condition", *EDGE), found.counts.reshape(2, size, size)),
    }


def _own_values(rows: PairRows, found: Differences, n_units: int, size: int) -> dict[str, tuple]:
    """Over all frequencies, under the matching that gave the pair's difference."""
    values = np.full((2, 2, n_units, size**2), np.nan, np.float32)
    for quantity in (FLOW, LEAD):
        own = rows.mean[np.arange(len(rows.pair)), found.matching[rows.pair, quantity, 0], quantity, 0]
        values[quantity, rows.side, rows.unit, rows.pair] = own
    flow, lead = values.reshape(2, 2, n_units, size, size)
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
    reasons, counts = np.unique(result.reason.values, return_counts=True)
    untested = {str(reason): count for reason, count in zip(reasons, counts, strict=True)}
    untested = {reason: count for reason, count in untested.items() if reason not in ("", NOT_TOGETHER)}
    if untested:
        listed = "; ".join(f"{reason} ({count})" for reason, count in untested.items())
        notes.append(
            Notice(
                "pairs_not_compared",
                f"Some directed pairs could not be compared: {listed}. The variable reason names them.",
            )
        )
    if TOO_FEW_SUBJECTS in untested and result.p_value.isnull().all():
        notes.append(
            Notice(
                "too_few_subjects",
                f"No pair was seen in {FEWEST_SUBJECTS} subjects in each condition, so no difference is claimed for "
                "the population.",
                "Leave out the subjects to compare these recordings alone.",
            )
        )
    if referenced:
        notes.append(
            Notice(
                "referenced_sessions",
                f"Sessions {listing(referenced)} have an average reference, which spreads a change of one edge over "
                "other pairs, and depends on which channels were recorded.",
                "Use a bipolar reference.",
                sessions=tuple(referenced),
            )
        )
    return notes
