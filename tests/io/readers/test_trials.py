"""Trials from every source of events. All data are simulated."""

import warnings
from datetime import UTC, datetime

import mne
import mne_bids
import numpy as np
import pandas as pd
import pynwb
import pytest

import spider_core as sp
from spider_core.recording.trials import narrowed
from tests.helpers import NAMES, driven, spectrum_of, warnings_of, write_rows
from tests.io.readers.test_sortings import spikes, write_alf  # noqa: F401

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")

SAMPLES = driven(4000).astype(np.float32).astype(float)
ONSETS = 1.25 + 1.5 * np.arange(24)
SIDES = np.array(["left", "right"] * 12)
LEFT = {"epoch": "-0.2 0.8", "where": "stimulus=left"}


def assert_is_the_left_trials(recording):
    firsts = np.rint((ONSETS[SIDES == "left"] - 0.2) * 100).astype(int)
    expected = spectrum_of(np.stack([SAMPLES[first : first + 100] for first in firsts]))
    found = sp.cross_spectrum(recording)
    assert recording.epoch == (-0.2, 0.8) and "mean over trials" in found.attrs["steps"]
    np.testing.assert_allclose(found.csd / found.csd[5, 0, 0], expected.csd / expected.csd[5, 0, 0], atol=1e-4)


@pytest.fixture
def array(tmp_path):
    np.savez(tmp_path / "a.npz", data=SAMPLES, names=NAMES, fs=100)
    return tmp_path / "a.npz"


def annotated_raw():
    raw = mne.io.RawArray(SAMPLES.T * 1e-5, mne.create_info(NAMES, 100, "eeg"), first_samp=333, verbose="error")
    return raw.set_annotations(mne.Annotations(ONSETS, 0.0, SIDES))


def task_nwb(path, trains, onsets, length=1.0, **columns):
    content = pynwb.NWBFile("simulated", "id", datetime(2020, 1, 1, tzinfo=UTC))
    for name in columns:
        content.add_trial_column(name, name)
    for i, onset in enumerate(onsets):
        content.add_trial(onset, onset + length, **{name: values[i] for name, values in columns.items()})
    content.add_epoch(0.0, 70.0, ["sleep", "dark"])
    content.add_epoch(70.0, 100.0, ["wake"])
    content.add_unit_column("location", "area")
    for area, train in trains:
        content.add_unit(spike_times=np.sort(train), location=area)
    with pynwb.NWBHDF5IO(path, "w") as io:
        io.write(content)
    return path


@pytest.mark.parametrize("form", ["plain", "decimal commas", "milliseconds", "other column"])
def test_a_table_of_times(form, array, tmp_path):
    header, times, separator, suffix = {
        "plain": ("onset", ONSETS, "\t", ""),
        "decimal commas": ("Time", [f"{t:.3f}".replace(".", ",") for t in ONSETS], ";", ""),
        "milliseconds": ("Onset (ms)", ONSETS * 1000, ",", ""),
        "other column": ("cue", ONSETS, ",", ":cue"),
    }[form]
    rows = [("Rat 7",), (header, "Stimulus"), *list(zip(times, SIDES, strict=True))[::-1]]
    table = write_rows(tmp_path / "events.csv", rows, separator)
    assert_is_the_left_trials(sp.read(array, events=f"{table}{suffix}", **LEFT))


def test_bare_times(array, tmp_path):
    np.savetxt(tmp_path / "times.txt", ONSETS[::2])
    np.save(tmp_path / "times.npy", ONSETS[::2])
    for events in (tmp_path / "times.txt", tmp_path / "times.npy", ONSETS[::2]):
        assert_is_the_left_trials(sp.read(array, events=events, epoch=(-0.2, 0.8)))


def test_where(array):
    table = pd.DataFrame({"onset": ONSETS, "stimulus": SIDES, "hit": np.arange(24) < 12, "level": np.arange(24) % 3})
    for where, rows in [
        ({"stimulus": "left", "hit": True}, range(0, 12, 2)),
        ("Stimulus = LEFT and hit=false", range(12, 24, 2)),
        ("level=0,2; hit=1", [0, 2, 3, 5, 6, 8, 9, 11]),
        ("level>=2, stimulus!=left", [5, 11, 17, 23]),
        ("right", range(1, 24, 2)),
    ]:
        np.testing.assert_allclose(sp.read(array, events=table, epoch="0 1", where=where).intervals[:, 0], ONSETS[rows])
    mistyped = table.assign(stimulus=["Left", *SIDES[1:]])
    assert "left out stimulus=Left" in str(sp.read(array, events=mistyped, **LEFT).notes[0])
    for arguments, message in [
        ({"where": "side=left"}, "'side'.*onset, stimulus, hit, level"),
        ({"where": "stimulus=up"}, "Choose from: left, right"),
        ({"epoch": "0.6 -0.2"}, "start and then the stop"),
        ({"epoch": None}, "Give epoch"),
        ({"epoch": "-200 600"}, "in seconds"),
        ({"events": "trials"}, "none of its own"),
        ({"events": None}, "need events"),
    ]:
        with pytest.raises(sp.InputError, match=rf"a\.npz.*{message}"):
            sp.read(array, **{"events": table, "epoch": "0 1"} | arguments)


def test_lost_trials_are_counted(array):
    recording = sp.read(array, events=[0.1, 2, 2.5, 4, 6, 8, 10, np.nan, 39.5], epoch=(-0.2, 0.8))
    np.testing.assert_allclose(recording.intervals[:, 0] + 0.2, [2, 4, 6, 8, 10])
    assert tuple(map(str, recording.notes)) == (
        "Used 5 of 9 trials. Left out: 1 that have no time; 2 that run past the recording or into time that was not "
        "recorded; 1 that overlap an earlier trial.",
    )


def test_annotations_triggers_and_epochs(tmp_path):
    raw = annotated_raw()
    codes = np.zeros((1, 4000))
    codes[0, np.rint(ONSETS * 100).astype(int)] = 1 + (SIDES == "right")
    trigger = mne.io.RawArray(codes, mne.create_info(["STI"], 100, "stim"), first_samp=333, verbose="error")
    raw.add_channels([trigger]).save(path := tmp_path / "a_raw.fif", verbose="error")
    assert "annotations (24), triggers (24)" in warnings_of(sp.cross_spectrum(sp.read(path)))
    for events, where in (("annotations", "description=left"), ("left", None), ("triggers", "value=1")):
        assert_is_the_left_trials(sp.read(path, events=events, epoch="-0.2 0.8", where=where))
    epochs = mne.Epochs(raw, *mne.events_from_annotations(raw, verbose="error"), -0.4, 1, None, verbose="error")
    epochs.metadata = pd.DataFrame({"stimulus": SIDES})
    epochs.save(path := tmp_path / "a-epo.fif", verbose="error")
    whole = sp.read(path)
    assert whole.conditions.tolist() == [0, 1] * 12 and "pooled" in str(whole.notes[0])
    assert_is_the_left_trials(left := sp.read(path, **LEFT))
    assert not left.notes
    assert_is_the_left_trials(narrowed(sp.read(path, where="condition=left"), (-0.2, 0.8)))
    with pytest.raises(sp.InputError, match=r"from -0\.4 to 1\.01 s"):
        sp.read(path, epoch="-1 1")
    with pytest.raises(sp.InputError, match="outside the epoch"):
        narrowed(left, (0.5, 1.0))


def test_bids_events(tmp_path):
    path = mne_bids.BIDSPath(subject="01", task="cue", datatype="eeg", root=tmp_path)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        mne_bids.write_raw_bids(annotated_raw(), path, allow_preload=True, format="BrainVision", verbose="error")
    rows = [(onset, "n/a", "cue", side) for onset, side in zip(ONSETS, SIDES, strict=True)]
    write_rows(next(tmp_path.rglob("*_events.tsv")), [("onset", "duration", "trial_type", "stimulus"), *rows])
    assert_is_the_left_trials(sp.read(tmp_path, events="events", **LEFT))


def test_ibl_trials(spikes, tmp_path):  # noqa: F811
    write_alf(tmp_path / "alf/probe00", spikes)
    table = {"intervals_0": ONSETS - 0.3, "intervals_1": ONSETS + 1, "stimOn_times": ONSETS, "choice": [1, -1] * 12}
    pd.DataFrame(table).to_parquet(tmp_path / "alf/_ibl_trials.table.pqt")
    np.save(tmp_path / "alf/_ibl_trials.stimOff_times.npy", ONSETS + 0.5)
    for path in (tmp_path, tmp_path / "alf/probe00"):
        recording = sp.read(path, events="trials", epoch="0 0.4", where="choice=-1")
        np.testing.assert_allclose(recording.intervals[:, 0], ONSETS[1::2])
    np.testing.assert_allclose(sp.read(path, events="trials:stimOff_times", epoch="0 1").intervals[:, 0], ONSETS + 0.5)


def test_responses_of_unconnected_areas_in_nwb_are_removed(tmp_path, rng):
    onsets = np.cumsum(rng.uniform(1, 2, 200))
    trains = [
        (area, np.r_[rng.uniform(0, 310, 1500), np.repeat(onsets, rng.poisson(1.5, 200)) + latency])
        for area, latency in (("A", 0.3), ("B", 0.32))
        for _ in range(5)
    ]
    path = task_nwb(tmp_path / "a.nwb", trains, onsets, stim_on_time=onsets + rng.uniform(0, 0.5, 200))
    whole, trials = (sp.cross_spectrum(sp.read(path, events=events)) for events in (None, "trials"))
    assert "trials (200)" in warnings_of(whole) and "'trials:stim_on_time'" in warnings_of(trials)
    invented, left = (float(sp.estimate(own).flow.sel(source="A", target="B")) for own in (whole, trials))
    assert left < invented / 20
    asleep = sp.read(path, events="epochs", where="tags=sleep")
    assert asleep.intervals.tolist() == [[0, 70]] and asleep.epoch is None
    with pytest.raises(sp.InputError, match="one of: trials, epochs"):
        sp.read(path, events="trails")


def test_spikes_kept_only_within_trials_are_not_silence_between(tmp_path, rng):
    trains = [(area, rng.choice(ONSETS, 400) + rng.uniform(0, 1, 400)) for area in "AB"]
    path = task_nwb(tmp_path / "a.nwb", trains, ONSETS)
    np.testing.assert_allclose(sp.read(path).intervals, ONSETS[:, None] + [0, 1])
    with pytest.raises(sp.InputError, match="wholly in recorded time"):
        sp.read(path, events="trials", epoch="-0.2 0.8")


def test_silence_that_no_table_explains_gets_a_warning(tmp_path, rng):
    trains = {f"u{i}": np.sort(rng.choice(ONSETS, 900) + rng.uniform(0, 1, 900)) for i in range(4)}
    np.savez(path := tmp_path / "a.npz", **trains)
    assert "silent together" in str(sp.read(path).notes[0]) and not sp.read(path, events=ONSETS, epoch="0 1").notes


def test_stored_epochs_that_overlap_are_counted():
    raw = annotated_raw()
    epochs = mne.Epochs(raw, mne.events_from_annotations(raw, verbose="error")[0], 1, -1, 2.5, None, verbose="error")
    assert "11 of 12 epochs overlap" in str(sp.Recording.from_mne(epochs).notes[0])


def test_combining_keeps_the_trials_that_all_parts_hold(array, rng):
    trials = sp.read(array, events=ONSETS, epoch="-0.2 0.8")
    both = sp.Recording.combine(sp.Recording.from_spikes([np.sort(rng.uniform(0, 30, 300))], [(0, 30)], ["u"]), trials)
    assert both.epoch == (-0.2, 0.8) and len(both.conditions) == 19 and "Left out 5 trial(s)" in str(both.notes[0])
    np.testing.assert_allclose(both.intervals, trials.intervals[:19])
