"""Measure the estimators and their tests, and print the simulated tables of docs/accuracy.md.

python -m benchmarks.accuracy [--first-seed N] [PART ...]
"""

import argparse
import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from itertools import product

import numpy as np
import xarray as xr
from sklearn.metrics import roc_auc_score

import spider_core as sp
from benchmarks import accuracy_cases as cases
from benchmarks.sizing import sized
from spider_core.analysis.comparison import correlation, pair_sets
from spider_core.analysis.coverage import Coverage, propose_sessions
from spider_core.analysis.flow.estimate import settle
from spider_core.analysis.flow.hierarchy import summarize_hierarchy, surrogate_incoherence
from spider_core.inference.study import Study
from spider_core.measures.flow import total_flow
from spider_core.settings import EstimateSettings, NullSettings
from spider_core.simulate.var import overlapping_blocks
from tests.simulators.scenarios import observe, resonators, sparse_graph

METHODS = ("paper", "stitch", "auto")
N_SEEDS = 5
MORE_SEEDS = {"two_blocks": 60}  # to show how often a fit goes wrong
Score = Callable[[np.ndarray, np.ndarray, dict[str, np.ndarray]], float]


def auc(found: np.ndarray, true: np.ndarray, pairs: np.ndarray) -> float:
    return roc_auc_score(true[pairs] > 1e-9, found[pairs])


SCORES: dict[str, Score] = {
    "r, all": lambda found, true, pairs: correlation(found, true, pairs["all"]),
    "r, unseen": lambda found, true, pairs: correlation(found, true, pairs["imputed"]),
    "MSE of flow": lambda found, true, pairs: np.mean((found - true)[pairs["all"]] ** 2),
    "AUC, seen": lambda found, true, pairs: auc(found, true, pairs["observed"]),
    "AUC, unseen": lambda found, true, pairs: auc(found, true, pairs["imputed"]),
    "unseen edge / truth": lambda found, true, _: found[0, 2] / true[0, 2],
    "largest false edge / truth": lambda found, true, _: found[true < 1e-9].max() / true[0, 2],
}
RECOVERY = {
    cases.chain: ["unseen edge / truth", "largest false edge / truth"],
    cases.two_blocks: ["r, all"],
    cases.sparse_50: ["r, unseen", "MSE of flow"],
    cases.common_input: ["r, unseen"],
    cases.sensor_noise: ["r, unseen"],
    cases.hawkes: ["AUC, seen", "AUC, unseen"],
    cases.populations: ["AUC, seen", "AUC, unseen"],
}


def streams(first: int, count: int = N_SEEDS) -> Iterator[np.random.Generator]:
    return (np.random.default_rng(seed) for seed in range(first, first + sized(count, 1)))


def spread(values: list[float]) -> str:
    form = ".1e" if 0 < np.abs(values).max() < 1e-3 else ".2f"
    return f"{np.mean(values):{form}} ({np.min(values):{form}} to {np.max(values):{form}})"


def compare(name: str, make: Callable, scores: list[str], first: int) -> None:
    table = {(score, method): [] for score in scores for method in METHODS}
    chosen, seconds = [], []
    for rng in streams(first, MORE_SEEDS.get(name, N_SEEDS)):
        spectra, truth = make(rng)
        for method in METHODS:
            started = time.process_time()
            result = sp.estimate(spectra["paper" if method == "paper" else "ours"], method)
            true = truth.sel(target=result.target, source=result.source).values
            for score in scores:
                table[score, method].append(SCORES[score](result.flow.values, true, pair_sets(result)))
        chosen.append(result.method)
        seconds.append(time.process_time() - started)
    for score in scores:
        cells = " | ".join(spread(table[score, method]) for method in METHODS)
        gains = np.subtract(table[score, "auto"], table[score, "stitch"])
        remark = f"joint {chosen.count('joint')} of {len(chosen)}, {np.mean(seconds):.0f} s"
        if score == "r, all":
            remark += f"; over 0.02 below `stitch` in {(gains < -0.02).sum()}, at worst {gains.min():+.3f}"
        print(f"| {name} | {score} | {cells} | {remark if score == scores[0] else ''} |", flush=True)


def with_fewest_draws(spectra: list[xr.Dataset]) -> float:
    """The p-value of the hierarchy as a study of the largest size gets it: 16 draws and a fitted tail."""
    study, estimate = settle(Study(spectra, EstimateSettings(bands={"theta": (4, 8)})))
    return summarize_hierarchy(estimate, NullSettings(), surrogate_incoherence(study, 1, range(16))).p_value.item()


def hierarchy_tests(first: int) -> None:
    """Eight nodes in three overlapping sessions of 60 s; theta; 39 draws, so that p < 0.05 means beating them all."""
    tests = {
        "`paper`, swap": {"method": "paper", "null": "swap"},
        "The same, on coherence": {"method": "paper", "null": "swap", "normalization": "coherence"},
        "`stitch`": {"method": "stitch"},
    }
    print(f"\n| Hierarchies at p < 0.05 | {' | '.join(tests)} | 16 draws |\n|---|---|---|---|---|")
    for label, coupling, n_runs in (("No directed coupling", 0, 100), ("A planted hierarchy", 0.15, 25)):
        found = np.zeros(len(tests) + 1, int)
        for rng in streams(first, n_runs):
            spectra = observe(resonators(8, rng, 64, coupling), overlapping_blocks(8, 4), 3840, rng, 64)
            for i, options in enumerate(tests.values()):
                found[i] += sp.hierarchy(spectra, {"theta": (4, 8)}, n_null=39, **options).p_value.item() < 0.05
            found[-1] += with_fewest_draws(spectra) < 0.05
        print(f"| {label}, {n_runs} runs | {' | '.join(map(str, found))} |", flush=True)


def edge_scores(n_nodes: int, block_size: int, method: str | None, n_resamples: int, first: int) -> str:
    """A row's cells: means over 20 graphs, with 10,000 samples a session."""
    rows = []
    for rng in streams(first, 20):
        model = sparse_graph(n_nodes, rng)
        true = total_flow(model.pdc(257))
        spectra = observe(model, overlapping_blocks(n_nodes, block_size), 10_000, rng, 64)
        tests = sp.edge_significance(spectra, method, n_resamples)
        called, real, unseen = tests.q_value.values < 0.05, true > 1e-9, tests.imputed.values
        false = [(called & ~real & own).sum() / max((called & own).sum(), 1) for own in (~unseen, unseen)]
        covered = ((tests.flow_low <= true) & (true <= tests.flow_high)).values
        direct = tests.direct.values
        seen = real & ~unseen
        rows.append([false[0], called[seen].mean(), false[1], covered[seen].mean()])
        rows[-1] += [(direct & ~real).sum() / max(direct.sum(), 1), direct[seen].mean()]
    cells = [f"{value:.2f}" for value in np.mean(rows, axis=0)]
    cells[2] = cells[2] if unseen.any() else ""
    return " | ".join(cells)


def edge_tests(first: int) -> None:
    """Ten nodes and 50 resamples. No method is the default, as in a study."""
    print(
        "\n| Design | Method | False, seen | Power | False, unseen | Intervals that cover | False, `direct` | Power |"
    )
    print("|---" * 8 + "|")
    for label, block_size in (("All nodes together", 10), ("Three blocks of 6", 6)):
        for method in ("paper", "stitch", None) if block_size < 10 else ("paper", None):
            print(f"| {label} | {method or 'default'} | {edge_scores(10, block_size, method, 50, first)} |", flush=True)


def shortcuts(first: int) -> None:
    """The tests as a large study gets them: few draws, and from 33 nodes on, refits in single precision."""
    print("\n| Nodes, together | Resamples | False | Power | | Intervals that cover | False, `direct` | Power |")
    for n_nodes, n_resamples in product((10, 40), (50, 10)):
        print(f"| {n_nodes} | {n_resamples} | {edge_scores(n_nodes, n_nodes, None, n_resamples, first)} |", flush=True)
    print("\n| Hierarchies of 40 nodes at p < 0.05 | 39 draws | 16 draws |")
    networks = ("No directed coupling", 0, 100), ("A planted hierarchy", 0.15, 25), ("Twice as strong", 0.3, 25)
    for label, coupling, n_runs in networks:
        found = np.zeros(2, int)
        for rng in streams(first, n_runs):
            spectra = observe(resonators(40, rng, 64, coupling), overlapping_blocks(40, 24), 3840, rng, 64)
            found[0] += sp.hierarchy(spectra, {"theta": (4, 8)}, n_null=39).p_value.item() < 0.05
            found[1] += with_fewest_draws(spectra) < 0.05
        print(f"| {label}, {n_runs} runs | {' | '.join(map(str, found))} |", flush=True)


def many_sessions(first: int) -> None:
    """The edge test where most pairs are seen once or never, as in a whole brain: 5 graphs, 10 resamples."""
    print("\n| Nodes | Sessions of 6 | Absent pairs with p < 0.05 | Of those seen once | Power, seen |")
    for n_nodes, n_sessions in ((60, 120), (120, 400)):
        rows = []
        for rng in streams(first):
            model = sparse_graph(n_nodes, rng)
            design = [rng.choice(n_nodes, 6, replace=False) for _ in range(n_sessions)]
            tests = sp.edge_significance(observe(model, design, 3200, rng, 32), "stitch", 10)
            real, count = total_flow(model.pdc(33)) > 1e-9, tests.n_sessions.values
            # Pairs within three steps could be linked by an unrecorded node, which is not the null's fault.
            joined = real | real.T | np.eye(n_nodes, dtype=bool)
            apart, small = ~np.linalg.matrix_power(joined, 3), tests.p_value.values < 0.05
            power = (tests.q_value.values < 0.05)[real & (count > 0)].mean()
            rows.append([small[apart & (count > 0)].mean(), small[apart & (count == 1)].mean(), power])
        print(f"| {n_nodes} | {n_sessions} | {' | '.join(f'{cell:.3f}' for cell in np.mean(rows, 0))} |", flush=True)


def planning(first: int) -> None:
    """Sixteen nodes and five random sessions of 6, then three more; 20 networks."""
    scores: dict[str, list[tuple[float, float]]] = {"At random": [], "As `spider plan` proposes": []}
    for rng in streams(first, 20):
        model = sparse_graph(16, rng)
        start = [*np.array_split(rng.permutation(16), 3), *(rng.choice(16, 6, False) for _ in range(2))]
        proposed = propose_sessions(Coverage.of({str(i): map(str, own) for i, own in enumerate(start)}), 6, 3)
        base, true = observe(model, start, 5000, rng, 64), cases.labelled(total_flow(model.pdc(33)))
        for label, more in zip(
            scores, ([rng.choice(16, 6, False) for _ in range(3)], np.array(proposed, int)), strict=True
        ):
            result = sp.estimate(base + observe(model, more, 5000, rng, 64))
            scores[label].append((float(xr.corr(result.flow, true)), (int((result.n_sessions > 0).sum()) - 16) / 240))
    print("\n| Three more sessions | r of flow with the truth | Share of pairs seen |\n|---|---|---|")
    for label, values in scores.items():
        print(f"| {label} | {' | '.join(spread(list(column)) for column in zip(*values, strict=True))} |")
    random, planned = (np.array(values)[:, 0] for values in scores.values())
    print(f"\nThe proposal did better in {(planned > random).sum()} of {len(random)} networks.", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help="names of cases or of tests; default: all")
    parser.add_argument("--first-seed", type=int, default=1000, help="seeds below 1000 are for development")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", sp.SpiderWarning)
    parts = {case.__name__: partial(compare, case.__name__, case, scores) for case, scores in RECOVERY.items()}
    parts |= {test.__name__: test for test in (hierarchy_tests, edge_tests, shortcuts, many_sessions, planning)}
    print(f"| Case | Measure | {' | '.join(f'`{method}`' for method in METHODS)} | `auto` chose |\n{'|---' * 6}|")
    for name in arguments.parts or parts:
        parts[name](arguments.first_seed)


if __name__ == "__main__":
    main()
