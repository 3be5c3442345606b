"""MNE's Raw and Epochs as recordings."""

import re
import threading
from dataclasses import replace
from typing import Any

import mne
import numpy as np

from spider_core.errors import InputError, listing
from spider_core.notices import Notice
from spider_core.recording.building import from_group, from_signals
from spider_core.recording.channels import streamed_signals
from spider_core.recording.data import AnyRecording, RecordingData
from spider_core.recording.editing import drop, noted
from spider_core.recording.intervals import without
from spider_core.recording.trials import as_stored_trials

_NEURAL = {"eeg", "ecog", "seeg", "dbs", "csd", "mag", "grad", "hbo", "hbr"}
OTHER_RATE = "sampled at another rate than the other channels"
_NOT_NEURAL_NAME = re.compile(r"[hv]?(eog|ecg|ekg|emg)", re.IGNORECASE)


def from_mne(instance: Any, areas: Any = None) -> RecordingData:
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
        recording = _continuous(instance, areas)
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
    if suspects := [name for name in recording.names if _NOT_NEURAL_NAME.match(name)]:
        recording = noted(
            recording,
            Notice(
                "maybe_not_neural", f"{listing(suspects)} may not be neural.", "A channel table can leave channels out."
            ),
        )
    return replace(recording, line_frequency=info["line_freq"], passband=(info["highpass"], info["lowpass"]))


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


def _continuous(raw: mne.io.BaseRaw, areas: Any) -> RecordingData:
    fs, marks = raw.info["sfreq"], raw.annotations
    onsets = marks.onset - raw.first_time
    words = [str(text).lower() for text in marks.description]
    is_bad = np.array([word.startswith("bad") for word in words], bool)
    bad = np.rint(np.column_stack([onsets, onsets + marks.duration])[is_bad] * fs).astype(int)
    lock = threading.Lock()  # MNE does not promise that readers can be shared between threads

    def read_samples(first: int, stop: int) -> np.ndarray:
        with lock:
            stretch = np.array(raw.get_data(start=first, stop=stop).T, float)
        for begin, end in bad[(bad[:, 0] < stop) & (bad[:, 1] > first)]:
            stretch[max(begin - first, 0) : end - first] = np.nan
        return stretch

    recording = from_group(streamed_signals(read_samples, [0, raw.n_times], [0.0], fs, raw.ch_names, areas, "field"))
    # Where recordings were joined, or a bad moment has no length, no window may reach across.
    joins = [word.startswith(("edge", "boundary", "new segment")) for word in words]
    cuts = np.concatenate([np.ceil(onsets[np.array(joins, bool)] * fs - 1e-3), bad[bad[:, 0] == bad[:, 1], 0]]) / fs
    intervals = without(recording.intervals, np.column_stack([cuts, cuts]))
    return replace(recording, intervals=intervals, origin=float(raw.first_time))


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
