"""A study of the size of the whole IBL release, on simulated spikes: 459 sessions of 139 mice, with 279 areas.

    python -m benchmarks.scale_rehearsal EMPTY_FOLDER [CORES]

Each session has 6 to 20 areas, some far more often than others, with 5 to 15 neurons each, for 200 s.
"""

import re
import subprocess
import sys
import time
from collections import defaultdict
from pathlib import Path

import numpy as np
import psutil

import spider_core as sp
from benchmarks.sizing import sized
from spider_core.analysis.comparison import correlation, pair_sets
from spider_core.io.nwb_writer import write_units
from spider_core.io.tables import write_table
from spider_core.measures.flow import total_flow
from spider_core.simulate.populations import Brain
from tests.simulators.scenarios import sparse_graph

N_SESSIONS, N_SUBJECTS, N_AREAS = sized((459, 139, 279), (6, 6, 6))
SETTINGS = ["window=1.28", "max_frequency=100", *sized([], ["n_null=10"])]  # 129 frequencies


def simulate(folder: Path) -> Brain:
    rng = np.random.default_rng(0)
    brain = Brain([f"area{i + 1}" for i in range(N_AREAS)], sparse_graph(N_AREAS, rng))
    popularity = 1 / (20 + np.arange(N_AREAS))
    for i in range(N_SESSIONS):
        some = rng.choice(N_AREAS, rng.integers(*sized((5, 20), (2, 4))), False, popularity / popularity.sum())
        recording = brain.record([brain.areas[area] for area in sorted({*some, i % N_AREAS})], 200, rng, (5, 16))
        write_units(recording, folder / f"s{i}.nwb", "Simulated spikes.")
    rows = [(f"s{i}", f"s{i}.nwb", f"mouse{i % N_SUBJECTS}") for i in range(N_SESSIONS)]
    write_table(folder / "sessions.tsv", ["session", "path", "subject"], rows)
    return brain


def rule_of(log: Path) -> str:
    return {"spectra": "compute_spectrum", "surrogates": "draw_surrogates"}.get(log.parent.name, log.stem)


def watch(command: list[str]) -> tuple[float, dict[str, float]]:
    """The wall time, and the peak memory in GB of Snakemake and of each kind of job, sampled five times a second."""
    started, peaks = time.perf_counter(), defaultdict(float)
    with psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as run:
        while run.poll() is None:
            try:
                for process in (run, *run.children(recursive=True)):
                    # A worker holds its job's log open.
                    logs = [Path(file.path) for file in process.open_files() if "/out/logs/" in file.path]
                    name = "Snakemake" if process is run else rule_of(logs[0]) if logs else "idle"
                    peaks[name] = max(peaks[name], process.memory_info().rss / 1e9)
            except psutil.Error:
                pass  # it has just ended
            time.sleep(0.2)
    if run.returncode:
        sys.exit(f"This failed; run it to see why: {' '.join(command)}")
    return time.perf_counter() - started, peaks


def job_times(logs: Path) -> dict[str, list[float]]:
    times = defaultdict(list)
    for log in logs.rglob("*.log"):
        times[rule_of(log)].append(float(re.findall(r"Finished in ([\d.]+) s", log.read_text())[-1]))
    return times


def main(folder: Path, cores: str = "2") -> None:
    brain, out = simulate(folder / "recordings"), folder / "out"
    run = [sys.executable, "-m", "spider_core", "run", str(folder / "recordings/sessions.tsv"), "--out", str(out)]
    run += ["--cores", cores, "--set", *SETTINGS]
    print(f"Planning, as a dry run: {watch([*run, '--', '--dry-run'])[0]:.1f} s", flush=True)
    seconds, peaks = watch(run)
    print(f"The run: {seconds / 60:.1f} min on {cores} core(s); Snakemake itself took {peaks['Snakemake']:.2f} GB")
    print(f"Finding nothing left to do: {watch(run)[0]:.1f} s")
    print("\n| Rule | Jobs | Seconds each, without start-up | Peak memory |\n|---|---|---|---|")
    times = job_times(out / "logs")
    for rule in filter(times.__contains__, peaks):
        print(f"| `{rule}` | {len(times[rule])} | {np.mean(times[rule]):.1f} | {peaks[rule]:.2f} GB |")
    estimate = sp.load(out / "flow.nc")
    truth, pairs = total_flow(brain.latent.pdc(51)), pair_sets(estimate)
    print(f"\n{estimate.sizes['source']} areas, {float(estimate.imputed.mean()):.0%} of pairs imputed")
    print(f"Converged: {bool(estimate.converged)}; the report has {(out / 'report.html').stat().st_size / 1e6:.0f} MB")
    for name in ("observed", "imputed"):
        print(f"r with the planted flow, {name} pairs: {correlation(estimate.flow.values, truth, pairs[name]):.2f}")
    called, planted = sp.load(out / "significance.nc").q_value.values < 0.05, (truth > 1e-9) & pairs["observed"]
    print(
        f"The edge test calls {called.sum()} edges, with {(called & planted).sum()} of {planted.sum()} true seen ones"
    )


if __name__ == "__main__":
    main(Path(sys.argv[1]).absolute(), *sys.argv[2:])
