"""Stretches in which all units fall silent, and moments at which many fire at once."""

import numpy as np
from scipy import special

from spider_core.recording.channels import Spikes
from spider_core.recording.intervals import intersect, merged
from spider_core.spectra.artefacts import Artefact
from spider_core.threads import chunks

_FEWEST_UNITS = 3
_SHORTEST_SILENCE = 0.5  # seconds; the down states of sleep are shorter
_MISSED_SPIKES = 30  # Poisson trains leave such a gap once in 1e13
_INSTANT = 0.001  # seconds; an electrical artefact reaches all channels at once, and a ripple takes 50 times as long
_CHANCE = 1e-9  # of so many spikes in one instant, at twice the mean rate
_BATCH = 400_000  # spikes


def spike_artefacts(spikes: Spikes, starts: np.ndarray, window: float) -> np.ndarray:
    """The `Artefact` of each window."""
    kinds = np.zeros(len(starts), np.int8)
    spans = merged(np.column_stack([starts, starts + window * (1 + 1e-6)]))
    counts = np.array([np.diff(train.searchsorted(spans)).sum() for train in spikes.times])
    if (n_units := int(np.count_nonzero(counts))) < _FEWEST_UNITS:
        return kinds
    rate = counts.sum() / (len(starts) * window)
    shortest = max(_SHORTEST_SILENCE, _MISSED_SPIKES / rate)
    crowd = max(n_units // 4, int(np.ceil(special.pdtrik(1 - _CHANCE, 2 * rate * _INSTANT))) + 1, 5)

    gaps, moments, last = [], [], starts[0]
    for batch in chunks(len(starts), int(_BATCH / (rate * window))):
        edges = starts[batch.start], starts[batch.stop] if batch.stop < len(starts) else spans[-1, 1]
        times = np.concatenate([train[slice(*train.searchsorted(edges))] for train in spikes.times])
        times.sort()
        moments.append(times[crowd - 1 :][times[crowd - 1 :] - times[: 1 - crowd] < _INSTANT])
        times = np.concatenate([[last], times, spans[-1, 1:] if batch.stop == len(starts) else []])
        long = np.flatnonzero(np.diff(times) > shortest / 2)
        gaps.append(np.column_stack([times[long], times[long + 1]]))
        last = times[-1]

    instants = np.concatenate(moments)
    crowded = instants.searchsorted(starts) < instants.searchsorted(starts + window)
    if crowded.mean() <= 0.5:  # else it is how these units fire, or their times are coarsely rounded
        kinds[crowded] = Artefact.BURST
    for start, stop in _unnatural(intersect(np.concatenate(gaps), spans), shortest):
        # A window that only touches the silence loses too few spikes to matter.
        margin = min(2 / rate, window / 2)
        kinds[starts.searchsorted(start + margin - window) : starts.searchsorted(stop - margin)] = Artefact.SILENCE
    return kinds


def _unnatural(gaps: np.ndarray, shortest: float) -> np.ndarray:
    """Natural pauses thin out quickly with length. While they do, the limit is doubled."""
    lengths = np.diff(gaps).ravel()
    while (n_longer := (lengths > shortest).sum()) and (lengths > shortest / 2).sum() > 3 * n_longer + 5:
        shortest *= 2
    return gaps[lengths > shortest]
