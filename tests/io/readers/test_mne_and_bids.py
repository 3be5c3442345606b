import warnings

import edfio
import mne
import mne_bids
import numpy as np
import pytest

import spider_core as sp
from tests.helpers import NAMES, driven, dropped_from, spectrum_of, strongest, warnings_of, write_rows

SAMPLES = driven(4000) * 1e-5
TRUE_EDGES = {("x3", "x1"), ("x3", "x2")}
pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


def make_raw(first_samp=0):
    info = mne.create_info([*NAMES, "broken", "heart"], 100, ["ecog"] * 4 + ["ecg"])
    info["bads"], info["line_freq"] = ["broken"], 60
    return mne.io.RawArray(np.vstack([SAMPLES.T, SAMPLES[::-1, :2].T]), info, first_samp, verbose="error")


def test_bad_channels_and_annotations_are_honoured(tmp_path):
    raw = make_raw(first_samp=777)
    raw.set_annotations(mne.Annotations([10.5, 20.5], [2.0, 0.0], ["BAD_move", "EDGE boundary"]))
    raw.save(tmp_path / "a_raw.fif", fmt="double", verbose="error")
    spectrum = sp.cross_spectrum(sp.read(tmp_path / "a_raw.fif"))
    assert set(dropped_from(spectrum)) == {"broken", "heart"} and spectrum.n_windows_skipped == 3
    kept = np.vstack([SAMPLES[:1000], SAMPLES[1300:2000], SAMPLES[2050:3950]])
    np.testing.assert_allclose(spectrum.csd, spectrum_of(kept).csd, rtol=1e-6)


@pytest.mark.parametrize(("name", "samples"), [("a.edf", "a.edf"), ("a.vhdr", "a.eeg")])
def test_other_formats_and_their_truncation(name, samples, tmp_path):
    mne.export.export_raw(tmp_path / name, make_raw().pick(NAMES), verbose="error")
    assert strongest(sp.estimate(sp.cross_spectrum(sp.read(tmp_path / name))), 2) == TRUE_EDGES
    (tmp_path / samples).write_bytes((tmp_path / samples).read_bytes()[:-5003])
    with pytest.raises(sp.InputError, match="truncated"):
        sp.read(tmp_path / name)


def test_epochs(tmp_path):
    mne.make_fixed_length_epochs(make_raw(), 2, verbose="error").save(tmp_path / "a-epo.fif", verbose="error")
    found = sp.cross_spectrum(sp.read(tmp_path / "a-epo.fif"))
    np.testing.assert_allclose(found.csd, spectrum_of(SAMPLES.reshape(20, 200, 3)).csd, rtol=1e-4)


def test_a_declared_filter_gets_a_warning(tmp_path):
    make_raw().filter(None, 20, method="iir", iir_params={"order": 1, "ftype": "butter"}, verbose="error").save(
        tmp_path / "a_raw.fif", verbose="error"
    )
    assert "filtered" in warnings_of(sp.cross_spectrum(sp.read(tmp_path / "a_raw.fif")))


def test_bids_electrodes_are_joined_by_name_whatever_their_order(tmp_path):
    path = mne_bids.BIDSPath(subject="01", task="rest", datatype="ieeg", root=tmp_path)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        mne_bids.write_raw_bids(make_raw(), path, allow_preload=True, format="BrainVision", verbose="error")
    rows = [("name", "x", "y", "z", "size", "region"), ("x3", 1, 1, 1, 1, "driver"), ("x1", 2, 2, 2, 1, "follower")]
    write_rows(next(tmp_path.rglob("*_electrodes.tsv")), rows)
    for given in (tmp_path, next(tmp_path.rglob("*.vhdr"))):
        recording = sp.read(given)
        assert dict(zip(recording.names, recording.areas, strict=True)) == {
            "x1": "follower",
            "x2": None,
            "x3": "driver",
        }
    assert strongest(sp.estimate(sp.cross_spectrum(recording)), 2) == {("driver", "follower"), ("driver", "x2")}
    next(tmp_path.rglob("*_coordsystem.json")).write_text(
        '{"iEEGCoordinateSystem": "Other", "iEEGCoordinateUnits": "cm"}'
    )
    np.testing.assert_array_equal(sp.read(tmp_path).positions, [[20] * 3, [np.nan] * 3, [10] * 3])


def test_bids_channels_that_mne_upsamples_get_a_warning(tmp_path, rng):
    (folder := tmp_path / "sub-1/eeg").mkdir(parents=True)
    (tmp_path / "dataset_description.json").write_text('{"Name": "simulated", "BIDSVersion": "1.8.0"}')
    rates = {"Fz": 100, "Pz": 100, "heart": 400}
    signals = [edfio.EdfSignal(rng.standard_normal(10 * rate), rate, label=name) for name, rate in rates.items()]
    edfio.Edf(signals).write(folder / "sub-1_task-a_eeg.edf")
    rows = [("name", "type", "units"), ("Fz", "EEG", "uV"), ("Pz", "EEG", "uV"), ("heart", "ECG", "uV")]
    write_rows(folder / "sub-1_task-a_channels.tsv", rows)
    recording = sp.read(tmp_path)
    assert recording.names == ["Fz", "Pz"] and "upsampled them. Set max_frequency to 45 or" in str(recording.notes[0])


def test_real_files(data):
    ecog = sp.read(data / "bids-ecog")
    assert len(ecog.names) == 9 and ecog.line_frequency == 60
    assert "Set line_frequency to 60" in warnings_of(sp.cross_spectrum(sp.read(data / "eeg/eeglab_data.set")))
