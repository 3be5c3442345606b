"""How often arrows are false, how many true ones are found, and what real recordings show.

python -m benchmarks.arrows nulls|spikes|peers
python -m benchmarks.arrows retina DATA_FOLDER

`peers` needs mne-connectivity. The seeds start at 1000; the method was developed on lower ones.
"""

import sys
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
import xarray as xr
from scipy import stats

import spider_core as sp
from benchmarks.sizing import sized
from spider_core.analysis.flow.significance import benjamini_hochberg
from tests.simulators import confounds
from tests.simulators.confounds import SPARSE_TO_DENSE, UNIT_COUNTS, Samples

FIRST_SEED = 1000
Edges = set[tuple[str, str]]  # (source, target)


def table(*header: str) -> None:
    print(f"\n| {' | '.join(header)} |\n|{'---|' * len(header)}")


def row(*cells: object) -> None:
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def generators(count: int) -> Iterator[np.random.Generator]:
    return (np.random.default_rng(FIRST_SEED + i) for i in range(sized(count, min(count, 2))))


def edges_of(arrow: xr.DataArray) -> Edges:
    return {(source, target) for (target, source), drawn in arrow.to_series().items() if drawn}


def spectra_of(sessions: list[Samples]) -> list[xr.Dataset]:
    return [sp.cross_spectrum(session.recording()) for session in sessions]


def level_r(found: xr.Dataset) -> float:
    return float(np.corrcoef(found.level, np.log([UNIT_COUNTS[area] for area in found.node.values]))[0, 1])


def nulls(count: int = 100) -> None:
    """Short studies, so that there can be many."""
    cases: dict[str, tuple[Callable, bool]] = {
        "Shared rhythm, unequal noise": (partial(confounds.rhythm_counts, n_sessions=6, duration=80), False),
        "The same, one session": (partial(confounds.rhythm_counts, n_sessions=1), False),
        "Filters of a shared input": (partial(confounds.filtered_input, n_sessions=6, duration=80), False),
        "Subjects with their own edges": (partial(confounds.own_networks, duration=20), True),
    }
    table(
        f"Null, {count} studies", "With an arrow", "Arrows", "With a band arrow", "With a significant node", "p < 0.05"
    )
    for name, (simulate, by_subject) in list(cases.items())[: sized(None, 1)]:
        results = []
        for rng in generators(count):
            spectra = spectra_of(simulate(rng))
            results.append(sp.arrows(spectra, list(range(len(spectra))) if by_subject else None))
        p_values = np.concatenate([found.p_value.to_series().dropna() for found in results])
        row(
            name,
            sum(bool(found.arrow.any()) for found in results),
            sum(int(found.arrow.sum()) for found in results),
            sum(bool(found.band_arrow.any()) for found in results),
            sum(bool((found.node_q_value < 0.05).any()) for found in results),
            f"{np.mean(p_values < 0.05):.1%}",
        )
        if set(results[0].node.values) <= set(UNIT_COUNTS):
            r = [level_r(found) for found in results]
            print(f"  levels against the neuron count: r = {np.mean(r):.2f}, standard error {stats.sem(r):.2f}")


def spikes() -> None:
    """Studies at full size: 14 sessions of 300 s, or 16 subjects."""
    table("Study", "Planted edges found", "Backwards", "Other arrows", "Significant nodes", "Level r", "Supported")
    for name, coupling in (("Shared rhythm", 0.0), ("Sparse areas drive", 0.5)):
        results, supported = [], 0
        for rng in generators(4):
            sessions = confounds.rhythm_counts(rng, coupling)
            spectra = [sp.cross_spectrum(confounds.as_spikes(session, rng)) for session in sessions]
            results.append(sp.arrows(spectra))
            supported += bool(sp.verdict(spectra).direction_supported)
        correlations = ", ".join(f"{level_r(found):.2f}" for found in results)
        row(name, *_scores(results, set(SPARSE_TO_DENSE) if coupling else set()), correlations, f"{supported} of 4")
    results = [sp.arrows(spectra_of(confounds.filtered_input(rng, duration=300))) for rng in generators(4)]
    row("Filters of a shared input", *_scores(results, set()), "", "")
    for name, shared in (("Subjects with their own edges", 0.0), ("The same, and one shared edge", 0.3)):
        cohorts = (spectra_of(confounds.own_networks(rng, shared)) for rng in generators(6))
        results = [sp.arrows(spectra, list(range(16))) for spectra in cohorts]
        row(name, *_scores(results, {("x1", "x2")} if shared else set()), "", "")


def _scores(results: list[xr.Dataset], planted: Edges) -> list[object]:
    nodes = sum(int((found.node_q_value < 0.05).sum()) for found in results)
    return [*_counts([edges_of(found.arrow) for found in results], planted), nodes]


def _counts(drawn: list[Edges], planted: Edges) -> list[object]:
    backwards = {edge[::-1] for edge in planted}
    return [
        f"{sum(len(edges & planted) for edges in drawn)} of {len(planted) * len(drawn)}" if planted else "",
        sum(len(edges & backwards) for edges in drawn) if planted else "",
        sum(len(edges - planted - backwards) for edges in drawn),
    ]


def peer_leads(session: Samples, length: int, lags: int = 8) -> dict[str, np.ndarray]:
    """(source, target) time-reversed Granger causality and phase slope index, from epochs of `length` samples."""
    from mne_connectivity import phase_slope_index, spectral_connectivity_epochs

    size = len(session.names)
    samples = session.values[: len(session.values) // length * length].astype(float)
    epochs = samples.reshape(-1, length, size).swapaxes(1, 2)
    sources, targets = np.nonzero(~np.eye(size, dtype=bool))
    shared = {"sfreq": session.fs, "fmin": session.fs / length, "mode": "fourier", "verbose": "error"}
    forwards, backwards = spectral_connectivity_epochs(
        epochs, method=["gc", "gc_tr"], indices=(sources[:, None], targets[:, None]), gc_n_lags=lags, **shared
    )
    granger, slope = np.zeros((2, size, size))
    granger[sources, targets] = (forwards.get_data() - backwards.get_data()).mean(axis=1)
    slope[sources, targets] = phase_slope_index(epochs, indices=(sources, targets), **shared).get_data()[:, 0]
    return {"Time-reversed Granger": granger - granger.T, "Phase slope index": slope}


def peer_arrows(sessions: list[Samples]) -> dict[str, Edges]:
    """The peers have no test. Each gets a one-sided t-test over sessions, at a false discovery rate of 5%."""
    values: dict[str, dict[tuple[str, str], list[float]]] = {}
    for session in sessions:
        for peer, leads in peer_leads(session, session.fs // 2).items():
            for i, j in np.argwhere(~np.eye(len(leads), dtype=bool)):
                values.setdefault(peer, {}).setdefault((session.names[i], session.names[j]), []).append(leads[i, j])
    drawn = {}
    for peer, by_edge in values.items():
        tested = [edge for edge, own in by_edge.items() if len(own) > 2]
        p_values = np.array([stats.ttest_1samp(by_edge[edge], 0, alternative="greater").pvalue for edge in tested])
        drawn[peer] = {edge for edge, q in zip(tested, benjamini_hochberg(p_values), strict=True) if q < 0.05}
    return drawn


def peers(count: int = 4) -> None:
    cases: dict[str, tuple[Callable, Edges]] = {
        "Shared rhythm": (confounds.rhythm_counts, set()),
        "Sparse areas drive": (partial(confounds.rhythm_counts, coupling=0.5), set(SPARSE_TO_DENSE)),
        "Filters of a shared input": (partial(confounds.filtered_input, duration=300), set()),
    }
    table(f"{count} studies", "Method", "Planted edges found", "Backwards", "Other arrows")
    for name, (simulate, planted) in cases.items():
        drawn = []
        for rng in generators(count):
            sessions = simulate(rng)
            spectra = spectra_of(sessions)
            ours = {"`arrows`": None, "`arrows`, each session a subject": list(range(len(spectra)))}
            own = {method: edges_of(sp.arrows(spectra, subjects).arrow) for method, subjects in ours.items()}
            drawn.append(own | peer_arrows(sessions))
        for method in drawn[0]:
            row(name, method, *_counts([study[method] for study in drawn], planted))


def retina(data: Path) -> None:
    results = []
    for path in sorted(data.glob("retina-lgn/*.npz")):
        trains = [np.load(path)[name] for name in ("retina", "lgn")]
        recording = sp.Recording.from_spikes(trains, [(0, max(train[-1] for train in trains))], ["retina", "lgn"])
        results.append(sp.arrows(sp.cross_spectrum(recording)))
    table("Retina to LGN", "Found", "Backwards")
    row("All frequencies", *_counts([edges_of(found.arrow) for found in results], {("retina", "lgn")})[:2])
    row("Any band", *_counts([edges_of(found.band_arrow.any("band")) for found in results], {("retina", "lgn")})[:2])


PARTS: dict[str, Callable] = {own.__name__: own for own in (nulls, spikes, peers, retina)}

if __name__ == "__main__":
    if len(sys.argv) < 2 or sys.argv[1] not in PARTS:
        sys.exit(__doc__)
    warnings.simplefilter("ignore", sp.SpiderWarning)
    PARTS[sys.argv[1]](*map(Path, sys.argv[2:]))
