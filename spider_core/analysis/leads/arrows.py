"""Which node of a pair leads, where neither zero-lag mixing nor the nodes' own filters can explain it."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from spider_core.analysis.flow.estimate_dataset import EDGE
from spider_core.analysis.flow.significance import benjamini_hochberg
from spider_core.analysis.leads.evidence import FEWEST_SUBJECTS, Measured, Tally
from spider_core.analysis.leads.lead_levels import levels_and_shrunk
from spider_core.analysis.leads.session_leads import SessionLeads, has_false_phase, session_leads
from spider_core.analysis.subjects import Subjects, subject_numbers
from spider_core.errors import listing
from spider_core.inference.held_out import MIN_FOLDS
from spider_core.inference.study import Spectra, Study
from spider_core.measures.flow import band_coordinates, usable_bands
from spider_core.notices import Notice
from spider_core.recording.channels import clean_names
from spider_core.recording.notes import encode, warn, warning_attributes
from spider_core.settings import Bands, EstimateSettings, NullSettings
from spider_core.spectra.stored_flags import has_average_reference
from spider_core.threads import own_threads

FALSE_DISCOVERY_RATE = 0.05


@dataclass(frozen=True)
class _Unit:
    """A session or a subject."""

    nodes: np.ndarray  # positions in the study
    pairs: Measured  # (lead or strength, span, target, source)
    by_node: Measured  # (lead or strength sent or strength received, span, node)
    breadth: np.ndarray  # (target, source): the weight that the pair's signals give it


@own_threads()
def arrows(spectra: Spectra, subjects: Subjects = None, bands: Bands | None = None, seed: int = 0) -> xr.Dataset:
    """For each pair that was recorded together, which node leads, and whether the data support an arrow.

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
        speak of the population, and need three subjects for a pair. Without it, they speak of these recordings only.
    bands : dict, optional
        Named (low, high) bands in Hz. Default: delta to gamma.
    seed : int
        Recorded with the result. The tests draw no random numbers, so every seed gives the same arrows.

    Returns
    -------
    xarray.Dataset
        By (target, source): ``lead``, antisymmetric, positive where the source leads, NaN for unseen pairs, and drawn
        towards the nodes' levels where it is noisy; ``own_lead``, from the pair alone; ``p_value`` and ``q_value``,
        NaN where there is no test; ``arrow``, true where ``q_value`` is below 0.05; and ``n_subjects``, which counts
        sessions if there are no subjects. By node: ``node_lead``, the mean lead over its partners, with
        ``node_q_value``; and ``level``, low for leaders. All but ``n_subjects`` have a ``band_`` version.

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
    test = NullSettings.checked({"seed": seed})
    study = Study(spectra, EstimateSettings.checked({"bands": bands}))
    numbers = subject_numbers(study, subjects)
    chosen = usable_bands(study.settings.bands, study.frequencies[-1])
    spans = [(0.0, study.frequencies[-1]), *chosen.values()]
    has_folds = np.array(study.n_folds) >= MIN_FOLDS
    used = np.flatnonzero(has_folds | ~has_folds.any())
    number = {name: i for i, name in enumerate(study.nodes)}
    referenced, smoothed = [], []

    def sessions(positions: Iterable[int]) -> Iterator[_Unit]:
        for i in positions:
            spectrum = study.spectrum(i)
            if has_average_reference(spectrum):
                referenced.append(study.sessions[i])
            if has_false_phase(spectrum):
                smoothed.append(study.sessions[i])
            leads = session_leads(spectrum, spans)
            yield _session_unit(leads, np.array([number[name] for name in clean_names(leads.names)]))

    units = sessions(used)
    if numbers is not None:
        units = (_subject_unit(list(sessions(used[numbers[used] == one]))) for one in np.unique(numbers[used]))
    variables = _test(units, len(study.nodes), len(spans), population=numbers is not None)
    result = xr.Dataset(
        variables,
        {"target": study.nodes, "source": study.nodes, "node": study.nodes, **band_coordinates(chosen)},
        {
            "content": "arrows",
            "scope": "these recordings" if numbers is None else "population",
            "settings": encode({"bands": study.settings.bands, "seed": test.seed}),
            **warning_attributes(study.notes),
        },
    )
    warn(result, study.new_notes + _notes(result, np.array(study.sessions), has_folds, referenced, smoothed))
    return result


def _session_unit(leads: SessionLeads, nodes: np.ndarray) -> _Unit:
    # The signal pairs of two nodes are far from independent, so they count by their square root.
    breadth = np.sqrt(leads.n_signal_pairs)
    weight, strength = breadth * leads.n_averages, leads.strength - leads.artefact
    partners = breadth / breadth.sum(axis=0).clip(1)
    by_node = [(values * partners).sum(axis=2) for values in (leads.lead, strength, strength.swapaxes(2, 3))]
    return _Unit(
        nodes,
        Measured.of_folds(np.stack([leads.lead, strength], axis=1), leads.fold_shares, weight),
        Measured.of_folds(np.stack(by_node, axis=1), leads.fold_shares, weight.sum(axis=0)),
        breadth,
    )


def _tallies(n_nodes: int, n_spans: int) -> tuple[Tally, Tally]:
    return Tally((2, n_spans, n_nodes, n_nodes), 2), Tally((3, n_spans, n_nodes), 1)


def _subject_unit(sessions: Sequence[_Unit]) -> _Unit:
    """The mean of a subject's sessions. It weighs by the signals that it has, not by how often it was recorded."""
    nodes = np.unique(np.concatenate([session.nodes for session in sessions]))
    pairs, by_node = _tallies(len(nodes), sessions[0].pairs.mean.shape[1])
    breadth = np.zeros(pairs.weight.shape)
    for session in sessions:
        own = nodes.searchsorted(session.nodes)
        pairs.add(session.pairs, own)
        by_node.add(session.by_node, own)
        breadth[np.ix_(own, own)] = np.maximum(breadth[np.ix_(own, own)], session.breadth)
    return _Unit(
        nodes,
        Measured(pairs.mean, pairs.noise, pairs.freedom, breadth),
        Measured(by_node.mean, by_node.noise, by_node.freedom, np.sqrt(breadth.sum(axis=0))),
        breadth,
    )


def _with_root_strengths(measured: Measured) -> Measured:
    """Strengths differ by orders of magnitude between subjects, and the largest would swamp a t-test."""
    strengths = measured.mean[1:]
    return replace(measured, mean=np.concatenate([measured.mean[:1], np.sign(strengths) * np.sqrt(np.abs(strengths))]))


def _test(units: Iterable[_Unit], n_nodes: int, n_spans: int, population: bool) -> dict[str, tuple]:
    (pairs, by_node), (root_pairs, root_nodes) = _tallies(n_nodes, n_spans), _tallies(n_nodes, n_spans)
    for unit in units:
        pairs.add(unit.pairs, unit.nodes)
        by_node.add(unit.by_node, unit.nodes)
        if population:
            root_pairs.add(_with_root_strengths(unit.pairs), unit.nodes)
            root_nodes.add(_with_root_strengths(unit.by_node), unit.nodes)

    # Every null must fall, so the largest p-value counts. Subjects may agree by chance, so their noise counts too.
    seen, recorded = pairs.count > 0, by_node.count > 0
    pair_tails = [pairs.p_within(), *([root_pairs.p_between()] if population else [])]
    p_value = np.where(seen, np.max(pair_tails, axis=(0, 1)), np.nan)
    lead_tail, sent, received = np.stack([by_node.p_within(), *([root_nodes.p_between()] if population else [])], 1)
    leads, follows = np.maximum(lead_tail, sent).max(axis=0), np.maximum(1 - lead_tail, received).max(axis=0)
    node_p_value = np.where(recorded, (2 * np.minimum(leads, follows)).clip(max=1), np.nan)
    q_value = adjusted_p_values(p_value)
    arrow = q_value < FALSE_DISCOVERY_RATE

    own = pairs.mean[0]
    scatter = pairs.scatter[0].sum(axis=(1, 2)) / max((pairs.count - 1).clip(0).sum(), 1)
    variance = np.fmax(scatter[:, None, None] / np.where(seen, pairs.weight, 1), pairs.noise[0])
    level, shrunk = map(np.array, zip(*map(levels_and_shrunk, own, variance, [seen] * n_spans), strict=True))
    lead = np.where(arrow | arrow.swapaxes(1, 2), own, (shrunk - shrunk.swapaxes(1, 2)) / 2)
    spanning = {
        "lead": np.where(seen, lead, np.nan),
        "own_lead": np.where(seen, own, np.nan),
        "p_value": p_value,
        "q_value": q_value,
        "arrow": arrow,
        "node_lead": np.where(recorded, by_node.mean[0], np.nan),
        "node_q_value": adjusted_p_values(node_p_value),
        "level": np.where(recorded, level, np.nan),
    }
    variables: dict[str, tuple] = {"n_subjects": (EDGE, pairs.count.astype(int))}
    for name, values in spanning.items():
        axes = EDGE if values.ndim == 3 else ("node",)
        variables |= {name: (axes, values[0]), f"band_{name}": (("band", *axes), values[1:])}
    return variables


def adjusted_p_values(p_values: np.ndarray) -> np.ndarray:
    """For all frequencies, then for each band, where false discoveries are held down over all bands together too."""

    def adjusted(family: np.ndarray) -> np.ndarray:
        q_values, tested = np.full(family.shape, np.nan), np.isfinite(family)
        q_values[tested] = benjamini_hochberg(family[tested])
        return q_values

    q_values = np.array([adjusted(span) for span in p_values])
    q_values[1:] = np.maximum(q_values[1:], adjusted(p_values[1:]))
    return q_values


def _notes(
    result: xr.Dataset, sessions: np.ndarray, has_folds: np.ndarray, referenced: list[str], smoothed: list[str]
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
    if result.attrs["scope"] == "population" and result.n_subjects.max() < FEWEST_SUBJECTS:
        notes.append(
            Notice(
                "too_few_subjects",
                f"No pair was seen in {FEWEST_SUBJECTS} subjects, so no arrow is claimed for the population.",
                "Leave out the subjects to test these recordings alone.",
            )
        )
    if referenced:
        notes.append(
            Notice(
                "referenced_sessions",
                f"Sessions {listing(referenced)} have an average reference, which spreads each edge over other pairs. "
                "They support only arrows that stand well above their nodes' other edges.",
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
    nodes = result.node.values.tolist()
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

    "opposed": the arrow points the other way. "unsupported": the lead was tested, and gave no arrow in any band.
    All other pairs get "", those too whose lead could not be tested.
    """
    words = xr.full_like(found.arrow, "", "<U11").rename("contradiction")
    if "q_value" not in significance:
        return words
    called = significance.q_value.reindex_like(found.arrow).transpose(*EDGE).values < FALSE_DISCOVERY_RATE
    doubted = called & ~(found.arrow | found.band_arrow.any("band")).values
    words.values[doubted & found.q_value.notnull().values] = "unsupported"
    words.values[doubted & found.arrow.values.T] = "opposed"
    return words
