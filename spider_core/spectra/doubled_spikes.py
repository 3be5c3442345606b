"""Spikes that a sorter gave to units of two nodes, at most a fraction of a millisecond apart.

A late copy looks like a synapse without a delay. Copies at the same time have no lead, but still read as coupling.
"""

import statistics
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from spider_core.recording.channels import Signals, Spikes
from spider_core.spectra.areas import members

# Seconds. No synapse acts this soon. It is under 1 ms so that times rounded to milliseconds never count.
TOO_SOON = 0.0009
_SAME_TIME = 1e-6
_N_BINS = 5  # on each side: far enough to see a synapse's own peak
_ENOUGH_SPIKES, _MORE_FOR_NODE = 100_000, 2_000  # a long recording's first spikes are enough
_CLEAR = 5  # standard errors above every other bin, which chance does not reach among a million pairs
_MOST_UNITS = 2_000  # that are compared one by one; the table of pairs then takes 100 MB
_WIDEST_BIN, _SPARSE = 0.05, 1.0  # seconds, and spikes in a bin; beyond them shared input correlates counts as much
_SHARED = 0.15  # a convention: the correlation of two units' counts from which a narrow peak is taken for copies
_COUNTS_READ, _FEWEST_BINS, _MOST_BINS, _MOST_CANDIDATES = 4_000_000, 10_000, 100_000, 500


@dataclass
class Doubled:
    copies: dict[str, str] = field(default_factory=dict)  # units that their area can spare, and the unit they repeat
    lagged: list[list[str]] = field(default_factory=list)  # pairs of nodes in which one may seem to lead
    simultaneous: list[list[str]] = field(default_factory=list)


def doubled_spikes(group: Signals | Spikes) -> Doubled:
    """Of spike times or binned counts. Where an area can spare the unit at fault, its node stays usable."""
    nodes = members(group)
    node_of = {unit: node for node, units in nodes.items() for unit in units}
    by_unit = len(group.names) <= _MOST_UNITS
    trains = [[unit] for unit in range(len(group.names))] if by_unit else list(nodes.values())
    if len(nodes) < 2 or (isinstance(group, Signals) and not by_unit):
        return Doubled()
    if isinstance(group, Spikes):
        counts = _correlograms(group, trains, _ENOUGH_SPIKES + _MORE_FOR_NODE * len(nodes))
        pairs = _central_peaks(counts)
    else:
        pairs = _doubled_counts(group)

    found, spared = Doubled(), Counter[str]()
    pairs = [(trains[a][0], trains[b][0], lags) for a, b, lags in pairs]
    for first, second, lags in sorted(pairs, key=lambda pair: sorted(group.names[unit] for unit in pair[:2])):
        if node_of[first] == node_of[second] or {group.names[first], group.names[second]} & found.copies.keys():
            continue
        # The larger area gives way, and keeps at least half of its units.
        kept, copy = sorted((first, second), key=lambda unit: (len(nodes[node_of[unit]]), group.names[unit]))
        if by_unit and 2 * (spared[node_of[copy]] + 1) <= len(nodes[node_of[copy]]):
            found.copies[group.names[copy]] = group.names[kept]
            spared[node_of[copy]] += 1
        elif (pair := sorted([node_of[first], node_of[second]])) not in (
            own := found.lagged if lags else found.simultaneous
        ):
            own.append(pair)
    return found


def _correlograms(spikes: Spikes, units: Sequence[list[int]], enough: int) -> np.ndarray:
    """(bin, later, earlier) counts of close spikes. The first bin holds those at the same time."""
    times, labels = _first_spikes(spikes, units, enough)
    counts = np.zeros((_N_BINS + 1) * len(units) ** 2, np.int32)
    earlier = np.flatnonzero(np.diff(times) < _N_BINS * TOO_SOON)
    for step in range(1, len(times)):
        earlier = earlier[: earlier.searchsorted(len(times) - step)]
        gaps = times[earlier + step] - times[earlier]
        close = np.flatnonzero(gaps < _N_BINS * TOO_SOON)  # quicker than a mask that is true half of the time
        earlier, gaps = earlier[close], gaps[close]
        if not len(earlier):
            break
        bins = (gaps / TOO_SOON).astype(int) + (gaps > _SAME_TIME)
        np.add.at(counts, (bins * len(units) + labels[earlier + step]) * len(units) + labels[earlier], np.int32(1))
    return counts.reshape(-1, len(units), len(units))


def _central_peaks(counts: np.ndarray) -> list[tuple[int, int, bool]]:
    """Pairs whose cross-correlogram has its one clear peak within `TOO_SOON`, and whether it is on one side of zero."""
    if not counts[1:].any():  # times are rounded so coarsely that all close spikes coincide
        return []
    central = counts[0] + counts[1]
    first, second = np.nonzero(np.triu(central + central.T > _CLEAR**2, 1))
    one, other = counts[:, first, second], counts[:, second, first]
    flanks = np.concatenate([one[2:], other[2:]])
    highest, usual = flanks.max(axis=0), np.median(flanks, axis=0)
    soon, before = np.maximum(one[1], other[1]), np.minimum(one[1], other[1])

    def stands_out(peak: np.ndarray, width: int, rival: np.ndarray) -> np.ndarray:
        clear = peak - width * rival > _CLEAR * np.sqrt(peak + width**2 * highest)
        return clear & (peak - width * usual > 2 * width * (highest - usual))

    lags = stands_out(soon, 1, np.maximum(highest, before))
    doubled = lags | stands_out(soon + before + one[0] + other[0], 2, highest)
    return list(zip(first[doubled].tolist(), second[doubled].tolist(), lags[doubled].tolist(), strict=True))


def _first_spikes(spikes: Spikes, units: Sequence[list[int]], enough: int) -> tuple[np.ndarray, np.ndarray]:
    """Times in order, and their places in `units`, up to the moment by which there are enough."""
    stride = max(sum(map(len, spikes.times)) // 10_000, 1)
    sample = np.sort(np.concatenate([train[::stride] for train in spikes.times]))
    stop = sample[enough // stride] if enough // stride < len(sample) else np.inf
    trains = [np.concatenate([spikes.times[i][: spikes.times[i].searchsorted(stop)] for i in own]) for own in units]
    times = np.concatenate(trains)
    order = np.argsort(times)
    return times[order], np.repeat(np.arange(len(trains)), [len(train) for train in trains])[order]


def _doubled_counts(signals: Signals) -> list[tuple[int, int, bool]]:
    """A copy that is d late falls into the next bin with the chance d / width, so bins wider than d still tell d."""
    joined = int(np.ceil(TOO_SOON * signals.fs))
    width = joined / signals.fs
    wanted = int(np.clip(_COUNTS_READ // len(signals.names), _FEWEST_BINS, _MOST_BINS))
    n_bins = min(wanted, int(signals.run_edges[-1])) // joined
    if width > _WIDEST_BIN or n_bins < 100:
        return []
    counts = np.nan_to_num(signals.read(0, n_bins * joined)[:, signals.columns].astype(np.float32), copy=False)
    counts = counts.reshape(n_bins, joined, -1).sum(axis=1) if joined > 1 else counts
    n_spikes = counts.sum(axis=0)
    counts -= n_spikes / n_bins
    usable = (n_spikes > _CLEAR**2) & (n_spikes < _SPARSE * n_bins)
    counts *= usable / np.linalg.norm(counts, axis=0).clip(1e-9)
    together = np.triu(counts.T @ counts, 1)
    candidates = np.argwhere(together > max(_SHARED / 3, _CLEAR / np.sqrt(n_bins)))
    candidates, pairs = candidates[np.argsort(-together[*candidates.T])[:_MOST_CANDIDATES]], []
    trains = {unit: counts[:, unit].copy() for unit in np.unique(candidates).tolist()}
    for first, second in candidates.tolist():
        one, other = trains[first], trains[second]
        near, *far = [(one[lag:] @ other[:-lag], other[lag:] @ one[:-lag]) for lag in range(1, _N_BINS)]
        usual = statistics.median(value for both in far for value in both)
        beside = max(sum(near) - 2 * usual, max(near) - usual)
        peak = together[first, second] - usual + beside
        clear = peak > _SHARED and peak * np.sqrt(n_spikes[first] * n_spikes[second]) > _CLEAR**2
        if clear and beside * width < TOO_SOON * peak and np.max(far) - usual < _SHARED * peak:
            pairs.append((first, second, True))
    return pairs
