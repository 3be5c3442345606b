"""When a Neuropixels probe samples each channel. Each converter serves its channels in turn."""

import numpy as np
from numpy.typing import ArrayLike

from spider_core.notices import Notice
from spider_core.recording.session import Recording
from spider_core.recording.timing import with_doubt, with_offsets

WIDE_RATE, LF_RATE = 30_000.0, 2500.0
TURNS_WITH_LF = 12  # only probes with 12 turns have an LF band of their own; any other slow band is made from the wide


def turn_seconds(n_turns: int, from_lf_band: bool) -> float:
    """The time between turns, whatever rate the samples were brought to afterwards."""
    if n_turns != TURNS_WITH_LF:
        return 1 / (n_turns * WIDE_RATE)
    # Each sample of the AP band has a 13th turn, in which the probe takes one turn of its LF band.
    return 1 / (n_turns * LF_RATE) if from_lf_band else 1 / ((n_turns + 1) * WIDE_RATE)


def longest_shift(rate: float) -> float:
    """For an unknown probe."""
    return 1 / (WIDE_RATE if rate > 2 * LF_RATE else LF_RATE)


def demultiplexed(recording: Recording, late: ArrayLike) -> Recording:
    return with_offsets(recording, np.asarray(late, float), "the probe's multiplexer")


def in_doubt(recording: Recording, seconds: float, why: str, remedy: str) -> Recording:
    notice = Notice("multiplexer", f"A multiplexer samples the channels in turn, and {why}.", remedy)
    return with_doubt(recording, seconds, notice)
