"""Bipolar re-referencing: differences of neighbouring contacts, in which a shared reference cancels."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from spider_core.errors import InputError, listing
from spider_core.notices import Notice
from spider_core.recording.channels import Signals
from spider_core.recording.contacts import Pair, bipolar_pairs, group_and_number, without_shared_contacts
from spider_core.recording.editing import noted
from spider_core.recording.labels import is_outside
from spider_core.recording.montage import contacts_of
from spider_core.recording.session import Recording
from spider_core.recording.stated_timing import Timing
from spider_core.recording.timing import of_difference

_FARTHEST = 15.0  # mm; clinical grids have 10 mm between neighbours


def bipolar(recording: Recording, by_area: bool = True) -> Recording:
    """Fields as pairs of contacts. No contact serves two nodes, where it would read as coupling between them."""
    groups, dropped, placed, notes = [], dict(recording.dropped), dict(recording.placed), []
    timing = dict(recording.timing)
    fields = [group for group in recording.groups if isinstance(group, Signals) and group.kind in ("field", "signal")]
    if not fields:
        return noted(
            recording,
            Notice("idle_option", "reference is bipolar, but there is no field to re-reference, so it has no effect."),
        )
    for group in recording.groups:
        if not isinstance(group, Signals) or group not in fields:
            groups.append(group)
            continue
        # From here on contacts go by their bare names, so that EEG LA1-Ref and EEG LA2-Ref make LA1-LA2.
        bare = {name: own[0] for name, own in contacts_of(group.names).items() if len(own) == 1}
        bare = bare if len(set(bare.values())) == len(bare) else {name: name for name in bare}
        stored = {contact: name for name, contact in bare.items()}
        placed |= {bare[name]: placed[name] for name in bare if name in placed}
        group = replace(group, names=tuple(bare.get(name, name) for name in group.names))
        area = dict(zip(group.names, group.areas if by_area else [None] * len(group.names), strict=True))
        neighbours, by_number = _neighbours(list(stored), placed)
        nodes = {pair: area[pair[0]] or "-".join(pair) for pair in neighbours if area[pair[0]] == area[pair[1]]}
        pairs = sorted(without_shared_contacts(nodes), key=lambda pair: group.names.index(pair[0]))
        if not pairs:
            raise InputError(
                f"reference is bipolar, but no two of {listing(group.names, 4)} are neighbours in one area. Contacts "
                "need names such as LA1 and LA2. If they are bipolar already, unset reference."
            )
        used = {name for pair in pairs for name in pair}
        dropped |= {
            stored.get(name, name): f"in no area ({area[name]})" if is_outside(area[name]) else "in no bipolar pair"
            for name in group.names
            if name not in used
        }
        wanted = {area[name] or name for name in group.names if not is_outside(area[name])}
        if lost := sorted(wanted - {area[name] or name for name in used}):
            notes.append(
                Notice(
                    "channels_dropped",
                    f"Dropped {listing(lost)}: no neighbouring contact is left to form a bipolar pair.",
                )
            )
        if by_number:
            notes.append(
                Notice(
                    "paired_by_number",
                    f"Contacts of {listing(by_number)} have no positions and were paired by number. On a grid that "
                    "joins the end of one row to the next.",
                    "Give x, y and z in a channel table.",
                    joint="; ",
                )
            )
        for pair in pairs:
            timing["-".join(pair)] = of_difference(*(recording.timing.get(stored[name], Timing()) for name in pair))
            if all(name in placed for name in pair):
                placed["-".join(pair)] = np.mean([placed[name] for name in pair], axis=0)
        groups.append(_differences(group, pairs))
    return noted(replace(recording, groups=tuple(groups), dropped=dropped, placed=placed, timing=timing), *notes)


def _neighbours(contacts: list[str], placed: dict[str, np.ndarray]) -> tuple[list[Pair], list[str]]:
    """The pairs, and the grids or shafts that had to be paired by their numbers."""
    shafts: dict[str, list[str]] = {}
    for name in sorted(contacts, key=group_and_number):
        shafts.setdefault(group_and_number(name)[0], []).append(name)
    pairs, by_number = [], []
    for shaft, names in shafts.items():
        positions = {name: placed[name] for name in names if name in placed}
        if found := bipolar_pairs(positions, _FARTHEST):
            # In the order of the contacts, so that pairs of single contacts leave few over.
            pairs += sorted(found, key=lambda pair: tuple(map(group_and_number, pair)))
        elif found := [(a, b) for a, b in pairwise(names) if group_and_number(b)[1] - group_and_number(a)[1] == 1]:
            pairs += found
            by_number.append(shaft or "the recording")
    return pairs, by_number


def _differences(group: Signals, pairs: list[Pair]) -> Signals:
    rows = np.array([[group.names.index(name) for name in pair] for pair in pairs])
    plus, minus = group.columns[rows].T

    def read(first: int, stop: int) -> np.ndarray:
        stretch = group.read(first, stop)
        return np.subtract(stretch[:, plus], stretch[:, minus], dtype=float)

    names, areas = tuple("-".join(pair) for pair in pairs), tuple(group.areas[row] for row in rows[:, 0])
    return replace(group, names=names, areas=areas, kind="field", read=read, columns=np.arange(len(pairs)))
