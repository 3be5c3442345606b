"""What a recording holds."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import TypeVar

import numpy as np

from spider_core.notices import Notice
from spider_core.recording.channels import Signals, Spikes
from spider_core.recording.events import Events
from spider_core.recording.stated_timing import Clock, Timing


@dataclass(frozen=True, eq=False, repr=False)
class RecordingData:
    """The fields of a `Recording`, for the modules that build and edit one and so lie below it."""

    groups: tuple[Signals | Spikes, ...]
    intervals: np.ndarray
    in_trials: bool = False
    epoch: tuple[float, float] | None = None
    # For trials that start equally long before their events: a number for each, shared by those of one condition.
    conditions: np.ndarray | None = None
    event_tables: Mapping[str, Events] = field(default_factory=dict)  # the file's own, by name
    numbered: bool = False  # the names are only numbers, which need not mean the same in another session
    origin: float = 0.0  # seconds of the acquisition that lie before time zero, as in a cropped MNE Raw
    line_frequency: float | None = None
    passband: tuple[float, float] = (0.0, np.inf)
    notes: tuple[Notice, ...] = ()
    dropped: Mapping[str, str] = field(default_factory=dict)  # channel -> reason
    placed: Mapping[str, np.ndarray] = field(default_factory=dict)  # channel -> (x, y, z)
    space: str | None = None  # the coordinate system of those, where a file states it
    implanted: bool = False  # the channels are contacts, whose names say nothing about their places
    clock: Clock | None = None  # None where the file's seconds are the session's
    timing: Mapping[str, Timing] = field(default_factory=dict)  # by channel
    timing_steps: tuple[str, ...] = ()  # what was done about timing, in sentences
    began: datetime | None = None  # the date and time of day at time zero
    # Where the trials may be bouts of a state: the intervals to use instead if their starts evoke nothing.
    bouts: np.ndarray | None = None
    are_states: bool = False  # the intervals are bouts, even if they are equally long

    @property
    def names(self) -> list[str]:
        return [name for group in self.groups for name in group.names]

    @property
    def areas(self) -> list[str | None]:
        return [area for group in self.groups for area in group.areas]

    @property
    def positions(self) -> np.ndarray:
        """(channel, 3): x, y and z in mm, in the space of the file that gave them; NaN where unknown."""
        return np.array([self.placed.get(name, np.full(3, np.nan)) for name in self.names])

    def __repr__(self) -> str:
        parts = ", ".join(f"{len(group.names)} channels of {group.kind}" for group in self.groups)
        return f"<Recording: {parts}; {np.diff(self.intervals).sum():g} s in {len(self.intervals)} interval(s)>"


# An edited copy keeps the class of its original.
AnyRecording = TypeVar("AnyRecording", bound=RecordingData)
