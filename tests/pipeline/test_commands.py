import subprocess
import sys

import numpy as np
import pytest

from spider_core.cli import main
from spider_core.pipeline.launch import gather_config
from spider_core.pipeline.session_table import read_sessions
from tests.helpers import ROOT, driven, small_study, write_rows
from tests.io.readers.test_nwb import write_nwb
from tests.io.readers.test_sortings import spikes, write_alf  # noqa: F401


def run(capsys, *words, code=0):
    assert main([str(word) for word in words]) == code
    return "".join(capsys.readouterr())


def test_check_lists_every_problem_at_once_then_coverage_and_cost(tmp_path, capsys):
    table = small_study(tmp_path)
    assert "3 of 3 pairs" in (printed := run(capsys, "check", table)) and "Memory:" in printed and "Time:" in printed
    np.save(tmp_path / "short.npy", driven(50))
    rows = "lost\tlost.nwb\t\nshort\tshort.npy\t100\ntwice\tshort.npy\t\ntwice\tgone.csv\t\n"
    table.write_text(table.read_text() + rows)
    printed = run(capsys, "check", table, code=1)
    for part in (
        "2 of 5 sessions",
        "lost.nwb: no such",
        "shorter than the window",
        "no sampling rate",
        "gone.csv",
        "Coverage",
    ):
        assert part in printed
    assert "above the top frequency" in run(capsys, "check", table, "--set", "bands={ripple: [150, 250]}", code=1)


def test_init_drafts_a_study_that_passes_check_and_overwrites_nothing(tmp_path, capsys, spikes):  # noqa: F811
    (tmp_path / "raw/mouse 1").mkdir(parents=True)
    write_nwb(tmp_path / "raw/day1.nwb")
    write_nwb(tmp_path / "raw/mouse 1/day1.nwb", units=[{"spike_times": spikes[0], "electrodes": [0]}])
    write_alf(tmp_path / "raw/lab/Subjects/m2/2020-01-01/001/alf/probe00", spikes)
    assert "also holds acquisition/LFP" in run(capsys, "init", tmp_path / "raw", "--out", tmp_path)
    table, config = tmp_path / "sessions.tsv", tmp_path / "config.yaml"
    assert set(read_sessions(table)) == {"day1.nwb", "mouse_1_day1.nwb", "lab_m2_2020-01-01_001"}
    assert "3 of 3 sessions" in run(capsys, "check", table, "--config", config)
    assert "overwritten" in run(capsys, "init", tmp_path / "raw", "--out", tmp_path, code=1)
    defaults = gather_config(table, config, [])
    config.write_text(
        "\n".join(
            line[2:] if line[2:3].islower() else line
            for line in config.read_text().replace("\nsessions", "\n# sessions").splitlines()
        )
    )
    assert gather_config(table, config, []).model_dump() == defaults.model_dump()


def test_init_lists_a_split_file_once(tmp_path, capsys):
    for name in ("a_raw.fif", "a_raw-1.fif", "day-1.fif", "sub-1_split-01_meg.fif", "sub-1_split-02_meg.fif"):
        (tmp_path / name).touch()
    run(capsys, "init", tmp_path, "--out", tmp_path)
    assert set(read_sessions(tmp_path / "sessions.tsv")) == {"a_raw", "day-1", "sub-1_split-01_meg"}


def test_init_finds_real_bids(data, tmp_path, capsys):
    run(capsys, "init", data / "bids-ecog", "--out", tmp_path)
    assert "9 channels" in run(capsys, "check", tmp_path / "sessions.tsv")


@pytest.mark.parametrize(
    "rows",
    [
        [("session", "areas"), ("a", "CA1, DG"), ("b", "DG;LP")],
        [("session", "areas"), ("a", "CA1 DG"), ("b", "DG LP")],
        [("Session", "Area"), ("a", "CA1"), ("a", "DG"), ("b", "DG"), ("b", "LP")],
    ],
)
def test_plan_from_lists_of_areas(rows, tmp_path, capsys):
    printed = run(capsys, "plan", write_rows(tmp_path / "t.tsv", rows), "--count", 3)
    assert printed.count("new pairs") == 1
    assert "2 of 3 pairs" in printed and "falls apart: DG" in printed and "1. CA1, LP (1 new pairs)" in printed


def test_plan_from_recordings(tmp_path, capsys):
    printed = run(capsys, "plan", small_study(tmp_path))
    assert "3 of 3 pairs" in printed and "no other set adds a pair" in printed and "new pairs" not in printed


def test_help_and_the_snakefile_import_nothing_heavy():
    imports = [
        line
        for file in ROOT.glob("workflow/rules/**/*.smk")
        for line in file.read_text().splitlines()
        if line.startswith("from spider_core") and "(" not in line
    ]
    program = "\n".join(
        [*imports, "import sys, spider_core.cli", "print(*{'numpy', 'xarray', 'pandas', 'scipy'} & set(sys.modules))"]
    )
    assert len(imports) > 3 and not subprocess.check_output([sys.executable, "-c", program], text=True).strip()
