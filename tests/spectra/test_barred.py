"""Arrows that the way of recording or cleaning would make. All data are simulated, except where a test takes `data`."""

from dataclasses import replace

import numpy as np
import pytest

import spider_core as sp
from spider_core.analysis.counted_twice import doubled_edges, explained_edges
from spider_core.inference.study import Study
from spider_core.recording.editing import with_positions
from spider_core.recording.labels import is_outside
from spider_core.recording.montage import contacts_of
from spider_core.settings import EstimateSettings
from tests.helpers import arrows_in, codes_of, dropped_from, noise, spectrum_of, write_rows


@pytest.mark.parametrize(
    ("names", "contacts"),
    [
        (["EEG LA1-Ref", "POL LA2", "LA3-AVG"], [("LA1",), ("LA2",), ("LA3",)]),
        (["LA1-G2", "LA2-G2", "LB1-G2"], [("LA1",), ("LA2",), ("LB1",)]),
        (["C3-A2", "C4-A1", "Fz-Cz"], [("C3",), ("C4",), ("Fz", "Cz")]),
        (["A'1 - A'2", "B1-2", "C1_C2"], [("A'1", "A'2"), ("B1", "B2"), ("C1", "C2")]),
        (["tt1-1", "tt1-2", "tt1-3"], [("tt1-1",), ("tt1-2",), ("tt1-3",)]),
    ],
)
def test_contacts_behind_names(names, contacts):
    assert list(contacts_of(names).values()) == contacts


def test_labels_that_are_no_areas():
    outside = ["Left-Cerebral-White-Matter", "wm-lh-insula", "WM", "Right-Inf-Lat-Vent", "3rd-Ventricle", "CSF"]
    outside += ["ctx-lh-unknown", "WhiteMatter", "CC_Anterior", "out of brain", "Right Cerebral White Matter"]
    areas = ["Left-VentralDC", "Paraventricular nucleus", "ventral striatum", "ACC", "CA1", "Left-Amygdala", "V4"]
    assert all(map(is_outside, outside)) and not any(map(is_outside, areas))


def test_unknown_places_are_dropped_and_invisible_characters_count_for_nothing(rng):
    spectrum = spectrum_of(noise(rng, 1000, 4), names=list("abcd"), areas=["A\xa0b", "A b\u200b", "Unknown", "C"])
    assert spectrum.row.values.tolist() == ["A b", "C"] and list(dropped_from(spectrum)) == ["c"]


def test_a_stored_chain_makes_no_edge_and_its_neighbours_no_arrow(rng):
    names = ["Fp1-F7", "F7-T3", "T3-T5", "Fz-Cz"]
    spectrum = spectrum_of(np.diff(noise(rng, 2000, 6))[:, [0, 1, 2, 4]], names=names)
    assert np.argwhere(np.triu(doubled_edges(spectrum, names))).tolist() == [[0, 1], [1, 2]]
    assert explained_edges(Study(spectrum, EstimateSettings()), np.ones((1, 4, 4))).sum() == 6
    assert "shared_contacts" in codes_of(spectrum)
    assert doubled_edges(spectrum.isel(row=[3, 1, 0], column=[3, 1, 0]), names[:2]).sum() == 2


def test_an_area_gives_up_the_pair_that_it_shares_with_the_next(rng):
    names = [f"A{i}-A{i + 1}" for i in range(1, 5)]
    spectrum = spectrum_of(np.diff(noise(rng, 2000, 5)), names=names, areas=list("XXYY"))
    assert list(dropped_from(spectrum)) == ["A2-A3"] and "no_arrow" not in spectrum


@pytest.mark.parametrize("areas", [None, list("ABCDEFGH")])
@pytest.mark.parametrize("rounded", [False, True])
def test_an_interpolated_channel_goes_and_not_its_sources(rounded, areas, rng):
    samples = 100 * noise(rng, 10000, 8, 0.5)
    samples[2:, 7] += 0.6 * samples[:-2, 6]
    samples[:, 0] = samples[:, 3:7] @ [0.2, -0.1, 0.3, 0.6]
    spectrum = spectrum_of(np.rint(samples) if rounded else samples, names=list("abcdefgh"), areas=areas)
    assert list(dropped_from(spectrum)) == ["a"] and [own.lower() for own in arrows_in(spectrum)] == ["g>h"]


def test_a_removed_component_leaves_no_arrow(rng):
    samples, direction = 100 * noise(rng, 10000, 8, 0.5), np.linspace(1, 2, 8) * (-1) ** np.arange(8)
    samples[2:, 7] += 0.6 * samples[:-2, 6]
    cleaned = samples - np.outer(samples @ direction, direction) / (direction @ direction)
    spectrum = spectrum_of(np.rint(cleaned), names=list("abcdefgh"))
    assert not arrows_in(spectrum) and "mixed_channels" in codes_of(spectrum) and not dropped_from(spectrum)


def test_one_name_at_two_places_is_not_one_node_without_a_word(rng):
    def session(x):
        recording = replace(sp.Recording.from_signals(noise(rng, 1000, 2), 100, ["1", "2"]), implanted=True)
        return sp.cross_spectrum(with_positions(recording, {"1": (x, 0, 0), "2": (0, 0, 0)}))

    for x, code in ((60, "scattered_nodes"), (np.nan, "contacts_by_name"), (5, None)):
        study = Study([session(0), session(x)], EstimateSettings())
        assert [note.code for note in study.new_notes] == [code] * bool(code)
        assert explained_edges(study, np.ones((1, 2, 2))).sum() == 2 * (x == 60)


def bouts(tmp_path, samples, lengths, gap):
    onsets = np.cumsum([0, *np.add(lengths, gap)])[:-1]
    np.save(tmp_path / "a.npy", samples)
    rows = [("onset", "duration", "kind"), *zip(onsets, lengths, ["x"] * len(lengths), strict=True)]
    return sp.read(tmp_path / "a.npy", fs=100, events=write_rows(tmp_path / "b.tsv", rows)), onsets


@pytest.mark.parametrize(("lengths", "gap"), [([90, 3, 6, 3, 4, 9], 2), ([2.5] * 40, 0), ([12] * 8, 3)])
def test_all_the_time_of_bouts_counts(lengths, gap, tmp_path, rng):
    spectrum = sp.cross_spectrum(bouts(tmp_path, noise(rng, 14000, 2), lengths, gap)[0])
    assert spectrum.n_averages == 5 * sum(lengths) and "trials" not in spectrum.steps and not codes_of(spectrum)


def test_trials_of_unequal_length_still_lose_their_response(tmp_path, rng):
    samples, lengths = noise(rng, 30000, 2), [100, *[2, 3] * 20]
    for onset in 100 * np.cumsum([0, *np.add(lengths, 1)])[:-1]:
        samples[onset + 10 : onset + 14, 0] += 6
        samples[onset + 13 : onset + 17, 1] += 6
    recording = bouts(tmp_path, samples, lengths, 1)[0]
    removed, kept = sp.cross_spectrum(recording), sp.cross_spectrum(recording, remove_evoked=False)
    assert "trials" in removed.steps and removed.n_averages > 0.95 * kept.n_averages and not arrows_in(removed)
    assert "evoked_kept" in codes_of(kept) and not arrows_in(kept) and "no_edge" not in kept


def test_trials_without_a_response_keep_their_arrow(rng):
    samples = noise(rng, 10000, 2, 0.95)
    samples[1:, 1] += 0.5 * samples[:-1, 0]
    assert arrows_in(spectrum_of(samples.reshape(50, -1, 2), names=["a", "b"], remove_evoked=False)) == ["a>b"]


def test_a_session_that_loses_much_says_so(rng):
    spectrum = spectrum_of(noise(rng, 3800, 3).reshape(20, -1, 3))
    assert codes_of(spectrum) == ["data_lost"] and "Only 19 of 38 s" in spectrum.warnings


def test_rats_get_no_arrow_from_their_evoked_response_and_no_hum(data):
    for path in sorted((data / "rat-whisker").glob("*.npz"))[:3]:
        settings = {"window": 0.06, "time_bandwidth": 1.5, "max_frequency": 250, "remove_evoked": False}
        spectrum = sp.cross_spectrum(sp.read(path, epoch=(0, 0.06)), **settings)
        assert doubled_edges(spectrum, spectrum.row.values.tolist()).sum() == 15 * 14
        assert "evoked_kept" in codes_of(spectrum) and "mains_hum" not in codes_of(spectrum)
