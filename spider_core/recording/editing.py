"""Changed copies of a recording: without some channels, with other areas or names, with further warnings."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from spider_core.errors import InputError
from spider_core.notices import Notice
from spider_core.recording.channels import clean_areas
from spider_core.recording.data import AnyRecording


def drop(recording: AnyRecording, reasons: Mapping[str, str]) -> AnyRecording:
    """The recording without the channels named in `reasons`, which it remembers."""
    if not reasons:
        return recording
    groups = [group.take(i for i, name in enumerate(group.names) if name not in reasons) for group in recording.groups]
    if not any(group.names for group in groups):
        causes = "; ".join(sorted(set(reasons.values()))[:4])
        raise InputError(f"No channel is left ({causes}). Check the data, the channel table and the settings.")
    kept = tuple(group for group in groups if group.names)
    return replace(recording, groups=kept, dropped={**recording.dropped, **reasons})


def with_areas(recording: AnyRecording, areas: Iterable[object]) -> AnyRecording:
    """The recording with these areas, one for each of its names."""
    rest = iter(clean_areas(areas, recording.names))
    groups = tuple(replace(group, areas=tuple(next(rest) for _ in group.names)) for group in recording.groups)
    return replace(recording, groups=groups)


def renamed(recording: AnyRecording, prefix: str) -> AnyRecording:
    groups = tuple(replace(group, names=tuple(prefix + name for name in group.names)) for group in recording.groups)
    dropped = {prefix + name: why for name, why in recording.dropped.items()}
    placed = {prefix + name: position for name, position in recording.placed.items()}
    timing = {prefix + name: own for name, own in recording.timing.items()}
    return replace(recording, groups=groups, dropped=dropped, placed=placed, timing=timing)


def with_positions(recording: AnyRecording, positions: Mapping[str, ArrayLike]) -> AnyRecording:
    """With these (x, y, z) in mm, by channel. Incomplete ones count as unknown."""
    known = {name: np.asarray(own, float) for name, own in positions.items() if np.isfinite(own).all()}
    return replace(recording, placed={**recording.placed, **known})


def noted(recording: AnyRecording, *notes: Notice) -> AnyRecording:
    """The recording with further warnings."""
    return replace(recording, notes=(*recording.notes, *notes))


def noting_pauses(recording: AnyRecording, gaps: np.ndarray) -> AnyRecording:
    cause = f"The recording pauses {len(gaps)} time(s), for {gaps.sum():.4g} s in all. No window spans a pause."
    return noted(recording, Notice("paused", cause)) if len(gaps) else recording
