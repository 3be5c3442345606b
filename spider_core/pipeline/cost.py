"""The time and memory that `spider check` tells a user to expect."""

import os
import timeit
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from spider_core import limits
from spider_core.analysis.coverage import Coverage
from spider_core.analysis.flow.edge_resamples import FEWEST_SUBJECTS
from spider_core.pipeline.check import Checked
from spider_core.pipeline.config import Config
from spider_core.pipeline.plan import StudyPlan
from spider_core.pipeline.terminal import duration
from spider_core.settings import EstimateSettings
from spider_core.threads import limited_threads

# Seconds on one core of the machine of docs/performance.md, fitted to the studies there.
_PROBE = 0.0096
_START, _REPORT, _JOB, _VALUE, _PRODUCT = 6.0, 3.0, 0.1, 8e-8, 3e-10
_REFIT, _SESSION, _CUBIC, _QUADRATIC = 0.02, 2.5e-3, 3e-9, 8e-7
# These count refits of `stitch`.
_OTHER_STEPS = 15  # the estimate, the verdict and the arrows, which mostly wait for each other
_JOINT_SEARCH, _JOINT_VERDICT, _JOINT_SURROGATE, _JOINT_RESAMPLE = 800, 1500, 170, 14
_SEARCH_THREADS = 2  # more gain little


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
    usual, with_joint = (_seconds(plan, usable, machine, fits) for fits in (False, True))
    lines = [f"Time: {duration(usual)} on the {machine.cores} core(s) of this machine."]
    if with_joint > usual:
        lines.append(f"If the joint model fits, which is rare for real recordings: {duration(with_joint)}.")
    cubes = [limits.cube_bytes(len(found.nodes), len(found.frequencies)) for found in usable]
    folds = (3 + config.n_folds / 4) * sum(cubes)  # the edge test holds every session's, packed
    memory = 4e8 + max(
        max(cubes) * (limits.CUBES_PER_SPECTRUM + config.n_folds / 2),
        limits.cube_bytes(size, n_frequencies) * limits.CUBES_PER_ESTIMATE + folds,
    )
    return [*lines, f"Memory: {memory / 1e9:.1f} GB for the largest job ({size} nodes, {n_frequencies} frequencies)."]


def _coverage(sessions: Sequence[Checked]) -> Coverage:
    return Coverage.of({found.session: found.nodes for found in sessions})


def _seconds(plan: StudyPlan, usable: Sequence[Checked], machine: Machine, joint_fits: bool) -> float:
    n_frequencies = min(len(found.frequencies) for found in usable)
    seconds = _START + sum(_spectrum(found, plan.config) for found in usable) / min(machine.cores, len(usable))
    for study in plan.with_conditions:
        if sessions := [found for found in usable if found.session in study.sessions]:
            seconds += _statistics(study, sessions, n_frequencies, machine.cores, joint_fits)
    return seconds * machine.slowness


def _spectrum(found: Checked, config: Config) -> float:
    n_transforms = found.seconds / config.window * config.n_tapers
    return _JOB + _VALUE * found.n_values + _PRODUCT * len(found.nodes) ** 2 * len(found.frequencies) * n_transforms


def _statistics(
    study: StudyPlan, sessions: Sequence[Checked], n_frequencies: int, cores: int, joint_fits: bool
) -> float:
    """Seconds from the spectra of a study, or of one of its conditions, to the report."""
    config, coverage = study.config, _coverage(sessions)
    size = len(coverage.nodes)
    n_surrogates, n_resamples = config.n_draws(size, n_frequencies), config.n_resamples(size, n_frequencies)
    joint_fits &= size <= limits.MOST_JOINT_NODES
    joint_estimate = config.method == "joint" or (config.method == "auto" and joint_fits)
    # With unseen pairs, the edge test tries the joint model unless the user has set how to estimate.
    tries_joint = n_resamples and not coverage.pair_counts.all() and config.named(EstimateSettings).keys() <= {"bands"}
    tries_joint = tries_joint and len(set((study.subjects or {}).values())) < FEWEST_SUBJECTS  # nor between subjects
    joint_test = joint_estimate or (joint_fits and tries_joint)
    search = (_JOINT_SEARCH if joint_test else 0) + (_JOINT_VERDICT if joint_estimate else 0)
    draws = n_surrogates * (_JOINT_SURROGATE if joint_estimate else 1)
    draws += n_resamples * (_JOINT_RESAMPLE if joint_test else 1)
    refits = _OTHER_STEPS + search / min(cores, _SEARCH_THREADS) + draws / min(cores, config.null_jobs)
    one = _REFIT + _SESSION * len(sessions) + n_frequencies * (_CUBIC * size**3 + _QUADRATIC * size**2)
    return _REPORT + one * refits
