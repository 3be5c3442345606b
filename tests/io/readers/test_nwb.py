import subprocess
import sys
import warnings
from datetime import UTC, datetime

import numpy as np
import pynwb
import pytest
from pynwb.ecephys import ElectricalSeries

import spider_core as sp
from tests.helpers import driven, dropped_from, spectrum_of, strongest, write_rows

SAMPLES = driven(3000)


def write_nwb(path, data=SAMPLES, units=(), invalid=None, **timing):
    """Five electrodes, of which the series uses rows 4, 0 and 2: areas x1, x2 and x3."""
    content = pynwb.NWBFile("simulated", "id", datetime(2020, 1, 1, tzinfo=UTC))
    group = content.create_electrode_group("shank", "", "unknown", content.create_device("probe"))
    for area in ("x2", "other", "x3", "other", "x1"):
        content.add_electrode(group=group, location=area)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        if data is not None:
            region = content.create_electrode_table_region([4, 0, 2], "used")
            content.add_acquisition(
                ElectricalSeries(name="LFP", data=data, electrodes=region, **(timing or {"rate": 100.0}))
            )
    for unit in units:
        content.add_unit(**unit)
    if invalid:
        content.add_invalid_time_interval(*invalid)
    with pynwb.NWBHDF5IO(path, "w") as io:
        io.write(content)
    return path


@pytest.mark.parametrize(
    "arguments",
    [
        {},
        {"data": SAMPLES.T},
        {"timestamps": (5 + np.arange(3000) / 100).round(4)},
        {"data": SAMPLES * 4, "conversion": 0.25, "rate": 100.0},
    ],
)
def test_electrical_series(arguments, tmp_path):
    spectrum = sp.cross_spectrum(sp.read(write_nwb(tmp_path / "a.nwb", **arguments)))
    np.testing.assert_allclose(spectrum.csd, spectrum_of(SAMPLES).csd, atol=1e-12)
    assert strongest(sp.estimate(spectrum), 2) == {("x3", "x1"), ("x3", "x2")}


def test_gaps_in_timestamps_and_invalid_times(tmp_path):
    times = np.arange(3000) / 100 + 50 * (np.arange(3000) >= 1050)
    recording = sp.read(write_nwb(tmp_path / "a.nwb", timestamps=times, invalid=(70.0, 72.0)))
    np.testing.assert_allclose(recording.intervals, [[0, 10.5], [60.5, 70], [72, 80]])
    with pytest.raises(sp.InputError, match="clock reset"):
        sp.read(write_nwb(tmp_path / "b.nwb", timestamps=np.arange(3000) % 2000 / 100))


def test_units_take_areas_from_electrodes_and_share_their_observed_time(tmp_path, rng):
    spans = [[[0.0, 30.0]], [[2.0, 10.0], [12.0, 30.0]], [[0.0, 28.0]], [[0.0, 3.0]]]
    units = [
        {"spike_times": np.sort(rng.uniform(0, 30, 200)), "electrodes": [row], "obs_intervals": own}
        for row, own in zip((2, 4, 4, 0), spans, strict=True)
    ]
    path = write_nwb(tmp_path / "a.nwb", units=units)
    with pytest.raises(sp.InputError, match="one of: units, acquisition/LFP"):
        sp.read(path)
    spikes = sp.read(path, series="units")
    assert spikes.areas == ["x3", "x1", "x1"]
    np.testing.assert_allclose(spikes.intervals, [[2, 10], [12, 28]])
    both = sp.cross_spectrum(sp.Recording.combine(sp.read(path, series="LFP"), spikes))
    assert set(both.row.values) == {"x1", "x3", "x1 (field)", "x2", "x3 (field)"}
    assert "observed for less" in dropped_from(both)["unit3"]
    table = write_rows(tmp_path / "c.tsv", [("name", "area"), ("0", "mine")])
    assert sp.read(path, series="units", channels=table).areas == ["mine", "x1", "x1"]


EXTENDED = """
import pynwb
from pynwb.spec import NWBGroupSpec, NWBNamespaceBuilder

schema = NWBNamespaceBuilder("A laboratory's own type", "ndx-lab", version="0.1.0")
schema.include_namespace("core")
schema.add_spec("lab.yaml", NWBGroupSpec("", neurodata_type_def="LabSeries", neurodata_type_inc="ElectricalSeries"))
schema.export("lab.namespace.yaml")
pynwb.load_namespaces("lab.namespace.yaml")
with pynwb.NWBHDF5IO("a.nwb", "a") as io:
    content = io.read()
    plain = content.acquisition["LFP"]
    region = content.create_electrode_table_region([4, 0, 2], "used")
    own_type = pynwb.get_class("LabSeries", "ndx-lab")
    content.add_acquisition(own_type(name="own", data=plain.data[:], electrodes=region, rate=100.0))
    io.write(content)
"""


def test_a_series_of_an_extension_is_read_after_a_plain_file(tmp_path):
    sp.read(write_nwb(tmp_path / "plain.nwb"))
    path = write_nwb(tmp_path / "a.nwb")
    subprocess.run([sys.executable, "-c", EXTENDED], cwd=tmp_path, check=True)  # so that only the file has the schema
    assert list(sp.read(path, series="acquisition/own").areas) == ["x1", "x2", "x3"]


def test_a_truncated_file_is_named(tmp_path):
    path = write_nwb(tmp_path / "a.nwb")
    path.write_bytes(path.read_bytes()[:-5000])
    with pytest.raises(sp.InputError, match=r"a\.nwb.*truncated"):
        sp.read(path)


def test_real_files(data):
    assert sp.read(data / "nwb/A2929-200711.nwb").areas == ["adn"] * 7 + ["ca1"] * 8
    timestamped = sp.cross_spectrum(sp.read(data / "nwb/A0634-210127.nwb"))
    assert timestamped.sizes["row"] == 10 and timestamped.frequency[-1] == 15
    with pytest.raises(sp.InputError, match=r"Deconvolved.*Fluorescence.*Neuropil"):
        sp.read(data / "nwb/2022_08_08.nwb")
    transposed = sp.read(data / "nwb/2022_08_08.nwb", series="Neuropil")
    assert len(transposed.names) + len(transposed.dropped) == 219 and not any(transposed.areas)
    assert set(transposed.dropped.values()) == {"not a cell"} and transposed.intervals.tolist() == [[0, 200]]
    trials = sp.read(next(data.glob("nwb/sub-Jenkins*")))
    assert set(trials.areas) == {"PMd"} and len(trials.intervals) == 100
    with pytest.raises(sp.InputError, match="only node is PMd"):
        sp.estimate(sp.cross_spectrum(trials, window=0.7))
