"""A first pass over the data: missing samples, artefacts, the evoked mean, and channels that cannot be used."""

from dataclasses import dataclass

import numpy as np

from spider_core.recording.channels import Signals, Spikes
from spider_core.spectra.artefacts import Artefact
from spider_core.spectra.samplers import Sampler, SignalSampler
from spider_core.spectra.signal_artefacts import Inspector
from spider_core.spectra.windows import Windows
from spider_core.threads import chunks

BATCH = 400_000  # numbers in one batch of windows


@dataclass(frozen=True)
class Survey:
    kinds: np.ndarray  # (window,) the `Artefact` for which it was left out of the sums
    n_missing: np.ndarray  # (channel,) windows that this channel spoils while some other has data
    covariance: np.ndarray  # (channel, channel), after the evoked mean is removed; of counts, zero between areas
    evoked: np.ndarray | None  # (time, position in trial, channel)

    @property
    def complete(self) -> np.ndarray:
        return self.kinds == Artefact.NONE


def survey(
    sampler: Sampler, windows: Windows, n_channels: int, remove_evoked: bool, inspector: Inspector | None = None
) -> Survey:
    kinds = np.zeros(len(windows), np.int8)
    n_missing = np.zeros(n_channels, int)
    moment = np.zeros((n_channels, n_channels))
    related = _related(sampler)
    n_positions = windows.positions.max() + 1
    total = np.zeros((sampler.length, n_positions, n_channels)) if remove_evoked else None
    for batch in chunks(len(windows), BATCH // sampler.cost):
        if inspector and isinstance(sampler, SignalSampler):
            stored = sampler.read(windows.starts[batch])
            kinds[batch] = inspector.kinds(stored, windows.positions[batch])
            samples = sampler.prepared(stored)
        else:
            samples = sampler.sample(windows.starts[batch])
        if isinstance(sampler, SignalSampler):
            sampler.keep(windows.starts[batch], samples)
        finite = np.isfinite(samples[0])  # removing the mean has spread any NaN over its window
        kinds[batch][~finite.all(axis=1)] = Artefact.MISSING
        good = kinds[batch] == Artefact.NONE
        n_missing += (~finite[finite.any(axis=1)]).sum(axis=0)
        flat = (samples if good.all() else samples[:, good]).reshape(-1, n_channels)
        moment += _products(flat, flat, related)
        if total is not None:
            for i in np.flatnonzero(good):
                total[:, windows.positions[batch][i]] += samples[:, i]
    if total is None:
        return Survey(kinds, n_missing, moment, None)
    evoked = total / np.bincount(windows.positions[kinds == Artefact.NONE], minlength=n_positions).clip(1)[:, None]
    residual = moment - _products(total.reshape(-1, n_channels), evoked.reshape(-1, n_channels), related)
    # What is left of a channel that repeats exactly in every trial is rounding error.
    varies = np.diag(residual) > 1e-12 * np.diag(moment)
    return Survey(kinds, n_missing, residual * np.outer(varies, varies), evoked)


def _related(sampler: Sampler) -> list[np.ndarray] | None:
    """The units of each area, since nothing uses the covariance of counts between areas. None for all channels."""
    if not isinstance(sampler, SignalSampler) or sampler.signals.kind != "counts":
        return None
    areas = np.array([area or "" for area in sampler.signals.areas])
    return [np.flatnonzero(areas == area) for area in np.unique(areas)]


def _products(one: np.ndarray, other: np.ndarray, related: list[np.ndarray] | None) -> np.ndarray:
    if related is None:
        return one.T @ other
    products = np.zeros((one.shape[1],) * 2)
    for own in related:
        products[np.ix_(own, own)] = one.take(own, 1).T @ other.take(own, 1)
    return products


def correlation_of(covariance: np.ndarray) -> np.ndarray:
    spread = np.sqrt(np.diag(covariance))
    return covariance / np.outer(spread, spread)


def unusable_signals(signals: Signals, found: Survey) -> dict[str, str]:
    """Channels to drop, with the reason. One kind at a time: survey again after dropping them."""
    names = np.array(signals.names)
    n_with_data = (found.kinds != Artefact.MISSING).sum() + found.n_missing.max()
    gappy = found.n_missing > 0.5 * n_with_data
    if gappy.any():
        return dict.fromkeys(names[gappy].tolist(), "missing (NaN) in most windows")
    if not found.complete.any():
        return {}
    flat = np.diag(found.covariance) <= 0
    reasons = dict.fromkeys(names[flat].tolist(), "silent" if signals.kind == "counts" else "flat")
    # Sorting makes the choice independent of channel order.
    order = [i for i in np.argsort(names) if not flat[i]]
    if signals.kind == "counts":
        order = [i for i in order if signals.areas[i] is None]
    correlation = correlation_of(found.covariance[np.ix_(order, order)])
    for first, second in np.argwhere(np.triu(np.abs(correlation) > 1 - 1e-9, 1)):
        reasons.setdefault(signals.names[order[second]], f"a duplicate of {names[order[first]]}")
    return reasons


def firing_rates(group: Signals | Spikes, windows: Windows, window: float) -> np.ndarray:
    """Mean rate in Hz of each unit, of spike times within the windows or of binned counts."""
    if isinstance(group, Spikes):
        starts, stops = windows.starts, windows.starts + window
        counts = [(train.searchsorted(stops) - train.searchsorted(starts)).sum() for train in group.times]
        return np.array(counts) / (len(windows) * window)
    n_samples = int(group.run_edges[-1])
    parts = chunks(n_samples, BATCH // len(group.names))
    total = sum(np.nansum(group.read(part.start, part.stop), axis=0, dtype=float) for part in parts)
    return np.asarray(total)[group.columns] * group.fs / n_samples


def duplicate_trains(spikes: Spikes) -> dict[str, str]:
    """Units that are nodes of their own and repeat another unit's spike times."""
    seen: dict[tuple[int, float], int] = {}
    reasons = {}
    for i in np.argsort(spikes.names):
        train = spikes.times[i]
        twin = seen.setdefault((train.size, float(train.sum())), i)
        if twin != i and train.size and spikes.areas[i] is None and np.array_equal(train, spikes.times[twin]):
            reasons[spikes.names[i]] = f"a duplicate of {spikes.names[twin]}"
    return reasons
