"""Several probes in one session, their clocks, and bipolar pairs. All data are simulated."""

import numpy as np
import pynwb
import pytest

import spider_core as sp
from spider_core.io.tables import read_table
from spider_core.pipeline.config import Config
from spider_core.pipeline.draft import draft_study
from spider_core.pipeline.jobs.spectrum_job import compute_spectrum
from spider_core.pipeline.study_summary import check_study
from spider_core.recording.bipolar import bipolar
from spider_core.recording.editing import with_positions
from tests.helpers import driven, spectrum_of, strongest, write_rows
from tests.io.readers.test_areas_and_marks import TRAINS, with_electrodes, with_field, with_units, write_phy, written
from tests.io.readers.test_raw_recordings import write_neuroscope, write_spikeglx
from tests.io.readers.test_sortings import spikes, write_alf  # noqa: F401


def test_units_of_two_probes_in_one_area_are_one_node(tmp_path):
    first = write_phy(tmp_path / "imec0", TRAINS[:2], area=["LGd", "CA1"])
    second = write_phy(tmp_path / "imec1", TRAINS[2:], area=["CA1", "VISp"])
    both = sp.Recording.combine(sp.read(first), sp.read(second))
    whole = sp.read(write_phy(tmp_path / "all", area=["LGd", "CA1", "CA1", "VISp"]))
    np.testing.assert_allclose(sp.cross_spectrum(both).csd, sp.cross_spectrum(whole).csd)
    assert "imec0, imec1 count time in their own samples" in str(both.notes[-1])
    np.save(second / "spike_times_sec_adj.npy", np.load(second / "spike_times.npy") / 30_000)
    assert "own samples" not in " ".join(map(str, sp.Recording.combine(sp.read(first), sp.read(second)).notes))


def test_fields_of_two_probes_in_one_area_are_one_node():
    samples, names, areas = driven(3000), list("abc"), ["A", "B", "B"]
    first = sp.Recording.from_signals(samples[:, :2], 100, names[:2], areas[:2])
    second = sp.Recording.from_signals(samples[100:, 2:], 100, names[2:], areas[2:], start=1)
    found = sp.cross_spectrum(sp.Recording.combine(first, second))
    np.testing.assert_allclose(found.csd, spectrum_of(samples[100:], 100, names, areas).csd)


def test_a_probe_at_a_slightly_other_rate_is_resampled():
    def probe(name, fs, start):
        return sp.Recording.from_signals(
            np.sin(150 * (start + np.arange(3000) / fs))[:, None], fs, [name], "A", start=start
        )

    (signals,) = sp.Recording.combine(probe("a", 100, 0), probe("b", 100.02, 0.004)).groups
    np.testing.assert_allclose(*signals.read(50, 2900).T, atol=0.005)


@pytest.mark.parametrize(("drift", "coupled"), [(0, True), (0, False), (0.008, True)])
def test_a_lag_that_drifts_is_named(drift, coupled, rng):
    drivers = [np.sort(rng.uniform(0, 600, 6000)) for _ in range(4)]
    followers = [np.sort(np.r_[rng.uniform(0, 600, 4000), own[: 6000 * coupled : 4] + 0.005]) for own in drivers]
    first = sp.Recording.from_spikes(drivers, [(0, 600)], list("abcd"))
    second = sp.Recording.from_spikes([own * (1 + drift / 600) for own in followers], [(0, 600)], list("efgh"))
    notes = sp.Recording.combine(first, second).notes
    assert "drifts by about 8 ms" in str(notes[0]) if drift else not notes


def test_spike_times_take_the_rate_that_spikeglx_measured(tmp_path):
    (tmp_path / "run.imec1.ap.meta").write_text("imSampRate=30003\n")
    recording = sp.read(write_phy(tmp_path / "kilosort4", rate=30_003))
    np.testing.assert_allclose(recording.groups[0].times[0], TRAINS[0], atol=2e-5)


def test_clock_resets_are_refused_and_merged_clusters_are_not(rng):
    trains, names = [np.sort(rng.uniform(0, 300, 600)) for _ in range(6)], list("abcdef")
    for faulty in (trains[:4] + [train % 150 for train in trains[4:]], [train % 1 for train in trains]):
        with pytest.raises(sp.InputError, match="clock reset"):
            sp.Recording.from_spikes(faulty, [(0, 300)], names)
    merged = sp.Recording.from_spikes([*trains[:4], np.concatenate(trains[4:])], [(0, 300)], names[:5])
    assert "if clusters were merged" in str(merged.notes[1])


def test_init_groups_probes_and_names_subjects(tmp_path, spikes):  # noqa: F811
    raw = tmp_path / "raw"
    (raw / "session_7").mkdir(parents=True)
    for probe, area in enumerate(["LGd", "VISp"]):
        content = with_field(with_electrodes([area], probe, "7"), driven(500)[:, [probe]])
        written(content, raw / f"session_7/lfp_{900 + probe}.nwb")
        write_phy(raw / f"day1/run_imec{probe}/kilosort4")
        write_spikeglx(raw / f"day1/run_imec{probe}", probe=f"imec{probe}")
        write_spikeglx(raw / f"day2/run_imec{probe}", probe=f"imec{probe}")
    content = with_units(with_electrodes(["A"], session_id="7"), location=list("ABCD"))
    content.subject = pynwb.file.Subject(subject_id="mouse9")
    written(content, raw / "session_7/units.nwb")
    write_neuroscope(raw / "rat")
    write_alf(raw / "lab/Subjects/m2/2020-01-01/001/alf/probe00", spikes)
    (raw / "sub-03_task-a_eeg.edf").touch()
    assert "are one session" in draft_study(raw, tmp_path)
    rows = [(row["session"], row["subject"]) for row in read_table(tmp_path / "sessions.tsv", ["session"])]
    assert rows == [
        *[("day1", "")] * 2,
        *[("day2", "")] * 2,
        ("lab_m2_2020-01-01_001", "m2"),
        ("rat", ""),
        *[("session_7", "mouse9")] * 3,
        ("sub-03_task-a_eeg", "03"),
    ]


def test_check_counts_what_was_found_kept_and_dropped(tmp_path):
    write_phy(tmp_path / "phy", [*TRAINS, TRAINS[0][:5]], area=list("AABBB"), group=["good", "noise", *["good"] * 3])
    table = write_rows(tmp_path / "sessions.tsv", [("session", "path"), ("mouse", "phy")])
    text, _ = check_study(Config.checked({"sessions": str(table), "min_rate": 1, "line_frequency": 50}))
    assert "5 units found, 3 kept, 2 dropped: 1 labelled noise; 1 slower than min_rate, 1 Hz." in text
    assert "Kept in each area: A 1, B 2." in text and "line_frequency is set, but no session has fields" in text


def test_bipolar_pairs_cancel_a_shared_reference(tmp_path, rng):
    sources, reference = driven(6000), 5 * rng.standard_normal((6000, 1))
    contacts = (
        np.column_stack([np.repeat(sources, 2, axis=1) * ([1, -1] * 3) / 2, rng.standard_normal(6000)]) + reference
    )
    names, areas = ["LA1", "LA2", "LA3", "LA4", "LB1", "LB2", "LB7"], ["x1", "x1", "x2", "x2", "x3", "x3", "x3"]
    np.savez(tmp_path / "a.npz", data=contacts, names=names, areas=areas, fs=100)
    compute_spectrum("a", [{"path": str(tmp_path / "a.npz")}], {"reference": "bipolar"}, False, str(tmp_path / "a.nc"))
    spectrum = sp.load(tmp_path / "a.nc")
    np.testing.assert_allclose(spectrum.csd, spectrum_of(sources, areas=areas[:6:2]).csd, atol=1e-9)
    assert strongest(sp.estimate(spectrum), 2) == {("x3", "x1"), ("x3", "x2")}
    # As nodes of their own, pairs share no contact.
    assert bipolar(sp.read(tmp_path / "a.npz"), by_area=False).names == ["LA1-LA2", "LA3-LA4", "LB1-LB2"]


def test_bipolar_pairs_on_a_grid_follow_the_positions(rng):
    names = [f"G{i}" for i in range(1, 7)]
    grid = sp.Recording.from_signals(rng.standard_normal((100, 6)), 100, names, "A")
    pairs = bipolar(with_positions(grid, {name: (10 * (i % 3), 11 * (i // 3), 0) for i, name in enumerate(names)}))
    assert pairs.names == ["G1-G2", "G1-G4", "G2-G3", "G4-G5", "G5-G6"] and pairs.positions[0].tolist() == [5, 0, 0]
    with pytest.raises(sp.InputError, match="bipolar already"):
        bipolar(pairs)
