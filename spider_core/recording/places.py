"""Where contacts lie: their coordinate systems, and names that stand for different places in different sessions."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from spider_core.errors import listing
from spider_core.notices import Notice
from spider_core.recording.montage import SCALP, contacts_of

if TYPE_CHECKING:
    import xarray as xr

MNI, TALAIRACH = "MNI", "Talairach"
_TEMPLATES = re.compile(r"mni|icbm|ixi549|fsaverage|colin", re.IGNORECASE)
_NOSE_FIRST = {"ctf", "eeglab", "eeglab-hj", "4dbti", "kityokogawa"}  # x to the nose, y to the left
_SAME_PLACE = 25.0  # mm; a convention: about the width of two gyri

Places = dict[str, np.ndarray]


def space_named(system: str) -> str:
    """One name for all versions of the MNI template, which differ by less than a contact's error of placement."""
    return MNI if _TEMPLATES.match(system) else system


def as_ras(points: np.ndarray, system: str) -> np.ndarray:
    """With x to the right and y to the front."""
    return points[:, [1, 0, 2]] * [-1, 1, 1] if system.lower() in _NOSE_FIRST else points


def single_channels(names: Sequence[str], points: np.ndarray, implanted: bool) -> Places:
    """Of nodes that are channels, the positions of those whose names do not say where they lie; NaN if unknown."""
    contacts = contacts_of(names)
    return {
        name: point
        for name, point in zip(names, points, strict=True)
        if implanted or (np.isfinite(point).all() and not SCALP.fullmatch(contacts[name][0]))
    }


def channel_places(spectrum: "xr.Dataset") -> Places:
    if "is_area" not in spectrum:
        return {}
    single = ~spectrum.is_area.values.astype(bool)
    points = spectrum.position.values if "position" in spectrum else np.full((len(single), 3), np.nan)
    names = [str(name) for name in spectrum.row.values[single]]
    return single_channels(names, points[single], bool(spectrum.attrs.get("implanted")))


def scattered(sessions: Iterable[Places]) -> dict[str, float]:
    """The nodes that lie at different places in different sessions, with the widest distance in mm."""
    seen: dict[str, list[np.ndarray]] = {}
    for places in sessions:
        for name, point in places.items():
            if np.isfinite(point).all():
                seen.setdefault(name, []).append(point)
    widths = {name: float(np.linalg.norm(np.array(own)[:, None] - own, axis=-1).max()) for name, own in seen.items()}
    return {name: width for name, width in widths.items() if width > _SAME_PLACE}


def place_notices(sessions: Mapping[str, Places]) -> list[Notice]:
    """Warnings about contacts that became one node only because they share a name."""
    notes = []
    remedy = "Give each contact its area in a channel table, or set atlas to aal if the positions are in MNI space."
    if widths := scattered(sessions.values()):
        cause = (
            f"The positions of {listing(widths)} lie up to {max(widths.values()):.0f} mm apart in different sessions, "
            "yet each is one node, as it has one name. What is pooled over those sessions means nothing."
        )
        named = tuple(session for session, places in sessions.items() if widths.keys() & places.keys())
        notes.append(Notice("scattered_nodes", cause, remedy, named))
    uses = Counter(name for places in sessions.values() for name in places)
    unplaced = {name: None for own in sessions.values() for name, point in own.items() if np.isnan(point).any()}
    if shared := [name for name in unplaced if uses[name] > 1 and name not in widths]:
        cause = (
            f"The contacts {listing(shared)} have no positions or areas, and were matched across sessions by name. In "
            "different patients one name stands for different places."
        )
        named = tuple(session for session, places in sessions.items() if places.keys() & set(shared))
        notes.append(Notice("contacts_by_name", cause, remedy, named))
    return notes
