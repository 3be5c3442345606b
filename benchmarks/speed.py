"""Time SPIDER beside its peers on simulated data, check that the answers agree, and print the table.

python -m benchmarks.speed [CASE ...]

Each case runs in a process of its own, so that its peak memory is its own. SPIDER goes first, and the memory is
read before any peer runs.
"""

import resource
import subprocess
import sys
import time
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

import spider_core as sp
from benchmarks import peers
from benchmarks.sizing import sized
from spider_core.inference.lasso import graphical_lasso
from spider_core.inference.wilson import wilson
from spider_core.simulate.var import Var, overlapping_blocks, random_var
from spider_core.spectra.dataset import coherency

SPIKE_SETTINGS = {"window": 4, "time_bandwidth": 4, "max_frequency": 100}
SECONDS = sized(600, 40)


def timed(work: Callable[[], Any], repeats: int = 3) -> tuple[float, Any]:
    """The best of a few runs, so that imports and compilation do not count."""
    times = []
    for _ in range(sized(repeats, 1)):
        result = None  # frees the last one before the next is made
        started = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - started)
    return min(times), result


def peak_gb() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def row(work: str, ours: float, memory: float, against: str, check: str, agrees: bool = True) -> None:
    print(f"| {work} | {ours:.2f} s | {memory:.2f} GB | {against} | {check} |", flush=True)
    if not sized(agrees, True):  # the bounds hold at full size
        sys.exit("The answers disagree.")


def faster(peer: str, theirs: float, ours: float) -> str:
    return f"**{theirs / ours:.1f}x** {peer} ({theirs:.2f} s)"


def spike_trains(duration: float, rng: np.random.Generator) -> list[np.ndarray]:
    """100 units at 8.3 Hz, a tenth of whose spikes follow shared events."""
    events = rng.uniform(0, duration - 0.1, round(5 * duration))
    follow = (rng.choice(events, round(0.83 * duration)) + rng.uniform(0, 0.02) for _ in range(100))
    return [np.sort(np.append(own, rng.uniform(0, duration, round(7.5 * duration)))) for own in follow]


def blocks_of(model: Var, blocks: list[np.ndarray], rng: np.random.Generator) -> list:
    """Spectra at 129 frequencies, from 10,000 samples for each block."""
    recordings = (sp.Recording.from_signals(model.simulate(10_000, rng)[:, own], 256, own) for own in blocks)
    return [sp.cross_spectrum(recording, n_folds=1) for recording in recordings]


def spikes(rng: np.random.Generator) -> None:
    trains, areas = spike_trains(SECONDS, rng), np.arange(100) % 6
    pooled = sp.Recording.from_spikes(trains, [(0, SECONDS)], range(100), areas)
    area_time, area_spectrum = timed(lambda: sp.cross_spectrum(pooled, **SPIKE_SETTINGS))
    area_memory = peak_gb()
    unit_time, spectrum = timed(lambda: sp.cross_spectrum(pooled, nodes="channels", **SPIKE_SETTINGS))
    unit_memory = peak_gb()
    theirs, binned = timed(lambda: peers.binned_spike_spectrum(trains, SECONDS, 4, 100), 2)
    some = [0, 1, 5, 40, 200, 399, 400]
    exact = peers.exact_spike_spectrum(trains, SECONDS, 4, spectrum.frequency.values[some])
    error = np.abs(coherency(spectrum.csd.values[some]) - coherency(exact)).max()
    against, check = faster("NumPy", theirs, unit_time), f"coherency within {error:.4f} of the exact sum"
    row("100 units, 600 s, 0.5 M spikes, all pairs", unit_time, unit_memory, against, check, error < 0.01)
    loading = np.equal.outer(areas, range(6)) * 1.0  # the rates are equal
    error = np.abs(coherency(area_spectrum.csd.values) - coherency(loading.T @ binned @ loading)).mean()
    against, check = faster("NumPy", theirs, area_time), f"coherency differs by {error:.4f} on average"
    row("The same, reduced to 6 areas", area_time, area_memory, against, check, error < 0.01)


def signals(rng: np.random.Generator) -> None:
    samples = rng.standard_normal((sized(180, 10) * 2048, 100))
    shared = rng.standard_normal((len(samples), 1))
    samples[:, :50] += shared
    samples[:, 50:] += np.roll(shared, 9)
    recording = sp.Recording.from_signals(samples, 2048, range(100))
    ours, spectrum = timed(lambda: sp.cross_spectrum(recording, max_frequency=100))
    memory = peak_gb()
    theirs, csd = timed(lambda: peers.mne_spectrum(samples, 2048, 100), 1)
    error = np.abs(coherency(spectrum.csd.values[4:]) - coherency(csd[3:])).max()
    against, check = faster("MNE", theirs, ours), f"coherency within {error:.4f}"
    row("100 channels, 180 s at 2,048 Hz", ours, memory, against, check, error < 0.02)


def lasso(rng: np.random.Generator) -> None:
    model = random_var(50, 0.95, rng, radius=0.6)  # at 0.9, scikit-learn stops as ill-conditioned
    coherence = coherency(blocks_of(model, [np.arange(50)], rng)[0].csd.values)
    ours, (fitted, _) = timed(lambda: graphical_lasso(coherence, 0.01, separable=True, tolerance=1e-6))
    memory = peak_gb()
    theirs, precision = timed(lambda: peers.scikit_learn_lasso(coherence, 0.01), 1)

    def objective(matrices: np.ndarray) -> float:
        size = (np.abs(matrices.real) + np.abs(matrices.imag)) * (1 - np.eye(50))
        fit = np.einsum("fij,fji->", matrices, coherence).real - np.linalg.slogdet(matrices)[1].sum()
        return (fit + 0.01 * size.sum()) / len(matrices)

    mine, other = objective(np.linalg.inv(fitted)), objective(precision)
    against, check = faster("scikit-learn", theirs, ours), f"objective {mine:.6f} against {other:.6f}"
    row("Graphical lasso, K = 50, 129 bins", ours, memory, against, check, mine <= other + 1e-7)


def factorization(rng: np.random.Generator) -> None:
    model = random_var(50, 0.95, rng)
    # Sensor noise, because a pure autoregression is solved by SPIDER's first guess.
    csd = model.spectrum(513) + 0.1 * np.eye(50)
    csd, truth = csd[::4], peers.numpy_wilson(csd)[::4]
    ours, factor = timed(lambda: wilson(csd))
    memory = peak_gb()
    theirs, found = timed(lambda: peers.spectral_connectivity_wilson(csd), 2)
    mine, other = np.abs(factor.lag_polynomial - truth).max(), np.abs(found - truth).max()
    against, check = faster("spectral_connectivity", theirs, ours), f"error {mine:.0e} against {other:.0e}"
    row("Wilson, K = 50, 129 bins", ours, memory, against, check, mine <= other)


def whole(rng: np.random.Generator) -> None:
    model = random_var(50, 0.95, rng)
    spectra, csd = blocks_of(model, overlapping_blocks(50, 20), rng), model.spectrum(129)
    ours, result = timed(lambda: sp.estimate(spectra))
    memory = peak_gb()
    theirs, _ = timed(lambda: peers.numpy_wilson(csd))
    against = f"**{ours / theirs:.1f}** NumPy Wilson factorizations ({theirs:.2f} s each)"
    row("A `stitch` estimate, K = 50, 48% missing", ours, memory, against, "converged", bool(result.converged))


def measures(rng: np.random.Generator) -> None:
    model = random_var(50, 0.95, rng)
    spectra = blocks_of(model, overlapping_blocks(50, 20), rng)
    one, result = timed(lambda: sp.estimate(spectra))
    exact = sp.estimate(sp.spectrum_from_array(model.spectrum(129), result.frequency, range(50), np.inf), penalty=0)
    absent = (model.coefficients == 0).all(axis=0)
    for name in ("conditional_granger", "granger"):
        ours, found = timed(lambda name=name: sp.connectivity(result, name))
        check, agrees = "finite for every pair", bool(np.isfinite(found).all())
        if name == "conditional_granger":
            leak = sp.connectivity(exact, name).values[:, absent].max()
            check, agrees = f"at most {leak:.0e} for absent edges, from the exact spectrum", agrees and leak < 1e-4
        against = f"**{ours / one:.2f}** estimates ({one:.2f} s each)"
        row(f"`{name}`, K = 50, 129 bins", ours, peak_gb(), against, check, agrees)


def large(rng: np.random.Generator) -> None:
    spectra = blocks_of(random_var(279, 0.98, rng), overlapping_blocks(279, 40), rng)
    sp.estimate(spectra[0].isel(row=slice(3), column=slice(3)))
    with threadpool_limits(2):
        both, result = timed(lambda: sp.estimate(spectra), 1)
    memory = peak_gb()
    single, same = timed(lambda: sp.estimate(spectra), 1)
    work = f"K = 279, 129 bins, {float(result.imputed.mean()):.0%} missing, 2 cores"
    difference = float(np.abs(result.pdc - same.pdc).max())
    check = f"converged; PDC differs by {difference:.0e}"
    row(work, both, memory, faster("one core", single, both), check, bool(result.converged) and difference < 1e-9)


def scaling(rng: np.random.Generator) -> None:
    import tracemalloc

    times, peaks = [], []
    for duration in (600, 6000):
        recording = sp.Recording.from_spikes(
            spike_trains(duration, rng), [(0, duration)], range(100), np.arange(100) % 6
        )
        times.append(timed(lambda recording=recording: sp.cross_spectrum(recording, **SPIKE_SETTINGS))[0])
        tracemalloc.start()
        sp.cross_spectrum(recording, **SPIKE_SETTINGS)
        peaks.append(tracemalloc.get_traced_memory()[1] / 1e6)
        tracemalloc.stop()
    against, check = f"**{times[1] / times[0]:.1f}x** the time of 600 s", "{:.0f} MB allocated, then {:.0f} MB"
    row("6 areas, 6,000 s", times[1], peak_gb(), against, check.format(*peaks))
    spectra = blocks_of(random_var(30, 0.9, rng), [np.sort(rng.choice(30, 10, False)) for _ in range(200)], rng)
    few, many = (timed(lambda n=n: sp.estimate(spectra[:n]))[0] for n in (20, 200))
    row("K = 30, 200 sessions", many, peak_gb(), f"**{many / few:.1f}x** the time of 20 sessions", "")


def start_up(_: np.random.Generator) -> None:
    command = [sys.executable, "-m", "spider_core", "--help"]
    seconds, _ = timed(lambda: subprocess.run(command, capture_output=True, check=True), 5)
    print(f"| `spider --help` | {seconds:.2f} s | | | |")


CASES = {
    case.__name__: case for case in (spikes, signals, lasso, factorization, whole, measures, large, scaling, start_up)
}


def main(names: list[str]) -> None:
    if len(names) == 1:
        warnings.simplefilter("ignore", sp.SpiderWarning)
        with threadpool_limits(1):
            return CASES[names[0]](np.random.default_rng(0))
    print("| Work | SPIDER | Peak memory | Against | Check |\n|---|---|---|---|---|", flush=True)
    codes = [subprocess.call([sys.executable, "-m", "benchmarks.speed", name]) for name in names or CASES]
    sys.exit(any(codes))


if __name__ == "__main__":
    main(sys.argv[1:])
