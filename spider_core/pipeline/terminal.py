"""What a plain run shows in place of Snakemake's log, which still goes whole to its file."""

import logging
import re
import shutil
import sys
import threading
import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from typing import ClassVar, Self

from spider_core.pipeline import machine
from spider_core.pipeline.plan import StudyPlan
from spider_core.pipeline.warning_counts import counted, logged_warnings

_STAGES = {
    "Spectra": ("compute_spectrum",),
    "Network": ("share_spectrum", "share_spectra", "stitch_cube", "fit_spectra", "write_measures"),
    "Statistics": (),  # and every rule that is not named here
    "Report": ("write_report", "write_figure"),
}
_UNCOUNTED = ("total", "all", "demo", "fetch_recordings", "list_recordings", "list_settings", "set_aside_outdated")
_PLAIN_OPTIONS = ("--cores", "-c", "--config", "-C", "--configfile", "--configfiles", "--snakefile", "-s")
_JOB_BYTES = 2e6  # starting a job takes about as long as reading this much
_MARKS = 5  # lines for one stage, where the output is a file
_QUIET_SECONDS = 2.0  # and no two of them sooner than this


def stage_of(rule: str) -> str:
    return next((stage for stage, rules in _STAGES.items() if rule in rules), "Statistics")


def is_plain(words: Sequence[str]) -> bool:
    """Whether these arguments of `snakemake` only run a study. Any other asks for Snakemake's own answers."""
    return all(
        previous in _PLAIN_OPTIONS
        or word.partition("=")[0] in (*_PLAIN_OPTIONS, "all", "demo")
        or re.fullmatch(r"-c\d+|\w[\w.]*=.*", word, re.DOTALL)
        for previous, word in pairwise(["", *words])
    )


def duration(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"


@dataclass
class Stage:
    name: str
    total: int = 0
    done: int = 0
    started: float | None = None
    # The time left is given only for spectra, where it follows the size of the recordings. By session:
    waiting: dict[str, float] = field(default_factory=dict)
    work_done: float = 0.0

    def describe(self, now: float) -> str:
        spent = now - (self.started or now)
        if self.done >= self.total:
            return f"{self.name}: {self.total} job(s) done in {duration(spent)}"
        text = f"{self.name}: {self.done} of {self.total} jobs after {duration(spent)}"
        if not (self.work_done and self.waiting):
            return text
        # A rerun has jobs for only some of the waiting sessions, and nothing says which.
        work_left = (self.total - self.done) * sum(self.waiting.values()) / len(self.waiting)
        return f"{text}, about {duration(max(spent * work_left / self.work_done, 1))} left"


class Terminal:
    """While it is entered, Snakemake's messages become progress by stage, and then a summary."""

    shown: ClassVar["Terminal | None"] = None  # the logger plugin hands it the messages
    offered: ClassVar["Terminal | None"] = None  # by the Snakefile; it is shown once there are jobs to run
    is_launched: ClassVar[bool] = False  # by `spider run`, which has decided itself whether to show one

    def __init__(self, plan: StudyPlan, has_targets: bool = False) -> None:
        self._plan, self._has_targets = plan, has_targets
        self._has_jobs = self.has_succeeded = False
        self._began = time.time()
        self._stages = {name: Stage(name) for name in _STAGES}
        self._stage_of_job: dict[int, Stage] = {}
        self._session_of_job: dict[int, str] = {}
        self.has_named_a_cause = False  # then Snakemake's own account of the failure stays in its log
        self._last_line = 0.0
        self._live = sys.stderr.isatty()
        self._ended = threading.Event()
        self._lock = threading.RLock()

    @classmethod
    def is_wanted(cls, words: Sequence[str]) -> bool:
        return not cls.is_launched and is_plain(words)

    @classmethod
    def takes(cls, record: logging.LogRecord) -> bool:
        """False where Snakemake's own message is to be shown."""
        if (event := getattr(record, "event", None)) == "workflow_started" and cls.is_wanted(sys.argv[1:]):
            return True  # twenty lines about the machine
        if cls.offered and not cls.shown and event == "run_info":
            cls.offered.__enter__()
        if cls.shown:
            cls.shown.follow(record)
        return cls.shown is not None

    @classmethod
    def end_offered(cls) -> None:
        if (own := cls.offered) and own is cls.shown:
            own.__exit__(None, None if own.has_succeeded else SystemExit(1), None)

    def __enter__(self) -> Self:
        Terminal.shown = self
        if self._live:
            threading.Thread(target=self._tick, daemon=True).start()
        return self

    def __exit__(self, kind: object, error: BaseException | None, _: object) -> None:
        Terminal.shown = None
        self._ended.set()
        if error is None or (isinstance(error, SystemExit) and not error.code):
            self._say(*self._summary())
        elif any(stage.started for stage in self._stages.values()):
            self._say(f"The run stopped, and finished work is kept. Snakemake's log: {self._log}")

    @property
    def _log(self) -> Path | None:
        return max(Path(".snakemake/log").absolute().glob("*.snakemake.log"), default=None)  # named by their time

    def follow(self, record: logging.LogRecord) -> None:
        with self._lock:
            self._count(record)
            is_of_a_job = getattr(record, "event", None) in ("job_error", "group_error")
            if record.levelno < logging.WARNING or is_of_a_job or self.has_named_a_cause:
                return
            self.has_named_a_cause = record.levelno >= logging.ERROR and machine.is_full(".")
            full = f"Error: The disk of {Path.cwd()} is full. {machine.FULL_DISK}"
            self._say(full if self.has_named_a_cause else record.getMessage())

    def _count(self, record: logging.LogRecord) -> None:
        fields, now = vars(record), time.time()
        if (event := fields.get("event")) == "run_info":
            self._has_jobs = True
            for rule, count in fields["stats"].items():
                if rule not in _UNCOUNTED:
                    self._stages[stage_of(rule)].total += count
            for session in self._plan.sessions:
                size = sum(state["bytes"] for state in self._plan.files(session).values())
                self._stages["Spectra"].waiting[session] = _JOB_BYTES + size
            self._say(f"Running {self._plan.title or 'the study'}, {len(self._plan.sessions)} session(s).")
        elif event == "job_info" and fields["rule_name"] not in _UNCOUNTED:
            stage = self._stage_of_job[fields["jobid"]] = self._stages[stage_of(fields["rule_name"])]
            stage.started = stage.started or now
            self._session_of_job[fields["jobid"]] = fields.get("wildcards", {}).get("session", "")
        elif event == "job_finished" and fields.get("job_id") in self._stage_of_job:
            stage = self._stage_of_job[fields["job_id"]]
            stage.done += 1
            stage.work_done += stage.waiting.pop(self._session_of_job[fields["job_id"]], 0)
            stage.total = max(stage.total, stage.done)
            at_mark = stage.done * _MARKS // stage.total > (stage.done - 1) * _MARKS // stage.total
            if stage.done == stage.total or (at_mark and not self._live and now > self._last_line + _QUIET_SECONDS):
                self._say(stage.describe(now))

    def _tick(self) -> None:
        while not self._ended.wait(0.5):
            with self._lock:
                running = [stage for stage in self._stages.values() if stage.started and stage.done < stage.total]
                if running and not self._ended.is_set():
                    text = "; ".join(stage.describe(time.time()) for stage in running)
                    # The cursor returns to the start, so that a job's error replaces this line.
                    print(f"\x1b[K{text[: shutil.get_terminal_size().columns - 1]}", end="\r", file=sys.stderr)

    def _say(self, *lines: str) -> None:
        with self._lock:
            self._last_line = time.time()
            print("\x1b[K" * self._live + "\n".join(lines), file=sys.stderr, flush=True)

    def _summary(self) -> list[str]:
        plans, lines = self._plan.with_conditions, []
        if warnings := logged_warnings([plan.folder for plan in plans], self._began):
            lines += ["Warnings, counted by kind. The logs and the report have each in full:", *counted(warnings)]
        if self._has_jobs:
            lines.append(f"Finished in {duration(time.time() - self._began)}. Snakemake's log: {self._log}")
        else:
            lines.append("Nothing to be done: what was asked for is up to date.")
        for plan in plans:
            report = Path(plan.folder, "report.html")
            if report.exists() and (report.stat().st_mtime >= self._began or not self._has_targets):
                lines.append(f"Open {report.resolve()}" + (" (the conditions side by side)" if plan.conditions else ""))
        return lines
