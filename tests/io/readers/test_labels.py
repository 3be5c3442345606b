"""Each label stays with its own channel, however the two are given."""

from datetime import UTC, datetime

import edfio
import mne
import numpy as np
import pandas as pd
import pynapple
import pynwb
import pytest
import scipy.io

import spider_core as sp
from tests.helpers import NAMES, driven, spectrum_of, strongest, write_rows

SAMPLES = driven(3000).round(5)


def edges_of(recording):
    return strongest(sp.estimate(sp.cross_spectrum(recording)), 2)


def trains(rng):
    return [np.sort(rng.uniform(0, 10, count)) for count in (50, 70)]


@pytest.mark.parametrize("keyed", [dict, pd.Series])
@pytest.mark.slow
def test_keyed_areas_are_joined_by_name(keyed, rng):
    areas = keyed({"x3": "C", "x1": "A", "x2": "B"})
    assert edges_of(sp.Recording.from_signals(SAMPLES, 100, NAMES, areas)) == {("C", "A"), ("C", "B")}
    raw = mne.io.RawArray(SAMPLES.T, mne.create_info(NAMES, 100, "eeg"), verbose="error")
    assert sp.Recording.from_mne(raw, areas).areas == ["A", "B", "C"]
    group = pynapple.TsGroup(dict(zip((2, 5), map(pynapple.Ts, trains(rng)), strict=True)))
    assert sp.Recording.from_pynapple(group, keyed({5: "five", 2: "two"})).areas == ["two", "five"]


def test_row_numbers_are_not_taken_for_units(rng):
    group = pynapple.TsGroup(dict(zip((1, 2), map(pynapple.Ts, trains(rng)), strict=True)))
    assert sp.Recording.from_pynapple(group, pd.Series(["first", "second"])).areas == ["first", "second"]


def test_two_columns_of_a_table_stay_in_step():
    table = pd.DataFrame({"name": [2, 0, 1], "area": ["A", "B", "C"]})
    assert sp.Recording.from_signals(SAMPLES, 100, table.name, table.area).areas == ["A", "B", "C"]


@pytest.mark.parametrize(
    ("data", "names", "areas"),
    [
        (pd.DataFrame(SAMPLES, columns=NAMES), NAMES[::-1], None),
        (SAMPLES, set(NAMES), None),
        (SAMPLES, NAMES, {"A", "B", "C"}),
        (SAMPLES, NAMES, {"y1": "A", "y2": "B", "y3": "C"}),
        (SAMPLES, [4, 5, 6], pd.Series({6: "C", 5: "B", 4: "A"})),
    ],
)
def test_labels_of_unclear_order_are_refused(data, names, areas):
    with pytest.raises(sp.InputError):
        sp.Recording.from_signals(data, 100, names, areas)


def test_nwb_names_that_are_numbers_count_and_row_ids_do_not(tmp_path, rng):
    content = pynwb.NWBFile("simulated", "id", datetime(2020, 1, 1, tzinfo=UTC))
    content.add_unit_column("unit_name", "the sorter's number")
    for name, train in zip("10", trains(rng), strict=True):
        content.add_unit(spike_times=train, unit_name=name)
    with pynwb.NWBHDF5IO(tmp_path / "a.nwb", "w") as io:
        io.write(content)
    table = write_rows(tmp_path / "t.tsv", [("name", "Region"), (0, "second"), (1, "first")])
    assert sp.read(tmp_path / "a.nwb", channels=table).areas == ["first", "second"]


def test_each_struct_of_a_mat_file_keeps_its_own_names_and_rate(tmp_path):
    def struct(order, fs):
        return {"data": SAMPLES[:, order], "fs": fs, "info": {"labels": np.array(NAMES, object)[order]}}

    scipy.io.savemat(tmp_path / "a.mat", {"pre": struct([0, 1, 2], 100), "post": struct([2, 1, 0], 200)})
    for series, seconds in (("pre", 30), ("post", 15)):
        recording = sp.read(tmp_path / "a.mat", series=series)
        assert edges_of(recording) == {("x3", "x1"), ("x3", "x2")} and recording.intervals[0, 1] == seconds


@pytest.mark.parametrize("samples", [SAMPLES, (SAMPLES * 1000).astype(int)])
def test_a_header_of_channel_numbers_is_joined_by_name(samples, tmp_path):
    pd.DataFrame(samples, columns=[12, 7, 30]).to_csv(tmp_path / "a.csv", index=False)
    table = write_rows(tmp_path / "t.tsv", [("name", "area"), (30, "C"), (7, "B"), (12, "A")])
    assert sp.read(tmp_path / "a.csv", fs=100, channels=table).areas == ["A", "B", "C"]


@pytest.mark.parametrize("listed", [("02", "01", "03"), (2, 1, 9)])
def test_header_numbers_are_matched_as_numbers(listed, tmp_path):
    pd.DataFrame(SAMPLES, columns=["01", "02", "03"]).to_csv(tmp_path / "a.csv", index=False)
    table = write_rows(tmp_path / "t.tsv", [("name", "area"), *zip(listed, "BAC", strict=True)])
    assert sp.read(tmp_path / "a.csv", fs=100, channels=table).areas[:2] == ["A", "B"]


def test_a_struct_borrows_nothing_from_another_recording(tmp_path):
    raw = {"data": SAMPLES, "names": np.array(NAMES, object), "fs": 50}
    scipy.io.savemat(tmp_path / "a.mat", {"raw": raw, "clean": {"signal": SAMPLES[:, ::-1]}})
    assert sp.read(tmp_path / "a.mat", series="clean", fs=100).names[0] == "channel1"


def test_auxiliary_channels_do_not_outvote_the_eeg(tmp_path, rng):
    rates = {"Fpz": 100, "Oz": 100, "Resp": 1, "Temp rectal": 1, "Event marker": 1}
    signals = [edfio.EdfSignal(rng.standard_normal(30 * rate), rate, label=name) for name, rate in rates.items()]
    edfio.Edf(signals).write(tmp_path / "a.edf")
    assert sp.read(tmp_path / "a.edf").names == ["Fpz", "Oz"]


def test_a_row_of_units_is_not_the_header(tmp_path):
    rows = [("time", *NAMES), ("ms", "uV", "uV", "[mV]"), *np.column_stack([np.arange(3000) * 10, SAMPLES])]
    spectrum = sp.cross_spectrum(sp.read(write_rows(tmp_path / "a.csv", rows, ",")))
    assert spectrum.row.values.tolist() == NAMES
    np.testing.assert_allclose(spectrum.csd, spectrum_of(SAMPLES).csd, atol=1e-9)


def test_columns_that_would_be_ignored_are_refused(tmp_path):
    np.save(tmp_path / "a.npy", SAMPLES)
    table = write_rows(tmp_path / "t.tsv", [("name", "exclude"), *zip(NAMES, "nny", strict=True)])
    with pytest.raises(sp.InputError, match=r"t\.tsv.*'exclude' would be ignored"):
        sp.read(tmp_path / "a.npy", fs=100, channels=table)
    write_rows(table, [("name", "status"), *zip(NAMES, ("good", "bad", "n/a"), strict=True)])
    assert sp.read(tmp_path / "a.npy", fs=100, channels=table).names == ["x1", "x3"]


def test_probes_may_number_their_units_alike(rng):
    probes = [pynapple.TsGroup(dict(enumerate(map(pynapple.Ts, trains(rng))))) for _ in range(2)]
    both = sp.Recording.combine(*map(sp.Recording.from_pynapple, probes, ("CA1", "V1")))
    assert both.names[1:3] == ["part1/unit1", "part2/unit0"] and both.areas == ["CA1", "CA1", "V1", "V1"]


@pytest.mark.parametrize("rate", [50, 200])
def test_an_edf_channel_at_another_rate_is_dropped(rate, tmp_path, rng):
    signals = [edfio.EdfSignal(column, 100, label=name) for column, name in zip(SAMPLES.T, NAMES, strict=True)]
    edfio.Edf([edfio.EdfSignal(rng.standard_normal(30 * rate), rate, label="odd"), *signals]).write(tmp_path / "a.edf")
    recording = sp.read(tmp_path / "a.edf")
    assert recording.names == NAMES and "Dropped odd" in str(recording.notes[0])
    assert sp.cross_spectrum(recording).frequency[-1] == 50
    loaded = sp.Recording.from_mne(mne.io.read_raw(tmp_path / "a.edf", preload=True, verbose="error"))
    assert loaded.names == (NAMES if rate < 100 else ["odd"])


@pytest.mark.parametrize("argument", [{"channels": NAMES}, {"start": "10"}, {"series": 0}])
def test_arguments_of_the_wrong_type_are_refused(argument):
    with pytest.raises(sp.InputError, match=f"{next(iter(argument))} is of type"):
        sp.read("a.npy", **argument)
