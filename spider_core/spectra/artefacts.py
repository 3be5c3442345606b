"""The kinds of artefact for which a window is skipped, and the record of where they were."""

from enum import IntEnum

import numpy as np

from spider_core.notices import Notice

_MOST_SPANS = 200
_NOTABLE_LOSS = 0.25  # a convention: the share of windows from which even plain dropouts get a warning


class Artefact(IntEnum):
    NONE = 0
    MISSING = 1
    DROPOUT = 2
    CONSTANT = 3
    CLIPPED = 4
    TRANSIENT = 5
    SILENCE = 6
    BURST = 7


_WORDS = {
    Artefact.DROPOUT: "dropouts (runs of zeros)",
    Artefact.CONSTANT: "constant stretches",
    Artefact.CLIPPED: "clipped stretches",
    Artefact.TRANSIENT: "large transients",
    Artefact.SILENCE: "a long silence of all units",
    Artefact.BURST: "spikes of many units within one millisecond",
}


def artefact_spans(starts: np.ndarray, kinds: np.ndarray, window: float) -> list[dict[str, str | float]]:
    """The skipped windows as spans of seconds, in order. If there are too many, the closest of a kind are joined."""
    skipped = np.flatnonzero(kinds)
    if not len(skipped):
        return []
    skipped = skipped[np.argsort(kinds[skipped], kind="stable")]
    starts, kinds = starts[skipped], kinds[skipped]
    gaps = np.where(np.diff(kinds) != 0, np.inf, np.diff(starts) - window)
    widest = np.argsort(-gaps, kind="stable")[: _MOST_SPANS - 1]
    breaks = np.sort(widest[gaps[widest] > 1e-3 * window])
    firsts, lasts = np.append(0, breaks + 1), np.append(breaks, -1)
    order = np.argsort(starts[firsts])
    return [
        {
            "kind": Artefact(kinds[first]).name.lower(),
            "start": round(float(starts[first]), 6),
            "stop": round(float(starts[last] + window), 6),
        }
        for first, last in zip(firsts[order], lasts[order], strict=True)
    ]


def skipped_notes(kinds: np.ndarray) -> list[Notice]:
    """Constant stretches are never brain activity, so a few are only recorded. The other kinds are judgements."""
    notes = []
    if n_missing := int((kinds == Artefact.MISSING).sum()):
        notes.append(
            Notice(
                "missing_samples",
                f"Skipped {n_missing} of {len(kinds)} windows that hold missing (NaN) or bad samples.",
            )
        )
    found = kinds[kinds > Artefact.MISSING]
    if (found > Artefact.CONSTANT).any() or len(found) > _NOTABLE_LOSS * len(kinds):
        causes = "; ".join(f"{(found == kind).sum()} with {words}" for kind, words in _WORDS.items() if kind in found)
        notes.append(
            Notice(
                "artefacts_skipped",
                f"Skipped {len(found)} of {len(kinds)} windows for artefacts, which would make false edges: {causes}.",
                "If they are brain activity, set keep_artefacts to true.",
            )
        )
    return notes
