"""Does the answer depend on a network's size? Prints the tables of "The same answer at every size" in docs/accuracy.md.

python -m benchmarks.sizes [--first-seed N] [PART ...]
"""

import argparse
import warnings
from unittest.mock import patch

import numpy as np
import xarray as xr

import spider_core as sp
from benchmarks.accuracy import spread, streams
from benchmarks.real_cases import random_design
from benchmarks.sizing import sized
from spider_core import shortcuts
from spider_core.analysis.flow.edge_resamples import resample_edges
from spider_core.analysis.flow.estimate import settle
from spider_core.analysis.flow.hierarchy import surrogate_incoherence
from spider_core.inference.study import Study
from spider_core.settings import EstimateSettings
from spider_core.simulate.var import Var, overlapping_blocks
from tests.simulators.scenarios import observe, sparse_graph


def one_more_node(first: int) -> None:
    """The relative change of flow, in root mean square, when one session gains a node that is coupled to none."""
    print("| Nodes | Design | Unseen pairs | Seen pairs |")
    for size in sized((16, 24, 32, 100), (16,)):
        for label in ("Three blocks", "12 random sessions"):
            changes = []
            for rng in streams(first, 3 if size < 100 else 1):
                coefficients = np.pad(sparse_graph(size, rng).coefficients, [(0, 0), (0, 1), (0, 1)])
                is_random = "random" in label
                design = random_design(size, 12, size // 3, rng) if is_random else overlapping_blocks(size, size // 2)
                design[0] = np.append(design[0], size)
                spectra, extra = observe(Var(coefficients, np.eye(size + 1)), design, 6000, rng, 64), f"x{size + 1}"
                before = sp.estimate([own.drop_sel(row=extra, column=extra, errors="ignore") for own in spectra])
                after = sp.estimate(spectra)
                assert before.converged and after.converged
                change, flow, unseen = (after.flow - before.flow).values, before.flow.values, before.imputed.values
                changes.append([np.linalg.norm(change[own]) / np.linalg.norm(flow[own]) for own in (unseen, ~unseen)])
            print(
                f"| {size} | {label} | {' | '.join(spread(list(own)) for own in np.transpose(changes))} |", flush=True
            )


def _root_flow(spectra: list[xr.Dataset]) -> np.ndarray:
    return np.sqrt(sp.estimate(spectra).flow.values)


def _excess_flow(spectra: list[xr.Dataset]) -> np.ndarray:
    return sp.estimate(spectra).excess_flow.values


def _surrogates(spectra: list[xr.Dataset]) -> np.ndarray:
    """Their incoherence less that of the data, which is what the test compares."""
    draws = surrogate_incoherence(Study(spectra, EstimateSettings()), 0, range(3))
    return (draws.incoherence - draws.unreversed).values


def _edge_error(spectra: list[xr.Dataset]) -> np.ndarray:
    study, _ = settle(Study(spectra, EstimateSettings()))
    return np.sqrt(resample_edges(study, 0, range(2, 6)).sums.values[0, 0])


def _reliability(spectra: list[xr.Dataset]) -> np.ndarray:
    return sp.verdict(spectra).direction_reliability.values


ANSWERS = {
    "one_floor_half": _excess_flow,
    "interpolated_frequencies": _root_flow,
    "rough_refits": _surrogates,
    "first_order_resamples": _edge_error,
    "fewer_frequencies": _root_flow,
    "single_precision": _root_flow,
    "half_grid_refits": _surrogates,
    "two_splits": _reliability,
}


def each_shortcut(first: int) -> None:
    """Each is switched on alone, in a network of 16 nodes. The sampling error comes from repeating the recordings."""
    rng = np.random.default_rng(first)
    model = sparse_graph(16, rng)
    studies = [observe(model, overlapping_blocks(16, 8), 12_000, rng, 128) for _ in range(6)]
    print("| Shortcut | What it changes | Change over the sampling error |")
    for name, answer in ANSWERS.items():
        # Half of the grid suffices only for a cube that was solved at few frequencies, as it is at that size.
        given = {"interpolated_frequencies": 0, "fewer_frequencies": 0} if name == "half_grid_refits" else {}
        with patch.dict(shortcuts.BEYOND, given):
            exact = np.array([answer(spectra) for spectra in studies])
        with patch.dict(shortcuts.BEYOND, given | {name: 0}):
            quick = np.array([answer(spectra) for spectra in studies])
        ratio = np.sqrt(((quick - exact) ** 2).mean() / exact.var(axis=0, ddof=1).mean())
        print(f"| `{name}` | {answer.__name__.strip('_')} | {ratio:.2g} |", flush=True)


def main() -> None:
    parts = {part.__name__: part for part in (one_more_node, each_shortcut)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--first-seed", type=int, default=1000, help="seeds below 1000 are for development")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", sp.SpiderWarning)
    for name in arguments.parts:
        parts[name](arguments.first_seed)


if __name__ == "__main__":
    main()
