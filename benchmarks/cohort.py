"""Whole studies from their tables to their reports: the waking iEEG atlas, the Steinmetz sessions and the demo.

    python -m benchmarks.cohort DATA_FOLDER EMPTY_FOLDER

Machines differ, so times are also given in units of the plain NumPy spike spectrum of `benchmarks.speed`. The last row
needs mne-connectivity.
"""

import csv
import re
import subprocess
import sys
import time
from itertools import permutations
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

import spider_core as sp
from benchmarks import peers, speed
from benchmarks.sizing import sized
from spider_core.io.tables import write_table


def unit() -> float:
    trains = speed.spike_trains(speed.SECONDS, np.random.default_rng(0))
    with threadpool_limits(1):
        return speed.timed(lambda: peers.binned_spike_spectrum(trains, speed.SECONDS, 4, 100), 2)[0]


def waking_sessions(atlas: Path) -> list[tuple[str, str, str]]:
    with (atlas / "sessions.tsv").open() as table:
        rows = [row for row in csv.DictReader(table, delimiter="\t") if row["condition"] == "wake"]
    return [(row["session"], str(atlas / row["path"]), row["subject"]) for row in rows[: sized(None, 2)]]


def steinmetz_sessions(folder: Path) -> list[tuple[str, str, str]]:
    return [(path.stem, str(path), str(np.load(path)["mouse"])) for path in sorted(folder.glob("*.npz"))]


def call(*words: object, cwd: Path | None = None) -> tuple[float, str]:
    """The wall time of a module's command line, and what it printed."""
    started, command = time.perf_counter(), [sys.executable, "-m", *map(str, words)]
    done = subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, check=True, cwd=cwd)
    return time.perf_counter() - started, done.stdout


def granger_by_session(paths: list[str]) -> None:
    """Pairwise spectral Granger between the regions' mean signals, without stitching, tests or a report."""
    from mne_connectivity import spectral_connectivity_epochs

    for path in paths:
        file = np.load(path)
        areas, fs = np.unique(file["areas"]), int(file["fs"])
        means = np.stack([file["data"][:, file["areas"] == area].mean(axis=1) for area in areas])
        epochs = means[:, : means.shape[1] // fs * fs].reshape(len(areas), -1, fs).swapaxes(0, 1)
        if len(areas) > 1:
            seeds, targets = np.array(list(permutations(range(len(areas)), 2))).T[..., None]
            spectral_connectivity_epochs(
                epochs, method="gc", indices=(seeds, targets), sfreq=fs, fmin=1, gc_n_lags=8, verbose="error"
            )


def main(data: Path, folder: Path) -> None:
    one, atlas = unit(), waking_sessions(data / "ieeg-atlas")
    print(f"One unit is {one:.1f} s.\n| Work | Time | Units | Lines printed | `spider check` says |")

    def row(label: str, seconds: float, printed: str = "", predicted: str = "") -> None:
        print(f"| {label} | {seconds:.1f} s | {seconds / one:.1f} | {len(printed.splitlines())} | {predicted} |")

    def run(label: str, table: Path, *settings: str, again: bool = False) -> None:
        given = ("--set", *settings) if settings else ()
        predicted = re.findall(r"Time: (.*) on the", call("spider_core", "check", table, *given)[1])[0]
        words = ("spider_core", "run", table, "--out", folder / f"{table.stem}-out", "--cores", 2, *given)
        row(label, *call(*words), predicted)
        if again:
            row("Again, with nothing changed", *call(*words))

    write_table(table := folder / "atlas.tsv", ["session", "path", "subject"], atlas)
    run("The atlas", table, again=sized(True, False))
    if sized(False, True):
        return
    write_table(
        table := folder / "steinmetz.tsv", ["session", "path", "subject"], steinmetz_sessions(data / "steinmetz")
    )
    run("Steinmetz", table, "window=0.4")
    row("The demo", *call("snakemake", "--snakefile", sp.snakefile(), "--cores", 2, cwd=folder))
    run("The demo's table", folder / "results/demo/sessions.tsv")
    with threadpool_limits(1):
        row("mne-connectivity, one core", speed.timed(lambda: granger_by_session([own[1] for own in atlas]), 1)[0])


if __name__ == "__main__":
    main(*(Path(argument).absolute() for argument in sys.argv[1:]))
