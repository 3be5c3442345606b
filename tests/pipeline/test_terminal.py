"""What `spider run` prints."""

import logging
import time
from dataclasses import replace

import pytest

from spider_core.errors import warn_of
from spider_core.notices import GRAVITIES, Notice
from spider_core.pipeline import terminal
from spider_core.pipeline.config import Config
from spider_core.pipeline.job_context import job
from spider_core.pipeline.plan import own_study
from spider_core.pipeline.warning_counts import counted, logged_warnings
from tests.helpers import small_study


def plan_in(folder, **settings):
    return own_study(Config.checked({"sessions": str(folder / "sessions.tsv"), "out": str(folder / "out")} | settings))


def test_a_thousand_jobs_take_a_few_lines_with_the_time_left(tmp_path, capsys, monkeypatch):
    small_study(tmp_path)
    plan = plan_in(tmp_path)
    plan = replace(plan, sessions=dict.fromkeys(map(str, range(1000)), plan.sessions["s0"]))
    monkeypatch.setattr(type(plan), "files", lambda _, session: {"": {"bytes": 1e9 * (1 + 2 * (int(session) >= 500))}})
    clock = [1e9]
    monkeypatch.setattr(time, "time", lambda: clock[0])
    with terminal.Terminal(plan) as shown:

        def log(event, **fields):
            shown.follow(logging.makeLogRecord({"event": event, "levelno": logging.INFO, **fields}))

        log("run_info", stats={"compute_spectrum": 1000, "all": 1, "total": 1001})
        for number in range(1000):
            log("job_info", rule_name="compute_spectrum", jobid=number, wildcards={"session": str(number)})
            clock[0] += 0.6 * (1 + 2 * (number >= 500))  # the later recordings are three times as long
            log("job_finished", job_id=number)
    lines = [line for line in capsys.readouterr().err.splitlines() if line.startswith("Spectra")]
    assert len(lines) == 5 and lines[1] == "Spectra: 400 of 1000 jobs after 4 min, about 16 min left"


def test_warnings_are_counted_by_code_with_the_gravest_first(tmp_path):
    for i in range(3):
        with job([str(tmp_path / f"logs/spectra/s{i}.log")]):
            warn_of(Notice("missing_samples", f"Wording number {i}."))
            warn_of(Notice("mains_hum" if i else "not_converged", "Two\nlines."))
    lines = [line.replace(f"{tmp_path}: ", "").strip() for line in counted(logged_warnings([str(tmp_path)], 0))]
    assert lines == ["1 x Session s0: Two lines.", "2 x Session s1: Two lines.", "3 x Session s0: Wording number 0."]
    assert counted(Notice(code, code) for code in list(GRAVITIES)[:30])[-1].strip() == "20 of 20 other kind(s)"


@pytest.mark.parametrize(
    ("command", "is_plain"),
    [
        ("--cores 2", True),
        ("-c2 demo --config sessions=a.tsv selection.threshold=1", True),
        ("--cores 2 --dry-run", False),
        ("--cores 2 paper", False),
        ("--profile slurm", False),
        ("--cores=2 --quiet=all", False),
    ],
)
def test_only_a_plain_command_shows_progress(command, is_plain):
    assert terminal.is_plain(command.split()) == is_plain
