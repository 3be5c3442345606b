import csv
from functools import cache

import numpy as np
import pytest
import xarray as xr

import spider_core as sp
from spider_core.pipeline.jobs.contrast_job import compare_conditions
from tests.helpers import assert_nominal_rate
from tests.simulators.cohorts import field_cohort, other_power, spiking_cohort, stronger_rhythm

pytestmark = pytest.mark.filterwarnings("ignore::spider_core.SpiderWarning")
P_VALUES = ("p_value", "band_p_value", "lead_p_value", "band_lead_p_value")
PLANTED = {"source": "x1", "target": "x2"}


def study(cohort):
    """The arguments of `contrast`."""
    keys = {f"{subject}{condition}": (subject, condition) for subject, condition in cohort}
    return {
        "spectra": {name: sp.cross_spectrum(cohort[key], max_frequency=50) for name, key in keys.items()},
        "conditions": {name: key[1] for name, key in keys.items()},
        "subjects": {name: key[0] for name, key in keys.items()},
    }


def small(seed, **design):
    return study(field_cohort(np.random.default_rng(seed), **{"n_subjects": 8, "size": 4, "duration": 20} | design))


@cache
def planted():
    return small(1, planted=0.4)


def only(arguments, names):
    return arguments | {"spectra": {name: arguments["spectra"][name] for name in names}}


def n_found(result):
    return int((result.q_value < 0.05).sum() + (result.lead_q_value < 0.05).sum())


def delayed(weight, seed, fs=100, back=0.0):
    data = np.random.default_rng(seed).standard_normal((200 * fs, 2))
    data[fs // 100 :] += data[: -(fs // 100), ::-1] * [back, weight]
    return sp.cross_spectrum(sp.Recording.from_signals(data, fs, ["x1", "x2"]))


def test_a_planted_difference_has_its_sign_and_a_dot_for_each_subject():
    found, turned = sp.contrast(**planted()), sp.contrast(**planted(), compare=("a", "b"))
    edge = found.sel(PLANTED)
    assert edge.q_value < 0.05 and edge.lead_q_value < 0.05 and edge.lead_difference > 0 and edge.paired
    assert (edge.subject_difference > 0).all() and edge.n_subjects.values.tolist() == [8, 8]
    np.testing.assert_allclose(edge.subject_difference.mean(), edge.difference, rtol=1e-5)
    np.testing.assert_allclose(found.lead_difference, -found.lead_difference.T, atol=1e-12)
    np.testing.assert_allclose(found.band_difference, -turned.band_difference)
    np.testing.assert_allclose(found.p_value, turned.p_value)


def test_single_sessions_are_compared_by_folds_and_match_the_closed_form():
    found = sp.contrast([delayed(0.3, 0), delayed(0.8, 1)], ["a", "b"])
    assert found.difference.sel(PLANTED) == pytest.approx(np.log(1.64 / 1.09) / 2, rel=0.1)
    assert found.q_value.sel(PLANTED) < 0.001 and found.q_value.sel(source="x2", target="x1") > 0.05


def test_equal_growth_both_ways_is_a_difference_of_flow_and_not_of_lead():
    found = sp.contrast([delayed(0, 0), delayed(0.4, 1, back=0.4)], ["a", "b"])
    assert (found.q_value < 0.01).sum() == 2 and not (found.lead_q_value < 0.05).any()


@pytest.mark.parametrize(
    "design",
    [{}, {"change": other_power}, {"change": stronger_rhythm, "density": 0}, {"change": lambda own, _: own[:, :3]}],
    ids=["more data", "power", "shared rhythm", "other areas"],
)
@pytest.mark.slow
def test_the_way_of_recording_is_no_difference(design):
    results = [sp.contrast(**small(seed, n_subjects=6, duration=12, **design)) for seed in range(9)]
    assert_nominal_rate(results, *P_VALUES)


@pytest.mark.parametrize("change", [{"gain": 3}, {"added": 20}])
@pytest.mark.slow
def test_a_change_of_firing_rate_is_no_difference(change):
    studies = [
        study(spiking_cohort(np.random.default_rng(seed), n_subjects=6, duration=30, **change)) for seed in range(3, 12)
    ]
    assert_nominal_rate([sp.contrast(**own) for own in studies], *P_VALUES)
    arguments = studies[0]
    arguments["spectra"] = {name: own.drop_vars("firing_rate") for name, own in arguments["spectra"].items()}
    assert sp.contrast(**arguments).q_value.sel(source="x2", target="x3") < 0.05  # which it would be, unmatched


def test_subjects_with_one_condition_each_are_compared_unpaired():
    arguments = small(4, planted=0.5, density=0, n_subjects=10)
    edge = sp.contrast(**only(arguments, [f"s{i}{'ab'[i % 2]}" for i in range(10)])).sel(PLANTED)
    assert edge.q_value < 0.05 and edge.difference > 0 and not edge.paired
    assert edge.subject_difference.isnull().all() and edge.subject_flow.count() == 10


def test_pairs_that_cannot_be_compared_say_why():
    arguments = only(planted(), ["s0a", "s0b", "s1a", "s1b"])
    for name, spectrum in arguments["spectra"].items():
        nodes = ["x1", "x2", "x3" if name.endswith("a") else "x4"]
        arguments["spectra"][name] = spectrum.sel(row=nodes, column=nodes)
    with pytest.warns(sp.SpiderWarning, match="could not be compared|Too few subjects"):
        found = sp.contrast(**arguments)
    assert found.reason.sel(source="x3").values.tolist()[1:] == [
        "recorded in one condition only",
        "",
        "not recorded together",
    ]
    assert found.scope == "these recordings" and found.q_value.sel(PLANTED) < 0.05
    spectra = planted()["spectra"]
    narrow = {name: own.isel(row=[0, 1, 2], column=[0, 1, 2]) for name, own in spectra.items() if name[1] not in "01"}
    rare = sp.contrast(**planted() | {"spectra": spectra | narrow}).sel(source="x1", target="x4")
    assert rare.scope == "population" and rare.reason == "too few subjects" and rare.p_value.isnull()
    assert found.difference.sel(PLANTED) > 0 and found.difference.sel(source="x3").isnull().all()


def test_a_pair_that_holds_one_signal_twice_is_not_called_unrecorded():
    arguments = planted()
    spectra = {name: own.assign_attrs(doubled_spikes='[["x1", "x2"]]') for name, own in arguments["spectra"].items()}
    found = sp.contrast(**arguments | {"spectra": spectra})
    assert found.reason.sel(PLANTED) == "one signal counted twice" and found.p_value.sel(PLANTED).isnull()
    assert (found.reason == "one signal counted twice").sum() == found.p_value.isnull().sum() - 4 == 2


def test_another_sampling_rate_is_no_difference():
    found = sp.contrast([delayed(0.6, 0), delayed(0.6, 1, fs=200)], ["a", "b"])
    assert found.p_value.count() == 2 and n_found(found) == 0 and abs(found.difference.sel(PLANTED)) < 0.02


@pytest.mark.parametrize(
    ("wrong", "message"),
    [
        ({"compare": ("b", "c")}, "'c', which is no session's condition"),
        ({"compare": ("a", "a")}, "two different conditions"),
        ({"compare": "ab"}, "two different conditions"),
        ({"conditions": {"s0a": "a"}}, "conditions has no label"),
        ({"subjects": ["s0"]}, "subjects must be a dict"),
    ],
)
def test_wrong_labels_are_refused(wrong, message):
    with pytest.raises(sp.InputError, match=message):
        sp.contrast(**planted() | wrong)


@pytest.mark.parametrize("comparisons", [[("b", "a")], [("b", "a"), ("c", "a")]])
@pytest.mark.slow
def test_the_job_writes_the_functions_result(tmp_path, comparisons):
    arguments = only(planted(), [f"s{i}{condition}" for i in range(4) for condition in "ab"])
    conditions = arguments["conditions"] | {"s3b": "c"}
    for name, spectrum in arguments["spectra"].items():
        sp.save(spectrum.assign_attrs(session=name), tmp_path / f"{name}.nc")
    paths, outputs = [str(path) for path in tmp_path.iterdir()], (tmp_path / "c.nc", tmp_path / "c.tsv")
    compare_conditions(paths, conditions, comparisons, arguments["subjects"], None, None, 0, *outputs)
    stored, expected = sp.load(outputs[0]), sp.contrast(**arguments | {"conditions": conditions})
    if len(comparisons) == 1:
        xr.testing.assert_allclose(stored, expected)
    else:
        np.testing.assert_allclose(stored.q_value.sel(comparison="b - a"), expected.q_value)
    rows = list(csv.DictReader(outputs[1].read_text().splitlines(), delimiter="\t"))
    row = next(row for row in rows if row.items() >= (PLANTED | {"first": "b", "band": "all"}).items())
    assert float(row["difference"]) == pytest.approx(float(expected.difference.sel(PLANTED)), rel=1e-3)
    assert len(rows) == len(comparisons) * 12 * 6
