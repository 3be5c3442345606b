import json
import re

import numpy as np
import pandas as pd
import pytest

import spider_core as sp
from spider_core.paper.downloads.listings import paper_sessions
from tests.helpers import snakemake
from tests.stand_ins import openneuro, stand_ins

TARGETS = ("ibl", "calcium", "ieeg")


@pytest.fixture
def services(tmp_path):
    with stand_ins(tmp_path / "services") as services:
        yield services


def test_a_dry_run_lists_every_session_without_a_request(tmp_path):
    with stand_ins(tmp_path / "services", datasets=[]) as services:
        printed = snakemake(*TARGETS, "-n", *services.arguments(), cwd=tmp_path, env=services.environment)
        assert not services.server.requests
    assert all(session.name in printed for session in paper_sessions())
    assert re.search(r"download_ibl_session +43\n", printed) and re.search(r"download_ieeg_patient +50\n", printed)


def test_a_file_can_be_asked_for_in_a_folder_that_exists(tmp_path):
    (tmp_path / "results/ibl").mkdir(parents=True)
    with stand_ins(tmp_path / "services", datasets=[]) as services:
        words = ("results/ibl/anatomy.nc", "-n", *services.arguments())
        assert "download_connectivity" in snakemake(*words, cwd=tmp_path, env=services.environment)


def test_the_three_targets_go_from_nothing_to_a_report(services, tmp_path):
    failing, used, skipped = services.config["ibl"]["sessions"]

    def run(*words, **options):
        small = {"ieeg": {"patients": ["sub-01", "sub-02"]}, "n_null": 0, "null_jobs": 1}
        arguments = services.arguments(download={"keep_raw": False}, **small)
        return snakemake(*words, "--cores", 1, *arguments, cwd=tmp_path, env=services.environment, **options)

    services.server.fail(failing.replace("_", "/"), 404, 404)
    services.server.fail("sub-02", 404)
    services.server.fail("spikes.times", "cut", "corrupt")
    services.server.fail("_channels.tsv", "html")
    last_lines = run(*TARGETS, succeeds=False).rpartition("this run is incomplete")[2]
    assert all(words in last_lines for words in (failing, "sub-02", "answered 404", "run the same command again"))
    out = tmp_path / "results"
    reports = {name: (out / name / "report.html").read_text() for name in TARGETS}
    assert all("Simulated data" in report for report in reports.values())
    assert "no table of passive periods" in reports["ibl"] and "paper 227" in reports["calcium"]
    assert {path.suffix for path in (tmp_path / "data").rglob("*") if path.is_file()} == {
        ".zip",
        ".json",
        ".lock",
        ".tsv",
    }

    flows = {name: sp.load(out / name / "flow.nc") for name in TARGETS}
    areas = pd.read_table(out / "ibl/areas.tsv", index_col="session")
    assert areas.areas[used] == areas.paper_areas[used] and areas.only_in_paper[skipped] == areas.paper_areas[skipped]
    assert list(json.loads(flows["ibl"].attrs["skipped"])) == [failing, skipped]
    assert "the next run tries it again" in reports["ibl"] and "the next run tries it again" in reports["ieeg"]
    assert sp.load(out / "ibl/anatomy.nc").source.values.tolist() == flows["ibl"].source.values.tolist()

    truth = (services.brains["calcium"].pdc(65) ** 2).mean(axis=0)
    edges = ~np.eye(len(truth), dtype=bool)
    assert np.corrcoef(truth[edges], flows["calcium"].flow.values[edges])[0, 1] > 0.9

    assert set(flows["ieeg"].source.values) == set(openneuro.REGIONS[:4])
    contacts = pd.read_table(out / "ieeg/registration/sub-01.tsv")[["x", "y", "z"]].to_numpy()
    assert np.abs(contacts[:12] - np.vstack([openneuro.shaft_in(name) for name in openneuro.REGIONS[:4]])).max() < 2

    # Resuming costs only the downloads that failed, though the others' raw files are gone.
    printed = run(*TARGETS, "-n")
    for rule in ("download_ibl_session", "prepare_ibl_session", "download_ieeg_patient", "prepare_ieeg_patient"):
        assert re.search(rf"{rule} +1\n", printed)
    assert re.search(r"write_report +2\n", printed) and "download_calcium" not in printed
