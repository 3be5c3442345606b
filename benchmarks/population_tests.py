"""Error rates and power of the tests of flow, on simulated cohorts whose subjects differ.

python -m benchmarks.population_tests [--first-seed N] [--runs N] [PART ...]
"""

import argparse
import warnings

import numpy as np

import spider_core as sp
from benchmarks.accuracy import spread, streams
from spider_core.measures.flow import band_flow, total_flow
from spider_core.simulate.var import Var, overlapping_blocks
from tests.simulators.individuals import RATE, cohort, common_driver, directed_graph, record, uncoupled
from tests.simulators.scenarios import sparse_graph

WHOLE = {"all": (0, RATE / 2)}


def random_nodes(size: int, count: int, n_subjects: int, rng: np.random.Generator) -> list[np.ndarray]:
    while len(np.unique(design := [rng.choice(size, count, replace=False) for _ in range(n_subjects)])) < size:
        pass
    return design


def edges(first: int, runs: int) -> None:
    """Eight nodes. An edge is true if the population's mean coupling has it."""
    designs = {
        "16 subjects, all nodes": lambda rng: [range(8)] * 16,
        "5 subjects, all nodes": lambda rng: [range(8)] * 5,
        "24 subjects, 5 random nodes": lambda rng: random_nodes(8, 5, 24, rng),
        "16 subjects, two blocks of 6": lambda rng: overlapping_blocks(8, 6) * 8,
        "24 subjects, 5 random areas without signs": lambda rng: random_nodes(8, 5, 24, rng),
    }
    print("| Design | Test | False, q < 0.05 | Power | False, `direct` | Power, `direct` | Coverage |")
    for label, design in designs.items():
        rows = {"Between subjects": [], "As one brain": []}
        for rng in streams(first, runs):
            model = sparse_graph(8, rng)
            spectra = cohort(model, design(rng), rng, own_edges=0.05, bipolar="signs" in label)
            real = model.coefficients.any(axis=0) & ~np.eye(8, dtype=bool)
            true = total_flow(model.pdc(129))
            for own, subjects in zip(rows.values(), (list(range(len(spectra))), None), strict=True):
                tests = sp.edge_significance(spectra, "stitch", 20, subjects=subjects)
                seen, cells = real & (tests.n_sessions.values > 0), []
                for called in (tests.q_value.values < 0.05, tests.direct.values):
                    cells += [(called & ~real).sum() / max(called.sum(), 1), called[seen].mean()]
                covered = ((tests.flow_low <= true) & (true <= tests.flow_high)).values
                own.append([*cells, covered[seen & tests.flow_low.notnull().values].mean()])
        for test, own in rows.items():
            print(f"| {label} | {test} | {' | '.join(f'{cell:.2f}' for cell in np.mean(own, axis=0))} |", flush=True)


def direction(first: int, runs: int) -> None:
    """Twelve nodes, of which each of 12 subjects has 8. Counts of runs; 39 draws, and one band."""
    models = {
        "Only each subject's own edges": lambda rng: uncoupled(12),
        "Shared edges that point anywhere": lambda rng: directed_graph(12, rng, ordered=False),
        "A shared order": lambda rng: directed_graph(12, rng, ordered=True),
    }
    print("| Cohort | Signs | Runs | `direction_supported` | `p_value` < 0.05 | `is_hierarchy` |")
    for label, make in models.items():
        for bipolar in (False, True):
            found, count = np.zeros(3, int), runs // 2 if "order" in label else runs
            for rng in streams(first, count):
                spectra = cohort(make(rng), random_nodes(12, 8, 12, rng), rng, own_edges=0.05, bipolar=bipolar)
                levels = sp.hierarchy(spectra, WHOLE, n_null=39, subjects=list(range(12)))
                supported = sp.verdict(spectra, subjects=list(range(12))).direction_supported
                found += [supported.item(), levels.p_value.item() < 0.05, levels.is_hierarchy.item()]
            print(
                f"| {label} | {'None' if bipolar else 'Shared'} | {count} | {' | '.join(map(str, found))} |", flush=True
            )


def sessions(first: int, runs: int) -> None:
    """Six nodes without subjects. Counts of runs with `p_value` < 0.05."""
    sizes = 3, 5, 8, 11, 12
    print(f"| Sessions | {' | '.join(map(str, sizes))} |")
    for label in ("Unrelated networks", "One network"):
        found = np.zeros(len(sizes), int)
        for rng in streams(first, runs):
            shared = directed_graph(6, rng, ordered=True)
            models = [shared if label == "One network" else sparse_graph(6, rng) for _ in range(max(sizes))]
            spectra = [record(model, range(6), rng, 30) for model in models]
            found += [sp.hierarchy(spectra[:size], WHOLE, n_null=39).p_value.item() < 0.05 for size in sizes]
        print(f"| {label}, {runs} runs | {' | '.join(map(str, found))} |", flush=True)


def signs(first: int, runs: int) -> None:
    """Bipolar areas. Each of 24 subjects has two of the three areas of a common driver."""
    print("| Method | False edge over the true ones | True edges over their exact flow |")
    rows = {"`per_session`": [], "As one brain": [], "With subjects": []}
    exact = total_flow(common_driver().pdc(129))[:2, 2].mean()
    for rng in streams(first, runs):
        spectra = cohort(common_driver(), [(0, 1), (0, 2), (1, 2)] * 8, rng, bipolar=True)
        for own, options in zip(
            rows.values(), ({"method": "per_session"}, {}, {"subjects": list(range(24))}), strict=True
        ):
            flow = sp.estimate(spectra, **options).flow
            true = float(flow.sel(source="x3", target=["x1", "x2"]).mean())
            own.append([float(flow.sel(source="x1", target="x2")) / true, true / exact])
    for label, own in rows.items():
        print(f"| {label} | {' | '.join(spread(list(column)) for column in np.transpose(own))} |", flush=True)


def bands(first: int, runs: int) -> None:
    """x1 drives x2 only near 6 Hz, in 12 subjects with bipolar areas."""
    coefficients = np.zeros((8, 2, 2))
    coefficients[:, 1, 0] = 0.4 * 0.75 ** np.arange(8) * np.cos(2 * np.pi * 6 / RATE * np.arange(8))
    model, spans, shares = Var(coefficients, np.eye(2)), {"near": (4, 8), **WHOLE}, []
    for rng in streams(first, runs):
        found = sp.estimate(cohort(model, [(0, 1)] * 12, rng, bipolar=True), subjects=list(range(12)), bands=spans)
        shares.append(np.divide(*found.band_flow.sel(source="x1", target="x2").values))
    exact = np.divide(*band_flow(model.pdc(17), np.arange(17.0), spans)[:, 1, 0])
    print(f"Share of the flow within 4-8 Hz: {spread(shares)}; exact, {exact:.2f}; spread evenly, 0.25", flush=True)


def main() -> None:
    parts = {part.__name__: part for part in (edges, direction, sessions, signs, bands)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--first-seed", type=int, default=1000, help="seeds below 1000 are for development")
    parser.add_argument("--runs", type=int, default=20)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", sp.SpiderWarning)
    for name in arguments.parts:
        parts[name](arguments.first_seed, arguments.runs)


if __name__ == "__main__":
    main()
