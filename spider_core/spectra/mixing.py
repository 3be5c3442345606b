"""Signals that hold a part of others: an average reference, and spike waveforms in a field."""

import re

import numpy as np
import xarray as xr

from spider_core.recording.channels import Signals
from spider_core.spectra.dataset import diagonal
from spider_core.spectra.dependence import sum_to_zero
from spider_core.spectra.survey import correlation_of

_DIFFERENCE = re.compile(r".*\d-\D*\d+")  # LA1-LA2 or LA1-2
# Of n independent channels with an average reference, drop k: the sum of the rest keeps k / n of their variances.
_MOST_DROPPED = 0.4
_QUIETER = 1.8  # the sum's precision over a channel's: 2 with 3 of 8 dropped, near 1 if opposite polarities cancel
_CHAIN = 0.06  # differences along a shaft correlate less with their neighbours than with the rest; from the iEEG atlas
_WAVEFORM = 0.0015  # seconds from a spike's time within which its waveform lies, and no synaptic current yet
_LONGEST = 0.05  # seconds of delay that are tried
_CLEAR = 8  # standard errors, from which the delay is known to within about a millisecond


def has_average_reference(signals: Signals, covariance: np.ndarray) -> bool:
    """Whether the channels had their mean taken from each, even if a few of them have been dropped since.

    Their sum then varies little, and much less than their own noise would let it.
    """
    live = np.flatnonzero(np.diag(covariance) > 0)
    covariance = covariance[np.ix_(live, live)]
    if sum_to_zero(covariance):
        return True
    if signals.kind not in ("field", "signal") or len(live) < 4 or any(map(_DIFFERENCE.fullmatch, signals.names)):
        return False
    if covariance.sum() > _MOST_DROPPED * np.trace(covariance):
        return False
    correlation = correlation_of(covariance)
    if np.diag(correlation, 1).mean() < correlation[np.triu_indices(len(live), 1)].mean() - _CHAIN:
        return False
    values, vectors = np.linalg.eigh(covariance)
    precisions = 1 / values.clip(1e-9 * values[-1])
    return bool(vectors.sum(axis=0) ** 2 @ precisions > _QUIETER * precisions.sum())


def leaking_waveforms(spectrum: xr.Dataset, n_tapers: int) -> list[list[str]]:
    """(spikes, field) pairs of nodes that are coherent up to the top frequency, without a synapse's delay."""
    kinds, names = spectrum.kind.values, spectrum.row.values
    units, fields = (np.flatnonzero(np.isin(kinds, own)) for own in (("spikes", "counts"), ("field", "signal")))
    upper = slice(spectrum.sizes["frequency"] // 2, -1)
    frequencies, csd = spectrum.frequency.values[upper], spectrum.csd.values[upper]
    # Below this, a waveform and a synapse differ by under a radian at the top frequency.
    if not len(units) or not len(fields) or len(frequencies) < 4 or frequencies[-1] < 40:
        return []
    amplitude = np.sqrt(diagonal(csd))
    delays = np.arange(-_LONGEST, _LONGEST, _WAVEFORM / 6)
    delays = delays[np.abs(delays) < 0.5 / (frequencies[1] - frequencies[0])]
    waves = np.exp(2j * np.pi * np.outer(delays, frequencies)) / len(frequencies)
    error = np.sqrt(n_tapers / (float(spectrum.n_averages) * len(frequencies)))
    pairs = []
    for unit in units:
        coherency = csd[:, fields, unit] / (amplitude[:, fields] * amplitude[:, [unit]])
        envelope = np.abs(waves @ coherency)
        # A rhythm that both follow fills only a part of the range.
        broad = np.min([np.abs(part.mean(axis=0)) for part in np.array_split(coherency, 3)], axis=0)
        leaks = (np.abs(delays[envelope.argmax(axis=0)]) <= _WAVEFORM) & (envelope.max(axis=0) > _CLEAR * error)
        pairs += [[str(names[unit]), str(name)] for name in names[fields[leaks & (broad > envelope.max(axis=0) / 3)]]]
    return pairs
