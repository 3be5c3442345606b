"""Shifts and clocks as acquisition software states them. The samples are simulated; headers from `data` are real."""

import json
import os
import pickle

import numcodecs
import numpy as np
import pytest
from hdmf_zarr import NWBZarrIO

import spider_core as sp
from spider_core.io.formats import source_files
from spider_core.pipeline.check import check_session
from spider_core.pipeline.sources import Source
from spider_core.settings import SpectrumSettings
from tests.helpers import arrows_in, codes_of, noise, write_rows
from tests.io.readers.test_areas_and_marks import with_electrodes, with_field, with_units, write_phy, written
from tests.io.readers.test_matlab_structs import NEUROPIL, write_plane
from tests.io.readers.test_raw_recordings import COUNTS, samples_of, write_spikeglx

LF_TURN, AP_TURN, NP2_TURN = 1 / 12 / 2500, 1 / 13 / 30_000, 1 / 16 / 30_000


def timing_of(recording):
    """The last channel's undone shift and its doubt."""
    own = recording.timing.get(recording.names[-1])
    return (own.late, own.doubt) if own else (0, 0)


@pytest.mark.parametrize(
    ("meta", "late", "doubt"),
    [
        ({}, 11 * LF_TURN, 0),
        ({"imSampRate": 1250}, 11 * LF_TURN, 0),
        ({"imDatPrb_pn": "NP2010"}, 11 * NP2_TURN, 0),
        ({"catGTCmdline0": "<CatGT -dir=/a -g=0 -lf>"}, 0, 0),
        ({"catGTCmdline0": "<CatGT -dir=/a -lf -no_tshift>"}, 11 * LF_TURN, 0),
        ({"catGTCmdline": "<CatGT -dir=/a -lf -tshift>"}, 0, 0),
        ({"catGTCmdline": "<CatGT -dir=/a -lf>"}, 0, 11 * LF_TURN),
        ({"catGTCmdline0": "<CatGT -supercat={a,b}{a,c} -lf>"}, 0, 11 * LF_TURN),
    ],
)
def test_spikeglx_states_its_shifts(meta, late, doubt, tmp_path):
    path = write_spikeglx(tmp_path, channels=(0, 1, 22), **meta)
    assert timing_of(sp.read(path)) == pytest.approx((late, doubt))
    path.with_suffix(".meta").write_text(path.with_suffix(".meta").read_text().replace("~", ""))
    assert timing_of(sp.read(path)) == pytest.approx((late, doubt))


@pytest.mark.parametrize(("name", "doubt"), [("catgt.meta", 0), ("sample3B_catgt.ap.meta", 11 * AP_TURN)])
def test_real_catgt_headers(name, doubt, data, tmp_path, rng):
    lines = (data / "vendor-files/spikeglx" / name).read_text().splitlines()
    (tmp_path / "a.ap.meta").write_text("\n".join(line for line in lines if not line.startswith("fileSize")))
    rng.integers(-99, 99, (100, 385), "<i2").tofile(tmp_path / "a.ap.bin")
    recording = sp.read(tmp_path / "a.ap.bin")
    assert timing_of(recording) == pytest.approx((0, doubt)) and len(recording.names) == 383


def test_a_gap_that_catgt_filled_is_missing(tmp_path):
    counts = COUNTS.copy()
    counts[1000:1500] = np.linspace(counts[1000], counts[1499], 500)
    missing = np.isnan(samples_of(sp.read(write_spikeglx(tmp_path, counts, catGTCmdline0="<CatGT -lf>")))[:, 0])
    assert np.flatnonzero(missing).tolist() == list(range(1000, 1500))


def test_check_says_what_was_done(tmp_path):
    found = check_session("a", [Source(str(write_spikeglx(tmp_path, channels=(0, 1, 22))))], SpectrumSettings())
    assert found.timing == ["Undid shifts of up to 0.367 ms by the probe's multiplexer."]


@pytest.mark.parametrize(
    ("rate", "column", "late", "is_certain"),
    [
        (2500.0, {"adc_sample_order": [0, 11]}, 11 * LF_TURN, True),
        (30000.0, {"adc_sample_order": [0, 11]}, 11 * AP_TURN, True),
        (2500.0, {"adc_sample_order": [0, 15]}, 15 * NP2_TURN, False),
        (2500.0, {"inter_sample_shift": [0.0, 11 / 12]}, 11 * LF_TURN, True),
        (1250.0, {"inter_sample_shift": [0.0, 11 / 12]}, 11 * LF_TURN, False),
        (1250.0, {"inter_sample_shift": [0.0, 15 / 16]}, 15 * NP2_TURN, False),
    ],
)
def test_nwb_counts_shifts_in_samples_of_the_acquisition(rate, column, late, is_certain, tmp_path):
    content = with_field(with_electrodes(["A", "B"], **column), COUNTS[:, :2], rate)
    assert timing_of(sp.read(written(content, tmp_path / "a.nwb"))) == pytest.approx((late, 0 if is_certain else late))


@pytest.mark.parametrize(("delay", "arrows"), [(0.9, []), (-0.9, []), (10, ["LF0>LF1"]), (-10, ["LF1>LF0"])])
def test_an_unknown_shift_leaves_only_a_lead_that_it_cannot_explain(delay, arrows, tmp_path, rng):
    turns = np.exp(-2j * np.pi * np.outer(np.fft.rfftfreq(50_000), [0, delay]))
    samples = np.fft.irfft(np.fft.rfft(noise(rng, 50_000, 1, 0.9), axis=0) * turns, axis=0) + noise(rng, 50_000, 2, 0)
    spectrum = sp.cross_spectrum(sp.read(write_spikeglx(tmp_path, 100 * samples, (0, 1), imDatPrb_pn="new")), 0.5)
    assert arrows_in(spectrum) == arrows and "multiplexer" in codes_of(spectrum)
    assert arrows_in(spectrum.drop_vars("no_arrow"))


def write_streams(home, streams, version="0.6.7"):
    """Each stream is (folder, rate, channel names, first sample's number, its synchronised time, true rate)."""
    listed = []
    for name, rate, channels, first, time, true_rate in streams:
        (folder := home / "continuous" / name).mkdir(parents=True)
        count = round(2 * rate)
        np.ones((count, len(channels)), "<i2").tofile(folder / "continuous.dat")
        numbers, seconds = (
            ("timestamps", "synchronized_timestamps") if version < "0.6" else ("sample_numbers", "timestamps")
        )
        np.save(folder / f"{numbers}.npy", first + np.arange(count))
        steps = (true_rate != rate) * 3 / 30_000 * (-1) ** (np.arange(count) // (count // 40))
        np.save(folder / f"{seconds}.npy", time + np.arange(count) / true_rate + steps)
        listed.append(
            {"folder_name": name, "sample_rate": rate, "channels": [{"channel_name": own} for own in channels]}
        )
    (home / "structure.oebin").write_text(json.dumps({"GUI version": version, "continuous": listed}))
    return home


@pytest.mark.parametrize(("version", "name"), [("0.6.7", "LFP24"), ("1.0.1", "LFP23")])
def test_open_ephys_names_give_the_turns(version, name, tmp_path):
    write_streams(tmp_path, [("OneBox-100.ProbeA-LFP", 2500.0, ["LFP25", name], 0, 0, 2500.0)], version)
    assert timing_of(sp.read(tmp_path)) == pytest.approx((11 * LF_TURN, 0))


@pytest.mark.parametrize("name", ["onebox", "pxi-multishank"])
def test_real_open_ephys_headers(name, data, tmp_path):
    (tmp_path / "structure.oebin").symlink_to(data / f"vendor-files/open-ephys/{name}.oebin")
    for stream in json.loads((tmp_path / "structure.oebin").read_text())["continuous"]:
        (folder := tmp_path / "continuous" / stream["folder_name"]).mkdir(parents=True)
        np.ones((10, stream["num_channels"]), "<i2").tofile(folder / "continuous.dat")
    recording = sp.read(tmp_path)
    assert len(recording.names) == 384 and timing_of(recording) == (0, 1 / 30_000)


@pytest.mark.parametrize(
    ("version", "names"),
    [("0.6.7", ["ProbeA-AP", "ProbeA-LFP", "ProbeB-AP", "ProbeB-LFP"]), ("0.5.5", ["0", "1", "2", "3"])],
)
def test_a_sorting_and_all_streams_of_open_ephys_share_one_time(version, names, tmp_path):
    folders = [f"Neuropix-PXI-100.{name}" for name in names]
    streams = [
        (folders[0], 30000.0, ["AP1"], 300_000, 10, 30000.0),
        (folders[1], 2500.0, ["LFP1"], 25_010, 10.004, 2500.0),
        (folders[2], 30000.0, ["AP1"], 7, 10.02, 30003.0),
        (folders[3], 2500.0, ["LFP1"], 1, 10.02, 2500.25),
    ]
    write_streams(tmp_path / "raw", streams, version)
    starts = [sp.read(tmp_path / "raw/continuous" / own / "continuous.dat").intervals for own in folders]
    np.testing.assert_allclose([own[0, 0] for own in starts], [0, 0.004, 0.02, 0.02], atol=2e-5)
    assert [len(own) for own in starts] == [1] * 4
    sorting = write_phy(tmp_path / "sorted", [np.linspace(0.1, 1.9, 10)])
    binary = f"D:/elsewhere/raw/continuous/{folders[2]}/continuous.dat"
    (sorting / "params.py").write_text(f"sample_rate = 30000.\ndat_path = r'{binary}'")
    spikes = sp.read(sorting)
    assert spikes.groups[0].times[0][-1] == pytest.approx(0.02 + 1.9 / 1.0001, abs=6e-5)
    both = sp.Recording.combine(spikes, sp.read(tmp_path / "raw/continuous" / folders[1] / "continuous.dat"))
    assert "separate_clocks" not in [note.code for note in both.notes]
    assert tmp_path / "raw/structure.oebin" in source_files(sorting)


def test_a_sorting_takes_the_measured_rate_of_its_probes_field(tmp_path):
    field = sp.read(write_spikeglx(tmp_path / "raw", imSampRate=2500.05))
    spikes = sp.read(write_phy(tmp_path / "sorted/imec0"))
    both = sp.Recording.combine(field, spikes)
    np.testing.assert_allclose(both.groups[1].times[0], spikes.groups[0].times[0] / 1.00002, rtol=1e-12)


def test_strips_of_a_mesoscope_take_turns_too(tmp_path):
    for plane in range(4):
        write_plane(tmp_path / f"plane{plane}", 0.7 * NEUROPIL, fs=10.0, nplanes=2, nrois=2)
    assert timing_of(sp.read(tmp_path))[0] == pytest.approx(0.075)


def test_nwb_as_zarr(tmp_path):
    def content():
        file = with_field(with_units(with_electrodes(["A", "B", "C"]), location=list("AABB")), COUNTS)
        file.add_trial(1.0, 2.0, tags=["left"])
        return file

    with NWBZarrIO(str(path := tmp_path / "a.nwb.zarr"), mode="w") as io:
        io.write(content())
    for series in ("units", "lfp"):
        ours, theirs = (sp.read(own, series=series) for own in (path, written(content(), tmp_path / "a.nwb")))
        assert (ours.names, ours.areas) == (theirs.names, theirs.areas) and len(ours.event_tables["trials"]) == 1
        np.testing.assert_array_equal(sp.cross_spectrum(ours).csd, sp.cross_spectrum(theirs).csd)
    assert set(source_files(path)) == {file for file in path.rglob("*") if file.is_file()}

    class Trap:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "sprung"),)

    column = path / "general/extracellular_ephys/electrodes/group"
    about = json.loads((column / ".zarray").read_text())
    assert about["filters"][0]["id"] == "pickle"
    chunk = pickle.dumps(Trap())
    if about["compressor"]:
        chunk = numcodecs.get_codec(about["compressor"]).encode(chunk)
    (column / "0").write_bytes(chunk)
    with pytest.raises(sp.InputError, match="pickled"):
        sp.read(path, series="lfp")
    assert not (tmp_path / "sprung").exists()


def test_nwb_in_bids_follows_its_sidecars(tmp_path):
    (folder := tmp_path / "sub-01/ieeg").mkdir(parents=True)
    (tmp_path / "dataset_description.json").write_text("{}")
    written(with_field(with_electrodes(["unknown"] * 3), COUNTS), folder / "sub-01_task-rest_ieeg.nwb")
    rows = [("name", "type", "status"), ("G1", "ECOG", "good"), ("G2", "ECOG", "bad"), ("heart", "ECG", "good")]
    write_rows(folder / "sub-01_task-rest_channels.tsv", rows)
    write_rows(folder / "sub-01_electrodes.tsv", [("name", "x", "y", "z", "area"), ("G1", 1, 2, 3, "insula")])
    write_rows(folder / "sub-01_task-rest_events.tsv", [("onset", "duration", "trial_type"), (2, 3, "BAD_move")])
    (tmp_path / "task-rest_ieeg.json").write_text('{"PowerLineFrequency": 50}')
    recording = sp.read(tmp_path)
    assert (recording.names, recording.areas, recording.line_frequency) == (["G1"], ["insula"], 50)
    assert recording.intervals[:, 0].tolist() == [0, 5]
