"""Areas and quality marks wherever each tool keeps them, in simulated files."""

import json
from datetime import UTC, datetime

import numpy as np
import pandas as pd
import pynwb
import pytest
from pynwb.ophys import ImageSegmentation, OpticalChannel, RoiResponseSeries

import spider_core as sp
from spider_core.atlases.allen import as_areas
from spider_core.io.formats import source_files
from tests.helpers import driven, write_rows
from tests.io.readers.test_sortings import spikes, write_alf  # noqa: F401

TRAINS = list(np.sort(np.random.default_rng(0).uniform(0, 20, (4, 100))))


def with_electrodes(locations, first_id=0, session_id=None, **columns):
    content = pynwb.NWBFile("simulated", "id", datetime(2020, 1, 1, tzinfo=UTC), session_id=session_id)
    group = content.create_electrode_group("probe", "", "See electrode locations", content.create_device("probe"))
    for name in columns:
        content.add_electrode_column(name, name)
    for i, location in enumerate(locations):
        content.add_electrode(id=first_id + i, group=group, location=location, **{k: v[i] for k, v in columns.items()})
    return content


def with_units(content, **columns):
    for name in set(columns) - {"electrodes", "waveform_mean", "id"}:
        content.add_unit_column(name, name, table=content.electrodes if name == "max_electrode" else False)
    for i, train in enumerate(TRAINS):
        content.add_unit(spike_times=train, **{name: values[i] for name, values in columns.items()})
    return content


def with_field(content, data, rate=100.0):
    region = content.create_electrode_table_region(list(range(data.shape[1])), "all")
    content.add_acquisition(pynwb.ecephys.ElectricalSeries(name="lfp", data=data, rate=rate, electrodes=region))
    return content


def written(content, path):
    with pynwb.NWBHDF5IO(path, "w") as io:
        io.write(content)
    return path


def write_phy(folder, trains=TRAINS, rate=30_000, **tables):
    folder.mkdir(parents=True, exist_ok=True)
    times, owners = np.concatenate(trains), np.repeat(range(len(trains)), [len(train) for train in trains])
    np.save(folder / "spike_times.npy", np.rint(np.sort(times) * rate).astype(int))
    np.save(folder / "spike_clusters.npy", owners[np.argsort(times)])
    (folder / "params.py").write_text("sample_rate = 30000.\n")
    for column, values in tables.items():
        write_rows(folder / f"cluster_{column}.tsv", [("cluster_id", column), *enumerate(values)])
    return folder


def test_allen_layout(tmp_path):
    content = with_electrodes(["LGd", "VISp", "VISp"], 850_000_010, valid_data=[True, True, False])
    with_units(content, peak_channel_id=850_000_010 + np.array([1, 0, 0, 2]), quality=["good", "good", "noise", "good"])
    path = written(with_field(content, driven(500)), tmp_path / "a.nwb")
    units = sp.read(path, series="units")
    assert units.areas == ["VISp", "LGd"] and list(units.dropped.values()) == ["on a bad electrode", "labelled noise"]
    assert sp.read(path, series="lfp").areas == ["LGd", "VISp"]


def test_ibl_layout_agrees_with_alf(tmp_path):
    content = with_electrodes(["Primary visual area layer 2/3", "Field CA1", "optic radiation"])
    with_units(
        content, electrodes=[[0], [1], [2], [0]], ibl_quality_score=[1, 1, 1, 2 / 3], kilosort2_label=["mua"] * 4
    )
    recording = sp.read(written(content, tmp_path / "a.nwb"))
    assert recording.areas == ["VISp", "CA1", "root"] and list(recording.dropped) == ["unit3"]


@pytest.mark.parametrize(
    ("labels", "areas"),
    [
        (["VISp5", "DG-mo", "TH", "alv", "grey"], ["VISp", "DG", "TH", "root", "root"]),
        (["V4", "MT", "V3"], None),
        (["Thalamus", "motor cortex", "ca1"], None),
        (["fiber tracts", "my area"], ["root", "my area"]),
    ],
)
def test_only_allen_labels_are_changed(labels, areas):
    assert as_areas(labels) == (areas or labels)


def test_a_unit_on_electrodes_of_several_areas(tmp_path):
    def read(**columns):
        content = with_units(with_electrodes(["A", "A", "B"]), electrodes=[[0, 1, 2]] * 4, **columns)
        return sp.read(written(content, tmp_path / "a.nwb"))

    assert read().areas == ["A"] * 4 and "lie in several areas" in str(read().notes[0])
    peaks = [2, 0, 2, 1]
    for columns in ({"max_electrode": peaks}, {"waveform_mean": [np.tile(0.1 - np.eye(3)[i], (5, 1)) for i in peaks]}):
        recording = read(**columns)
        assert recording.areas == ["B", "A", "B", "A"] and not recording.notes


def test_two_numberings_in_nwb_get_a_warning(tmp_path):
    path = written(with_units(with_electrodes(["A"]), unit_name=["1", "2", "3", "4"]), tmp_path / "a.nwb")
    table = write_rows(tmp_path / "t.tsv", [("name", "area"), *zip("1234", "WXYZ", strict=True)])
    recording = sp.read(path, channels=table)
    assert recording.areas == list("WXYZ") and "differ from its ids" in str(recording.notes[0])
    assert "No areas were found" in str(sp.read(path).notes[0])


def test_rois_take_the_area_of_their_plane(tmp_path):
    content = with_electrodes([])
    plane = content.create_imaging_plane(
        "plane",
        OpticalChannel(name="green", description="", emission_lambda=510.0),
        device=content.devices["probe"],
        description="",
        excitation_lambda=920.0,
        indicator="GCaMP6f",
        location="VISl",
    )
    module = content.create_processing_module("ophys", "")
    rois = module.add(ImageSegmentation()).create_plane_segmentation(description="", imaging_plane=plane, name="rois")
    rois.add_column("valid_roi", "")
    for valid in (True, False, True):
        rois.add_roi(pixel_mask=[(0, 0, 1.0)], valid_roi=valid)
    region = rois.create_roi_table_region("all", region=[0, 1, 2])
    module.add(RoiResponseSeries(name="dff", data=driven(500), rois=region, unit="1", rate=30.0))
    recording = sp.read(written(content, tmp_path / "a.nwb"))
    assert recording.names == ["roi0", "roi2"] and recording.areas == ["VISl"] * 2


def test_a_stated_sample_shift_leaves_no_direction(tmp_path, rng):
    field = np.fft.rfft(rng.standard_normal(40_000)) / (1 - 0.98 * np.exp(-2j * np.pi * np.fft.rfftfreq(40_000)))
    shifts = np.array([0, 11 / 12])
    data = np.fft.irfft(field * np.exp(2j * np.pi * np.outer(shifts, np.fft.rfftfreq(40_000)))).T
    data += rng.standard_normal(data.shape)
    ratios = []
    for columns in ({}, {"inter_sample_shift": shifts}):
        path = written(with_field(with_electrodes(["A", "B"], **columns), data), tmp_path / "a.nwb")
        flow = sp.estimate(sp.cross_spectrum(sp.read(path))).flow
        ratios.append(float(flow.sel(source="B", target="A") / flow.sel(source="A", target="B")))
    assert ratios[0] > 10 and 0.7 < ratios[1] < 1.4


@pytest.mark.parametrize(
    ("tables", "kept", "warning"),
    [
        ({"group": ["good", "", "", "noise"], "KSLabel": ["mua", "good", "mua", "good"]}, [0, 1], "partial"),
        ({"group": ["good", "unsorted", "", ""]}, [0, 1, 2, 3], "partial"),
        ({"group": ["good", "good", "mua", ""]}, [0, 1], "partial"),
        ({"bc_unitType": ["GOOD", "NOISE", "MUA", "GOOD"]}, [0, 2, 3], ""),
        ({"group": ["unsorted"] * 4}, [0, 1, 2, 3], "no quality marks"),
    ],
)
def test_phy_curation(tables, kept, warning, tmp_path):
    write_phy(tmp_path / "sorter_output", brain_region=list("ABCD"), **tables)
    recording = sp.read(tmp_path)
    assert recording.areas == ["ABCD"[i] for i in kept]
    assert warning in str(recording.notes[0]) if warning else not recording.notes


@pytest.mark.parametrize(("listed", "doubtful"), [("1234", False), ("0123", False), ("123", True)])
def test_a_table_is_joined_on_the_numbering_that_it_uses(listed, doubtful, tmp_path):
    write_phy(tmp_path, si_unit_id=[1, 2, 3, 4], KSLabel=["good"] * 4)
    table = write_rows(tmp_path / "t.tsv", [("name", "area"), *zip(listed, "ABCD", strict=False)])
    recording = sp.read(tmp_path, channels=table)
    assert "not on si_unit_id" in str(recording.notes[0]) if doubtful else recording.areas == list("ABCD")


def test_spikeinterface_sortings(tmp_path):
    samples, rows = np.rint(np.concatenate(TRAINS) * 30_000).astype(int), np.repeat(range(4), 100)
    ids = np.array([30, 4, 12, 7])
    (folder := tmp_path / "analyzer/sorting/properties").mkdir(parents=True)
    np.save(folder / "quality.npy", ["good", "noise", "good", "good"])
    np.save(folder / "brain_area.npy", list("ABCD"))
    np.save(
        folder.with_name("spikes.npy"),
        np.rec.fromarrays([samples, rows, 0 * rows], names="sample_index,unit_index,segment_index"),
    )
    about = {"sampling_frequency": 30_000.0, "unit_ids": ids.tolist(), "num_segments": 1}
    folder.with_name("numpysorting_info.json").write_text(json.dumps(about))
    recording = sp.read(tmp_path / "analyzer")
    assert dict(zip(recording.names, recording.areas, strict=True)) == {"unit30": "A", "unit12": "C", "unit7": "D"}
    segment = {"spike_indexes_seg0": samples, "spike_labels_seg0": ids[rows]}
    np.savez(tmp_path / "a.npz", unit_ids=ids, num_segment=[1], sampling_frequency=[30_000.0], **segment)
    for own in (recording, sp.read(tmp_path / "a.npz")):
        np.testing.assert_allclose(own.groups[0].times[own.names.index("unit12")], TRAINS[2], atol=2e-5)


def test_alf_revisions_are_resolved_file_by_file(spikes, tmp_path):  # noqa: F811
    write_alf(probe := tmp_path / "alf/probe00", spikes)
    for revision in ("#2023-01-01#", "#2024-01-01#"):
        (probe / revision).mkdir()
    np.save(probe / "#2023-01-01#/spikes.times.npy", spikes[0] + 1000)
    pd.DataFrame({"label": [0, 1, 0, 1]}).to_parquet(metrics := probe / "#2024-01-01#/clusters.metrics.pqt")
    np.save(probe / "clusters.brainLocationAcronyms_ccf_2017.npy", np.array(["x"] * 4, object))
    latest = sp.read(tmp_path)
    assert latest.areas == ["VISp", "CA1"] and latest.intervals[0, 0] == 1000 and metrics in source_files(tmp_path)
    assert sp.read(tmp_path, series="#2023-01-01#").names == ["unit0", "unit1", "unit2"]
    for file in list(probe.rglob("*.pqt")):
        file.unlink()
    assert len(sp.read(tmp_path).names) == 4 and "no quality marks" in str(sp.read(tmp_path).notes[0])


def test_options_and_columns_without_effect_are_named(tmp_path):
    np.save(tmp_path / "a.npy", driven(500))
    rows = [("name", "x", "y", "z", "gain"), ("a", 1, 2, 3, 9), ("b", "n/a", "", "", 9), ("c", -4.5, 5, 6, 9)]
    recording = sp.read(tmp_path / "a.npy", fs=100, series="lfp", channels=write_rows(tmp_path / "t.tsv", rows))
    np.testing.assert_array_equal(recording.positions, [[1, 2, 3], [np.nan] * 3, [-4.5, 5, 6]])
    assert "gain have no effect" in str(recording.notes[0]) and "series is 'lfp'" in str(recording.notes[1])
    content = with_units(with_electrodes(["A"]), location=list("ABCD"), quality=["noise", "good", "good", "good"])
    table = write_rows(tmp_path / "t.tsv", [("name", "include"), (0, "yes")])
    notes = sp.read(written(content, tmp_path / "a.nwb"), fs=30_000, channels=table).notes
    assert "includes unit0, but the file rules" in str(notes[0]) and "fs is 30000 Hz" in str(notes[1])
