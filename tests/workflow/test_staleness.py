"""No result stays stale, and no finished one is lost or computed again without cause."""

import json
import os
import shutil
import subprocess
import sys
import time
from contextlib import suppress

import numpy as np
import psutil
import pytest

import spider_core as sp
from tests.helpers import driven, small_study, spider, write_rows


def arguments(folder, *settings, targets=("cube.nc",)):
    start = ["run", folder / "sessions.tsv", "--out", folder / "out", "--cores", 1, "--set", "n_null=0", "null_jobs=1"]
    return [*start, *settings, "--", *targets]


def modified(folder):
    return {path.relative_to(folder).as_posix(): path.stat().st_mtime_ns for path in folder.rglob("*.nc")}


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    folder = small_study(tmp_path_factory.mktemp("finished")).parent
    spider(*arguments(folder, targets=["flow.nc"]))
    return folder


@pytest.fixture
def study(original, tmp_path):
    """A finished study, moved here with its data."""
    return shutil.copytree(original, tmp_path / "moved")


def test_a_study_that_moved_with_its_data_is_current_and_a_dry_run_names_each_cause(study):
    before = modified(study)
    os.utime(study / "s1.csv")
    printed = spider(*arguments(study, "penalty=0.05", targets=["flow.nc", "--dry-run"]))
    assert "reason: Updated input files: provenance/compute_spectrum/s1/changed-s1.csv." in printed
    assert "changed-penalty" in printed and "session=s0" not in printed
    os.utime(
        study / "s1.csv",
        ns=(0, json.loads(next(study.rglob("s1/first*")).read_text())["made_with"]["files"]["s1.csv"]["modified_ns"]),
    )
    assert "Nothing to be done" in spider(*arguments(study, targets=["flow.nc"])) and modified(study) == before


def test_recordings_on_a_disk_that_is_not_mounted_cost_no_result(study):
    before = modified(study)
    (study / "s0.csv").rename(study / "away")
    assert "Is their disk mounted?" in spider(*arguments(study, "skip_unusable=true"), succeeds=False)
    (study / "away").rename(study / "s0.csv")
    assert "Nothing to be done" in spider(*arguments(study)) and modified(study) == before


def test_results_from_the_future_follow_a_new_setting_even_if_snakemake_does_not_remember_them(study):
    shutil.rmtree(study / "out/.snakemake")
    for file in (study / "out").rglob("*"):
        os.utime(file, (file.stat().st_mtime + 3600,) * 2)
    printed = spider(*arguments(study, "penalty=0.05", targets=["flow.nc"]))
    assert sp.load(study / "out/flow.nc").penalty == 0.05 and "Spectra" not in printed


def test_the_results_of_a_removed_condition_are_set_aside(tmp_path):
    small_study(tmp_path)
    rows = [
        ("session", "path", "fs", "condition", "where"),
        ("a", "s0.csv", 100, "wake", "rig1"),
        ("b", "s1.csv", 100, "sleep", "rig2"),
    ]
    write_rows(tmp_path / "sessions.tsv", rows)
    spider(*arguments(tmp_path, targets=[]))
    assert "column &#39;where&#39; is ignored" in (tmp_path / "out/report.html").read_text()
    (tmp_path / "out/conditions/notes").mkdir()
    write_rows(tmp_path / "sessions.tsv", rows[:2])
    assert "No longer current" in spider(*arguments(tmp_path, targets=[]))
    (aside,) = (tmp_path / "out/outdated").iterdir()
    for name in ("contrast.tsv", "contrast.nc", "conditions/sleep/report.html", "conditions/wake/report.html"):
        assert (aside / name).exists() and not (tmp_path / "out" / name).exists()
    assert (tmp_path / "out/conditions/notes").exists() and (tmp_path / "out/spectra/b.nc").exists()


def long_job(folder):
    """A run, and the worker that has read its session's tables and is at the spectrum."""
    np.save(folder / "rat.npy", np.random.default_rng(0).standard_normal((4_000_000, 3), dtype="float32"))
    write_rows(folder / "channels.tsv", [("name", "area"), ("a", "V1"), ("b", "LM"), ("c", "WRONG")])
    write_rows(
        folder / "sessions.tsv", [("session", "path", "channels", "fs"), ("rat", "rat.npy", "channels.tsv", 1000)]
    )
    run = subprocess.Popen(
        [sys.executable, "-m", "spider_core", *map(str, arguments(folder))], stderr=subprocess.DEVNULL
    )
    while not (folder / "out/logs/spectra/rat.log").exists():
        assert run.poll() is None
        time.sleep(0.01)
    (worker,) = psutil.Process(run.pid).children()
    began = worker.cpu_times().user
    while worker.cpu_times().user < began + 0.3:
        time.sleep(0.01)
    return run, worker


def test_a_file_that_is_edited_during_its_job_is_seen_by_the_next_run(tmp_path):
    run, _ = long_job(tmp_path)
    write_rows(tmp_path / "channels.tsv", [("name", "area"), ("a", "V1"), ("b", "LM"), ("c", "PM")])
    assert run.wait() == 0 and "WRONG" in sp.load(tmp_path / "out/cube.nc").row
    spider(*arguments(tmp_path))
    assert set(sp.load(tmp_path / "out/cube.nc").row.values) == {"V1", "LM", "PM"}


def test_a_worker_ends_with_its_run_even_if_it_was_paused(tmp_path):
    run, worker = long_job(tmp_path)
    worker.suspend()
    run.kill()
    run.wait()
    with suppress(psutil.NoSuchProcess):
        worker.resume()
        while worker.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.01)
    assert not (tmp_path / "out/spectra/rat.nc").exists()


def test_a_study_with_trials_and_no_conditions_gets_its_time_course(tmp_path):
    np.save(tmp_path / "m.npy", driven())
    write_rows(tmp_path / "events.tsv", [("onset",), *((i,) for i in range(59))])
    rows = [("session", "path", "fs", "events", "epoch"), ("m", "m.npy", 100, "events.tsv", "0 1")]
    write_rows(tmp_path / "sessions.tsv", rows)
    spider(*arguments(tmp_path, "window=0.5", targets=[]))
    assert sp.load(tmp_path / "out/time_course.nc").arrow.any() and (tmp_path / "out/report.html").exists()
