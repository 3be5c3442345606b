"""Subjects, conditions and trials in the session table, and the studies that they give."""

from typing import get_args

import numpy as np
import pytest
import xarray as xr

import spider_core as sp
from spider_core.cli import main
from spider_core.measures.catalogue import MEASURES
from spider_core.pipeline.config import Config, MeasureName
from spider_core.pipeline.jobs.condition_job import share_spectra, share_spectrum
from spider_core.pipeline.plan import own_study
from spider_core.pipeline.session_table import Source
from tests.helpers import driven, spectrum_of, write_rows

HEADER = ("session", "path", "subject", "condition", "start")
ROWS = [("a", "a.nwb", "m1", "wake", ""), ("b", "b.nwb", "m2", "sleep", 9), ("b", "b.nwb", "", "wake", 0)]


def plan_of(folder, rows=ROWS, header=HEADER, **settings):
    table = write_rows(folder / "t.tsv", [header, *rows])
    return own_study(Config.checked({"sessions": str(table), "out": "out"} | settings))


def test_each_condition_is_a_study_of_its_own_sessions(tmp_path):
    plan = plan_of(tmp_path)
    assert plan.subjects == {"a": "m1", "b@sleep": "m2", "b@wake": "m2"}
    wake, sleep = plan.conditions["wake"], plan.conditions["sleep"]
    assert wake.subjects == {"a": "m1", "b@wake": "m2"} and sleep.table_names == {"b@sleep": "b"}
    assert sleep.sessions == {"b@sleep": [Source(str(tmp_path / "b.nwb"), start=9)]}
    assert {"out/report.html", "out/conditions/sleep/edges.tsv"} < set(plan.outputs)
    assert plan.comparisons == (("sleep", "wake"),)
    assert (plan.config.n_null, wake.config.n_null, plan_of(tmp_path, n_null=7).config.n_null) == (0, None, 7)


def test_one_condition_or_empty_columns_give_a_plain_study(tmp_path):
    one, empty = plan_of(tmp_path, ROWS[::2][:1]), plan_of(tmp_path, [("a", "a.nwb", "", "n/a", "")])
    assert not one.conditions and not one.comparisons and one.config.n_null is None and one.subjects == {"a": "m1"}
    assert not empty.conditions and empty.subjects is None


def test_none_can_name_a_condition(tmp_path):
    rows = [("a", "a.nwb", "", "none", ""), ("b", "b.nwb", "", "NA", "")]
    assert list(plan_of(tmp_path, [*rows, ("c", "c.nwb", "", "drug", "")]).conditions) == ["none", "NA", "drug"]
    assert list(plan_of(tmp_path, rows).conditions) == ["none", "NA"]


@pytest.mark.parametrize(
    ("row", "message"),
    [
        (("c", "c.nwb", "m3", "", ""), "line 5 has no condition"),
        (("c", "c.nwb", "m3", "Wake", ""), "letter case sets the condition 'Wake'"),
        (("c", "c.nwb", "M1", "wake", ""), "letter case sets the subject 'M1'"),
        (("c", "c.nwb", "m3", "../up", ""), "Rename the condition"),
        (("a", "c.nwb", "m3", "wake", ""), "'m3', and 'm1' in an earlier row"),
        (("a", "a.nwb", "m1", "sleep", ""), "same data as a row of another condition"),
        (("b@wake", "c.nwb", "m3", "wake", ""), "'b@wake' is taken"),
    ],
)
def test_faulty_labels_are_refused(row, message, tmp_path):
    with pytest.raises(sp.InputError, match=message):
        plan_of(tmp_path, [*ROWS, row])


def test_tables_that_used_to_run_get_a_warning(tmp_path):
    with pytest.warns(sp.SpiderWarning, match="c, d have no subject"):
        subjects = plan_of(tmp_path, [*ROWS, *((name, f"{name}.nwb", "", "wake", "") for name in "cd")]).subjects
    assert subjects["c"] == subjects["d"] not in ("m1", "m2")
    with pytest.warns(sp.SpiderWarning, match="'subject_id' is ignored.*'subject'"):
        assert plan_of(tmp_path, [("a", "a.nwb", "m1")], ("session", "path", "subject_id")).subjects is None


def test_comparisons_are_checked_against_the_table(tmp_path):
    rows = [*ROWS, ("c", "c.nwb", "m3", 3, "")]
    assert plan_of(tmp_path, rows).comparisons == ()
    assert plan_of(tmp_path, rows, comparisons=[3, "wake"]).comparisons == (("3", "wake"),)
    for comparisons, message in (
        ([["slep", "wake"]], "Did you mean 'sleep'"),
        ([["wake", "wake"]], "two different"),
        ([["sleep", "wake"], ["wake", "sleep"]], "only once"),
        ("wake", "give pairs"),
        ([True, False], "in quotes"),
    ):
        with pytest.raises(sp.InputError, match=message):
            plan_of(tmp_path, rows, comparisons=comparisons)
    with pytest.raises(sp.InputError, match="Add a column condition"):
        plan_of(tmp_path, [("a", "a.nwb")], HEADER[:2], comparisons=["a", "b"])


def test_events_are_a_name_or_a_file_whose_change_is_seen(tmp_path):
    times = write_rows(tmp_path / "times.tsv", [("cue",), (1,)])
    (tmp_path / "trials").mkdir()
    (tmp_path / "a.nwb").write_text("only its size and time are looked at")
    cells = {"trials": "trials", "events.tsv": "events.tsv", "times.tsv:cue": f"{times}:cue", "no.csv": None}
    rows = [(i, "a.nwb", cell, "-0.2 0.6", "side=left") for i, cell in enumerate(cells)]
    plan = plan_of(tmp_path, [*rows, ("whole", "a.nwb", "", "", "")], ("session", "path", "events", "epoch", "where"))
    for i, expected in enumerate(cells.values()):
        (row,) = plan.sources(str(i))
        assert (row["events"], row["epoch"]) == (expected or str(tmp_path / "no.csv"), "-0.2 0.6")
        assert [Source(**row)] == plan.sessions[str(i)] and row["where"] == "side=left"
    assert "events" not in plan.sources("whole")[0]
    before = plan.files("2")
    times.write_text("cue\n1\n2\n")
    assert plan.files("2") != before


def test_spectra_are_shared_as_they_are_or_brought_to_the_common_grid(tmp_path):
    spectra = {"slow": spectrum_of(driven(), 101), "fast": spectrum_of(driven(), 200), "skipped": xr.Dataset()}
    paths = [str(tmp_path / f"{name}.nc") for name in spectra]
    for path, spectrum in zip(paths, spectra.values(), strict=True):
        sp.save(spectrum, path)
    shared = [str(tmp_path / f"c/{name}.nc") for name in spectra]
    for original, own in zip(paths, shared, strict=True):
        share_spectrum(paths[0], original, own)
    share_spectra(paths, shared, str(tmp_path / "c/sessions.tsv"))
    assert (tmp_path / "c/sessions.tsv").read_text().splitlines()[1:] == [
        "slow\tno\t1",
        "fast\tyes\t1",
        "skipped\tno\t1",
    ]
    assert (tmp_path / "c/slow.nc").samefile(paths[0])
    cut = sp.load(tmp_path / "c/fast.nc")
    expected = spectra["fast"][["csd", "folds"]].interp(frequency=spectra["slow"].frequency)
    xr.testing.assert_allclose(cut[["csd", "folds"]], expected)
    assert "Cut to 50.5 Hz" in cut.attrs["warnings"]


def test_check_describes_the_conditions(tmp_path, capsys):
    np.save(tmp_path / "a.npy", driven())
    rows = [("a", "a.npy", 100, "m1", "wake", "", 30), ("a", "a.npy", 100, "m1", "sleep", 30, "")]
    table = write_rows(tmp_path / "t.tsv", [("session", "path", "fs", "subject", "condition", "start", "stop"), *rows])
    assert main(["check", str(table)]) == 0
    printed = capsys.readouterr().out
    assert "sleep: 1 session(s) of 1 subject(s)" in printed and "sleep less wake" in printed


def test_the_setting_takes_every_measure():
    assert set(get_args(MeasureName)) == set(MEASURES)
    assert Config.checked({"measures": "granger, dtf"}).measures == ["granger", "dtf"]
    with pytest.raises(sp.InputError, match="Did you mean 'granger'"):
        Config.checked({"measures": ["grainger"]})
