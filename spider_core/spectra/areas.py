"""From the channels of an area to one node."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from spider_core.errors import InputError, listing
from spider_core.notices import Notice
from spider_core.recording.channels import OUTSIDE_ANY_AREA, Channels, Signals
from spider_core.recording.editing import drop, noted
from spider_core.recording.labels import is_outside
from spider_core.recording.session import Recording
from spider_core.settings import SpectrumSettings
from spider_core.spectra.dataset import Polarity
from spider_core.spectra.survey import correlation_of

PAPER_MIN_RATE = 0.2
PAPER_MIN_UNITS = 5
_RATES = ("spikes", "counts", "calcium")
# Channels are turned over only if that raises their mean correlation by this much.
_WORTH_FLIPPING = 0.05
# Signals kept for arrows. Their covariances grow with the square of these numbers.
_SIGNALS_OF_AREA = 8
_SIGNALS_OF_GROUP = 64


def members(group: Channels) -> dict[str, list[int]]:
    """The channels of each node, with nodes in order of first appearance."""
    nodes: dict[str, list[int]] = {}
    for i, (name, area) in enumerate(zip(group.names, group.areas, strict=True)):
        nodes.setdefault(area or name, []).append(i)
    return nodes


def node_positions(recording: Recording) -> np.ndarray:
    """(node, 3) the mean position in mm of each node's channels, over those that have one; else NaN."""
    by_name = dict(zip(recording.names, recording.positions, strict=True))
    means = []
    for group in recording.groups:
        for channels in members(group).values():
            positions = np.array([by_name[group.names[i]] for i in channels], float)
            known = np.isfinite(positions)
            means.append(np.where(known, positions, 0).sum(axis=0) / np.where(known.any(0), known.sum(axis=0), np.nan))
    return np.array(means)


def assign_nodes(recording: Recording, settings: SpectrumSettings) -> Recording:
    """The recording with areas that can serve as nodes. A field and the spikes of one area stay apart."""
    if settings.nodes == "channels":
        groups = tuple(replace(group, areas=(None,) * len(group.names)) for group in recording.groups)
        return replace(recording, groups=groups)
    labels = zip(recording.names, recording.areas, strict=True)
    outside = {name: f"in no area ({area})" for name, area in labels if is_outside(area)}
    places = {area for area in recording.areas if area and is_outside(area)} - OUTSIDE_ANY_AREA
    recording = drop(recording, outside)
    if places:
        cause = f"Dropped {listing(outside)}: in no area ({listing(sorted(places))})."
        recording = noted(recording, Notice("channels_dropped", cause))
    firing = {node for group in recording.groups if group.kind in _RATES[:2] for node in members(group)}
    renamed = []
    for group in recording.groups:
        if isinstance(group, Signals) and group.kind != "counts":
            suffix = " (calcium)" if group.kind == "calcium" else " (field)"
            areas = tuple(area + suffix if area and area in firing else area for area in group.areas)
            group = replace(group, areas=areas)
        renamed.append(group)
        loose = [name for name, area in zip(group.names, group.areas, strict=True) if area is None]
        if 0 < len(loose) < len(group.names):
            recording = noted(
                recording, Notice("no_areas", f"Channels without an area are nodes of their own: {listing(loose)}.")
            )
    nodes = [node for group in renamed for node in members(group)]
    if shared := sorted({node for node in nodes if nodes.count(node) > 1}):
        raise InputError(
            f"{listing(shared)}: channels of one node come from series with different sampling. Give them "
            "different areas with a channel table, or merge the series."
        )
    return replace(recording, groups=tuple(renamed))


def unit_rules(group: Channels, rates: np.ndarray, settings: SpectrumSettings) -> dict[str, str]:
    """Units to drop, with the reason: silent, slow, surplus, or in an area with too few."""
    strict = settings.complex_loading
    min_rate = settings.min_rate if settings.min_rate is not None else PAPER_MIN_RATE if strict else 0.0
    min_units = settings.min_units or (PAPER_MIN_UNITS if strict else 1)
    reasons = {}
    for node, units in members(group).items():
        active: list[str] = []
        for i in sorted(units, key=lambda unit: (-rates[unit], group.names[unit])):
            if rates[i] == 0:
                reasons[group.names[i]] = "silent"
            elif rates[i] < min_rate:
                reasons[group.names[i]] = f"slower than min_rate, {min_rate:g} Hz"
            elif len(active) == settings.max_units:
                reasons[group.names[i]] = f"beyond the {settings.max_units} fastest units of its area"
            else:
                active.append(group.names[i])
        if group.areas[units[0]] and len(active) < min_units:
            reasons |= dict.fromkeys(active, f"{node} has fewer than {min_units} units")
    return reasons


def real_loading(group: Channels, covariance: np.ndarray, reduction: str) -> np.ndarray:
    """(channel, node) weights: the mean of an area's standardised channels, or their first component."""
    nodes = members(group)
    loading = np.zeros((len(group.names), len(nodes)))
    for column, channels in enumerate(nodes.values()):
        block = covariance[np.ix_(channels, channels)]
        weights = np.ones(len(channels))
        if len(channels) > 1 and (reduction == "component" or group.kind not in _RATES):
            weights = _signed_weights(correlation_of(block), reduction, [group.names[i] for i in channels])
        weights = weights / np.sqrt(np.diag(block))
        loading[channels, column] = weights / np.abs(weights).sum()  # keeps the data's units
    return loading


def signal_loadings(group: Channels, covariance: np.ndarray) -> list[np.ndarray | None]:
    """For each node, the (channel, signal) weights of the signals that stand for it in arrows; None for its own.

    Rates share a sign, so their mean is the best signal. Fields share neither sign nor phase, and their mean loses
    direction. They keep their channels, or, if there are too many, their leading principal components.
    """
    nodes = list(members(group).values())
    sizes = np.array([len(channels) for channels in nodes])
    fitting = [most for most in range(2, _SIGNALS_OF_AREA + 1) if sizes.clip(max=most).sum() <= _SIGNALS_OF_GROUP]
    most = max(fitting, default=2)
    loadings: list[np.ndarray | None] = []
    for channels in nodes:
        if group.kind in _RATES or len(channels) == 1:
            loadings.append(None)
            continue
        block = covariance[np.ix_(channels, channels)]
        weights = np.eye(len(channels))
        if len(channels) > most:
            values, vectors = np.linalg.eigh(correlation_of(block))
            weights = vectors[:, -most:][:, values[-most:] > 1e-6 * values[-1]]
        loading = np.zeros((len(group.names), weights.shape[1]))
        loading[channels] = weights / np.sqrt(np.diag(block))[:, None]
        loadings.append(loading)
    return loadings


def _signed_weights(correlation: np.ndarray, reduction: str, names: Sequence[str]) -> np.ndarray:
    size = len(correlation)
    component = np.linalg.eigh(correlation)[1][:, -1]
    total = component.sum()
    component *= np.sign(total if abs(total) > 1e-6 else component[np.argmin(names)]) or 1
    if reduction == "component":
        return component
    signs = np.where(component < 0, -1.0, 1.0)
    gain = (signs @ correlation @ signs - correlation.sum()) / (size * (size - 1))
    return signs if gain > _WORTH_FLIPPING else np.ones(size)


def polarities(group: Channels, loading: np.ndarray | None) -> list[Polarity]:
    found = []
    for column, channels in enumerate(members(group).values()):
        flipped = loading is not None and (loading[:, column] < 0).any()
        if group.kind in _RATES:
            found.append(Polarity.FIXED)
        elif group.areas[channels[0]] and (flipped or group.kind == "field"):
            found.append(Polarity.ARBITRARY)
        else:
            found.append(Polarity.PRESUMED)
    return found


def spectral_loading(csd: np.ndarray, per_frequency: bool) -> tuple[np.ndarray, float]:
    """An area's leading eigenvector at each frequency, and the mean share of variance that it explains.

    Without `per_frequency`, the one eigenvector of the mean over frequencies serves for all of them.
    """
    values, vectors = np.linalg.eigh(csd if per_frequency else csd.mean(axis=0, keepdims=True))
    leading = vectors[..., -1]
    largest = np.take_along_axis(leading, np.abs(leading).argmax(axis=1)[:, None], axis=1)
    leading = leading * largest.conj() / np.abs(largest)
    return np.broadcast_to(leading, csd.shape[:2]), float(np.mean(values[:, -1] / values.sum(axis=1)))
