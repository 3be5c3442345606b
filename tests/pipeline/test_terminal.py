"""What `spider run` prints, and when it need not start Snakemake."""

import logging
import time

from spider_core.pipeline.last_run import LastRun

from spider_core.pipeline import terminal
from spider_core.pipeline.config import Config
from spider_core.pipeline.plan import own_study
from spider_core.pipeline.warning_counts import counted
from tests.helpers import small_study


def plan_in(folder, **settings):
    return own_study(Config.checked({"sessions": str(folder / "sessions.tsv"), "out": str(folder / "out")} | settings))


def test_a_thousand_jobs_take_a_few_lines_with_the_time_left(tmp_path, capsys, monkeypatch):
    small_study(tmp_path)
    clock, logger = [1e9], logging.getLogger("snakemake.logging")
    monkeypatch.setattr(time, "time", lambda: clock[0])
    with terminal.Terminal(plan_in(tmp_path)):
        logger.warning("", extra={"event": "run_info", "stats": {"compute_spectrum": 1000, "all": 1, "total": 1001}})
        for _ in range(1000):
            logger.warning("", extra={"event": "job_info", "rule_name": "compute_spectrum"})
            clock[0] += 0.6
            logger.warning("Finished jobid: 1 (Rule: compute_spectrum)", extra={"event": "job_finished"})
    lines = [line for line in capsys.readouterr().err.splitlines() if line.startswith("Spectra")]
    assert len(lines) == 5 and lines[1] == "Spectra: 400 of 1000 jobs after 4 min, about 6 min left"


def test_warnings_that_differ_in_names_and_numbers_are_one_kind():
    messages = [f"Session s{i}: Skipped {i} of 60 windows that hold missing samples." for i in range(50)]
    messages += [
        f"{area}: a peak looks like hum. Set line_frequency to {hum}." for area, hum in (("V1", 50), ("LM", 60))
    ]
    assert [line.strip() for line in counted(messages)] == [f"2 x {messages[50]}", f"50 x {messages[0]}"]
    assert counted(f"Kind {'x' * n}." for n in range(1, 31))[-1].strip() == "20 of 20 other kind(s)"


def test_any_change_since_the_last_run_is_seen(tmp_path):
    table, result = small_study(tmp_path), tmp_path / "out/spectra/s0.nc"
    result.parent.mkdir(parents=True)
    result.touch()
    for change in (
        lambda: result.write_text("edited"),
        result.unlink,
        lambda: (tmp_path / "s1.csv").write_text("other data"),
        lambda: table.write_text(table.read_text().replace("100", "200")),
    ):
        LastRun(plan_in(tmp_path)).remember()
        assert LastRun(plan_in(tmp_path)).still_holds() and not LastRun(plan_in(tmp_path, seed=1)).still_holds()
        change()
        assert not LastRun(plan_in(tmp_path)).still_holds()
