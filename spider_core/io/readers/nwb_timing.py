"""What NWB's table of electrodes says about a multiplexer."""

import re
from typing import Any

import numpy as np

from spider_core.io.readers import marks
from spider_core.io.readers.multiplexers import (
    LF_RATE,
    TURNS_WITH_LF,
    WIDE_RATE,
    demultiplexed,
    in_doubt,
    longest_shift,
    turn_seconds,
)
from spider_core.recording.session import Recording

_PROBE = re.compile(r"neuropix|imec|\bnp ?[12]", re.IGNORECASE)
_CORRECTED = re.compile(r"phase.?shift|tshift|catgt|destrip", re.IGNORECASE)
_SLOWEST_FIELD = 200.0  # Hz; a slower series is not a probe's field that was resampled
_REMEDY = "Give the series as it was acquired, or SpikeGLX's or Open Ephys's own files."


def without_multiplexer(recording: Recording, series: Any, column: marks.Columns, rate: float) -> Recording:
    """The columns count in samples of the acquisition, and stay as they are when a series is resampled or aligned."""
    rows, table = series.electrodes.data[:], series.electrodes.table
    shifts, order = column("inter_sample_shift"), column("adc_sample_order")
    is_wide, is_lf = (abs(rate / own - 1) < 0.01 for own in (WIDE_RATE, LF_RATE))
    if order is not None and (stated := np.asarray(order, float)[rows]).min() >= 0:
        turns, n_turns = stated, TURNS_WITH_LF if stated.max() < TURNS_WITH_LF else 16
        is_known = is_wide or stated.max() >= TURNS_WITH_LF - 1
    elif shifts is not None:
        stated = np.nan_to_num(np.asarray(shifts, float)[rows])
        parts = [n for n in (12, 13, 16) if np.allclose(stated * n, np.rint(stated * n), atol=0.01)]
        if not stated.any():
            return recording
        if is_wide or not parts or rate < _SLOWEST_FIELD:
            return _settled(recording, series, stated / rate, is_wide or not parts, stated.max() / rate)
        turns, n_turns = np.rint(stated * parts[0]), TURNS_WITH_LF if parts[0] < 16 else 16
        is_known = len(parts) == 1 and parts[0] != 13  # thirteenths are the AP band's, from which this may come
    else:
        devices = {group.device for group in table["group"][:]} if "group" in table.colnames else set()
        described = " ".join(f"{own.name} {own.description} {getattr(own, 'manufacturer', '')}" for own in devices)
        why = "the file does not say in which order"
        return in_doubt(recording, longest_shift(rate), why, _REMEDY) if _PROBE.search(described) else recording
    late = turns * turn_seconds(n_turns, not is_wide)
    as_acquired = is_known and (is_wide or (is_lf and n_turns == TURNS_WITH_LF))
    return _settled(recording, series, late, as_acquired, float(np.ptp(late)) or 1 / WIDE_RATE)


def _settled(recording: Recording, series: Any, late: np.ndarray, as_acquired: bool, doubt: float) -> Recording:
    if _CORRECTED.search(f"{series.description} {series.comments} {series.filtering}"):
        return in_doubt(recording, doubt, "the series' description suggests that this was undone already", _REMEDY)
    recording = demultiplexed(recording, late)
    if as_acquired and series.get_ancestor("ProcessingModule") is None:
        return recording
    why = "its shifts were undone here, but the file does not say whether its own processing had undone them"
    return in_doubt(recording, doubt, why, _REMEDY)
