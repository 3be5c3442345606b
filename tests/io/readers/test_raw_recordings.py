"""Simulated files of SpikeGLX, Open Ephys and NeuroScope, and whom a failure is blamed on."""

import errno
import json
import tracemalloc

import neo.rawio
import numpy as np
import pytest
from neo.rawio.openephysrawio import continuous_dtype

import spider_core as sp
from spider_core.io.formats import source_files
from spider_core.io.readers import arrays
from spider_core.pipeline.jobs.spectrum_job import compute_spectrum
from tests.helpers import driven, write_rows

COUNTS = (driven(4096) * 500).astype("<i2")


def samples_of(recording):
    (signals,) = recording.groups
    return signals.read(0, signals.run_edges[-1])[:, signals.columns]


def as_neo_reads(reader):
    reader.parse_header()
    return reader.rescale_signal_raw_to_float(reader.get_analogsignal_chunk(stream_index=0), stream_index=0)


def write_spikeglx(folder, counts=COUNTS, channels=(0, 1, 24), probe="imec0", **more):
    folder.mkdir(parents=True, exist_ok=True)
    path, n = folder / f"run_g0_t0.{probe}.lf.bin", len(channels)
    np.column_stack([counts, 0 * counts[:, 0]]).astype("<i2").tofile(path)
    meta = {
        "fileName": path.name,
        "fileSizeBytes": path.stat().st_size,
        "firstSample": 0,
        "typeThis": "imec",
        "nSavedChans": n + 1,
        "snsApLfSy": f"0,{n},1",
        "imSampRate": 2500,
        "imAiRangeMax": 0.6,
        "imDatPrb_pn": "PRB_1_4_0480_1",
        "~imroTbl": "(0,384)" + "".join(f"({i} 0 0 500 250 1)" for i in range(384)),
        "~snsChanMap": "(384,384,1)" + "".join(f"(LF{i};{i}:{i})" for i in channels) + "(SY0;768:768)",
    }
    path.with_suffix(".meta").write_text("".join(f"{key}={value}\n" for key, value in (meta | more).items()))
    return path


def write_open_ephys(folder, streams):
    """Each stream has its samples, their numbers, and their times."""
    home, listed = folder / "Record Node 101/experiment1/recording1", []
    for name, (counts, numbers, times) in streams.items():
        (own := home / "continuous" / name).mkdir(parents=True)
        np.column_stack([counts, counts[:, 0]]).tofile(own / "continuous.dat")
        np.save(own / "sample_numbers.npy", numbers)
        np.save(own / "timestamps.npy", times)
        channels = [{"channel_name": own, "bit_volts": 0.195, "units": ""} for own in ("CH1", "CH2", "CH3", "ADC1")]
        listed.append({"folder_name": f"{name}/", "sample_rate": 1000.0, "channels": channels})
    (home / "structure.oebin").write_text(json.dumps({"continuous": listed, "events": []}))
    return own / "continuous.dat"


def write_neuroscope(folder, counts=COUNTS):
    folder.mkdir(exist_ok=True)
    (folder / "rat.xml").write_text(
        "<parameters><acquisitionSystem><nBits>16</nBits><nChannels>3</nChannels><samplingRate>20000</samplingRate>"
        "<voltageRange>20</voltageRange><amplification>1000</amplification></acquisitionSystem><fieldPotentials>"
        "<lfpSamplingRate>1250</lfpSamplingRate></fieldPotentials><anatomicalDescription><channelGroups><group>"
        '<channel skip="0">2</channel><channel skip="1">1</channel><channel skip="0">0</channel></group>'
        "</channelGroups></anatomicalDescription></parameters>"
    )
    counts.tofile(folder / "rat.dat")
    counts.tofile(folder / "rat.lfp")
    return folder / "rat.lfp"


def test_spikeglx(tmp_path):
    path = write_spikeglx(tmp_path / "run_g0/run_g0_imec0")
    for given in (path, path.with_suffix(".meta"), tmp_path / "run_g0"):
        recording = sp.read(given)
        assert recording.names == ["LF0", "LF1", "LF24"] and set(source_files(given)) == set(path.parent.iterdir())
        np.testing.assert_allclose(samples_of(recording), as_neo_reads(neo.rawio.SpikeGLXRawIO(tmp_path)), rtol=1e-6)
    table = write_rows(tmp_path / "t.tsv", [("name", "area"), (24, "B"), ("LF0", "A")])
    assert sp.read(path, channels=table).areas == ["A", None, "B"]
    path.write_bytes(path.read_bytes()[:-800])
    with pytest.raises(sp.InputError, match="truncated"):
        sp.read(path)


def test_the_neuropixels_multiplexer_is_undone_once(tmp_path):
    waves = 10_000 * np.sin(0.7 * (np.arange(500)[:, None] + np.array([0, 11, 5]) / 12))
    samples = samples_of(sp.read(write_spikeglx(tmp_path, waves, (0, 22, 35))))[20:-20]
    assert np.ptp(samples, axis=1).max() < 0.005 * samples.max()
    corrected = write_spikeglx(tmp_path, waves, (0, 22, 35), catGTCmdline0="<CatGT -lf>")
    np.testing.assert_allclose(samples_of(sp.read(corrected)) / (0.6e6 / 512 / 250), waves, atol=1.1)
    assert "multiplexer" in str(sp.read(write_spikeglx(tmp_path, imDatPrb_pn="new")).notes[0])


def test_open_ephys_binary_with_lost_samples(tmp_path):
    numbers = 5000 + np.arange(4096) + 40 * (np.arange(4096) >= 1500)
    path = write_open_ephys(tmp_path, {"Acquisition_Board-100.Rhythm Data": (COUNTS, numbers, numbers / 1000)})
    for given in (path, path.parent, path.parents[2] / "structure.oebin", tmp_path):
        recording = sp.read(given)
        assert recording.names == ["CH1", "CH2", "CH3"] and "lost 0.04 s in 1 place" in str(recording.notes[0])
    np.testing.assert_allclose(recording.intervals, [[0, 1.5], [1.5, 4.096]])
    np.testing.assert_allclose(samples_of(recording), as_neo_reads(neo.rawio.OpenEphysBinaryRawIO(tmp_path)), rtol=1e-6)


def test_open_ephys_probes_take_the_times_of_its_synchronizer(tmp_path):
    numbers = np.arange(4096)
    streams = {
        "ProbeA": (COUNTS, 1000 + numbers, 1 + numbers / 1000),
        "ProbeB": (COUNTS, numbers, 1.25 + numbers / 1000),
    }
    write_open_ephys(tmp_path, streams)
    both = sp.Recording.combine(*(sp.read(tmp_path, series=name) for name in streams))
    assert both.intervals[0] == pytest.approx([0.25, 4.096]) and "clock" not in " ".join(map(str, both.notes))


def test_open_ephys_with_a_file_for_each_channel(tmp_path):
    for name, column in {"CH1": 0, "CH2": 1, "CH10": 2, "AUX1": 0}.items():
        records = np.zeros(4, continuous_dtype)
        records["timestamp"], records["samples"] = 1024 * np.array([3, 4, 5, 9]), COUNTS[:, column].reshape(4, -1)
        header = b"header.sampleRate = 1000;\nheader.bitVolts = 0.5;\n".ljust(1024)
        (tmp_path / f"100_{name}.continuous").write_bytes(header + records.tobytes())
    recording = sp.read(tmp_path)
    assert recording.names == ["CH1", "CH2", "CH10"] and recording.intervals[0, 1] == 3.072
    np.testing.assert_array_equal(recording.groups[0].read(1000, 2100)[:, :3], COUNTS[1000:2100] / 2)


def test_neuroscope_gives_each_file_its_own_rate(tmp_path):
    path = write_neuroscope(tmp_path)
    for given, rate in ((path, 1250), (tmp_path, 1250), (path.with_suffix(".dat"), 20_000)):
        recording = sp.read(given)
        assert recording.groups[0].fs == rate and recording.dropped == {"ch1": "marked to skip"}
    millivolts = as_neo_reads(neo.rawio.NeuroScopeRawIO(path))[:, [0, 2]]
    np.testing.assert_allclose(samples_of(recording), 1000 * millivolts, rtol=1e-6)


@pytest.mark.parametrize("write", [write_spikeglx, write_neuroscope])
def test_a_longer_recording_takes_no_more_memory(write, tmp_path):
    peaks = []
    for repeats in (1, 60, 240):
        path = write(tmp_path, np.tile(COUNTS, (repeats, 1)))
        tracemalloc.start()
        sp.cross_spectrum(sp.read(path), max_frequency=50, n_folds=1)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] - peaks[1] < 180 * COUNTS.nbytes


@pytest.mark.parametrize("name", ["run_g0_t0.imec0.lf.bin", "continuous.dat", "rat.eeg", "rat.lfp"])
def test_bare_samples_are_not_called_damaged(name, tmp_path):
    COUNTS.tofile(tmp_path / name)
    with pytest.raises(sp.InputError, match="bare samples") as refusal:
        sp.read(tmp_path / name, fs=1250)
    assert "damaged" not in str(refusal.value).replace(str(tmp_path), "")


def test_our_bug_and_a_passing_fault_are_not_the_files(tmp_path, monkeypatch):
    np.save(path := tmp_path / "a.npy", COUNTS)
    monkeypatch.setattr(arrays, "from_array", lambda *_: None + 1)
    with pytest.raises(sp.InputError, match=r"TypeError.*a bug in SPIDER"):
        sp.read(path, fs=100)

    def stale(*_):
        raise OSError(errno.ESTALE, "Stale file handle")

    monkeypatch.setattr(arrays, "from_array", stale)
    with pytest.raises(sp.InputError, match="intact; run again"):
        compute_spectrum("a", [{"path": str(path), "fs": 100}], {}, True, str(tmp_path / "a.nc"))
    assert not (tmp_path / "a.nc").exists()
