"""The time and memory that `spider check` tells a user to expect."""

import os
import timeit
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from spider_core import limits
from spider_core.analysis.coverage import Coverage
from spider_core.pipeline.check import Checked
from spider_core.pipeline.plan import StudyPlan
from spider_core.pipeline.terminal import duration
from spider_core.threads import limited_threads

# Rough seconds on one core of the machine of docs/performance.md, which gives predictions beside measurements.
_PROBE = 0.0096
_REPORT = 8.0  # of a study or a condition, with starting up
_VALUE = 1e-7  # a sample or a spike
_SESSION = 0.25  # through all steps
_PAIR = 1e-6  # at one frequency, in one draw of a test


@dataclass(frozen=True)
class Machine:
    cores: int
    slowness: float  # 2 where everything takes twice as long as on the machine of the constants

    @classmethod
    def here(cls) -> "Machine":
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
        return cls(cores, _probe() / _PROBE)


def _probe() -> float:
    """Seconds for a little of what a study does: small complex matrices, transforms and plain Python."""
    matrices = np.random.default_rng(0).standard_normal((64, 32, 64)).view(complex)

    def work() -> None:
        np.fft.fft(np.linalg.inv(matrices) @ matrices, axis=0)
        sorted(map(str, range(20_000)))

    with limited_threads(1):
        return min(timeit.repeat(work, number=1, repeat=30))


def describe_cost(plan: StudyPlan, usable: Sequence[Checked], machine: Machine) -> list[str]:
    config, coverage = plan.config, _coverage(usable)
    size, n_frequencies = len(coverage.nodes), min(len(found.frequencies) for found in usable)
    lines = [f"Time: {duration(_seconds(plan, usable, machine))} on the {machine.cores} core(s) of this machine."]
    if config.method in ("auto", "joint") or (config.n_null != 0 and not coverage.pair_counts.all()):
        lines.append("If the joint model is tried and fits, which is rare for real recordings, several times that.")
    cubes = [limits.cube_bytes(len(found.nodes), len(found.frequencies)) for found in usable]
    folds = (3 + config.n_folds / 4) * sum(cubes)  # the edge test holds every session's, packed
    memory = 4e8 + max(
        max(cubes) * (limits.CUBES_PER_SPECTRUM + config.n_folds / 2),
        limits.cube_bytes(size, n_frequencies) * limits.CUBES_PER_ESTIMATE + folds,
    )
    return [*lines, f"Memory: {memory / 1e9:.1f} GB for the largest job ({size} nodes, {n_frequencies} frequencies)."]


def _coverage(sessions: Sequence[Checked]) -> Coverage:
    return Coverage.of({found.session: found.nodes for found in sessions})


def _seconds(plan: StudyPlan, usable: Sequence[Checked], machine: Machine) -> float:
    """Within a factor of about two. It follows sizes alone, and knows none of the estimator's choices."""
    n_frequencies = min(len(found.frequencies) for found in usable)
    seconds = _VALUE * sum(found.n_values for found in usable) / min(machine.cores, len(usable))
    for study in plan.with_variants:
        if sessions := [found for found in usable if found.session in study.sessions]:
            size = len(_coverage(sessions).nodes), n_frequencies
            draws = study.config.n_draws(*size) + study.config.n_resamples(*size)
            work = _SESSION * len(sessions) + _PAIR * size[0] ** 2 * n_frequencies * draws
            seconds += _REPORT + work / min(machine.cores, study.config.null_jobs)
    return seconds * machine.slowness
