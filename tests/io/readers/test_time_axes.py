"""Time runs forwards along the right axis, and trials stay trials."""

from itertools import permutations

import mne
import numpy as np
import pandas as pd
import pytest
import scipy.io

import spider_core as sp
from spider_core.recording.timestamps import runs_of
from tests.helpers import NAMES, driven, spectrum_of

TRIALS, TIMES = driven(2000).round(5).reshape(10, 200, 3), np.arange(200) / 100


def assert_reads_as_the_trials(path):
    np.testing.assert_allclose(sp.cross_spectrum(sp.read(path)).csd, spectrum_of(TRIALS).csd, atol=1e-9)


@pytest.mark.parametrize("order", list(permutations(range(3))))
def test_times_and_names_settle_every_order_of_axes(order, tmp_path):
    np.savez(tmp_path / "a.npz", data=TRIALS.transpose(order), time=TIMES, names=NAMES)
    assert_reads_as_the_trials(tmp_path / "a.npz")
    with pytest.raises(sp.InputError, match="one of 10 trials"):
        sp.read(tmp_path / "a.npz", start=0, stop=1.5)


def test_a_trial_column_makes_trials(tmp_path):
    table = pd.DataFrame(TRIALS.reshape(-1, 3), columns=NAMES).assign(Trial=np.arange(2000) // 200)
    table.assign(time=np.tile(TIMES, 10)).to_csv(tmp_path / "a.csv")
    assert_reads_as_the_trials(tmp_path / "a.csv")
    table[:-150].to_csv(tmp_path / "a.csv")
    assert sp.cross_spectrum(sp.read(tmp_path / "a.csv", fs=100)).n_windows == 18
    table.sample(frac=1, random_state=0).to_csv(tmp_path / "a.csv", index=False)
    with pytest.raises(sp.InputError, match="rows of its trials are mixed"):
        sp.read(tmp_path / "a.csv", fs=100)


@pytest.mark.parametrize("length", [200, 300, 2000], ids=["equal trials", "a short last one", "one trial"])
def test_a_clock_that_runs_through_the_trials_is_kept(length, tmp_path):
    table = pd.DataFrame(TRIALS.reshape(-1, 3), columns=NAMES).assign(trial=np.arange(2000) // length)
    table.assign(time=100 + np.arange(2000) / 100, left=np.arange(2000)[::-1]).to_csv(tmp_path / "a.csv")
    recording = sp.read(tmp_path / "a.csv")
    assert recording.names == NAMES and recording.intervals.ravel()[[0, -1]] == pytest.approx([100, 120])


@pytest.mark.parametrize(("heading", "separator", "decimal"), [("Trial #", ",", "."), ("Trial No.", ";", ",")])
def test_text_beside_trials_is_their_condition(heading, separator, decimal, tmp_path):
    trial = np.arange(2000) // 200
    table = pd.DataFrame(TRIALS.reshape(-1, 3), columns=NAMES).assign(time=np.tile(TIMES, 10) - 0.5, **{heading: trial})
    table.insert(0, "stimulus", np.where(trial < 5, "left ear", "right ear"))
    table.to_csv(path := tmp_path / "a.csv", sep=separator, decimal=decimal, index=False)
    left = sp.read(path, where="stimulus=left ear")
    assert left.epoch == pytest.approx((-0.5, 1.5))
    np.testing.assert_allclose(sp.cross_spectrum(left).csd, spectrum_of(TRIALS[:5]).csd, atol=1e-9)


def test_text_and_dates_beside_a_continuous_recording(tmp_path):
    samples = TRIALS.reshape(-1, 3)
    table = pd.DataFrame(samples, columns=NAMES).assign(
        state=np.repeat(["wake", "N2"], 1000), marker=np.where(np.arange(2000) % 300 == 150, "tone", ""), moving=False
    )
    table.insert(0, "timestamp", pd.date_range("2024-05-06 10:00", periods=2000, freq="10ms"))
    table.to_csv(path := tmp_path / "a.csv", index=False)
    recording = sp.read(path)
    assert recording.names == NAMES and "state, marker, moving hold text" in str(recording.notes[0])
    asleep = sp.cross_spectrum(sp.read(path, events="state", where="state=N2"))
    np.testing.assert_allclose(asleep.csd, spectrum_of(samples[1000:]).csd, atol=1e-9)
    np.testing.assert_allclose(sp.read(path, events="tone", epoch="0 0.5").intervals[:, 0], 1.5 + 3 * np.arange(7))


def test_timestamps_are_gone_through_in_pieces():
    times = np.arange(450_000) / 1000 + 7 * (np.arange(450_000) >= 200_000) + 2 * (np.arange(450_000) >= 400_001)
    edges, starts, fs = runs_of(times)
    assert edges.tolist() == [0, 200_000, 400_001, 450_000] and fs == 1000
    np.testing.assert_allclose(starts, [0, 207, 409.001])


def test_rows_that_run_backwards_are_refused(tmp_path):
    pd.DataFrame(TRIALS[0], columns=NAMES)[::-1].to_csv(tmp_path / "a.csv")
    with pytest.raises(sp.InputError, match="backwards"):
        sp.read(tmp_path / "a.csv", fs=100)


def test_fieldtrip_trials(tmp_path):
    cells = np.empty(10, object)
    cells[:] = [trial.T for trial in TRIALS]
    data = {"trial": cells, "label": np.array(NAMES, object), "fsample": 100, "sampleinfo": np.ones((10, 2))}
    scipy.io.savemat(tmp_path / "a.mat", {"data": data})
    assert_reads_as_the_trials(tmp_path / "a.mat")
    cells[3] = cells[3][:, 1:]
    scipy.io.savemat(tmp_path / "a.mat", {"data": data})
    assert sp.cross_spectrum(sp.read(tmp_path / "a.mat")).n_windows == 19


def test_recordings_cropped_differently_get_a_warning():
    raw = mne.io.RawArray(TRIALS[0].T, mne.create_info(NAMES, 100, "eeg"), verbose="error")
    first, second = raw.copy().pick("x1"), raw.copy().pick("x2")
    assert not sp.Recording.combine(*map(sp.Recording.from_mne, (first, second))).notes
    assert "0, 0.05 s" in str(sp.Recording.combine(*map(sp.Recording.from_mne, (first, second.crop(0.05)))).notes[0])
