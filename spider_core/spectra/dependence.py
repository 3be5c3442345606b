"""Channels that are weighted sums of others, after interpolation or the removal of components."""

from dataclasses import dataclass, field

import numpy as np

from spider_core.recording.channels import Signals
from spider_core.recording.montage import contacts_of

_EXACT = 1e-9  # an eigenvalue of the correlation
# Rounding to 16 bits leaves up to this much, and then far less than the next eigenvalue. Smooth fields have no gap.
_ROUNDED, _GAP = 2e-3, 30
_INVOLVED = 0.1  # of the largest weight
_DOMINANT = 1.25  # times the next weight
_FEW_SOURCES = 4


@dataclass(frozen=True)
class Dependence:
    dropped: dict[str, str] = field(default_factory=dict)  # channel -> reason
    mixed: set[str] = field(default_factory=set)  # channels of a sum in which nothing says which was derived


def sum_to_zero(covariance: np.ndarray) -> bool:
    """Whether three or more channels have had their mean taken from each: an average reference."""
    return len(covariance) > 2 and bool(covariance.sum() < 1e-4 * np.trace(covariance))


def dependence(signals: Signals, covariance: np.ndarray, n_samples: int) -> Dependence:
    """Of channels that all vary. Survey again after dropping any."""
    analogue = signals.kind in ("field", "signal")
    # Sorting makes the choice independent of channel order.
    order = [i for i in np.argsort(signals.names) if analogue or signals.areas[i] is None]
    if not 2 < len(order) < n_samples / 4:
        return Dependence()
    if sum_to_zero(covariance[np.ix_(order, order)]):
        last = order.pop()
        if signals.areas[last] is None:
            return Dependence({signals.names[last]: "redundant, as the channels sum to zero (an average reference)"})
    names, areas = [signals.names[i] for i in order], [signals.areas[i] for i in order]
    spread = np.sqrt(np.diag(covariance)[order])
    values, vectors = np.linalg.eigh(covariance[np.ix_(order, order)] / np.outer(spread, spread))
    n_exact = int((values < _EXACT).sum())
    null = vectors[:, : n_exact or (_n_rounded(values) if analogue else 0)]
    contacts, found = contacts_of(names), Dependence()
    for _ in range(null.shape[1]):
        # The sum that vanishes, of those that hold the channel which the others explain best.
        first = int(np.linalg.norm(null, axis=1).round(6)[::-1].argmax())
        worst = len(names) - 1 - first
        weights = null @ null[worst]
        involved = np.flatnonzero(np.abs(weights) >= _INVOLVED * np.abs(weights).max())
        in_one_area = areas[worst] is not None and len({areas[i] for i in involved}) == 1  # where it does no harm
        is_loop = all(len(contacts[names[i]]) == 2 for i in involved)  # of a bipolar montage; its names tell
        if not in_one_area and (n_exact or len(involved) > 2):
            derived = None if is_loop else _derived(weights, spread, len(involved))
            if derived is not None:
                worst = derived
                found.dropped[names[worst]] = "a linear combination of others, as after interpolation"
            elif is_loop or (n_exact and areas[worst] is None):  # no estimate can take a singular spectrum
                found.dropped[names[worst]] = (
                    "a linear combination of others (an average reference, ICA or interpolation)"
                )
            if derived is None and not is_loop and analogue:
                found.mixed.update(names[i] for i in involved)
        direction = null[worst] / np.linalg.norm(null[worst])
        null = null - np.outer(null @ direction, direction)
    return found


def _n_rounded(values: np.ndarray) -> int:
    """At most half, since a signal that swamps all channels also leaves a gap."""
    half = len(values) // 2
    gaps = np.flatnonzero((values[:half] < _ROUNDED) & (values[1 : half + 1] > _GAP * values[:half]))
    return int(gaps[-1]) + 1 if len(gaps) else 0


def _derived(weights: np.ndarray, spread: np.ndarray, n_involved: int) -> int | None:
    """The channel that was made from the others, if the weights of the standardised channels say which.

    An interpolation's weights sum to one in the data's units. Those that ICA leaves do not, and touch many channels.
    """
    in_units = weights / spread
    is_mean = bool(abs(in_units.sum()) < 0.01 * np.abs(in_units).max())
    is_plain = is_mean or np.count_nonzero(np.abs(weights) > 0.01 * np.abs(weights).max()) <= _FEW_SOURCES + 1
    ranked = [np.sort(np.abs(own)) for own in (weights, in_units)[: 1 + is_mean]]
    largest = {int(np.abs(own).argmax()) for own in (weights, in_units)[: 1 + is_mean]}
    is_clear = len(largest) == 1 and any(own[-1] > _DOMINANT * own[-2] for own in ranked)
    return largest.pop() if is_plain and is_clear and n_involved > 2 else None
