"""The paper's analyses on real recordings that are not the paper's: calcium, Neuropixels and intracranial EEG.

python -m benchmarks.real_validations DATA_FOLDER [OUTPUT_FOLDER] [--only PART] [--methods METHOD ...]

The data folder holds any of calcium/*.mat, with dF_traces (cell, frame) at 30 Hz; steinmetz/*.npz; and
ieeg-atlas/sessions.tsv, which lists the MNI Open iEEG Atlas with a file for each patient and hemisphere. The calcium
figures are drawn into the output folder, if one is given.
"""

import argparse
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.io import loadmat

import spider_core as sp
from benchmarks.sizing import sized
from spider_core.paper.common.provenance import labelled
from spider_core.paper.downloads.calcium_session import active_cells
from spider_core.paper.drawing_job import draw_figure
from spider_core.paper.figure_sizes import PaperSizes
from spider_core.paper.paper_studies import BANDS
from spider_core.paper.recordings.calcium_analysis import calcium_analysis
from spider_core.paper.recordings.ibl_analysis import split_analysis, triplet_analysis
from spider_core.paper.scorecard.claims import CLAIMS
from spider_core.paper.scorecard.our_values import measure
from spider_core.recording.editing import drop

METHODS = ("paper", "stitch")
SIZES = sized(PaperSizes(), PaperSizes(calcium_shifts=2, calcium_assignments=2))
FRAME_RATE = 30
ACTIVE_SHARE = 200 / 18_000  # the paper's filter, as a share of the frames
SUBCORTICAL = ("Hippocampus", "Amygdala")
SURROGATES = 40  # each reruns the whole estimate; the least p is then 0.024


def table(title: str, rows: dict[str, list[str]], methods: Sequence[str]) -> None:
    print(
        f"\n| {title} | Paper | {' | '.join(f'`{method}`' for method in methods)} |\n|---|{'---|' * (1 + len(methods))}"
    )
    for name, cells in rows.items():
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


def mean_and_sd(scores: np.ndarray) -> str:
    return f"{np.nanmean(scores):.2f} ± {np.nanstd(scores, ddof=1):.2f}"


def calcium(file: Path, methods: Sequence[str], output: Path | None) -> None:
    traces = loadmat(file)["dF_traces"].T.astype(float)[:, : sized(None, 20)]
    active = active_cells(traces, 2.5, round(ACTIVE_SHARE * len(traces)))
    cells = sp.Recording.from_signals(traces[:, active], FRAME_RATE, [f"cell{i}" for i in np.flatnonzero(active)])
    spectrum = sp.cross_spectrum(cells, 128 / FRAME_RATE, 5, n_folds=30)
    rows = {claim.statement: [claim.published] for claim in CLAIMS["calcium"]}
    for method in methods:
        result = calcium_analysis(cells, method, SIZES, seed=0).assign(n_recorded=len(active))
        values = measure("calcium", result)
        for claim in CLAIMS["calcium"]:
            rows[claim.statement].append(f"{values[claim.key]:.3g}")
        held_out = sp.validate_split(spectrum, SIZES.calcium_assignments, n_blocks=3, method=method)
        for pairs in ("observed", "imputed"):
            scores = held_out.correlation.sel(pairs=pairs).values
            rows.setdefault(f"r with a held-out half, {pairs} pairs", [""]).append(mean_and_sd(scores))
        if output:
            origin = f"Real excerpt {file.stem}: {active.sum()} neurons, {len(traces) / FRAME_RATE:.0f} s"
            sp.save(labelled(result, origin, {}, 0, method, other_data=True), stored := output / f"calcium_{method}.nc")
            draw_figure("calcium", stored, output)
    table("Calcium excerpt", rows, methods)


def steinmetz(files: list[Path], methods: Sequence[str]) -> None:
    recordings = {file.stem: sp.read(file) for file in files}
    stated = {claim.key: claim.published for claim in CLAIMS["ibl"]}
    rows: dict[str, list[str]] = {}

    def add(name: str, published: str, ours: str) -> None:
        rows.setdefault(name, [published]).append(ours)

    for method in methods:
        own = {"reduction": "spectral", "max_units": 100} if method == "paper" else {}
        spectra = {}
        for name, recording in recordings.items():
            try:
                spectra[name] = sp.cross_spectrum(recording, 0.4, min_rate=0.2, min_units=5, **own)
            except sp.InputError as error:
                print(f"Method {method} leaves out {name}: {error}", file=sys.stderr)
        spectra = {name: spectrum for name, spectrum in spectra.items() if spectrum.sizes["row"] > 1}
        areas = {area for spectrum in spectra.values() for area in spectrum.row.values}
        add("Sessions, areas", f"{stated['n_sessions']}, {stated['n_areas']}", f"{len(spectra)}, {len(areas)}")
        for held_out, label in ((False, "Split"), (True, "Split against a held-out half")):
            scores = split_analysis(spectra, method, SIZES, 0, held_out).split_correlation
            for pairs in scores.pairs.values:
                published = "" if held_out else f"{stated[f'split_{pairs}']} ± {stated[f'split_{pairs}_sd']}"
                add(f"{label}: r, {pairs} pairs", published, mean_and_sd(scores.sel(pairs=pairs).values))
        try:
            found = triplet_analysis(spectra, method, SIZES, 0)
        except sp.InputError as error:
            print(f"Method {method} has no triplets: {error}", file=sys.stderr)
            cells = ["0", "", "", ""]
        else:
            cells = [
                str(found.sizes["triplet"]),
                mean_and_sd(found.triplet_correlation.sel(pairs="observed").values),
                f"{float(found.triplet_rho):.2f}, p = {float(found.triplet_p):.2g}",
                "none" if found.threshold_status == "fallback" else f"{float(found.threshold):.2f}",
            ]
        names = ("Triplets", "Triplets: r, observed pairs", "Spearman's rho with similarity", "Threshold")
        published_cells = (stated["n_triplets"], "", f"{stated['triplet_rho']}, p = {stated['triplet_p']}", "")
        for row in zip(names, published_cells, cells, strict=True):
            add(*row)
    table("Steinmetz sessions", rows, methods)


def left_cortex_awake(sessions: Path) -> dict[str, sp.Recording]:
    """By patient, as the paper chose its own."""
    rows, recordings = pd.read_table(sessions), {}
    for row in rows[rows.session.str.endswith("L-wake")].itertuples():
        recording = sp.read(sessions.parent / row.path)
        if len(set(recording.areas) - set(SUBCORTICAL)) > 1:
            labels = zip(recording.names, recording.areas, strict=True)
            recordings[row.subject] = drop(
                recording, {name: "subcortical" for name, area in labels if area in SUBCORTICAL}
            )
    return recordings


def ieeg(sessions: Path, methods: Sequence[str]) -> None:
    recordings = left_cortex_awake(sessions)
    stated = {claim.key: claim.published for claim in CLAIMS["ieeg"]}
    published = {
        "Patients, regions": f"{stated['n_patients']}, {stated['n_regions']}",
        "Pairs never recorded together (%)": stated["missing"],
        "F0 in theta": stated["theta_incoherence"],
        "F0 in gamma": stated["gamma_incoherence"],
        "Band of the lowest F0": "theta",
        "Swap null: z in theta": stated["theta_z"],
        "Swap null: z in the higher bands": f"{stated['higher_z_lowest']} to {stated['higher_z_highest']}",
        "Surrogate null: z in theta": "",
        "Surrogate null: z in the higher bands": "",
    }
    rows = {name: [value] for name, value in published.items()}
    for method in methods:
        own = {"reduction": "spectral"} if method == "paper" else {}
        spectra = {}
        for patient, recording in recordings.items():
            try:
                spectra[patient] = sp.cross_spectrum(recording, 2.0, 3.0, 100.0, **own)
            except sp.InputError as error:
                print(f"Method {method} leaves out {patient}: {error}", file=sys.stderr)
        spectra = {patient: spectrum for patient, spectrum in spectra.items() if spectrum.sizes["row"] > 1}
        swap = sp.hierarchy(spectra, BANDS, method, "swap", SIZES.swaps)
        surrogate = sp.hierarchy(spectra, BANDS, method, "surrogate", SURROGATES)
        recorded = np.array([swap.node.isin(spectrum.row.values) for spectrum in spectra.values()])
        cells = [
            f"{len(spectra)}, {swap.sizes['node']}",
            f"{100 * (~(recorded.T @ recorded))[np.triu_indices(swap.sizes['node'], 1)].mean():.0f}",
            *(f"{float(swap.incoherence.sel(band=band)):.2f}" for band in ("theta", "gamma")),
            f"{swap.incoherence.idxmin().item()} ({float(swap.incoherence.min()):.2f})",
        ]
        for test in (swap, surrogate):
            theta, higher = test.sel(band="theta"), test.z.drop_sel(band="theta")
            cells.append(f"{float(theta.z):.1f}, p = {float(theta.p_value):.2g}")
            cells.append(f"{float(higher.min()):.1f} to {float(higher.max()):.1f}")
        print(f"Method {method} warns: {surrogate.attrs['warnings']}", file=sys.stderr)
        for name, cell in zip(rows, cells, strict=True):
            rows[name].append(cell)
    table("Another cohort: the MNI Open iEEG Atlas, awake, left cortex", rows, methods)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("output", type=Path, nargs="?")
    parser.add_argument("--only", choices=("steinmetz", "calcium", "ieeg"))
    parser.add_argument("--methods", nargs="+", default=METHODS)
    given = parser.parse_args()
    warnings.simplefilter("ignore", sp.SpiderWarning)
    patterns = {"steinmetz": "steinmetz/*.npz", "calcium": "calcium/*.mat", "ieeg": "ieeg-atlas/sessions.tsv"}
    files = {part: sorted(given.data.glob(own)) if given.only in (None, part) else [] for part, own in patterns.items()}
    if not any(files.values()):
        wanted = patterns.get(given.only) or " or ".join(patterns.values())
        sys.exit(f"{given.data} holds no {wanted}. Give the folder above it.")
    if files["steinmetz"]:
        steinmetz(files["steinmetz"], given.methods)
    for file in files["calcium"]:
        calcium(file, given.methods, given.output)
    for file in files["ieeg"]:
        ieeg(file, given.methods)


if __name__ == "__main__":
    main()
