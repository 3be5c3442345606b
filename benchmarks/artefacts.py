"""How many windows the search for artefacts takes from data that should keep them, and what it costs.

python -m benchmarks.artefacts losses DATA_FOLDER
python -m benchmarks.artefacts cost|stationarity
"""

import json
import sys
import time
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
from scipy.signal import lfilter

import spider_core as sp
from benchmarks.sizing import sized
from spider_core.analysis.flow.reliability import drift_of
from spider_core.analysis.flow.verdict import is_drifting
from spider_core.inference.study import Study
from spider_core.settings import EstimateSettings, SpectrumSettings
from spider_core.spectra.artefacts import Artefact
from spider_core.spectra.planning import plan_spectrum
from spider_core.spectra.screening import screen

FIRST_SEED = 1000  # those below served for development


def signals(samples: np.ndarray, fs: float) -> sp.Recording:
    return sp.Recording.from_signals(samples, fs, range(samples.shape[1]))


def simulated(kind: str) -> Iterator[sp.Recording]:
    for seed in range(FIRST_SEED, FIRST_SEED + 10):
        rng = np.random.default_rng(seed)
        if kind == "spikes":
            trains = [np.sort(rng.uniform(0, 200, rng.poisson(200 * rate))) for rate in rng.lognormal(1, 1, 20)]
            yield sp.Recording.from_spikes(trains, [(0, 200)], range(20))
            continue
        noise = rng.standard_t(5, (40_000, 6)) if kind == "heavy tails" else rng.standard_normal((40_000, 6))
        samples = lfilter([1], [1, -0.9], noise + 0.5 * np.roll(noise, 1, axis=1), axis=0)
        if kind == "bursts":
            burst = np.hanning(100) * np.sin(2 * np.pi * 13 * np.arange(100) / 200) * 10 * samples.std()
            for first in rng.integers(0, 39_900, 20):
                samples[first : first + 100] += burst[:, None]
        yield signals(samples.round() if kind == "coarse integers" else samples, 200)


def report(label: str, recordings: Iterable[sp.Recording], window: float = 1.0) -> None:
    settings, counts, n_sessions, n_referenced = SpectrumSettings(window=window), Counter[str](), 0, 0
    for recording in recordings:
        planned, frequencies = plan_spectrum(recording, settings)
        screened = screen(planned, settings, frequencies)
        counts.update(Artefact(kind).name.lower() for kind in screened.kinds)
        n_sessions, n_referenced = n_sessions + 1, n_referenced + screened.average_reference
    total = counts.total()
    shares = {kind: f"{count} ({count / total:.2%})" for kind, count in counts.items() if kind != "none"}
    print(f"{label}: {n_sessions} sessions, {total} windows, skipped {json.dumps(shares)}, {n_referenced} referenced")


def losses(folder: str) -> None:
    data = Path(folder)
    for kind in ("Gaussian", "heavy tails", "coarse integers", "bursts", "spikes"):
        report(f"Simulated, {kind}", simulated(kind))
    report("Scalp EEG", [sp.read(data / "eeg/eeglab_data.set")])
    for state in ("wake", "n3"):
        report(f"iEEG atlas, {state}", map(sp.read, sorted((data / "ieeg-atlas" / state).glob("*.npz"))))
    report("Units in sleep and wake", [sp.read(data / "nwb/A2929-200711.nwb")])
    report("Steinmetz counts", map(steinmetz, sorted((data / "steinmetz").glob("*.npz"))[:3]), 0.4)


def steinmetz(path: Path) -> sp.Recording:
    stored = np.load(path)
    counts = stored["spks"].swapaxes(1, 2)
    return sp.Recording.from_signals(counts, 100, range(counts.shape[2]), stored["brain_area"])


def cost() -> None:
    rng = np.random.default_rng(FIRST_SEED)
    for seconds in (100, 1000):
        field = (100 * rng.standard_normal((1000 * seconds, 32), np.float32)).astype(np.int16)
        trains = [np.sort(rng.uniform(0, seconds, 10 * seconds)) for _ in range(200)]
        units = sp.Recording.from_spikes(trains, [(0, seconds)], range(200), [f"A{i % 8}" for i in range(200)])
        for label, recording in (("32 channels at 1 kHz", signals(field, 1000)), ("200 units in 8 areas", units)):
            spent = []
            for keep in (True, True, False):  # the first warms up
                start = time.process_time()
                sp.cross_spectrum(recording, max_frequency=100, keep_artefacts=keep)
                spent.append(time.process_time() - start)
            print(f"{label}, {seconds} s: {spent[1]:.2f} CPU s without the search, {spent[2]:.2f} with it")


def stationarity(n_sessions: int = 200) -> None:
    """Two simulated nodes for 60 s, whose coupling is one value in the first half and another in the second."""
    for before, after in ((0, 0), (0.5, 0.5), (2, 2), (0.5, 0.4), (0.5, 0.3), (0.5, 0)):
        alarms = 0
        for seed in range(FIRST_SEED, FIRST_SEED + sized(n_sessions, 2)):
            noise = np.random.default_rng([seed, int(10 * before)]).standard_normal((6000, 2))
            samples = lfilter([1], [1, -0.6], noise, axis=0)
            samples[1:, 1] += np.repeat([before, after], 3000)[1:] * samples[:-1, 0]
            study = Study(sp.cross_spectrum(signals(samples, 100)), EstimateSettings())
            alarms += bool(is_drifting(*drift_of(study.block(0, True))))
        print(f"Coupling {before} then {after}: {alarms} alarms in {n_sessions} sessions")


if __name__ == "__main__":
    warnings.simplefilter("ignore", sp.SpiderWarning)
    {"losses": losses, "cost": cost, "stationarity": stationarity}[sys.argv[1]](*sys.argv[2:])  # type: ignore[operator]
