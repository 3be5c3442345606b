"""Areas for human contacts, from their MNI positions."""

from dataclasses import replace

import numpy as np

from spider_core.errors import InputError, listing
from spider_core.notices import Notice
from spider_core.recording.contacts import placement_flags
from spider_core.recording.editing import drop, noted, with_areas
from spider_core.recording.labels import NO_REGION
from spider_core.recording.places import MNI, TALAIRACH
from spider_core.recording.session import Recording

_RADIUS = 5.0  # mm, as for the paper's patients
_SMALLEST_HEAD = 10.0  # mm; positions that all lie nearer to the origin are in metres, or a mouse's
# Lancaster et al. 2007, Human Brain Mapping 28: from MNI to Talairach space, pooled over templates.
_TO_TALAIRACH = np.array(
    [
        [0.9357, 0.0029, -0.0072, -1.0423],
        [-0.0065, 0.9396, -0.0726, -1.3940],
        [0.0103, 0.0752, 0.8967, 3.6475],
    ]
)


def with_aal_areas(recording: Recording) -> Recording:
    """Channels without an area get the nearest region. Those with neither a region nor a position are dropped."""
    from spider_core.atlases.aal import distance_to_brain, label_points

    loose = [name for name, area in zip(recording.names, recording.areas, strict=True) if area is None]
    if not loose:
        return noted(recording, Notice("idle_option", "atlas is set, but all channels have areas, which are kept."))
    if not (placed := [name for name in loose if name in recording.placed]):
        raise InputError(
            f"atlas is aal, but {listing(loose, 4)} have no positions. Give x, y and z in MNI mm in a channel table."
        )
    points = np.array([recording.placed[name] for name in placed])
    if recording.space == TALAIRACH:
        points = np.linalg.solve(_TO_TALAIRACH[:, :3], (points - _TO_TALAIRACH[:, 3]).T).T
    elif recording.space not in (MNI, None):
        raise InputError(
            f"atlas is aal, but the positions are in the space {recording.space}, not in MNI's, so the areas would be "
            "wrong. Register the contacts to MNI, and give x, y and z in a channel table."
        )
    distances = distance_to_brain(points)
    if np.abs(points).max() < _SMALLEST_HEAD or np.median(distances) > 2 * _RADIUS:
        raise InputError(
            "atlas is aal, but the positions do not lie in a human brain as MNI mm would. Check their unit and space."
        )
    regions = dict(zip(placed, label_points(points, _RADIUS), strict=True))
    areas = [
        area or regions.get(name) or NO_REGION for name, area in zip(recording.names, recording.areas, strict=True)
    ]
    flags = placement_flags(points, distances, [False] * len(points), "")
    notes = [Notice("doubtful_placement", f"{flag}.", "Check that they are in MNI space.") for flag in flags]
    if unplaced := [name for name in loose if name not in regions]:
        notes.append(Notice("channels_dropped", f"Dropped {listing(unplaced)}: no position for the atlas."))
    kept = tuple(note for note in recording.notes if note.code != "no_areas")
    return drop(
        noted(with_areas(replace(recording, notes=kept), areas), *notes),
        dict.fromkeys(unplaced, "no position for the atlas"),
    )
