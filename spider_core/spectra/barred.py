"""The pairs of nodes that a session's way of recording could couple by itself."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from enum import IntFlag

import numpy as np
import xarray as xr
from scipy.sparse.csgraph import connected_components

from spider_core.errors import listing
from spider_core.notices import Notice
from spider_core.recording.editing import drop
from spider_core.recording.montage import contacts_of, key_of
from spider_core.recording.session import Recording
from spider_core.recording.timing import doubts
from spider_core.spectra.areas import members
from spider_core.spectra.dataset import diagonal, scaled, unpack

NO_ARROW, NO_EDGE = "no_arrow", "no_edge"  # variables of a spectrum, by (row, column) as (target, source)
NO_ARROW_CAUSE = "no_arrow_cause"  # likewise: a sum of `Cause`
_OF_DOUBT = ("multiplexer", "planes_mixed", "separate_clocks")
_CLEAR = 3.0  # standard errors by which a delay must exceed the doubt
_FEWEST_FOLDS = 4

Nodes = Mapping[str, Sequence[str]]


class Cause(IntFlag):
    """Why a pair may get no arrow. Files store these numbers."""

    COUNTED_TWICE = 1
    MIXED = 2
    EVOKED = 4
    TIMING = 8
    SCATTERED = 16
    UNSTATED = 32


def channels_by_node(recording: Recording) -> dict[str, list[str]]:
    return {node: [group.names[i] for i in own] for group in recording.groups for node, own in members(group).items()}


def _contacts(recording: Recording) -> dict[str, set[str]]:
    """Of each field, where any is a difference of two contacts."""
    fields = [name for group in recording.groups if group.kind in ("field", "signal") for name in group.names]
    contacts = contacts_of(fields)
    paired = any(len(own) == 2 for own in contacts.values())
    return {name: set(map(key_of, own)) for name, own in contacts.items()} if paired else {}


def without_bridges(recording: Recording) -> Recording:
    """Without the stored bipolar channels that share a contact with another area, where their own can spare them."""
    contacts, reasons = _contacts(recording), dict[str, str]()
    nodes = {node: [name for name in own if name in contacts] for node, own in channels_by_node(recording).items()}
    for node in sorted(nodes, key=lambda node: (-len(nodes[node]), node)):
        others = {key for other, own in nodes.items() if other != node for name in own for key in contacts[name]}
        if apart := [name for name in nodes[node] if not contacts[name] & others]:
            reasons |= {name: "shares a contact with another area" for name in nodes[node] if name not in apart}
            nodes[node] = apart
    return drop(recording, reasons)


def _sharing(recording: Recording, nodes: Nodes) -> np.ndarray:
    contacts, users = _contacts(recording), dict[str, list[int]]()
    for i, names in enumerate(nodes.values()):
        for key in {key for name in names for key in contacts.get(name, ())}:
            users.setdefault(key, []).append(i)
    sharing = np.zeros((len(nodes), len(nodes)), bool)
    for own in users.values():
        sharing[np.ix_(own, own)] = True
    np.fill_diagonal(sharing, False)
    return sharing


def noting_causes(recording: Recording) -> Recording:
    """With the warnings that hold for its present nodes, as far as they can be told without reading a sample."""
    nodes = channels_by_node(recording)
    seconds, notes = doubts(recording, nodes)
    names = list(nodes)
    if pairs := [f"{names[i]} and {names[j]}" for i, j in np.argwhere(np.triu(_sharing(recording, nodes)))]:
        notes.append(
            Notice(
                "shared_contacts",
                f"{listing(pairs, 4)} share a contact, whose signal couples them. They get no arrow from this "
                "session, and the nodes of such a chain no significant edge.",
                "Give the contacts areas, or leave out every other channel with a channel table.",
            )
        )
    outdated = {"planes_in_turn", "unequal_filters", "shared_contacts", *(() if seconds.any() else _OF_DOUBT)}
    return replace(recording, notes=(*(note for note in recording.notes if note.code not in outdated), *notes))


def barred_pairs(
    spectrum: xr.Dataset, recording: Recording, mixed: set[str], responding: Sequence[str]
) -> dict[str, tuple]:
    """The spectrum's variables `NO_ARROW`, `NO_ARROW_CAUSE` and `NO_EDGE`; none where nothing is barred."""
    every = channels_by_node(recording)
    nodes = {node: every[node] for node in spectrum.row.values.tolist()}
    sharing = _sharing(recording, nodes)
    is_mixed = np.array([bool(mixed & set(names)) for names in nodes.values()])
    responds = np.isin(list(nodes), responding)
    mixing, in_doubt = is_mixed | is_mixed[:, None], _within_doubt(spectrum, doubts(recording, nodes)[0])
    by_cause = {
        Cause.COUNTED_TWICE: sharing,
        Cause.MIXED: mixing,
        Cause.EVOKED: responds | responds[:, None],
        Cause.TIMING: in_doubt,
    }
    causes = np.sum([cause * mask for cause, mask in by_cause.items()], axis=0)
    # Given its neighbours, a link of a chain depends on every other link. A lead involves only the pair.
    chain = connected_components(sharing, directed=False)[1]
    about = "1 where the way of recording could explain it, from the column to the row"
    variables = {
        NO_ARROW: (causes > 0, about),
        NO_EDGE: (mixing | in_doubt | (chain == chain[:, None]), about),
        NO_ARROW_CAUSE: (causes, "the sum of 1: a shared contact, 2: mixed channels, 4: an evoked response, 8: timing"),
    }
    between = ~np.eye(len(nodes), dtype=bool)
    return {
        name: (("row", "column"), (values * between).astype(np.int8), {"long_name": long_name})
        for name, (values, long_name) in variables.items()
        if values[between].any()
    }


def _within_doubt(spectrum: xr.Dataset, seconds: np.ndarray) -> np.ndarray:
    """(target, source): unless the source clearly leads by more than these seconds.

    The delay is the slope of the coherency's phase, as in the phase slope index. A shift adds to it exactly.
    """
    turn = 2 * np.pi * float(spectrum.frequency[1]) * seconds
    n_folds = spectrum.sizes["fold"]
    if not seconds.any() or n_folds < _FEWEST_FOLDS:
        return seconds > 0
    csd, shares = spectrum.csd.values[1:-1], spectrum.fold_averages.values / float(spectrum.n_averages)
    margins = []
    for fold, share in zip(spectrum.folds.values, shares, strict=True):
        rest = csd - share * unpack(fold[1:-1])
        rest = scaled(rest, diagonal(rest).clip(1e-300) ** -0.5)
        slope = (rest[:-1].conj() * rest[1:]).sum(axis=0)
        margins.append(-(slope * np.exp(1j * turn.clip(max=np.pi))).imag)
    error = np.std(margins, axis=0) * np.sqrt(n_folds - 1)
    leads = (np.mean(margins, axis=0) > _CLEAR * error) & (turn < np.pi / 2)
    return (seconds > 0) & ~leads
