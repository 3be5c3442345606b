"""Flow and lead in a window that slides along the epoch."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np
import xarray as xr

from spider_core.analysis.flow.estimate import estimate
from spider_core.analysis.leads.arrows import MeasuredStudy
from spider_core.analysis.leads.ladder import FALSE_DISCOVERY_RATE
from spider_core.analysis.subjects import Subjects
from spider_core.errors import InputError, SpiderWarning, blaming, listing
from spider_core.notices import Notice
from spider_core.recording.channels import Signals
from spider_core.recording.notes import encode, notices_of, warn, warning_attributes
from spider_core.recording.session import Recording
from spider_core.recording.trials import FEWEST_TRIALS, Epoch, narrowed
from spider_core.settings import Bands, SpectrumSettings
from spider_core.spectra.multitaper import cross_spectrum
from spider_core.spectra.windows import SPIKE_MAX_FREQUENCY
from spider_core.threads import own_threads

_SHORTEST_WINDOW = 0.2  # seconds, by default: five times a delay of 40 ms
_FEWEST_SAMPLES = 16  # in a default window, which leaves the autoregression three lags
_PIECE_FREQUENCIES = 64  # a long window is transformed in pieces, of at least a second and so many frequencies
_MOST_WINDOWS = 200
_TIME_BANDWIDTH = 2.0  # short windows cannot afford the usual smoothing


@own_threads()
def time_course(
    recordings: Recording | Sequence[Recording] | Mapping[str, Recording],
    window: float | None = None,
    step: float | None = None,
    subjects: Subjects = None,
    bands: Bands | None = None,
    **spectrum_settings: Any,
) -> xr.Dataset:
    """Flow and lead at each time after an event, from a window that slides along the trials of all sessions.

    Each window gets an `estimate` and its `arrows`, after the evoked response is removed. A change shows from half
    a window before it happens, so the time resolution is the window's length.

    Parameters
    ----------
    recordings : Recording, list or dict
        Sessions that were cut into trials, as by `read` with ``events`` and ``epoch``. The window slides over the
        part of the epoch that all have.
    window : float, optional
        Length in seconds. Default: a fifth of the epoch, but no less than 0.2 s or 16 samples, up to half the epoch.
    step : float, optional
        Seconds from one window to the next. Default: half a window.
    subjects : dict, optional
        The animal or patient of each session, as for `arrows`.
    bands : dict, optional
        Named (low, high) bands in Hz. Default: delta to gamma.
    **spectrum_settings
        Keywords of `cross_spectrum`, such as ``max_frequency``. ``time_bandwidth`` is 2 unless given.

    Returns
    -------
    xarray.Dataset
        By (time, target, source), with time at each window's centre in seconds from the event: ``flow`` and
        ``excess_flow`` in nats per sample, stitched across sessions; ``lead`` with its ``p_value``; ``q_value``,
        corrected over pairs and over windows; and ``arrow``, true where that is below 0.05. Each has a ``band_``
        version. The attributes ``time_resolution`` and ``frequency_resolution`` are in seconds and Hz.

    Examples
    --------
    >>> import mne
    >>> import numpy as np
    >>> import spider_core as sp
    >>> data = np.random.default_rng(0).standard_normal((80, 2, 200))  # trial, channel, time
    >>> data[:, 1, 100:] += 0.8 * data[:, 0, 99:-1]  # simulated: V1 drives LM from the event on
    >>> epochs = mne.EpochsArray(data, mne.create_info(["V1", "LM"], 200, "seeg"), tmin=-0.5, verbose="error")
    >>> course = sp.time_course(sp.Recording.from_mne(epochs), window=0.25, step=0.25)
    >>> course.arrow.sel(source="V1", target="LM").values.tolist()
    [False, False, True, True]
    """
    named = _by_name(recordings)
    if subjects is not None and not hasattr(subjects, "items"):
        if isinstance(subjects, str) or not isinstance(subjects, Sequence | np.ndarray) or len(subjects) != len(named):
            raise InputError(f"subjects must be a dict by session name, or a list of {len(named)} labels.")
        subjects = dict(zip(named, subjects, strict=True))
    rates = [group.fs for own in named.values() for group in own.groups if isinstance(group, Signals)]
    top = SpectrumSettings.checked(spectrum_settings).max_frequency or min(rates, default=2 * SPIKE_MAX_FREQUENCY) / 2
    windows = lay_time_windows([_epoch_of(name, own) for name, own in named.items()], top, window, step)
    return course_of(named.items(), windows, top, subjects, bands, spectrum_settings)


def _by_name(recordings: Recording | Sequence[Recording] | Mapping[str, Recording]) -> dict[str, Recording]:
    if isinstance(recordings, Mapping):
        named = {str(name): own for name, own in recordings.items()}
    else:
        listed: Any = recordings if isinstance(recordings, list | tuple) else [recordings]
        named = {f"#{i + 1}": own for i, own in enumerate(listed)}
    if not named or not all(isinstance(own, Recording) for own in named.values()):
        raise InputError("time_course takes Recordings, as spectra have no time. See spider_core.read.")
    return named


def _epoch_of(name: str, recording: Recording) -> Epoch:
    if recording.epoch is None:
        raise InputError(f"Session {name} has no trials of one length. Read it with events and epoch.")
    return recording.epoch


def lay_time_windows(epochs: Sequence[Epoch], top: float, window: float | None, step: float | None) -> list[Epoch]:
    """Within the part that all epochs share. `top` is the highest frequency in Hz."""
    for name, value in {"window": window, "step": step}.items():
        if value is not None and not (isinstance(value, Real) and 0 < value < np.inf):
            raise InputError(f"{name} is {value!r}. Give a positive number of seconds.")
    first, last = max(own[0] for own in epochs), min(own[1] for own in epochs)
    if last <= first:
        raise InputError("The sessions' epochs share no time. Give them one epoch, or make them separate conditions.")
    length, sample = last - first, 1 / (2 * top)
    usual = min(max(length / 5, _SHORTEST_WINDOW, _FEWEST_SAMPLES * sample), length / 2)
    window = window or 2 * sample * max(int(usual / (2 * sample) + 1e-6), 1)
    if window > length + 1e-9:
        raise InputError(f"The window of {window:g} s is longer than the epoch, {first:g} to {last:g} s. Shorten it.")
    step = step or window / 2
    count = int((length - window) / step + 1e-6) + 1
    if count > _MOST_WINDOWS:
        raise InputError(f"A step of {step:g} s gives {count} windows, and the limit is {_MOST_WINDOWS}. Lengthen it.")
    return [(first + i * step, first + i * step + window) for i in range(count)]


def course_of(
    recordings: Iterable[tuple[str, Recording]],
    windows: Sequence[Epoch],
    top: float,
    subjects: Subjects,
    bands: Bands | None,
    settings: Mapping[str, Any],
) -> xr.Dataset:
    """Takes one recording at a time. `top` is the highest frequency in Hz."""
    length = windows[0][1] - windows[0][0]
    pieces = max(int(min(length, length * top / _PIECE_FREQUENCIES)), 1)
    chosen = {"time_bandwidth": _TIME_BANDWIDTH, **settings, "window": round(length / pieces, 9)}
    # The warnings of one window would be repeated by all the others.
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SpiderWarning)
        spectra, notes = _window_spectra(recordings, windows, chosen)
        parts = [_measured(own, subjects, bands) for own in spectra]
    course = xr.concat(parts, "time", data_vars="all", coords="minimal", compat="override", join="outer")
    nodes = list(dict.fromkeys(node for part in parts for node in part.target.values))
    course = course.sel(target=nodes, source=nodes)
    for prefix in ("", "band_"):
        # Bonferroni's rule. A false discovery rate over time would let a long true stretch buy a false early onset.
        course[f"{prefix}q_value"] = (course[f"{prefix}q_value"] * len(windows)).clip(max=1)
        course[f"{prefix}arrow"] = course[f"{prefix}q_value"] < FALSE_DISCOVERY_RATE
    course.coords["time"] = ("time", np.mean(windows, axis=1).round(9), {"units": "s", "long_name": "window's centre"})
    course.attrs = {
        "content": "time course",
        "scope": parts[0].attrs["scope"],
        "time_resolution": round(length, 9),
        "frequency_resolution": 2 * chosen["time_bandwidth"] / chosen["window"],
        "settings": encode(chosen | {"bands": bands}),
    }
    if len(failed := course.time.values[~course.converged.values]):
        times = listing(f"{own:g}" for own in failed)
        notes.append(Notice("not_converged", f"The estimate did not converge at {times} s.", "Lengthen the window."))
    warn(course, notes + notices_of(parts[len(parts) // 2]))
    return course


def _window_spectra(
    recordings: Iterable[tuple[str, Recording]], windows: Sequence[Epoch], settings: Mapping[str, Any]
) -> tuple[list[dict[str, xr.Dataset]], list[Notice]]:
    """For each window, spectra by session. A session that fails in one is left out of all, so that they are alike."""
    spectra: dict[str, list[xr.Dataset]] = {}
    refusals = {}
    for name, recording in recordings:
        try:
            with blaming(f"Session {name}"):
                if len(recording.intervals) < FEWEST_TRIALS:
                    raise InputError(
                        f"it has fewer than {FEWEST_TRIALS} trials, too few to remove the evoked response."
                    )
                spectra[name] = [cross_spectrum(narrowed(recording, own), **settings) for own in windows]
        except InputError as error:
            refusals[name] = str(error)
    if not spectra:
        raise InputError("No session gives a time course:\n" + "\n".join(refusals.values()))
    notes = [
        Notice("no_time_course", f"Left out of the time course. {reason}", sessions=(name,))
        for name, reason in refusals.items()
    ]
    return [{name: own[i] for name, own in spectra.items()} for i in range(len(windows))], notes


def _measured(spectra: dict[str, xr.Dataset], subjects: Subjects, bands: Bands | None) -> xr.Dataset:
    stitched, leads = estimate(spectra, bands=bands), MeasuredStudy.of(spectra, subjects, bands).arrows(pairs_only=True)
    variables = {"converged": stitched.converged.all(), "n_sessions": stitched.n_sessions}
    for prefix in ("", "band_"):
        variables |= {prefix + name: stitched[prefix + name] for name in ("flow", "excess_flow")}
        variables |= {prefix + name: leads[prefix + name] for name in ("p_value", "q_value")}
        variables[f"{prefix}lead"] = leads[f"{prefix}own_lead"]
    return xr.Dataset(variables, attrs={"scope": leads.attrs["scope"], **warning_attributes(notices_of(leads))})
