"""Arrows and edges that the way of recording would make by itself, as one signal does in two nodes."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from spider_core.inference.study import Study
from spider_core.recording.channels import clean_names
from spider_core.recording.notes import recorded
from spider_core.recording.places import channel_places, scattered
from spider_core.spectra.barred import NO_ARROW, NO_EDGE
from spider_core.spectra.stored_flags import has_average_reference

_LEAK_MARGIN = 2.0  # the leak of an average reference reaches its estimate where the source is the dropped channel


def doubled_edges(spectrum: xr.Dataset, names: Sequence[str]) -> np.ndarray:
    """(target, source): the pairs for which this session may support no arrow. Its warnings name the causes."""
    return _shared_spikes(spectrum, names) | _barred(spectrum, names, NO_ARROW)


def scattered_nodes(study: Study) -> np.ndarray:
    """(node,): channels of one name that lie far apart in different sessions. Pooled, they support no arrow."""
    places = (channel_places(study.spectrum(i)) for i in range(len(study)))
    return np.isin(study.nodes, list(scattered(places)))


def _barred(spectrum: xr.Dataset, names: Sequence[str], variable: str) -> np.ndarray:
    barred = np.zeros((len(names), len(names)), bool)
    if variable in spectrum:
        stored = spectrum[variable].transpose("row", "column")
        rows, columns = ({name: i for i, name in enumerate(clean_names(stored[axis].values))} for axis in stored.dims)
        known = [i for i, name in enumerate(names) if name in rows and name in columns]
        places = np.ix_([rows[names[i]] for i in known], [columns[names[i]] for i in known])
        barred[np.ix_(known, known)] = stored.values[places] > 0
    return barred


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
    number = {name: i for i, name in enumerate(study.nodes)}
    for i in range(len(study)):
        spectrum = study.spectrum(i)
        names = clean_names(spectrum.row.values)
        sources = np.array([number[name] for name in names])
        targets = sources[:, None]
        explained[:, targets, sources] |= _shared_spikes(spectrum, names) | _barred(spectrum, names, NO_EDGE)
        if has_average_reference(spectrum):
            between = strength[:, targets, sources] * ~np.eye(len(names), dtype=bool)
            explained[:, targets, sources] |= between <= reference_leak(between)
    return explained
