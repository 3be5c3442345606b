"""Spike times as people bring them: accept what is unambiguous, refuse the rest."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from spider_core.errors import InputError, listing
from spider_core.notices import Notice

# In milliseconds, a 50 Hz unit appears to fire at 0.05 Hz.
_SLOWEST_TYPICAL_RATE = 0.05
_SLOWEST_PEAK_RATE = 0.2
_FASTEST_TYPICAL_RATE = 500  # a refractory period of 2 ms
_WHOLE = 0.9  # of the recording


def clean_trains(times: Sequence[ArrayLike], names: Sequence[str]) -> tuple[tuple[np.ndarray, ...], list[Notice]]:
    """Sorted trains in seconds without NaN padding, and warnings about them."""
    if len(times) != len(names):
        raise InputError(f"There are {len(times)} spike trains for {len(names)} names. Give one array a unit.")
    trains = [_as_train(train, name) for train, name in zip(times, names, strict=True)]
    unsorted = [i for i, train in enumerate(trains) if (train[1:] < train[:-1]).any()]
    restarted = [i for i in unsorted if _runs_overlap(trains[i])]
    active = [train for train in trains if train.size >= 20]
    span = max(map(np.max, active)) - min(map(np.min, active)) if active else 0.0
    # Two merged clusters also run over the same time twice, but then each of them covers the whole recording.
    folded = [i for i in restarted if trains[i].size >= 20 and np.ptp(trains[i]) < _WHOLE * span]
    if 2 * len(restarted) > len(active) or len(folded) > 1:
        raise InputError(
            f"The spike times of {listing(names[i] for i in restarted)} jump back and run over the same time again, "
            "as after a clock reset, or when they count from each trial. Put them on one clock, or make each part a "
            "session."
        )
    for i in unsorted:
        trains[i] = np.sort(trains[i])
    _require_seconds(trains)
    notes = []
    if unsorted:
        notes.append(
            Notice(
                "spikes_sorted",
                f"Spike times were out of order and were sorted: {listing(names[i] for i in unsorted)}.",
            )
        )
    if restarted:
        notes.append(
            Notice(
                "clock_reset",
                f"The spike times of {listing(names[i] for i in restarted)} run over the same time twice. That is "
                "harmless if clusters were merged. After a clock reset it is not.",
                "Put them on one clock.",
                joint=": ",
            )
        )
    if len(active) > 1 and np.median([train.size for train in active]) > _FASTEST_TYPICAL_RATE * span:
        notes.append(
            Notice(
                "clock_reset",
                f"The units fire at over {_FASTEST_TYPICAL_RATE} Hz within {span:.3g} s, as if the clock were reset "
                "at each trial.",
                "If so, add each trial's start to its spike times.",
            )
        )
    return tuple(trains), notes


def _as_train(times: ArrayLike, name: str) -> np.ndarray:
    try:
        train = np.asarray(times, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"The spike times of unit {name} are not numbers. Give seconds.") from None
    if train.ndim == 0 or np.squeeze(train).ndim > 1:
        raise InputError(f"The spike times of unit {name} have shape {train.shape}. Give one list a unit.")
    train = train.ravel()
    if np.isfinite(train).all():
        return train
    if np.isinf(train).any():
        raise InputError(f"Unit {name} has an infinite spike time. Remove it.")
    return train[~np.isnan(train)]


def _runs_overlap(train: np.ndarray) -> bool:
    """Whether the train is a few rising runs that interleave when sorted, unlike a shuffle or swapped pieces."""
    n_descents = np.count_nonzero(np.diff(train) < 0)
    n_breaks = np.count_nonzero(np.diff(np.argsort(train, kind="stable")) != 1)
    if n_descents < 0.25 * train.size and n_breaks > 3 * n_descents + 3:
        return True
    # Times that count from each of many trials. A shuffle has n / 2 descents, with a variance of n / 12.
    long_jumps = np.count_nonzero(np.diff(train) < -0.1 * np.ptp(train))
    ordered = n_descents < train.size / 2 - 5 * np.sqrt(train.size / 12)
    return bool(ordered and n_breaks > 0.9 * train.size and long_jumps > n_descents / 2)


def _require_seconds(trains: Sequence[np.ndarray]) -> None:
    active = [train for train in trains if train.size > 1]
    if sum(train.size for train in active) < 20:
        return
    span = max(train[-1] for train in active) - min(train[0] for train in active)
    rates = np.array([train.size for train in active]) / max(span, 1e-9)
    remedy = "Convert them to seconds: divide samples by the sampling rate, or milliseconds by 1,000."
    if all((train == np.round(train)).all() for train in active):
        raise InputError(f"All spike times are whole numbers, so they look like samples or ms. {remedy}")
    if np.median(rates) < _SLOWEST_TYPICAL_RATE and rates.max() < _SLOWEST_PEAK_RATE:
        raise InputError(
            f"The spike times span {span:,.0f} and the fastest unit would fire at {rates.max():.2g} Hz, so they "
            f"look like milliseconds or samples. {remedy}"
        )
