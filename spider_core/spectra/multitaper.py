"""Multitaper cross-spectra of a recording, streamed a few windows at a time."""

from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from spider_core.errors import InputError, listing
from spider_core.notices import Notice
from spider_core.recording.channels import near_duplicates
from spider_core.recording.notes import encode, warn
from spider_core.recording.session import Recording
from spider_core.settings import SpectrumSettings, lists_settings
from spider_core.spectra import quality
from spider_core.spectra.areas import members, node_positions, polarities, spectral_loading
from spider_core.spectra.artefacts import artefact_spans, skipped_notes
from spider_core.spectra.barred import barred_pairs
from spider_core.spectra.dataset import MATRIX, diagonal, spectrum_dataset, unpack
from spider_core.spectra.lagged import SignalTransform, common_gain, lag_variables, lagged_covariance, longest_lag
from spider_core.spectra.mixing import leaking_waveforms
from spider_core.spectra.planning import plan_spectrum
from spider_core.spectra.products import add_products, batched_transforms, unit_products
from spider_core.spectra.screening import Screened, screen
from spider_core.spectra.windows import look_like_trials
from spider_core.threads import own_threads, parallel_map


@lists_settings(SpectrumSettings)
@own_threads()
def cross_spectrum(
    recording: Recording,
    window: float = 1.0,
    time_bandwidth: float = 3.0,
    max_frequency: float | None = None,
    **settings: Any,
) -> xr.Dataset:
    """The cross-spectrum of a session's nodes: its areas where channels have areas, else its channels.

    Parameters
    ----------
    recording : Recording
        From `read`, or from one of the ``Recording.from_`` methods.
    window : float
        Length of each analysis window, in seconds. It should be at least five times the longest delay of interest.
    time_bandwidth : float
        NW. Gives 2 NW - 1 tapers, and smooths over NW / window Hz on each side.
    max_frequency : float, optional
        Top of the frequency grid in Hz. Default: the Nyquist frequency of signals, 100 Hz for spikes alone.
    **settings
        Any of the keywords below.
    {settings}

    Returns
    -------
    xarray.Dataset
        ``csd(frequency, row, column)``, the two-sided density E[X_row conj(X_column)] per Hz; ``n_averages``;
        the folds; and lagged covariances of a few signals of each node, for `arrows`. The attributes ``dropped`` and
        ``warnings`` say, as JSON, what was left out and why. ``n_windows`` were used and ``n_skipped_windows`` were
        not; ``artefacts`` lists the kind, start and stop in seconds of the skipped stretches.

    Examples
    --------
    >>> import numpy as np
    >>> import spider_core as sp
    >>> data = np.random.default_rng(0).standard_normal((6000, 2))
    >>> data[1:, 1] += 0.8 * data[:-1, 0]  # simulated: V1 drives LM
    >>> spectrum = sp.cross_spectrum(sp.Recording.from_signals(data, 100, ["V1", "LM"]))
    >>> spectrum.csd.shape
    (51, 2, 2)
    """
    given = {"window": window, "time_bandwidth": time_bandwidth, "max_frequency": max_frequency}
    chosen = SpectrumSettings.checked(given | settings)
    if not isinstance(recording, Recording):
        raise InputError(f"cross_spectrum takes a Recording, not {type(recording).__name__}. See spider_core.read.")
    recording, frequencies = plan_spectrum(recording, chosen)
    screened = screen(recording, chosen, frequencies)
    nodes = _describe_nodes(screened)
    dropped, notes = dict(screened.recording.dropped), list(screened.recording.notes)
    project = None
    if chosen.complex_loading and any(screened.recording.areas):
        nodes, project, weak = _spectral_components(screened, nodes, chosen)
        reason = f"its first component explains less than {chosen.min_explained:.0%} of the variance"
        dropped |= dict.fromkeys(weak, reason)
        notes += [Notice("channels_dropped", f"Dropped {listing(weak)}: {reason}.")] if weak else []

    names = nodes.row.values.tolist()
    spectrum = _average(screened, names, project, chosen).merge(nodes)
    spectrum = spectrum.assign(barred_pairs(spectrum, screened.recording, screened.mixed, screened.responding))
    leaking = leaking_waveforms(spectrum, chosen.n_tapers)
    n_skipped = len(screened.laid) - len(screened.windows)
    spectrum.attrs.update(
        settings=encode(chosen.model_dump()),
        dropped=encode(dropped),
        steps=encode(screened.steps),
        prewhitened=int(screened.prewhitened),
        numbered=int(recording.numbered),
        implanted=int(recording.implanted),
        timing=encode(recording.timing_steps),
        n_windows=len(screened.windows),
        n_skipped_windows=n_skipped,
        n_windows_skipped=n_skipped,  # its name in the first release
        artefacts=encode(artefact_spans(screened.laid.starts, screened.kinds, chosen.window)),
        average_reference=int(screened.average_reference),
        doubled_spikes=encode(screened.doubled.lagged),
        leaking_spikes=encode(leaking),
    )
    notes += quality.counted_twice(screened.doubled, leaking, screened.average_reference)
    notes += quality.without_arrows(sorted(screened.mixed), screened.responding)
    warn(spectrum, notes + near_duplicates(names) + _quality_notes(spectrum, screened, chosen))
    return spectrum


def _describe_nodes(screened: Screened) -> xr.Dataset:
    rows = [
        (node, len(channels), group.kind, bool(group.areas[channels[0]]), int(polarity))
        for group, transform in zip(screened.recording.groups, screened.transforms, strict=True)
        for (node, channels), polarity in zip(members(group).items(), polarities(group, transform.loading), strict=True)
    ]
    columns = zip(("row", "n_channels", "kind", "is_area", "polarity"), zip(*rows, strict=True), strict=True)
    rates = [
        own[channels].mean()
        for group, own in zip(screened.recording.groups, screened.rates, strict=True)
        for channels in members(group).values()
    ]
    nodes = xr.Dataset({name: ("row", list(values)) for name, values in columns})
    nodes["firing_rate"] = ("row", rates, {"units": "Hz", "long_name": "mean over the node's units"})
    positions = node_positions(screened.recording)
    if np.isfinite(positions).any():
        nodes["position"] = (("row", "axis"), positions, {"units": "mm", "long_name": "mean over the node's channels"})
        nodes.position.attrs["space"] = screened.recording.space or "unstated"
        nodes.coords["axis"] = ["x", "y", "z"]
    return nodes


def _average(
    screened: Screened,
    names: list[str],
    project: Callable[[np.ndarray], np.ndarray] | None,
    settings: SpectrumSettings,
) -> xr.Dataset:
    windows, first = screened.windows, screened.transforms[0]
    folds = np.array_split(np.arange(len(windows)), min(settings.n_folds, len(windows)))
    # The evoked mean uses up one trial's worth of the windows.
    spent = len(np.unique(windows.positions)) / len(windows) if first.evoked is not None else 0.0
    if spent == 1:
        raise InputError("Only one trial is usable, so no evoked mean can be removed. Set remove_evoked to false.")
    counts = np.array([len(fold) for fold in folds]) * settings.n_tapers * (1 - spent)
    dtype = np.result_type(*(transform.dtype for transform in screened.transforms))
    packed = np.zeros((len(folds), len(first.frequencies), len(names), len(names)), dtype)

    # Without whitening, the folds themselves serve for arrows.
    sources = [transform for transform in screened.transforms if isinstance(transform, SignalTransform)]
    if len(sources) < len(screened.transforms) or project or len(folds) == 1:
        sources = []
    n_signals = sum(len(source.signals.columns) for source in sources)
    lags = np.zeros((2, len(folds), longest_lag(len(first.frequencies)) + 1, n_signals, n_signals))

    def fill(fold: int) -> None:
        if first.sliding is not None and project is None:
            unit_products(first, windows[folds[fold]], packed[fold])
            packed[fold] *= dtype.type(1 / counts[fold])
            return
        collecting = [source.collecting() for source in sources]
        products = np.zeros((2, len(first.frequencies), n_signals, n_signals))
        for batch, transforms in batched_transforms(collecting or screened.transforms, windows[folds[fold]]):
            add_products(project(transforms) if project else transforms, packed[fold])
            if sources:
                plain, whitened = np.concatenate([source.take_signals(batch) for source in collecting], axis=-1)
                add_products(plain, products[0])
                add_products(whitened, products[1])
        packed[fold] *= dtype.type(1 / counts[fold])
        if sources:
            lags[0, fold] = lagged_covariance(products[0], common_gain(sources) / counts[fold])
            lags[1, fold] = lagged_covariance(products[1], 1 / counts[fold])

    parallel_map(fill, range(len(folds)))
    csd = unpack(np.tensordot((counts / counts.sum()).astype(dtype), packed, 1))
    spectrum = spectrum_dataset(csd, first.frequencies, names, counts.sum())
    spectrum["folds"] = (
        ("fold", *MATRIX),
        packed,
        {"long_name": "real plus imaginary part of each fold's csd"},
    )
    spectrum["fold_averages"] = ("fold", counts)
    return spectrum.assign(lag_variables(lags, [source.signals for source in sources])) if sources else spectrum


def _spectral_components(
    screened: Screened, nodes: xr.Dataset, settings: SpectrumSettings
) -> tuple[xr.Dataset, Callable[[np.ndarray], np.ndarray], list[str]]:
    """The paper's spectral PCA: the nodes that pass its rule, the projection onto them, and those that fail."""
    channels, offset = [], 0
    for group in screened.recording.groups:
        channels += [offset + np.array(own) for own in members(group).values()]
        offset += len(group.names)
    n_frequencies = len(screened.transforms[0].frequencies)
    within = [np.zeros((n_frequencies, len(own), len(own))) for own in channels]
    for _, transforms in batched_transforms(screened.transforms, screened.windows):
        for own, packed in zip(channels, within, strict=True):
            add_products(transforms[..., own], packed)
    components = parallel_map(lambda packed: spectral_loading(unpack(packed), settings.reduction == "spectral"), within)
    explained = np.array([share for _, share in components])
    keep = np.flatnonzero(explained >= settings.min_explained)
    if not len(keep):
        raise InputError(
            f"No area's first component explains {settings.min_explained:.0%} of its variance (at most "
            f"{explained.max():.1%}). Lower min_explained or max_units, or use reduction 'mean'."
        )

    def project(transforms: np.ndarray) -> np.ndarray:
        return np.concatenate([transforms[..., channels[i]] @ components[i][0].conj()[..., None] for i in keep], 2)

    weak = nodes.row.values[explained < settings.min_explained].tolist()
    return nodes.assign(explained_variance=("row", explained)).isel(row=keep), project, weak


def _quality_notes(spectrum: xr.Dataset, screened: Screened, settings: SpectrumSettings) -> list[Notice]:
    frequencies = spectrum.frequency.values
    notes = quality.too_little_data(float(spectrum.n_averages), spectrum.sizes["row"], frequencies[-1], settings)
    notes += skipped_notes(screened.kinds)
    offered, counted = np.diff(screened.recording.intervals).sum(), float(spectrum.n_averages) / settings.n_tapers
    notes += quality.lost_time(offered, len(screened.laid), len(screened.windows), counted, settings.window)
    if settings.remove_evoked is None and not screened.recording.in_trials and look_like_trials(screened.recording):
        notes.append(
            Notice(
                "looks_like_trials",
                "The intervals are equally long, like trials. If they are locked to a stimulus, its response reads as "
                "flow from early to late nodes.",
                "Set remove_evoked to true, or to false if they are not.",
            )
        )
    analogue = np.isin(spectrum.kind.values, ("field", "signal"))
    if analogue.any():
        power = diagonal(spectrum.csd.values)[:, analogue]
        notes += quality.band_limits(power, frequencies, screened.recording.passband)
        if settings.line_frequency != 0:
            smoothing = settings.time_bandwidth / settings.window
            removed = any(len(transform.sampler.hum) for transform in screened.transforms)
            notes += quality.mains_hum(power, frequencies, spectrum.row.values[analogue].tolist(), smoothing, removed)
    return notes
