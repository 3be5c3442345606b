"""Files as clinics write them. All are simulated, except where a test takes `data`."""

import datetime
import json
import struct
import tracemalloc

import edfio
import mne
import numpy as np
import pybv
import pytest
from neo.rawio.neuralynxrawio.neuralynxrawio import NeuralynxRawIO
from scipy.signal import butter, lfilter

import spider_core as sp
from spider_core.io.formats import source_files
from spider_core.io.readers.stated_filters import from_text
from spider_core.pipeline.draft import draft_study
from spider_core.pipeline.session_table import read_session_table
from spider_core.recording.stated_timing import Filters
from tests.helpers import arrows_in, codes_of, noise, write_rows
from tests.io.readers.test_raw_recordings import samples_of


def write_edf(path, samples, names, fs=100, filters=None, **header):
    stated = filters or [""] * len(names)
    columns = zip(samples.T, names, stated, strict=True)
    signals = [edfio.EdfSignal(own.copy(), fs, label=name, prefiltering=text) for own, name, text in columns]
    edfio.Edf(signals, **header).write(path)
    return path


def write_paused(path, counts, clock, notes):
    """Channels A and B at 100 Hz, in records of 1 s that start at `clock`."""
    width, kind = (3, "BDF") if path.suffix == ".bdf" else (2, "EDF")
    fields = [("", 160), ("01.01.20", 8), ("00.00.00", 8), (1024, 8), (f"{kind}+D", 44), (len(clock), 8), (1, 8)]
    fields += [(3, 4), ("A", 16), ("B", 16), (f"{kind} Annotations", 16), ("", 240), ("uV", 8), ("uV", 8), ("", 8)]
    fields += [(end, 8) for end in ([-32768] * 3 + [32767] * 3) * 2]
    fields += [("", 240), (100, 8), (100, 8), (30, 8), ("", 96)]
    content = (b"\xffBIOSEMI" if width == 3 else b"0       ") + "".join(f"{a:<{n}}" for a, n in fields).encode()
    for start, record in zip(clock, np.split(counts.astype("<i4"), len(clock)), strict=True):
        text = f"+{start}\x14\x14\0"
        text += "".join(f"+{at}\x15{length}\x14{word}\x14\0" for at, length, word in notes if at == start)
        content += record.T.copy().view("u1").reshape(-1, 4)[:, :width].tobytes()
        content += text.encode("latin-1").ljust(30 * width, b"\0")
    path.write_bytes(content)
    return path


@pytest.mark.parametrize("name", ["night.edf", "night.bdf"])
def test_events_of_a_paused_file_lie_on_their_own_samples(name, tmp_path):
    counts = np.arange(6000).reshape(-1, 2)
    notes = [(105.5, 10, "éveil"), (110.5, 1, "BAD_move")]
    path = write_paused(tmp_path / name, counts, np.r_[0:10, 100:120] + 0.5, notes)
    whole = sp.read(path)
    assert whole.intervals.tolist() == [[0, 10], [100, 120]] and "paused" in [note.code for note in whole.notes]
    assert np.flatnonzero(np.isnan(samples_of(whole)[:, 0])).tolist() == list(range(2000, 2100))
    assert sp.read(path, events="annotations", where="éveil").intervals.tolist() == [[105, 115]]


def test_a_paused_file_in_bids_takes_its_events_from_the_sidecar(tmp_path):
    path = write_bids(tmp_path, "AB", np.eye(100, 2), "ACPC", [("name", "x", "y", "z"), ("A", 1, 2, 3)])
    write_paused(path, np.arange(6000).reshape(-1, 2), np.r_[0:10, 100:120], [])
    rows = [("onset", "duration", "trial_type"), (105, 10, "sleep"), (110, 1, "BAD_move")]
    write_rows(path.with_name("sub-a_task-rest_events.tsv"), rows)
    recording = sp.read(path, events="events", where="sleep")
    assert recording.intervals.tolist() == [[105, 115]] and np.isnan(samples_of(recording)[2000:2100]).all()


def test_a_hypnogram_in_its_own_file_is_placed_by_its_start(tmp_path, rng):
    day = {"recording": edfio.Recording(startdate=datetime.date(2020, 1, 1))}
    path = write_edf(tmp_path / "n1.edf", rng.normal(size=(30000, 2)), "AB", starttime=datetime.time(22), **day)
    notes = [edfio.EdfAnnotation(30 * i, 30, f"Sleep stage {stage}") for i, stage in enumerate("W22222R2")]
    edfio.Edf([], annotations=notes, starttime=datetime.time(22, 1), **day).write(stages := tmp_path / "stages.edf")
    asleep = sp.read(path, events=stages, where="Sleep stage 2")
    assert asleep.intervals.tolist() == [[90, 240], [270, 300]] and not asleep.in_trials
    with pytest.raises(sp.InputError, match="only annotations"):
        sp.read(stages)
    assert "stages.edf: left out" in draft_study(tmp_path, tmp_path / "study")
    assert list(read_session_table(tmp_path / "study/sessions.tsv").sessions) == ["n1"]


@pytest.mark.parametrize(
    ("text", "filters"),
    [
        ("HP:0.1Hz LP:70Hz N:50Hz", Filters(0.1, 70, "notch 50")),
        ("HP:0,10 Hz; LP: 70.0 Hz", Filters(0.1, 70)),
        ("HP:DC LP:1kHz Notch:Off", Filters(0, 1000)),
        ("LFF=0.5 HFF=35", Filters(0.5, 35)),
        ("0.3-300 Hz", Filters(0.3, 300)),
    ],
)
def test_spellings_of_filters(text, filters):
    assert from_text(text) == filters


@pytest.mark.parametrize(("delay", "arrows"), [(0, []), (25, ["B>A"])])
def test_unequal_filters_leave_only_a_lead_that_they_cannot_explain(delay, arrows, tmp_path, rng):
    shared = noise(rng, 40000, 1, 0.9)[:, 0]
    samples = np.column_stack([np.roll(shared, delay), shared]) + 0.7 * noise(rng, 40000, 2, 0.9)
    filtered = [lfilter(*butter(2, edge, fs=500), own) for own, edge in zip(samples.T, (200, 70), strict=True)]
    path = write_edf(tmp_path / "a.edf", np.transpose(filtered), "AB", 500, ["LP:200Hz", "LP:70Hz"])
    spectrum = sp.cross_spectrum(sp.read(path), max_frequency=50)
    assert arrows_in(spectrum) == arrows and "unequal_filters" in codes_of(spectrum)


def test_brainvision_renamed_and_with_its_filters(tmp_path, rng):
    samples = 1e-5 * rng.normal(size=(2, 1000))
    pybv.write_brainvision(data=samples, sfreq=100, ch_names=["A", "B"], fname_base="x17", folder_out=tmp_path)
    for file in list(tmp_path.iterdir()):
        file.rename(file.with_stem("new"))
    with (tmp_path / "new.vhdr").open("a", encoding="utf-8") as header:
        header.write("\n#  Name  Phys. Chn.  Resolution / Unit  Low Cutoff [s]  High Cutoff [Hz]  Notch [Hz]\n")
        header.write("1  A  1  0.1 µV  10  250  Off\n2  B  2  0.1 µV  10  70  Off\n")
    recording = sp.read(tmp_path / "new.vhdr")
    np.testing.assert_allclose(samples_of(recording), samples.T, rtol=1e-5)
    assert recording.timing["B"].filters == {Filters(0.01592, 70)} and len(source_files(tmp_path / "new.vhdr")) == 3


def test_what_only_stands_in_for_a_file_is_named(tmp_path):
    (tmp_path / "link.edf").symlink_to(".git/annex/objects/xx/MD5E-s1--0.edf")
    (tmp_path / "stub.edf").write_text("version https://git-lfs.example/spec/v1\n")
    (tmp_path / "._a.edf").write_bytes(bytes(4096))
    for name, cause in (("link.edf", "not fetched"), ("stub.edf", "not fetched"), ("._a.edf", "macOS")):
        with pytest.raises(sp.InputError, match=cause):
            sp.read(tmp_path / name)


def test_no_window_holds_a_pause_of_blackrock(tmp_path):
    content = b"NEURALCD\2\3" + struct.pack("<I16s256sII8HI", 446, b"", b"", 15, 30000, 2020, 1, 3, 1, 0, 0, 0, 0, 2)
    for i, name in enumerate((b"A1", b"B1"), 1):
        content += struct.pack("<2sH16sBB4h16s", b"CC", i, name, 1, i, -32764, 32764, -8191, 8191, b"uV")
        content += struct.pack("<IIHIIH", 300, 1, 1, 500000, 4, 1)
    for start in (3, 10):
        content += struct.pack("<BII", 1, 30000 * start, 4000) + np.ones((4000, 2), "<i2").tobytes()
    (tmp_path / "day.ns3").write_bytes(content)
    (tmp_path / "day.ns5").write_bytes(content)
    recording = sp.read(tmp_path / "day.ns5")
    np.testing.assert_allclose(recording.intervals, [[0, 2], [7, 9]], atol=1e-3)
    assert all(recording.groups[0].read(*own).all() for own in np.rint(2000 * recording.intervals).astype(int))
    assert "1 session" in draft_study(tmp_path, tmp_path / "study")


@pytest.mark.parametrize(
    "name", ["blackrock/test_BRSMPGRP_raw.ns3", "nihon-kohden/MB0400FU.EEG", "nihon-kohden/MB0400FU.EDF"]
)
def test_real_files_hold_the_values_that_mne_reads(name, data):
    path = data / "vendor-files" / name
    raw = mne.io.read_raw(path, verbose="error")
    recording = sp.read(path)
    (signals,) = recording.groups
    assert signals.fs == raw.info["sfreq"]
    for start, stop in recording.intervals:
        run = signals.run_starts.searchsorted(start, "right") - 1
        first = signals.run_edges[run] + round((start - signals.run_starts[run]) * signals.fs)
        count, place = round((stop - start) * signals.fs), round(start * signals.fs)
        ours = signals.read(first, first + count)[:, signals.columns]
        np.testing.assert_allclose(ours, raw.get_data(recording.names, place, place + count).T, rtol=1e-6)
    assert len(recording.intervals) == 1 + list(raw.annotations.description).count("BAD_ACQ_SKIP")


def test_real_neuralynx_files_hold_the_values_and_gaps_that_neo_reads(data):
    reader = NeuralynxRawIO(data / "vendor-files/neuralynx", gap_tolerance_ms=0.25)
    reader.parse_header()
    segments = range(reader.segment_count(0))
    counts = np.concatenate([reader.get_analogsignal_chunk(0, i, stream_index=0) for i in segments])
    recording = sp.read(data / "vendor-files/neuralynx")
    microvolts = reader.rescale_signal_raw_to_float(counts, "float64", stream_index=0)
    np.testing.assert_allclose(1e6 * samples_of(recording), microvolts, rtol=1e-6)
    spans = [(reader.segment_t_start(0, i), reader.segment_t_stop(0, i)) for i in segments]
    np.testing.assert_allclose(recording.intervals, spans, atol=1e-5)
    assert recording.names == ["LAHC1", "LAHC2"] and len(spans) == 4


def test_egi_and_persyst_are_read_and_found(tmp_path, rng):
    samples = rng.integers(-99, 99, (1000, 2))
    header = struct.pack(">i6hi5hih", 2, 2020, 1, 1, 0, 0, 0, 0, 100, 2, 1, 0, 0, len(samples), 0)
    (tmp_path / "egi.raw").write_bytes(header + samples.astype(">i2").tobytes())
    samples.astype("<i2").tofile(tmp_path / "persyst.dat")
    (tmp_path / "persyst.lay").write_text(
        "[FileInfo]\nFile=persyst.dat\nFileType=Interleaved\nSamplingRate=100\nHeaderLength=0\nCalibration=1\n"
        "WaveformCount=2\nDataType=0\n[Patient]\nSex=m\nHand=r\nBirthDate=01/01/90\nTestDate=01/01/2020\n"
        "TestTime=10:00:00\n[ChannelMap]\nA=1\nB=2\n[SampleTimes]\n0=36000\n200=36002\n400=36100.5\n"
    )
    assert "2 session" in draft_study(tmp_path, tmp_path / "study")
    for name in ("egi.raw", "persyst.lay"):
        np.testing.assert_allclose(1e6 * samples_of(recording := sp.read(tmp_path / name)), samples, rtol=1e-6)
    assert recording.intervals.tolist() == [[0, 4], [4, 10]]


def test_init_finds_the_real_files(data, tmp_path):
    said = draft_study(data / "vendor-files", tmp_path)
    found = {
        rows[0].path.rpartition("/")[2] for rows in read_session_table(tmp_path / "sessions.tsv").sessions.values()
    }
    assert found == {"test_BRSMPGRP_raw.ns3", "MB0400FU.EEG", "MB0400FU.EDF", "neuralynx"} and "2 formats" in said


def test_a_longer_neuralynx_recording_takes_no_more_memory(data, tmp_path, rng):
    header, peaks = (data / "vendor-files/neuralynx/LAHC1_3_gaps.ncs").read_bytes()[: 2**14], []
    for count in (100, 2100, 8400):
        records = np.zeros(count, NeuralynxRawIO._ncs_dtype)
        records["timestamp"], records["nb_valid"] = 256_000 * np.arange(count), 512
        records["samples"] = rng.integers(-99, 99, (count, 512))
        (tmp_path / "a.ncs").write_bytes(header + records.tobytes())
        tracemalloc.start()
        sp.cross_spectrum(sp.read(tmp_path), max_frequency=10, n_folds=1, keep_artefacts=True)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] - peaks[1] < records.nbytes / 2


def write_bids(root, names, samples, space, electrodes, subject="a"):
    (folder := root / f"sub-{subject}/ieeg").mkdir(parents=True)
    (root / "dataset_description.json").write_text(json.dumps({"Name": "test", "BIDSVersion": "1.9.0"}))
    write_rows(folder / f"sub-{subject}_space-{space}_electrodes.tsv", electrodes)
    about = {"iEEGCoordinateSystem": space, "iEEGCoordinateUnits": "mm"}
    (folder / f"sub-{subject}_space-{space}_coordsystem.json").write_text(json.dumps(about))
    return write_edf(folder / f"sub-{subject}_task-rest_ieeg.edf", samples, names)


def test_stored_pairs_have_the_area_and_the_place_of_their_contacts(tmp_path, rng):
    areas = ["amygdala"] * 3 + ["insula"] * 2 + ["Left-Cerebral-White-Matter"] * 2
    rows = [("name", "x", "y", "z", "area"), *((f"LA{i}", -4 * i, 0, 0, area) for i, area in enumerate(areas, 1))]
    names = [f"EEG LA{i:02}-{i + 1:02}" for i in range(1, 7)]
    spectrum = sp.cross_spectrum(sp.read(write_bids(tmp_path, names, -np.diff(noise(rng, 2000, 7)), "ACPC", rows)))
    assert spectrum.row.values.tolist() == ["amygdala", "insula"] and spectrum.n_channels.values.tolist() == [2, 1]
    assert spectrum.position.values[:, 0].tolist() == [-8, -18] and spectrum.position.space == "ACPC"


def test_a_faulty_table_of_electrodes_is_named(tmp_path, rng):
    path = write_bids(tmp_path, "AB", noise(rng, 100, 2), "ACPC", [("name", "x", "y", "z"), ("A", "about 1", 2, 3)])
    with pytest.raises(sp.InputError, match=r"electrodes\.tsv"):
        sp.read(path)


def test_the_atlas_labels_only_positions_in_a_template(tmp_path, rng):
    rows = [("name", "x", "y", "z", "Destrieux_label"), ("1", -26, -20, -14, "a"), ("2", 40, -10, 55, "b")]
    rows += [("3", "n/a", "n/a", "n/a", "c")]

    def read(space):
        return sp.read(write_bids(tmp_path / space, "123", noise(rng, 1000, 3), space, rows))

    assert "destrieux_label may hold areas" in str(read("MNI152Lin").notes[0])
    spectrum = sp.cross_spectrum(read("IXI549Space"), atlas="aal")
    assert spectrum.row.values.tolist() == ["Hippocampus_L", "Precentral_R"] and "no_areas" not in codes_of(spectrum)
    with pytest.raises(sp.InputError, match="space ScanRAS"):
        sp.cross_spectrum(read("ScanRAS"), atlas="aal")
    assert read("CTF").positions[0].tolist() == [20, -26, -14]


def test_one_channel_table_serves_a_cohort(tmp_path, rng):
    rows = [("name", "subject", "area", "lobe"), ("A1", "p1", "insula", "x"), ("A2", "p1", "cuneus", "x")]
    rows += [("A1", "p10", "amygdala", "x"), ("A2", "p10", "putamen", "x"), ("B1", "p10", "putamen", "x")]
    table = write_rows(tmp_path / "channels.tsv", rows)
    first, other = (write_edf(tmp_path / name, noise(rng, 300, 2), ["A1", "A2"]) for name in ("p10L.edf", "x.edf"))
    by_path = sp.read(first, channels=table)
    assert by_path.areas == ["amygdala", "putamen"] and not by_path.notes
    assert sp.read(other, channels=table, subject="p1").areas == ["insula", "cuneus"]
    for owner in ({}, {"subject": "p2"}):
        with pytest.raises(sp.InputError, match="names repeat for several"):
            sp.read(other, channels=table, **owner)


def test_init_drafts_the_atlas_with_its_own_tables(data, tmp_path):
    draft_study(data / "ieeg-atlas", tmp_path)
    ours, theirs = (read_session_table(own / "sessions.tsv") for own in (tmp_path, data / "ieeg-atlas"))
    assert (ours.subjects, ours.conditions) == (theirs.subjects, theirs.conditions)
    (source,) = ours.sessions["p001L-wake"]
    recording = sp.read(source.path, channels=source.channels)
    assert np.isfinite(recording.positions).all() and not recording.notes
