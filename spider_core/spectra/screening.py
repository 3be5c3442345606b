"""Decide which channels and windows of a recording are used, and ready a transform for each group."""

from dataclasses import dataclass, replace

import numpy as np

from spider_core.errors import InputError, listing
from spider_core.notices import Notice
from spider_core.recording.channels import Signals, Spikes
from spider_core.recording.editing import drop, noted
from spider_core.recording.session import Recording
from spider_core.recording.trials import as_bouts
from spider_core.settings import SpectrumSettings
from spider_core.spectra.areas import members, real_loading, signal_loadings, unit_rules
from spider_core.spectra.artefacts import Artefact
from spider_core.spectra.barred import noting_causes
from spider_core.spectra.dependence import dependence
from spider_core.spectra.doubled_spikes import Doubled, doubled_spikes
from spider_core.spectra.evoked import responding_nodes
from spider_core.spectra.lagged import Kept, SignalTransform
from spider_core.spectra.mixing import has_average_reference
from spider_core.spectra.samplers import Sampler, SignalSampler, SpikeSampler
from spider_core.spectra.signal_artefacts import Inspector
from spider_core.spectra.spike_artefacts import spike_artefacts
from spider_core.spectra.survey import Survey, duplicate_trains, firing_rates, survey, unusable_signals
from spider_core.spectra.transform import Transform
from spider_core.spectra.windows import Windows, lay_windows, look_like_trials, removes_evoked, with_tails_pooled

# Many single units are transformed in single precision: their spectra are nearly flat, and it halves the time.
_MANY_UNITS = 32


@dataclass(frozen=True)
class Screened:
    recording: Recording
    windows: Windows
    laid: Windows  # with those that are skipped
    kinds: np.ndarray  # the `Artefact` of each of those
    transforms: list[Transform]
    rates: list[np.ndarray]  # of each group's units in Hz; NaN for other channels
    average_reference: bool
    doubled: Doubled
    mixed: set[str]  # channels that hold each other's signals
    responding: list[str]  # nodes whose evoked response stays in

    @property
    def prewhitened(self) -> bool:
        return any(own.whitener is not None for own in self.transforms)

    @property
    def steps(self) -> list[str]:
        """What is done to the data before tapering, in words for a methods paragraph."""
        done = {
            "rejection of windows with artefacts": (self.kinds > Artefact.MISSING).any(),
            "removal of mains hum": any(len(own.sampler.hum) for own in self.transforms),
            "removal of the mean over trials": any(own.evoked is not None for own in self.transforms),
            "autoregressive prewhitening": self.prewhitened,
        }
        return [step for step, applies in done.items() if applies]


def screen(recording: Recording, settings: SpectrumSettings, frequencies: np.ndarray) -> Screened:
    unclear = recording.bouts is not None and settings.remove_evoked is None
    if unclear and not responding_nodes(recording, settings, frequencies[-1]):
        recording = as_bouts(recording)
    laid = lay_windows(recording.intervals, settings.window, recording.conditions)
    evoked = removes_evoked(recording, settings)
    if evoked and recording.bouts is not None:
        laid = with_tails_pooled(laid)
    line = recording.line_frequency if settings.line_frequency is None else settings.line_frequency

    def sampler_of(group: Signals | Spikes, dtype: type = np.float64) -> Sampler:
        if isinstance(group, Spikes):
            return SpikeSampler(group, settings, frequencies[-1], dtype)
        return SignalSampler(group, settings, frequencies[-1], line)

    # Dropping a channel or a window changes what a survey finds, so repeat until nothing changes.
    average_reference, inspects = False, not settings.keep_artefacts
    kinds = np.zeros(len(laid), np.int8)
    for group in recording.groups:
        if inspects and isinstance(group, Spikes):
            kinds = np.maximum(kinds, spike_artefacts(group, laid.starts, settings.window))
    windows = _sound_windows(laid, kinds)
    doubled, mixed = None, set[str]()
    while True:
        recording, rates = _apply_unit_rules(recording, windows, settings)
        if doubled is None:
            recording, doubled = _without_copies(recording)
        surveys: list[Survey | None] = []
        faults: dict[str, str] = {}
        notes: list[Notice] = []
        samplers = [sampler_of(group) for group in recording.groups]
        for group, sampler in zip(recording.groups, samplers, strict=True):
            needed = isinstance(group, Signals) or evoked or (settings.reduction == "component")
            inspector = Inspector(sampler, windows, evoked) if inspects and isinstance(sampler, SignalSampler) else None
            notes += inspector.notes if inspector else []
            found = survey(sampler, windows, len(group.names), evoked, inspector) if needed else None
            surveys.append(found)
            if found and isinstance(group, Signals):
                if not (unusable := unusable_signals(group, found)):
                    sums = dependence(group, found.covariance, found.complete.sum() * sampler.length)
                    unusable, mixed = sums.dropped, mixed | sums.mixed
                faults |= unusable
                average_reference |= has_average_reference(group, found.covariance)
        if faults:
            recording = _drop_and_warn(recording, faults)
            continue
        recording = noted(recording, *notes)
        spoilt = np.max([np.zeros(len(windows), np.int8)] + [found.kinds for found in surveys if found], axis=0)
        kinds[kinds == Artefact.NONE] = spoilt
        windows, inspects = _sound_windows(laid, kinds), False
        if not spoilt.any() or len(recording.groups) == 1:
            break

    transforms = []
    unit_rates = [np.array([rates.get(name, np.nan) for name in group.names]) for group in recording.groups]
    for group, sampler, found, own_rates in zip(recording.groups, samplers, surveys, unit_rates, strict=True):
        transform = Transform(sampler, settings, frequencies, len(group.names))
        transform.shares_clock = len(recording.groups) > 1
        transform.evoked = found.evoked if found else None
        pooled = any(group.areas) and not settings.complex_loading
        if pooled:
            # A spike train's variance is close to its rate, which saves a pass over single units.
            covariance = found.covariance if found else np.diag(own_rates)
            transform.loading = real_loading(group, covariance, settings.reduction or "mean")
            transform.n_channels = len(members(group))
            if transform.evoked is not None:
                transform.evoked = transform.evoked @ transform.loading
        usual = pooled or (isinstance(group, Signals) and not any(group.areas))
        if usual if settings.prewhiten is None else settings.prewhiten:
            transform = _whitened(transform, group, found if pooled else None, windows)
        elif isinstance(group, Spikes) and transform.n_channels > _MANY_UNITS and not evoked:
            transform.sampler, transform.dtype = sampler_of(group, np.float32), np.float32
        transforms.append(transform)
    keeps_trials = not evoked and _may_be_locked(recording)
    responding = responding_nodes(recording, settings, frequencies[-1]) if keeps_trials else []
    facts = average_reference, doubled, mixed, responding
    return Screened(noting_causes(recording), windows, laid, kinds, transforms, unit_rates, *facts)


def _may_be_locked(recording: Recording) -> bool:
    """Whether a stimulus may come at the same time in each interval."""
    unequal = any(note.code == "unequal_trials" for note in recording.notes)
    return recording.in_trials or unequal or look_like_trials(recording)


def _without_copies(recording: Recording) -> tuple[Recording, Doubled]:
    doubled = Doubled()
    for group in recording.groups:
        if group.kind in ("spikes", "counts"):
            found = doubled_spikes(group)
            doubled.copies |= found.copies
            doubled.lagged += found.lagged
            doubled.simultaneous += found.simultaneous
    return drop(recording, {copy: f"shares its spikes with {unit}" for copy, unit in doubled.copies.items()}), doubled


def _sound_windows(laid: Windows, kinds: np.ndarray) -> Windows:
    if (kinds == Artefact.MISSING).all():
        raise InputError(
            "Every window holds a missing or bad sample (NaN, or a BAD annotation). Shorten window, or leave "
            "out the channels at fault."
        )
    if kinds.all():
        found = listing(Artefact(kind).name.lower() for kind in np.unique(kinds))
        raise InputError(
            f"Every window holds an artefact ({found}). Shorten window, leave out the channels at fault, or set "
            "keep_artefacts to true."
        )
    return laid[kinds == Artefact.NONE]


def _whitened(transform: Transform, group: Signals | Spikes, pooled: Survey | None, windows: Windows) -> Transform:
    """The transform with its whitener, and with the signals of each node for arrows."""
    size = transform.n_channels
    loadings = signal_loadings(group, pooled.covariance) if pooled else [None] * size
    source, weights = replace(transform), np.ones(size)
    if pooled and (further := [loading for loading in loadings if loading is not None]):
        source.loading = np.hstack([np.asarray(transform.loading), *further])
        source.n_channels = source.loading.shape[1]
        source.evoked = None if pooled.evoked is None else pooled.evoked @ source.loading
        variances = [((pooled.covariance @ loading) * loading).sum(axis=0) for loading in further]
        weights = np.sqrt(np.concatenate([weights, *variances]))
    source.fit_whitener(windows)
    n_signals = np.array([1 if loading is None else loading.shape[1] for loading in loadings])
    columns = np.repeat(np.arange(size), n_signals)
    columns[np.repeat([loading is not None for loading in loadings], n_signals)] = np.arange(size, source.n_channels)
    return SignalTransform.of(transform, source, Kept(n_signals, columns, weights[columns]))


def _apply_unit_rules(
    recording: Recording, windows: Windows, settings: SpectrumSettings
) -> tuple[Recording, dict[str, float]]:
    """The recording without the units that fail, and each unit's rate."""
    by_name: dict[str, float] = {}
    for group in recording.groups:
        if group.kind not in ("spikes", "counts"):
            continue
        rates = firing_rates(group, windows, settings.window)
        if not rates.any():
            raise InputError(
                f"No spike falls between {windows.starts[0]:g} and {windows.starts[-1] + settings.window:g} s. "
                "Check that spike times and intervals are in seconds on one clock."
            )
        reasons = unit_rules(group, rates, settings) | (duplicate_trains(group) if isinstance(group, Spikes) else {})
        recording = _drop_and_warn(recording, reasons)
        by_name |= dict(zip(group.names, rates.tolist(), strict=True))
    return recording, by_name


def _drop_and_warn(recording: Recording, reasons: dict[str, str]) -> Recording:
    """Warn about each drop, except of units whose area lives on: there the record is enough."""
    kept = drop(recording, reasons)
    surviving = set(kept.areas)
    quiet = {
        name
        for group in recording.groups
        if group.kind in ("spikes", "counts")
        for name, area in zip(group.names, group.areas, strict=True)
        if area and area in surviving and name in reasons
    }
    by_reason: dict[str, list[str]] = {}
    for name, reason in reasons.items():
        if name not in quiet:
            by_reason.setdefault(reason, []).append(name)
    return noted(
        kept,
        *(Notice("channels_dropped", f"Dropped {listing(names)}: {reason}.") for reason, names in by_reason.items()),
    )
