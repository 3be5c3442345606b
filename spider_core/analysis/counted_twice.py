"""Edges that one signal, recorded in two nodes, would make by itself."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from spider_core.inference.study import Study
from spider_core.recording.channels import clean_names
from spider_core.recording.notes import recorded
from spider_core.spectra.stored_flags import has_average_reference

_LEAK_MARGIN = 2.0  # the leak of an average reference reaches its estimate where the source is the dropped channel


def doubled_edges(spectrum: xr.Dataset, names: Sequence[str]) -> np.ndarray:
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
        explained[:, targets, sources] |= doubled_edges(spectrum, names)
        if has_average_reference(spectrum):
            between = strength[:, targets, sources] * ~np.eye(len(names), dtype=bool)
            explained[:, targets, sources] |= between <= reference_leak(between)
    return explained
