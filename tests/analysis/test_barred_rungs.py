"""What the way of recording rules out reaches every rung of every test of leads. All data are simulated."""

from functools import cache

import numpy as np
import pytest

import spider_core as sp
from spider_core.analysis.leads.findings import findings
from spider_core.spectra.barred import Cause
from tests.helpers import codes_of, noise, spectrum_of, warnings_of

NAMES = ["w1", "w2", "w3", "w4"]
SUBJECTS = [f"s{i}" for i in range(10)]
BETWEEN = ~np.eye(4, dtype=bool)
OPTIONS = {
    "bands": {"slow": (1, 20)},
    "groups": dict(zip(NAMES, "AABB", strict=True)),
    "gradients": {"depth": dict(zip(NAMES, (0, 0.1, 1, 1.1), strict=True))},
}


@cache
def cohort():
    """w1 drives w3 and w2 drives w4: in condition b, and the more the later the subject."""
    rng, spectra = np.random.default_rng(0), {}
    for i, subject in enumerate(SUBJECTS):
        for condition, coupling in (("a", 0), ("b", 0.15 + 0.07 * i)):
            samples = noise(rng, 2000, 4, 0.3)
            samples[1:, 2:] += coupling * samples[:-1, :2]
            spectra[subject + condition] = spectrum_of(samples, names=NAMES)
    return spectra


def run(test, change):
    spectra = {name: change(own, int(name[1])) for name, own in cohort().items() if "b" in name or test == "contrast"}
    subjects = {name: name[:2] for name in spectra}
    if test == "contrast":
        return sp.contrast(spectra, {name: name[2] for name in spectra}, subjects=subjects, **OPTIONS)
    if test == "association":
        return sp.association(spectra, {name: i for i, name in enumerate(SUBJECTS)}, subjects, **OPTIONS)
    return sp.arrows(spectra, subjects, **OPTIONS)


def marked(spectrum, cause, pairs=BETWEEN):
    marks = {"no_arrow": 1, "no_arrow_cause": int(cause)}
    return spectrum.assign({name: (("row", "column"), value * pairs) for name, value in marks.items()})


def moved(spectrum, subject):
    return spectrum.assign(position=(("row", "axis"), np.arange(12.0).reshape(4, 3) + 10 * subject))


def rungs_of(result):
    return {finding.family.rung for finding in findings(result)}


every_test = pytest.mark.parametrize("test", ["arrows", "contrast", "association"])


@every_test
def test_without_marks_every_rung_finds_the_lead(test):
    found = run(test, lambda spectrum, _: spectrum)
    assert rungs_of(found) >= {"network", "gradient", "group", "node", "pair"}
    assert found.reason.sel(source="w1", target="w3") == ""


@every_test
@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (lambda spectrum, _: marked(spectrum, Cause.EVOKED), "an evoked response was kept"),
        (lambda spectrum, _: marked(spectrum, Cause.TIMING), "timing or filters could explain it"),
        (lambda spectrum, _: marked(spectrum, 0), "the way of recording could explain it"),
        (moved, "one name for different places"),
    ],
)
@pytest.mark.slow
def test_marks_leave_no_finding_and_say_why(test, change, reason, tmp_path):
    found = run(test, change)
    assert not findings(found) and set(found.reason.values[BETWEEN]) == {reason}
    assert f"{reason} (12)" in warnings_of(found) and "too_few_subjects" not in codes_of(found)
    sp.save(found, tmp_path / "found.nc")
    assert set(sp.table(sp.load(tmp_path / "found.nc")).reason) == {reason}


def test_a_barred_session_is_no_lead_of_zero():
    found = run("arrows", lambda spectrum, subject: marked(spectrum, Cause.MIXED) if subject < 4 else spectrum)
    clean = sp.arrows({name: cohort()[f"{name}b"] for name in SUBJECTS[4:]}, {name: name for name in SUBJECTS})
    assert np.allclose(found.own_lead, clean.own_lead, equal_nan=True) and found.n_subjects.max() == 6
    assert set(sp.table(found, "subject").subject) == set(SUBJECTS[4:]) and (found.reason == "").all()


@pytest.mark.parametrize("test", ["contrast", "association"])
def test_a_lead_is_not_compared_through_the_direction_that_is_left(test):
    one_way = np.zeros((4, 4), bool)
    one_way[2, 0] = True
    found = run(test, lambda spectrum, _: marked(spectrum, Cause.COUNTED_TWICE, one_way))
    left = found.sel(source="w3", target="w1")
    assert left.lead_p_value.isnull() and left.lead_reason == "one signal counted twice" and left.p_value.notnull()
    assert found.lead_q_value.sel(source="w2", target="w4") < 0.05
