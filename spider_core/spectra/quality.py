"""Warnings read from a finished spectrum."""

from collections.abc import Iterable, Sequence

import numpy as np

from spider_core.errors import listing
from spider_core.notices import Notice
from spider_core.settings import SpectrumSettings
from spider_core.spectra.doubled_spikes import TOO_SOON, Doubled

_CLIFF = 10**3.5  # power lost within an octave; resonances and 1/f slopes stay well below it
_HUM = 2.5


def too_little_data(n_averages: float, n_nodes: int, top: float, settings: SpectrumSettings) -> list[Notice]:
    notes = []
    if n_averages < 2 * n_nodes or n_averages < 20:
        notes.append(
            Notice(
                "too_few_averages",
                f"Only {n_averages:.0f} averages (windows times tapers) for {n_nodes} nodes, so the estimate rests on "
                "regularisation and is unreliable.",
                "Use more data, a shorter window or fewer nodes.",
            )
        )
    smoothing = settings.time_bandwidth / settings.window
    if smoothing > top / 4:
        notes.append(
            Notice(
                "heavy_smoothing",
                f"The tapers smooth over {smoothing:g} Hz on each side, in a range of {top:g} Hz, so delays of more "
                "than a sample or two are lost.",
                "Lengthen window or lower time_bandwidth if the data allow.",
            )
        )
    return notes


def counted_twice(doubled: Doubled, leaking: Sequence[Sequence[str]], average_reference: bool) -> list[Notice]:
    def named(pairs: Iterable[Sequence[str]]) -> str:
        return listing([" and ".join(pair) for pair in pairs], 4)

    notes = []
    cause = (
        f"many spikes fall within {1000 * TOO_SOON:g} ms of each other, sooner than a synapse acts, so the sorter "
        "probably counted the same spikes twice."
    )
    if doubled.copies:
        notes.append(
            Notice(
                "copies_dropped", f"{named(doubled.copies.items())}: {cause} The first unit of each pair was dropped."
            )
        )
    if doubled.lagged:
        notes.append(
            Notice(
                "doubled_spikes",
                f"{named(doubled.lagged)}: {cause} Their flow is false, and they get no arrow from this session.",
                "Remove the duplicates.",
            )
        )
    if doubled.simultaneous:
        notes.append(
            Notice(
                "simultaneous_spikes",
                f"{named(doubled.simultaneous)}: {cause} That inflates their coherence.",
                "Remove the duplicates.",
            )
        )
    if leaking:
        notes.append(
            Notice(
                "leaking_spikes",
                f"{named(leaking)}: the field follows the spikes without a delay, so spike waveforms probably leak "
                "into it. Their flow is false, and they get no arrow from this session.",
                "Take the field from another electrode.",
            )
        )
    if average_reference:
        notes.append(
            Notice(
                "average_reference",
                "The channels sum to zero, or nearly (an average reference). That mixes every channel into all "
                "others, so one true edge spreads into false ones, and dropping a channel does not undo it.",
                "Set `reference: bipolar`, or give the data with their original reference.",
            )
        )
    return notes


def mains_hum(
    power: np.ndarray, frequencies: np.ndarray, names: Sequence[str], smoothing: float, removed: bool
) -> list[Notice]:
    """`power` is (frequency, node)."""
    notes = []
    for line in (50.0, 60.0):
        distance = (frequencies - line) / (smoothing + frequencies[1])
        sides = [(sign * distance > 1) & (sign * distance <= 2.5) for sign in (-1, 1)]
        if line > frequencies[-1] or not sides[0].any():
            continue
        background = np.max([np.median(power[side], axis=0) for side in sides if side.any()], axis=0)
        humming = power[np.abs(distance).argmin()] > _HUM * background
        if humming.any():
            remedy = "the hum's exact frequency, or shorten window," if removed else f"{line:g}"
            notes.append(
                Notice(
                    "mains_hum",
                    f"{listing(np.array(names)[humming])}: a peak at {line:g} Hz looks like mains hum, which reads as "
                    "coupling.",
                    f"Set line_frequency to {remedy} to remove it.",
                )
            )
    return notes


def band_limits(power: np.ndarray, frequencies: np.ndarray, passband: tuple[float, float]) -> list[Notice]:
    """Warn of a filter's stop band within the grid, whether the file declares it or the spectrum shows it."""
    bins = np.arange(1, len(frequencies) - 1)
    above = np.minimum(2 * bins, len(frequencies) - 2)
    highest_above = np.maximum.accumulate(power[::-1], axis=0)[::-1]
    highest_below = np.maximum.accumulate(power, axis=0)
    falls = (power[bins] > _CLIFF * highest_above[above]).any(axis=0)
    rises = (power[above] > _CLIFF * highest_below[bins]).any(axis=0)
    declared = passband[0] > 2 or passband[1] < 0.8 * frequencies[-1]
    if not (declared or (falls | rises).mean() >= 0.5):
        return []
    return [
        Notice(
            "filtered",
            "The signals look band-pass, low-pass or high-pass filtered within the frequency range, and PDC of "
            "filtered data is unreliable.",
            "Use unfiltered data, or set max_frequency below the low-pass edge.",
        )
    ]
