"""MNE's Raw and Epochs as recordings."""

import re
import threading
from dataclasses import dataclass, replace
from datetime import timedelta
from typing import Any

import mne
import numpy as np

from spider_core.errors import InputError, listing
from spider_core.notices import Notice
from spider_core.recording.building import from_group, from_signals
from spider_core.recording.channels import streamed_signals
from spider_core.recording.data import AnyRecording, RecordingData
from spider_core.recording.editing import drop, noted, noting_pauses
from spider_core.recording.intervals import without
from spider_core.recording.montage import look_implanted, without_type
from spider_core.recording.trials import as_stored_trials

_NEURAL = {"eeg", "ecog", "seeg", "dbs", "csd", "mag", "grad", "hbo", "hbr"}
OTHER_RATE = "sampled at another rate than the other channels"
_NOT_NEURAL_NAME = re.compile(r"[hv]?(eog|ecg|ekg|emg)", re.IGNORECASE)


@dataclass(frozen=True)
class Pauses:
    """Of a file that stores only the time in which it recorded, and that MNE takes to be continuous."""

    edges: np.ndarray  # as in `Signals`, but in seconds of stored data
    starts: np.ndarray
    marks: mne.Annotations  # on the clock of `starts`


def from_mne(instance: Any, areas: Any = None, pauses: Pauses | None = None) -> RecordingData:
    """The neural channels of a Raw or Epochs. Time counts from the first sample."""
    if not isinstance(instance, mne.io.BaseRaw | mne.BaseEpochs):
        raise InputError(f"from_mne takes a Raw or Epochs, not {type(instance).__name__}.")
    info = instance.info
    types = dict(zip(instance.ch_names, instance.get_channel_types(), strict=True))
    wanted = _NEURAL if _NEURAL & set(types.values()) else {"misc"}
    if isinstance(instance, mne.BaseEpochs):
        trials = instance.get_data(picks=np.arange(len(types)), verbose="error").swapaxes(1, 2)
        recording = from_signals(trials, info["sfreq"], instance.ch_names, areas)
        recording = replace(recording, groups=(replace(recording.groups[0], kind="field"),))
        recording = as_stored_trials(recording, instance.times[0], _epoch_columns(instance))
        recording = noted(recording, *_overlaps(instance))
    else:
        recording = _continuous(instance, areas, pauses)
    reasons = {name.strip(): f"a {kind} channel" for name, kind in types.items() if kind not in wanted}
    recording = drop(recording, reasons | {name.strip(): "marked bad" for name in info["bads"]})
    rates = {name.strip(): rate for name, rate in own_rates(instance).items() if name.strip() in recording.names}
    slower = [name for name, rate in rates.items() if rate < min(max(rates.values()), info["sfreq"])]
    recording = noting_rates(drop(recording, dict.fromkeys(slower, OTHER_RATE)), slower)
    if (fastest := max(rates.values(), default=np.inf)) < info["sfreq"]:
        recording = noted(
            recording,
            Notice(
                "upsampled",
                f"The channels were sampled at {fastest:g} Hz, and MNE upsampled them.",
                f"Set max_frequency to {0.45 * fastest:g} or less.",
            ),
        )
    if suspects := [name for name in recording.names if _NOT_NEURAL_NAME.match(without_type(name))]:
        recording = noted(
            recording,
            Notice(
                "maybe_not_neural", f"{listing(suspects)} may not be neural.", "A channel table can leave channels out."
            ),
        )
    implanted = bool({"ecog", "seeg", "dbs"} & set(types.values())) or look_implanted(recording.names)
    passband = (info["highpass"], info["lowpass"])
    return replace(recording, line_frequency=info["line_freq"], passband=passband, implanted=implanted)


def _epoch_columns(epochs: mne.BaseEpochs) -> dict[str, Any]:
    """What `where` can ask of each epoch. Its name goes by MNE's word for it, and by that of BIDS."""
    names = {code: name for name, code in epochs.event_id.items()}
    codes = epochs.events[:, 2]
    columns = {key: [names.get(i, i) for i in codes] for key in ("condition", "description", "event", "trial_type")}
    metadata = {} if epochs.metadata is None else {str(name): own.tolist() for name, own in epochs.metadata.items()}
    return columns | {"value": codes} | metadata


def _overlaps(epochs: mne.BaseEpochs) -> list[Notice]:
    steps = np.diff(epochs.events[:, 0])  # MNE numbers epochs 0, 1, 2 where it has no times for them
    length = (epochs.tmax - epochs.tmin) * float(np.ravel(epochs._raw_sfreq)[0])
    if np.median(steps if len(steps) else 0) <= 1 or not (
        count := np.count_nonzero((steps > 0) & (steps < length - 1))
    ):
        return []
    return [
        Notice(
            "overlapping_epochs",
            f"{count} of {len(epochs)} epochs overlap the one before, so their shared data count twice and tests are "
            "too confident.",
            "Give a shorter epoch, or cut trials from the continuous file.",
        )
    ]


def _continuous(raw: mne.io.BaseRaw, areas: Any, pauses: Pauses | None) -> RecordingData:
    fs, marks = raw.info["sfreq"], pauses.marks if pauses else raw.annotations
    edges, starts = (np.rint(pauses.edges * fs), pauses.starts) if pauses else (np.array([0, raw.n_times]), np.zeros(1))
    onsets = marks.onset - raw.first_time
    spans = np.column_stack([onsets, onsets + marks.duration])
    words = [str(text).lower() for text in marks.description]
    skips, joins, is_bad = (
        np.array([word.startswith(start) for word in words], bool)
        for start in ("bad_acq_skip", ("edge", "boundary", "new segment"), "bad")
    )
    is_bad &= ~skips
    run = (starts.searchsorted(spans[is_bad], "right") - 1).clip(0)
    bad = np.rint(np.minimum(edges[run] + (spans[is_bad] - starts[run]) * fs, edges[run + 1])).astype(int)
    lock = threading.Lock()  # MNE does not promise that readers can be shared between threads

    def read_samples(first: int, stop: int) -> np.ndarray:
        with lock:
            stretch = np.array(raw.get_data(start=first, stop=stop).T, float)
        for begin, end in bad[(bad[:, 0] < stop) & (bad[:, 1] > first)]:
            stretch[max(begin - first, 0) : end - first] = np.nan
        return stretch

    recording = from_group(streamed_signals(read_samples, edges, starts, fs, raw.ch_names, areas, "field"))
    # Where recordings were joined, or a bad moment has no length, no window may reach across.
    moments = onsets[is_bad][bad[:, 0] == bad[:, 1]]
    cuts = np.concatenate([np.ceil(onsets[joins] * fs - 1e-3), np.rint(moments * fs)]) / fs
    # MNE fills a pause with zeros, and some of its readers mark that a sample short.
    filled = (np.rint(spans[skips] * fs) + np.array([-1, 1])) / fs
    intervals = without(recording.intervals, np.vstack([np.column_stack([cuts, cuts]), filled]))
    if not len(intervals):
        raise InputError("The whole recording is marked as a pause (BAD_ACQ_SKIP). Check its annotations.")
    began = raw.info["meas_date"] and raw.info["meas_date"].replace(tzinfo=None) + timedelta(seconds=raw.first_time)
    recording = replace(recording, intervals=intervals, origin=float(raw.first_time), began=began)
    gaps = np.append(starts[1:] - starts[:-1] - np.diff(edges)[:-1] / fs, marks.duration[skips])
    return noting_pauses(recording, gaps)


def own_rates(raw: Any) -> dict[str, float]:
    """In EDF and its kin each channel has its own rate. MNE upsamples slow ones, which then look driven."""
    extras = getattr(raw, "_raw_extras", [{}])[0] or {}
    if not {"n_samps", "sel", "record_length"} <= extras.keys() or extras["sel"] is None:
        return {}
    rates = extras["n_samps"][extras["sel"]] * extras["record_length"][1] / extras["record_length"][0]
    return {name: rates[i] for name, i in zip(raw.ch_names, raw._read_picks[0], strict=True) if i < len(rates)}


def noting_rates(recording: AnyRecording, names: list[str]) -> AnyRecording:
    note = Notice(
        "other_sampling_rate",
        f"Dropped {listing(names)}: {OTHER_RATE}.",
        "A channel table can choose the others; to use both, resample them.",
    )
    return noted(recording, note) if names else recording
