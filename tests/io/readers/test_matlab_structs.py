"""Simulated data in the structs of FieldTrip, EEGLAB, CellExplorer and suite2p, in both kinds of MATLAB file."""

import h5py
import numpy as np
import pytest
import scipy.io

import spider_core as sp
from tests.helpers import NAMES, driven, spectrum_of, write_rows
from tests.io.readers.test_arrays import Trap

SAMPLES = driven(2000)
TRIALS = SAMPLES.reshape(10, 200, 3)


def old_style(value):
    """Lists become cell arrays."""
    if isinstance(value, dict):
        return {name: old_style(own) for name, own in value.items()}
    if not isinstance(value, list):
        return value
    cells = np.empty(len(value), object)
    for i, own in enumerate(value):
        cells[i] = old_style(own)
    return cells


def write_hdf5(group, name, value):
    if isinstance(value, dict):
        item, kind = group.create_group(name), "struct"
        for field, own in value.items():
            write_hdf5(item, field, own)
    elif isinstance(value, list):
        store = group.file.require_group("#refs#")
        references = [[write_hdf5(store, str(len(store)), own).ref] for own in value]
        item, kind = group.create_dataset(name, data=np.array(references, h5py.ref_dtype)), "cell"
    elif isinstance(value, str):
        item, kind = group.create_dataset(name, data=np.array([[ord(letter)] for letter in value], "u2")), "char"
    else:
        item, kind = group.create_dataset(name, data=np.atleast_2d(np.asarray(value, float)).T), "double"
    item.attrs["MATLAB_class"] = np.bytes_(kind)
    return item


@pytest.fixture(params=["7", "7.3"])
def save(request, tmp_path):
    def save(name, **variables):
        if request.param == "7":
            scipy.io.savemat(tmp_path / name, old_style(variables))
            return tmp_path / name
        with h5py.File(tmp_path / name, "w", userblock_size=512) as file:
            for own, value in variables.items():
                write_hdf5(file, own, value)
        with (tmp_path / name).open("r+b") as file:
            file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")
        return tmp_path / name

    return save


def assert_is(recording, samples):
    np.testing.assert_allclose(sp.cross_spectrum(recording).csd, spectrum_of(samples).csd, atol=1e-9)


def fieldtrip(trials, firsts):
    times = [first + np.arange(len(trial)) / 100 for trial, first in zip(trials, firsts, strict=True)]
    about = {"hdr": {"Fs": 1000.0}, "cfg": {"trl": np.ones((400, 3))}}
    return {"trial": [trial.T for trial in trials], "time": times, "label": NAMES, "fsample": 100.0} | about


def test_fieldtrip_after_resampling_with_conditions(save):
    path = save("a.mat", data=fieldtrip(TRIALS, [-0.5] * 10))
    assert sp.read(path).epoch == (-0.5, 1.5) and sp.read(path, series="data/trial").names == NAMES
    assert_is(sp.read(path), TRIALS)
    path = save("b.mat", data=fieldtrip(TRIALS, [-0.5] * 10) | {"trialinfo": np.arange(10)[:, None] % 2})
    assert_is(sp.read(path, where="trialinfo=1", epoch="0 1"), TRIALS[1::2, 50:150])


def test_fieldtrip_trials_of_unequal_length_are_aligned_by_their_times(save):
    trials, padded = list(TRIALS), TRIALS.copy()
    trials[2], trials[5], padded[2, :100], padded[5, 130:] = trials[2][100:], trials[5][:130], np.nan, np.nan
    assert_is(sp.read(save("a.mat", data=fieldtrip(trials, [-1, -1, 0, *[-1] * 7]))), padded)


def test_fieldtrip_continuous_data_whole_or_in_pieces(save):
    assert_is(sp.read(save("a.mat", **fieldtrip([SAMPLES], [0]))), SAMPLES)
    pieces = sp.read(save("b.mat", data=fieldtrip([SAMPLES[:300], SAMPLES[500:]], [0, 5])))
    assert pieces.intervals.tolist() == [[0, 3], [5, 20]]
    assert_is(pieces, np.delete(SAMPLES, slice(300, 500), 0))


def test_eeglab(save):
    sites = {"labels": [*NAMES, "eye"], "type": ["EEG", "EEG", "EEG", "EOG"]}
    data = np.vstack([SAMPLES.T, SAMPLES[::-1, 0]])
    eeg = {"srate": 100.0, "chanlocs": sites, "nbchan": 4, "icaweights": np.eye(40)}
    events = {"type": ["boundary", "go"], "latency": [1050.5, 301.0]}
    path = save("a.mat", EEG=eeg | {"data": data, "event": events})
    assert sp.read(path).names == NAMES and sp.read(path).intervals.tolist() == [[0, 10.5], [10.5, 20]]
    assert sp.read(path, events="go", epoch="0 2").intervals.tolist() == [[3, 5]]
    events = {"type": ["left", "right"] * 5, "latency": list(51.0 + 200 * np.arange(10))}
    path = save("b.mat", EEG=eeg | {"data": data.T.reshape(10, 200, 4).T, "xmin": -0.5, "event": events})
    assert_is(sp.read(path, where="type=right"), TRIALS[1::2])


def test_cellexplorer_with_its_sidecars(save, rng):
    trains = [np.sort(rng.uniform(0, 20, count)) for count in (90, 100, 110, 120)]
    spikes = {"times": trains, "UID": [1.0, 2, 3, 4], "sr": 20_000.0, "spindices": np.ones((900, 2))}
    path = save("rat.spikes.cellinfo.mat", spikes=spikes | {"maxWaveformCh1": np.array([1, 2, 3, 3])})
    assert "No areas were found" in str(sp.read(path).notes[0])
    regions = {"CA3": {"channels": np.array([1, 2])}, "CA1": {"channels": 3}}
    save("rat.session.mat", session={"brainRegions": regions})
    assert sp.read(path).areas == ["CA3", "CA3", "CA1", "CA1"]
    metrics = {"UID": np.arange(1, 5), "brainRegion": ["DG", "CA3", "CA1", "CA1"], "tags": {"Bad": 3}}
    beside = save("rat.cell_metrics.cellinfo.mat", cell_metrics=metrics | {"spikes": {"times": trains}})
    for recording in map(sp.read, (path, beside)):
        assert recording.areas == ["DG", "CA3", "CA1"] and recording.dropped == {"unit3": "tagged Bad"}
        np.testing.assert_array_equal(recording.groups[0].times[2], trains[3])


def test_plain_cells_and_vectors(save, rng):
    trains = [np.sort(rng.uniform(0, 20, count)) for count in (90, 100)]
    assert sp.read(save("a.mat", spike_times=trains, areas=["A", "B"])).areas == ["A", "B"]
    assert sp.read(save("b.mat", lfp=SAMPLES[:, 0], fs=100.0)).intervals.tolist() == [[0, 20]]
    ragged = [trial[: 200 - 10 * i] for i, trial in enumerate(TRIALS)]
    assert sp.cross_spectrum(sp.read(save("c.mat", sweeps=ragged, fs=100.0))).n_windows == 11


NEUROPIL = np.tile(driven(2000, seed=1)[:, 0] * 5, (4, 1))
FLUORESCENCE = np.vstack([SAMPLES.T, SAMPLES[::-1, 0]]) + 0.7 * NEUROPIL
IS_CELL = np.array([[1, 0.9], [1, 0.8], [1, 0.4], [0, 0.6]])


def test_suite2p_fall_mat(save):
    ops = {"fs": 100.0, "meanImg": np.ones((64, 64))}
    path = save("Fall.mat", F=FLUORESCENCE, Fneu=NEUROPIL, spks=NEUROPIL, iscell=IS_CELL, ops=ops)
    assert sp.read(path).dropped == {"channel4": "not a cell"}
    assert_is(sp.read(path), SAMPLES)
    assert_is(sp.read(path, series="F"), FLUORESCENCE[:3].T)


def write_plane(folder, traces, **ops):
    folder.mkdir(parents=True)
    for name, values in {"F": traces, "Fneu": NEUROPIL, "iscell": IS_CELL, "ops": ops}.items():
        np.save(folder / f"{name}.npy", values)


@pytest.mark.parametrize("rate", [100, 100.0, np.float64(100), np.float32(100), np.int64(100)])
def test_a_suite2p_folder_gives_its_rate_without_being_unpickled(rate, tmp_path):
    write_plane(tmp_path / "suite2p/plane0", FLUORESCENCE, trap=Trap(tmp_path / "sprung"), tau=np.float64(1), fs=rate)
    assert_is(sp.read(tmp_path), SAMPLES)
    table = write_rows(tmp_path / "t.tsv", [("name", "area"), (2, "C"), (0, "A"), (1, "B"), (3, "D")])
    assert sp.read(tmp_path, channels=table).areas == ["A", "B", "C"] and not (tmp_path / "sprung").exists()


def test_suite2p_planes_are_brought_to_one_time(tmp_path):
    for plane in range(2):
        wave = np.sin(0.5 * (np.arange(2000) + plane / 2))
        write_plane(tmp_path / f"plane{plane}", wave + 0.7 * NEUROPIL, fs=10.0, nplanes=2)
    (signals,) = sp.read(tmp_path).groups
    assert signals.names[2:4] == ("plane0-roi2", "plane1-roi0")
    np.testing.assert_allclose(signals.read(100, 200)[:, 3], np.sin(0.5 * np.arange(100, 200)), atol=0.005)
