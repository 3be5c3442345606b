"""Bare arrays in .npy, .npz and MATLAB files, with whatever metadata lie beside them."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from itertools import permutations
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np

from spider_core.errors import InputError, listing
from spider_core.io.readers import spikeinterface
from spider_core.io.readers.request import Request, from_trains, load_array
from spider_core.notices import Notice
from spider_core.recording.channels import Signals, checked_rate
from spider_core.recording.columns import AREA_COLUMNS
from spider_core.recording.editing import noted
from spider_core.recording.session import Recording, streamed
from spider_core.recording.timestamps import runs_of
from spider_core.recording.trials import as_stored_trials

_NAMES = ("names", "channels", "channel_names", "ch_names", "labels", "label")
_RATES = ("fs", "sfreq", "srate", "fsample", "sampling_rate", "sample_rate", "samplingrate", "samplerate", "sr", "rate")
TIMES = ("time", "times", "timestamps", "timestamp", "t")
_NOT_SIGNALS = (*TIMES, "sampleinfo", "trialinfo")  # the last two are FieldTrip's
_CLEARLY_LONGER = 10
_MOST_PADDING = 4  # times the data

Variable = np.ndarray | list[np.ndarray]  # a list is a cell array whose items differ in shape


def read(request: Request) -> Recording:
    if request.path.suffix.lower() == ".npy":
        return _read_npy(request)
    variables = _npz_variables(request.path)
    if {"unit_ids", "num_segment", "spike_indexes_seg0"} <= set(variables):
        return spikeinterface.from_npz(request, variables)
    return from_variables(request, variables, {})


def from_variables(
    request: Request, variables: Mapping[str, Variable], known: Mapping[str, Callable[[], Recording]]
) -> Recording:
    """One of a file's arrays, or of the `known` recordings that were found beside them."""
    matrices = [name for name, value in variables.items() if _is_matrix(name, value)]
    trains = [name for name, value in variables.items() if _is_trains(name, value)]
    vectors = [name for name, value in variables.items() if _is_vector(name, value)]
    lists = [name for name in matrices if isinstance(variables[name], list) and not _leaf(name).startswith("trial")]
    usual = [name for name in matrices if name not in lists and (not known or _is_long(variables[name]))]
    usual = [*known, *usual, *trains] or lists
    if not usual and len(vectors) > 1 and all((np.diff(variables[name]) >= 0).all() for name in vectors):
        spikes = from_trains(request, dict(enumerate(np.ravel(variables[own]) for own in vectors)), vectors, None, {})
        return replace(spikes, numbered=False)
    usual = usual or vectors
    chosen = request.choose(usual, [name for name in matrices + vectors * (not matrices) if name not in usual])
    if chosen in known:
        return known[chosen]()
    data = variables[chosen]
    names, areas, fs = (_beside(chosen, variables, own) for own in (_NAMES, AREA_COLUMNS, _RATES))
    names, areas = (value if value is None else np.ravel(value).tolist() for value in (names, areas))
    if not isinstance(data, list):
        return from_array(request, data, names, areas, fs, _beside(chosen, variables, TIMES))
    if chosen in trains:
        units = names or [f"unit{i + 1}" for i in range(len(data))]
        if len(units) != len(data) or len(areas or data) != len(data):
            raise InputError(f"{chosen} has {len(data)} units, and the names or areas beside it do not. Give one each.")
        spikes = from_trains(request, dict(enumerate(map(np.ravel, data))), units, areas, {})
        return replace(spikes, numbered=names is None)
    if (fs := request.fs if fs is None else fs) is None:
        raise InputError("the array has no sampling rate. Give fs, in Hz.")
    if not (same := [axis for axis in (0, 1) if len({trial.shape[axis] for trial in data}) == 1]):
        raise InputError(f"the trials in {chosen} differ in their channels. Give each the same ones.")
    trials = [trial if same[0] else trial.T for trial in data]
    names = names or (request.table and request.table.names)
    numbers = [f"channel{i + 1}" for i in range(trials[0].shape[1])]
    return replace(from_trials(trials, [0.0] * len(trials), fs, names or numbers, areas, {}), numbered=not names)


def from_trials(
    trials: Sequence[np.ndarray],
    firsts: Sequence[float],
    fs: Any,
    names: Sequence[object],
    areas: Sequence[object] | None,
    columns: dict[str, Any],
) -> Recording:
    """Trials of (time, channel) and of any lengths, whose first samples lie `firsts` seconds from their events."""
    fs, lengths = checked_rate(fs), np.array([len(trial) for trial in trials])
    offsets = np.rint((np.array(firsts) - min(firsts)) * fs).astype(int)
    one_clock = bool((offsets[1:] >= (offsets + lengths)[:-1]).all())  # pieces of a continuous recording
    if one_clock or offsets.max() >= (offsets + lengths).min():  # no moment is common to all
        offsets = np.zeros_like(offsets)
    longest = (offsets + lengths).max()
    if len(trials) == 1 or (np.ptp(lengths) and one_clock) or longest > _MOST_PADDING * lengths.mean():
        whole: Any = Recording.from_signals(np.concatenate(trials), fs, names, areas).groups[0]
        edges = np.append(0, np.cumsum(lengths))
        starts = firsts if one_clock else edges[:-1] / fs
        note = Notice(
            "unequal_trials",
            "Its trials differ too much in length for an evoked mean, and any response in them may read as flow.",
        )
        return noted(streamed(whole.read, edges, starts, fs, names, areas, whole.kind), *[note] * (not one_clock))
    dtype = trials[0].dtype if longest == lengths.min() else np.result_type(trials[0].dtype, np.float32)
    padded = np.zeros((len(trials), longest, trials[0].shape[1]), dtype)
    if longest > lengths.min():
        padded[:] = np.nan
    for own, trial, offset in zip(padded, trials, offsets, strict=True):
        own[offset : offset + len(trial)] = trial
    if one_clock:
        return as_stored_trials(Recording.from_signals(padded, fs, names, areas, start=firsts), 0.0, columns)
    return as_stored_trials(Recording.from_signals(padded, fs, names, areas), min(firsts), columns)


def _leaf(name: str) -> str:
    return name.rsplit("/", 1)[-1].lower()


def _is_matrix(name: str, value: Variable) -> bool:
    if isinstance(value, list):
        return all(part.ndim == 2 and part.dtype.kind in "biuf" for part in value)
    return value.dtype.kind in "biuf" and np.squeeze(value).ndim in (2, 3) and _leaf(name) not in _NOT_SIGNALS


def _is_trains(name: str, value: Variable) -> bool:
    named = re.search(r"spike|spk|unit", name, re.IGNORECASE) and not re.search(r"amp|wave|depth", _leaf(name))
    return bool(named) and isinstance(value, list) and all(part.ndim < 2 and part.dtype.kind in "iuf" for part in value)


def _is_vector(name: str, value: Variable) -> bool:
    """One channel, or one unit's spike times."""
    if isinstance(value, list) or _leaf(name) in (*_NOT_SIGNALS, *_NAMES):
        return False
    return value.dtype.kind in "iuf" and np.squeeze(value).ndim == 1 and value.size > 100


def _is_long(matrix: Variable) -> bool:
    """Unlike the positions of electrodes, say."""
    return isinstance(matrix, list) or matrix.size > 1000


def _beside(chosen: str, variables: Mapping[str, Variable], candidates: Sequence[str]) -> Any:
    """The metadata nearest to the chosen variable, and never those of a struct that holds another recording."""
    home = PurePosixPath(chosen).parent
    recordings = [name for name, value in variables.items() if _is_matrix(name, value) and _is_long(value)]
    foreign = {PurePosixPath(name).parent for name in recordings} - {home, *home.parents}
    ranks = {}
    for name, value in variables.items():
        parents = PurePosixPath(name).parents
        if _leaf(name) in candidates and not isinstance(value, list) and not foreign & set(parents):
            ranks[name] = (-len({home, *home.parents} & set(parents)), len(parents), candidates.index(_leaf(name)))
    nearest = [name for name, rank in ranks.items() if rank == min(ranks.values())]
    if any(not np.array_equal(variables[name], variables[nearest[0]]) for name in nearest[1:]):
        raise InputError(f"{listing(nearest)} differ, and either may describe {chosen}. Save the right one beside it.")
    return variables[nearest[0]] if nearest else None


def _read_npy(request: Request) -> Recording:
    stored = load_array(request.path)
    recording = from_array(request, stored)
    signals = recording.groups[0]
    if stored.ndim == 1 or not isinstance(signals, Signals):
        return recording
    view, _ = _oriented(stored, len(request.table.names) if request.table else None, None)
    same = (order for order in permutations(range(stored.ndim)) if stored.transpose(order).strides == view.strides)
    order = next(order for order in same if stored.transpose(order).shape == view.shape)
    length = view.shape[-2]

    def read_afresh(first: int, stop: int) -> np.ndarray:
        # A mapping that stays open would keep every page read so far in memory.
        samples = load_array(request.path).transpose(order)
        trials = samples if samples.ndim == 3 else samples[None]
        touched = range(first // length, -(-stop // length))
        return np.concatenate([trials[i, max(first - i * length, 0) : stop - i * length] for i in touched])

    return replace(recording, groups=(replace(signals, read=read_afresh),))


def _npz_variables(path: Path) -> dict[str, np.ndarray]:
    with path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
        try:
            return {name: archive[name] for name in archive.files}
        except ValueError as error:
            if "pickle" not in str(error):
                raise
    raise InputError(
        "it holds pickled Python objects, which could run code and are never loaded. Save plain arrays, with text "
        "as dtype str."
    )


def from_array(
    request: Request,
    data: np.ndarray,
    names: Sequence[object] | None = None,
    areas: Sequence[object] | None = None,
    fs: Any = None,
    times: np.ndarray | None = None,
) -> Recording:
    """A recording from an array whose axes are told apart by the lengths of its metadata."""
    if data.ndim == 1:
        data = data[:, None]
    if data.ndim not in (2, 3):
        raise InputError(f"the array has shape {data.shape}. Give (time, channel) or (trial, time, channel).")
    if names is None and request.table is not None:
        names = request.table.names
    clock = None if times is None or np.size(times) < 2 else np.atleast_2d(np.squeeze(times)).astype(float)[0]
    n_channels = len(names) if names is not None else len(areas) if areas is not None else None
    data, notes = _oriented(data, n_channels, None if clock is None else len(clock))
    runs = runs_of(clock) if clock is not None and len(clock) == data.shape[-2] else None
    stated: Any = fs if fs is not None else request.fs
    if stated is None and runs is None:
        raise InputError("the array has no sampling rate. Give fs, in Hz.")
    if stated is not None and runs is not None and abs(float(np.squeeze(stated)) / runs[2] - 1) > 0.01:
        raise InputError(
            f"fs is {float(np.squeeze(stated)):g} Hz, but the times, read as seconds, give {runs[2]:g} Hz. Correct fs, "
            "or give the times in seconds."
        )
    numbers = [f"channel{i + 1}" for i in range(data.shape[-1])]
    starts: Any = 0.0
    if (
        data.ndim == 3
        and times is not None
        and np.shape(times) == data.shape[:2]
        and (np.diff(times.ravel()) > 0).all()
    ):
        starts = times[:, 0]  # one clock runs through the trials
    rate = runs[2] if runs else stated
    recording = Recording.from_signals(data, rate, numbers if names is None else names, areas, start=starts)
    if runs is not None and data.ndim == 3 and np.ndim(starts) == 0:
        recording = as_stored_trials(recording, runs[1][0])
    if runs is not None and data.ndim == 2:
        signals: Any = recording.groups[0]
        recording = streamed(signals.read, *runs, signals.names, signals.areas, signals.kind)
    return noted(replace(recording, numbered=names is None), *notes)


def _oriented(data: np.ndarray, n_channels: int | None, n_times: int | None) -> tuple[np.ndarray, list[Notice]]:
    """The array as (time, channel) or (trial, time, channel), and a warning if that took a guess."""
    if n_channels is not None and n_channels not in data.shape:
        raise InputError(
            f"the array has shape {data.shape}, but {n_channels} channels are named. List every channel, in the "
            "array's order, and use the column include to leave some out."
        )
    # Usual, then MNE's order, then EEGLAB's (channel, time, trial) and MATLAB's (time, channel, trial).
    usual = [(0, 1), (1, 0)] if data.ndim == 2 else [(0, 1, 2), (0, 2, 1), (2, 1, 0), (2, 0, 1)]
    orders = usual + [(1, 0, 2), (1, 2, 0)] * (data.ndim == 3 and n_times is not None)
    views = [view for view in map(data.transpose, orders) if n_channels in (None, view.shape[-1])]
    timed = [view for view in views if view.shape[-2] == n_times]
    view = (timed or views)[0]
    if timed or (n_channels is not None and (data.ndim == 2 or n_channels == data.shape[-1])):
        return view, []
    if n_channels is None and view.shape[-2] >= view.shape[-1] and data.ndim == 2:
        return view, []
    if n_channels is None and view.shape[-1] > view.shape[-2]:
        if view.shape[-1] < _CLEARLY_LONGER * view.shape[-2]:
            raise InputError(
                f"the array has shape {data.shape}, which could be time x channel or channel x time. Give a channel "
                "table with one row for each channel."
            )
        view = view.swapaxes(-1, -2)
    axes = zip(view.shape, ("trials", "samples", "channels")[-data.ndim :], strict=True)
    layout = " x ".join(f"{n} {what}" for n, what in axes)
    return view, [Notice("guessed_axes", f"The array of shape {data.shape} was read as {layout}.")]
