"""Stitching across individuals, on real cohorts. Prints the first table of docs/accuracy.md.

python -m benchmarks.population DATA_FOLDER [--first-seed N] [--development] [PART ...]

The method was developed on the resting EEG and the waking atlas, which `--development` takes in place of arithmetic and
N3 sleep.
"""

import argparse
import csv
import warnings
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import xarray as xr

import spider_core as sp
from benchmarks.accuracy import spread, streams
from benchmarks.sizing import sized
from spider_core.analysis.comparison import correlation

COLUMNS = ("`paper`", "`per_session`", "As one brain", "With subjects")
Table = dict[str, dict[str, list[float]]]  # by measure and column


def sessions_of(folder: Path, condition: str) -> list[dict[str, str]]:
    with (folder / "sessions.tsv").open() as table:
        return [row for row in csv.DictReader(table, delimiter="\t") if row["condition"].lower() == condition]


def estimates(spectra: list[xr.Dataset], subjects: list, nodes: list[str]) -> Iterator[tuple[str, xr.Dataset]]:
    options = ({"method": "paper"}, {"method": "per_session"}, {}, {"subjects": subjects})
    for column, own in zip(COLUMNS, options, strict=True):
        found = sp.estimate(spectra, **own)[["flow", "excess_flow", "n_sessions"]].reset_coords(drop=True)
        yield column, found.reindex(target=nodes, source=nodes)


def strength(estimate: xr.Dataset) -> np.ndarray:
    return np.sqrt(estimate.excess_flow.values.clip(0))


def some_channels(spectrum: xr.Dataset, count: int, rng: np.random.Generator) -> xr.Dataset:
    chosen = rng.choice(spectrum.row.values, count, replace=False)
    return spectrum.sel(row=chosen, column=chosen)


def eeg(data: Path, first: int, development: bool) -> Table:
    """18 people with 9 of 19 channels each, against the mean of 18 others with all channels."""
    spectra = []
    for row in sessions_of(data / "eeg-cohort", "rest" if development else "arithmetic")[: sized(None, 8)]:
        file = np.load(data / "eeg-cohort" / row["path"])
        recording = sp.Recording.from_signals(file["data"].astype(float), float(file["fs"]), file["names"])
        spectra.append(sp.cross_spectrum(recording, window=1, max_frequency=25))
    nodes = file["names"].tolist()
    whole = np.array(
        [strength(sp.estimate(own).excess_flow.reindex(target=nodes, source=nodes).to_dataset()) for own in spectra]
    )
    table: Table = defaultdict(lambda: defaultdict(list))
    for rng in streams(first, 8):
        stitched, others = np.array_split(rng.permutation(len(spectra)), 2)
        reference = np.nanmean(whole[others], axis=0)
        for column, found in estimates([some_channels(spectra[i], 9, rng) for i in stitched], list(stitched), nodes):
            own, seen = strength(found), (found.n_sessions.values > 0) & ~np.eye(len(nodes), dtype=bool)
            table["strength"][column].append(correlation(own, reference, seen))
            table["direction"][column].append(correlation(own - own.T, reference - reference.T, seen))
    return table


def _beyond_coverage(estimate: xr.Dataset, pairs: np.ndarray) -> np.ndarray:
    """The strengths of these pairs, less a parabola in the logarithm of their number of sessions."""
    coverage, values = np.log(estimate.n_sessions.values[pairs]), strength(estimate)[pairs]
    return values - np.polyval(np.polyfit(coverage, values, 2), coverage)


def atlas(data: Path, first: int, development: bool) -> Table:
    """Between random halves of the patients, over the pairs that both halves saw."""
    rows, spectra = sessions_of(data / "ieeg-atlas", "wake" if development else "n3"), []
    for row in rows:
        file = np.load(data / "ieeg-atlas" / row["path"])
        recording = sp.Recording.from_signals(
            file["data"].astype(float), float(file["fs"]), file["names"], file["areas"]
        )
        spectra.append(sp.cross_spectrum(recording, window=0.5, time_bandwidth=2, max_frequency=50))
    subjects = np.array([row["subject"] for row in rows])
    nodes = sorted({node for own in spectra for node in own.row.values})
    table: Table = defaultdict(lambda: defaultdict(list))
    for rng in streams(first, 6):
        side = np.isin(subjects, rng.permutation(np.unique(subjects))[::2])
        halves = [
            estimates([spectra[i] for i in np.flatnonzero(own)], list(subjects[own]), nodes) for own in (side, ~side)
        ]
        for (column, one), (_, other) in zip(*halves, strict=True):
            count = np.minimum(one.n_sessions.values, other.n_sessions.values) * (1 - np.eye(len(nodes)))
            strengths = strength(one), strength(other)
            net = [np.where(count > 0, own - own.T, 0) for own in strengths]
            table["strength"][column].append(correlation(*strengths, count > 0))
            table["strength, 3 sessions a half"][column].append(correlation(*strengths, count > 2))
            table["strength, coverage regressed out"][column].append(
                correlation(*(_beyond_coverage(own, count > 0) for own in (one, other)))
            )
            table["net outflow"][column].append(correlation(*(own.sum(axis=0) for own in net)))
            table["direction"][column].append(correlation(*net, count > 0))
            table["strength with coverage"][column].append(correlation(strengths[0], one.n_sessions.values, count > 0))
    return table


def rats(data: Path, first: int, development: bool) -> Table:
    """The first 60 ms after a whisker stimulus, with the evoked response kept, and 7 of 15 channels a rat."""
    spectra = []
    for path in sorted((data / "rat-whisker").glob("*.npz")):
        file = np.load(path)
        samples = file["data"][:, (file["time"] >= 0) & (file["time"] < 0.06)].astype(float)
        recording = sp.Recording.from_signals(samples, float(file["fs"]), file["names"])
        spectra.append(sp.cross_spectrum(recording, 0.06, 2, 250, remove_evoked=False))
    nodes, ranks = file["names"].tolist(), defaultdict(list)
    for rng in streams(first, 20):
        design = [some_channels(own, 7, rng) for own in spectra]
        if any("cS1" in own.row for own in design):
            for column, found in estimates(design, list(range(len(design))), nodes):
                outflow = found.flow.sum("target")
                ranks[column].append(int((outflow >= outflow.sel(source="cS1")).sum()))
    return {"median rank of cS1": {column: [float(np.median(own))] for column, own in ranks.items()}, "rank": ranks}


def main() -> None:
    parts = {part.__name__: part for part in (eeg, atlas, rats)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds eeg-cohort, ieeg-atlas and rat-whisker")
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--first-seed", type=int, default=1000, help="seeds below 1000 are for development")
    parser.add_argument("--development", action="store_true")
    arguments = parser.parse_intermixed_args()
    warnings.simplefilter("ignore", sp.SpiderWarning)
    print(f"| Cohort | Measure | {' | '.join(COLUMNS)} |\n{'|---' * 6}|")
    for name in arguments.parts:
        for measure, cells in parts[name](arguments.data, arguments.first_seed, arguments.development).items():
            print(f"| {name} | {measure} | {' | '.join(spread(cells[column]) for column in COLUMNS)} |", flush=True)


if __name__ == "__main__":
    main()
