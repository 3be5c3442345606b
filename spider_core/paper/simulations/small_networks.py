"""Three nodes: an autoregression with a common driver, and a network of spiking neurons."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from spider_core.analysis.comparison import correlation
from spider_core.analysis.flow.estimate import estimate
from spider_core.analysis.flow.estimate_dataset import EDGE, NATS
from spider_core.measures.flow import total_flow
from spider_core.paper.simulations.var_sessions import per_block_estimate, record_blocks
from spider_core.recording.session import Recording
from spider_core.simulate.izhikevich import Activity, Integration, Izhikevich
from spider_core.simulate.var import Var
from spider_core.spectra.dataset import spectrum_from_array
from spider_core.spectra.multitaper import cross_spectrum

COMMON_DRIVER = Var(np.array([[[0.3, 0, 0.6], [0, 0.3, 0.6], [0, 0, 0.8]]]), 0.1 * np.eye(3))
NEURONS = Izhikevich(
    weights=np.array([[0, 10, -18], [14, 0, -16], [9, 12, 0]]),
    parameters=np.array([[0.02, 0.2, -64.9, 1], [0.02, 0.2, -63.7, 1], [0.06, 0.225, -65, 1]]),
    drive=4.0,
    noise=18.0,
)
_ALL = [0, 1, 2]
_PAIRS = [[0, 1], [1, 2], [0, 2]]  # the first two are the chain
# As in the authors' three-node demos.
_NO_LASSO = 0.0
_N_FREQUENCIES = 129
_FINER = 64  # times as many frequencies, for the zero-filled matrix


def common_driver(n_samples: int, seed: int) -> xr.Dataset:
    """PDC and flow by design and estimator."""
    rng = np.random.default_rng([seed, 0])
    whole, *pairs = record_blocks(COMMON_DRIVER, [_ALL, *_PAIRS], n_samples, rng, _N_FREQUENCIES)
    simultaneous = estimate(whole, "paper", _NO_LASSO)
    designs, n_sessions, inconsistent = [], [], []
    for spectra in (pairs, pairs[:2]):
        stitched = estimate(spectra, "paper", _NO_LASSO)
        pdcs = {
            "theory": COMMON_DRIVER.pdc(_N_FREQUENCIES),
            "simultaneous": simultaneous.pdc.values,
            "spider": stitched.pdc.values,
            "pairwise": per_block_estimate(spectra, _NO_LASSO).pdc.values,
            "zero_fill": _zero_fill_pdc(spectra),
        }
        designs.append(list(pdcs.values()))
        n_sessions.append(stitched.n_sessions.values)
        inconsistent.append(bool(stitched.inconsistent))
    return xr.Dataset(
        {
            "pdc": (("design", "estimator", "frequency", *EDGE), designs),
            "flow": (("design", "estimator", *EDGE), [[total_flow(pdc) for pdc in own] for own in designs], NATS),
            "n_sessions": (("design", *EDGE), n_sessions),
            "inconsistent": ("design", inconsistent),
            "coefficient": (EDGE, COMMON_DRIVER.coefficients[0]),
        },
        {
            "design": ["all_pairs", "chain"],
            "estimator": list(pdcs),
            "frequency": ("frequency", simultaneous.frequency.values, {"units": "cycles per sample"}),
            **dict.fromkeys(EDGE, simultaneous.target.values),
        },
    )


def _zero_fill_pdc(spectra: Sequence[xr.Dataset]) -> np.ndarray:
    """Factorized on a finer grid, to which the short windows' spectra extend exactly.

    With a zero for the unseen pair, the matrix is indefinite at low frequencies, and is floored to nearly singular. Its
    factor then has far more lags than the figure's grid holds, and would ring from bin to bin there.
    """
    n_lags, finer = _N_FREQUENCIES - 1, []
    for spectrum in spectra:
        lags = np.fft.irfft(spectrum.csd.values, axis=0)
        padding = np.zeros((2 * n_lags * (_FINER - 1), *lags.shape[1:]))
        csd = np.fft.rfft(np.concatenate([lags[:n_lags], padding, lags[n_lags:]]), axis=0)
        frequencies = np.linspace(0, float(spectrum.frequency[-1]), len(csd))
        finer.append(spectrum_from_array(csd, frequencies, spectrum.row.values, float(spectrum.n_averages)))
    return estimate(finer, "zero_fill", _NO_LASSO).pdc.values[::_FINER]


def _spike_spectrum(activity: Activity, block: list[int]) -> xr.Dataset:
    trains, span = activity.spike_times, [(0, len(activity.voltage) / activity.fs)]
    recording = Recording.from_spikes([trains[i] for i in block], span, [f"N{i + 1}" for i in block])
    return cross_spectrum(recording, 0.256, 3, 500, n_folds=1)


def _voltage_spectrum(activity: Activity, block: list[int]) -> xr.Dataset:
    recording = Recording.from_signals(activity.voltage[:, block], activity.fs, [f"N{i + 1}" for i in block])
    return cross_spectrum(recording, 512 / activity.fs, 2, 1000, prewhiten=False, n_folds=1)


@dataclass(frozen=True)
class _Variant:
    integration: Integration
    spectrum: Callable[[Activity, list[int]], xr.Dataset]


_APPENDIX, _DEMO = Integration(step=1.0), Integration(step=0.1, delay=2.0, voltage_steps=2)
_VARIANTS = {
    "appendix": _Variant(_APPENDIX, _spike_spectrum),
    "voltage": _Variant(_DEMO, _voltage_spectrum),
    "spikes": _Variant(_DEMO, _spike_spectrum),
}


def spiking_network(duration: float, seed: int) -> xr.Dataset:
    """Flow against synaptic strength, with the appendix's settings and with those of the authors' demo."""
    runs = {}  # the demo's voltage and its spikes come from the same ones
    for integration in (_APPENDIX, _DEMO):
        rng = np.random.default_rng([seed, 1])
        runs[integration] = [NEURONS.simulate(duration, integration, rng) for _ in (_ALL, *_PAIRS)]
    curves, summaries = {}, []
    for name, variant in _VARIANTS.items():
        whole, *others = runs[variant.integration]
        pairs = [variant.spectrum(run, pair) for run, pair in zip(others, _PAIRS, strict=True)]
        estimates = [estimate(spectra, "paper", _NO_LASSO) for spectra in (variant.spectrum(whole, _ALL), pairs)]
        both = xr.concat([own[["pdc", "flow"]] for own in estimates], "observation")
        both = both.rename(frequency=f"{name}_frequency", target="postsynaptic", source="presynaptic")
        curves[f"{name}_pdc"] = both.pdc
        strength = np.abs(NEURONS.weights) * whole.rates
        r = [correlation(flow, strength, ~np.eye(3, dtype=bool)) for flow in both.flow.values]
        summary = {
            "spiking_flow": both.flow,
            "strength": (both.flow.dims[1:], strength, {"units": "|weight| x Hz"}),
            "rate": ("presynaptic", whole.rates, {"units": "Hz"}),
            "strength_correlation": ("observation", r),
        }
        summaries.append(xr.Dataset(summary))
    result = xr.concat(summaries, "variant").assign(**curves, weight=(("postsynaptic", "presynaptic"), NEURONS.weights))
    return result.assign_coords(variant=list(_VARIANTS), observation=["simultaneous", "stitched"])


def over_seeds(n_samples: int, duration: float, seeds: Sequence[int]) -> xr.Dataset:
    """Both networks with the first seed, for the figure, and the numbers behind its claims with every seed."""
    results = [common_driver(n_samples, seed).merge(spiking_network(duration, seed)) for seed in seeds]
    summaries = [_summary(result) for result in results]
    by_seed = xr.DataArray(
        [list(summary.values()) for summary in summaries], {"seed": list(seeds), "quantity": list(summaries[0])}
    )
    return results[0].assign(by_seed=by_seed)


def _summary(result: xr.Dataset) -> dict[str, float]:
    pdc = result.pdc.where(result.target != result.source)
    gap = (pdc.sel(estimator="spider") - pdc.sel(estimator="simultaneous")).sel(design="all_pairs")
    spurious = result.flow.sel(target=["X1", "X2"], source=["X1", "X2"]).sum(("target", "source"))
    ratio = spurious.sel(estimator="spider") / spurious.sel(estimator="pairwise")
    edge = pdc.sel(design="chain", target="X2", source="X3")
    error = ((edge - edge.sel(estimator="theory", drop=True)) ** 2).mean("frequency")
    correlations = result.strength_correlation.to_series()
    return {
        "pairs_gap": float((gap**2).mean() ** 0.5),
        "pairs_spurious": float(ratio.sel(design="all_pairs")),
        "chain_spurious": float(ratio.sel(design="chain")),
        "chain_zero_fill": float(error.sel(estimator="spider") / error.sel(estimator="zero_fill")),
        **{"_".join(case): r for case, r in correlations.items()},
    }
