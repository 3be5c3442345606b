"""Where the analysis windows lie, and the frequency grid that they share."""

from dataclasses import dataclass, replace

import numpy as np

from spider_core.errors import InputError
from spider_core.recording.channels import Signals
from spider_core.recording.session import Recording
from spider_core.settings import SpectrumSettings

SPIKE_MAX_FREQUENCY = 100.0
_MIN_TRIALS_FOR_EVOKED = 5
_MAX_WINDOWS = 20_000_000


@dataclass(frozen=True)
class Windows:
    starts: np.ndarray  # seconds
    positions: np.ndarray  # the place of each window within its trial; each condition has places of its own

    def __len__(self) -> int:
        return len(self.starts)

    def __getitem__(self, which: slice | np.ndarray) -> "Windows":
        return replace(self, starts=self.starts[which], positions=self.positions[which])


def lay_windows(intervals: np.ndarray, window: float, conditions: np.ndarray | None = None) -> Windows:
    """Windows side by side from the start of each interval. None overlaps another or spans a gap."""
    lengths = intervals[:, 1] - intervals[:, 0]
    counts = np.floor(lengths / window + 1e-4)
    if not counts.any():
        raise InputError(
            f"The longest stretch of data lasts {lengths.max():.4g} s, shorter than the window of {window:g} s. "
            f"Set window to {lengths.max():.4g} or less."
        )
    if counts.sum() > _MAX_WINDOWS:
        raise InputError(
            f"The data last {lengths.sum():.3g} s, or {counts.sum():.3g} windows, and the limit is "
            f"{_MAX_WINDOWS:,}. Check that times are in seconds, or lengthen window."
        )
    positions = np.concatenate([np.arange(count) for count in counts.astype(int)])
    starts = np.repeat(intervals[:, 0], counts.astype(int)) + positions * window
    if conditions is not None:
        positions = positions + np.repeat(conditions, counts.astype(int)) * int(counts.max())
    return Windows(starts, positions)


def with_tails_pooled(windows: Windows) -> Windows:
    """The places that only the longest trial reaches share one mean. Their own would be the data, and erase them."""
    counts = np.bincount(windows.positions)
    alone = counts[windows.positions] == 1
    positions = np.where(alone, len(counts), windows.positions)
    return Windows(windows.starts, np.unique(positions, return_inverse=True)[1])


def samples_per_window(fs: float, window: float) -> int:
    return int(fs * window + 0.01)


def grid_shape(recording: Recording, settings: SpectrumSettings) -> tuple[float, int]:
    """The top frequency and the number of frequencies. With `max_frequency` set, the rate plays no part."""
    rates = [group.fs for group in recording.groups if isinstance(group, Signals)]
    top = settings.max_frequency or (min(rates) / 2 if rates else SPIKE_MAX_FREQUENCY)
    if rates and top > min(rates) / 2 * (1 + 1e-4):
        raise InputError(
            f"max_frequency is {top:g} Hz, above the Nyquist frequency of signals sampled at {min(rates):g} Hz. "
            f"Set it to {min(rates) / 2:g} or less."
        )
    if top * settings.window <= settings.time_bandwidth:
        raise InputError(
            f"A window of {settings.window:g} s with time_bandwidth {settings.time_bandwidth:g} smooths over the "
            f"whole range up to {top:g} Hz. Set window to {8 * settings.time_bandwidth / top:.3g} or more"
            + (", or check that the file's times are in seconds." if top < 1 else ".")
        )
    return top, int(np.ceil(top * settings.window - 0.01)) + 1


def look_like_trials(recording: Recording, fewest: int = _MIN_TRIALS_FOR_EVOKED) -> bool:
    lengths = np.diff(recording.intervals).ravel()
    return bool(not recording.are_states and len(lengths) >= fewest and np.ptp(lengths) < 1e-3 * lengths.max())


def removes_evoked(recording: Recording, settings: SpectrumSettings) -> bool:
    n_locked = 0 if recording.conditions is None else len(recording.conditions)  # these may differ in length
    if settings.remove_evoked is None:
        return n_locked >= _MIN_TRIALS_FOR_EVOKED or (recording.in_trials and look_like_trials(recording))
    if settings.remove_evoked and n_locked < 2 and not look_like_trials(replace(recording, are_states=False), 2):
        raise InputError("remove_evoked needs two or more trials of equal length. Cut them so, or unset it.")
    return settings.remove_evoked
