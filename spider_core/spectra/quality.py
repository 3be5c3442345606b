"""Warnings read from a finished spectrum."""

from collections.abc import Iterable, Sequence

import numpy as np

from spider_core.errors import listing
from spider_core.notices import Notice
from spider_core.settings import SpectrumSettings
from spider_core.spectra.doubled_spikes import TOO_SOON, Doubled

_CLIFF = 10**3.5  # power lost within an octave; resonances and 1/f slopes stay well below it
_HUM = 2.5
_WIDEST_HUM = 0.4  # of its frequency; smoothed more, a line cannot be told from the slope of the spectrum
_NOTABLE_LOSS = 0.25  # of the time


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


def lost_time(offered: float, n_laid: int, n_used: int, n_counted: float, window: float) -> list[Notice]:
    """If much of the chosen time does not count, how much went to each cause. The numbers are of windows."""
    if n_counted * window >= (1 - _NOTABLE_LOSS) * offered:
        return []
    losses = {
        "in stretches, or their ends, shorter than window": offered - n_laid * window,
        "in skipped windows": (n_laid - n_used) * window,
        "to the evoked mean": (n_used - n_counted) * window,
    }
    causes = "; ".join(f"{lost:.4g} s {why}" for why, lost in losses.items() if lost > 0.01 * offered)
    remedy = "A shorter window would use more." if offered - n_laid * window > 0.1 * offered else ""
    return [Notice("data_lost", f"Only {n_counted * window:.4g} of {offered:.4g} s count. Lost: {causes}.", remedy)]


def without_arrows(mixed: Sequence[str], responding: Sequence[str]) -> list[Notice]:
    notes = []
    if mixed:
        notes.append(
            Notice(
                "mixed_channels",
                f"A weighted sum of {listing(mixed)} is zero, as after interpolation or the removal of components "
                "(ICA), and nothing says which channel was derived. Each may hold the others' signals, so they get no "
                "arrow and no significant edge from this session.",
                "Give the data as they were before that step, with bad channels and times marked as bad.",
            )
        )
    if responding:
        notes.append(
            Notice(
                "evoked_kept",
                f"The trials keep an evoked response, in {listing(responding)}. The test of a lead assumes steady "
                "signals, and a transient can turn it round, so these nodes get no arrow from this session.",
                "Set remove_evoked to true, with trials of one epoch.",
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
        if line > frequencies[-1] or not sides[0].any() or smoothing + frequencies[1] > _WIDEST_HUM * line:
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
