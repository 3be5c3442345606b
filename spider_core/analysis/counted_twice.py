"""Arrows and edges that the way of recording would make by itself, as one signal does in two nodes."""

from collections.abc import Iterable, Sequence

import numpy as np
import xarray as xr

from spider_core.inference.study import Study
from spider_core.recording.channels import clean_names
from spider_core.recording.notes import recorded
from spider_core.recording.places import Places, channel_places, scattered
from spider_core.spectra.barred import NO_ARROW, NO_ARROW_CAUSE, NO_EDGE, Cause
from spider_core.spectra.stored_flags import has_average_reference

_LEAK_MARGIN = 2.0  # the leak of an average reference reaches its estimate where the source is the dropped channel
_REASONS = {
    Cause.COUNTED_TWICE: "one signal counted twice",
    Cause.MIXED: "channels mixed by cleaning",
    Cause.EVOKED: "an evoked response was kept",
    Cause.TIMING: "timing or filters could explain it",
    Cause.SCATTERED: "one name for different places",
    Cause.UNSTATED: "the way of recording could explain it",
}


def doubled_edges(spectrum: xr.Dataset, names: Sequence[str]) -> np.ndarray:
    """(target, source): the pairs for which this session may support no arrow."""
    return barring_causes(spectrum, names) > 0


def barring_causes(spectrum: xr.Dataset, names: Sequence[str]) -> np.ndarray:
    """(target, source): the sum of each `Cause` for which this session may support no arrow."""
    stated = _stored(spectrum, names, NO_ARROW_CAUSE)
    marked = np.where(stated, stated, Cause.UNSTATED) * (_stored(spectrum, names, NO_ARROW) > 0)
    return (marked | Cause.COUNTED_TWICE * _shared_spikes(spectrum, names)).astype(np.int8)


def reasons(causes: np.ndarray) -> np.ndarray:
    """Sums of `Cause` in words; "" for none."""
    sums, place = np.unique(causes, return_inverse=True)
    words = ["; ".join(text for cause, text in _REASONS.items() if int(own) & cause) for own in sums]
    return np.array(words, str)[place].reshape(causes.shape)


def scattered_pairs(nodes: Sequence[str], places: Iterable[Places]) -> np.ndarray:
    """(target, source): the pairs of a channel whose name stands for different places. Pooled, they support nothing.

    `places` has the `channel_places` of each session that is pooled.
    """
    is_scattered = np.isin(nodes, list(scattered(places)))
    return (is_scattered | is_scattered[:, None]) & ~np.eye(len(nodes), dtype=bool)


def _stored(spectrum: xr.Dataset, names: Sequence[str], variable: str) -> np.ndarray:
    marks = np.zeros((len(names), len(names)), np.int8)
    if variable in spectrum:
        stored = spectrum[variable].transpose("row", "column")
        rows, columns = ({name: i for i, name in enumerate(clean_names(stored[axis].values))} for axis in stored.dims)
        known = [i for i, name in enumerate(names) if name in rows and name in columns]
        places = np.ix_([rows[names[i]] for i in known], [columns[names[i]] for i in known])
        marks[np.ix_(known, known)] = np.nan_to_num(stored.values[places])
    return marks


def _shared_spikes(spectrum: xr.Dataset, names: Sequence[str]) -> np.ndarray:
    """(target, source): the nodes share spikes, or the target is a field that holds the source's waveforms."""
    listed = {(first, second) for pair in recorded(spectrum, "doubled_spikes") for first, second in (pair, pair[::-1])}
    listed |= {(f"{name} (field)", name) for name in names}
    # A waveform starts before the time that a sorter gives its spike, so the field may also seem to lead.
    listed |= {(first, second) for pair in recorded(spectrum, "leaking_spikes") for first, second in (pair, pair[::-1])}
    number = {name: i for i, name in enumerate(names)}
    doubled = np.zeros((len(names), len(names)), bool)
    for target, source in listed:
        if target in number and source in number:
            doubled[number[target], number[source]] = True
    return doubled


def reference_leak(strength: np.ndarray) -> np.ndarray:
    """An average reference adds to each edge the mean of its source's other edges, and that of its target's."""
    size, amplitude = strength.shape[-1], np.sqrt(strength)
    others = amplitude.sum(axis=1, keepdims=True) + amplitude.sum(axis=2, keepdims=True) - 2 * amplitude
    return strength if size < 3 else (_LEAK_MARGIN * others / (size - 2)) ** 2


def explained_edges(study: Study, strength: np.ndarray) -> np.ndarray:
    """(span, target, source): edges of this squared strength that some session's way of recording could explain."""
    explained = np.zeros(strength.shape, bool)
    number, places = {name: i for i, name in enumerate(study.nodes)}, []
    for i in range(len(study)):
        spectrum = study.spectrum(i)
        places.append(channel_places(spectrum))
        names = clean_names(spectrum.row.values)
        sources = np.array([number[name] for name in names])
        targets = sources[:, None]
        explained[:, targets, sources] |= _shared_spikes(spectrum, names) | (_stored(spectrum, names, NO_EDGE) > 0)
        if has_average_reference(spectrum):
            between = strength[:, targets, sources] * ~np.eye(len(names), dtype=bool)
            explained[:, targets, sources] |= between <= reference_leak(between)
    return explained | scattered_pairs(study.nodes, places)
