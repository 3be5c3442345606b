"""Whether the flow in each band runs one way through the network."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import xarray as xr
from scipy import special

from spider_core.analysis.flow import trophic
from spider_core.analysis.flow.estimate import settle, study_of
from spider_core.analysis.flow.surrogates import Reversals
from spider_core.analysis.subjects import Subjects, subject_numbers
from spider_core.errors import InputError
from spider_core.inference.estimator import estimator_for
from spider_core.inference.population.cohort import FEWEST_TO_REVERSE
from spider_core.inference.study import Spectra, Study
from spider_core.measures.catalogue import measure
from spider_core.measures.flow import band_coordinates, band_flow, stored_bands, usable_bands
from spider_core.notices import Notice
from spider_core.recording.notes import encode, notices_of, recorded, warn, warning_attributes
from spider_core.settings import Bands, EstimateSettings, NullSettings, lists_settings
from spider_core.threads import own_threads, parallel_map

SWEEP_WIDTH = 4.0  # Hz
_MAX_SWEEP_STEPS = 100
_SWAPS = 999  # they need no refit, so their number does not fall with size
_LEVEL = 0.05


@lists_settings(EstimateSettings)
@own_threads()
def hierarchy(
    spectra: Spectra,
    bands: Bands | None = None,
    method: str = "stitch",
    null: str = "surrogate",
    n_null: int = 200,
    seed: int = 0,
    subjects: Subjects = None,
    **settings: Any,
) -> xr.Dataset:
    """Trophic levels and incoherence of the flow between co-observed nodes, in each band.

    Parameters
    ----------
    spectra : xarray.Dataset, list or dict
        One session's spectrum from `cross_spectrum`, a list of them, or a dict by session name. Nodes are matched by
        name.
    bands : dict, optional
        Named (low, high) bands in Hz. Default: delta to gamma.
    method : str
        The estimator: "stitch", "joint", "auto" or "paper", or the baselines "zero_fill" and "per_session".
    null : str
        "surrogate" reruns the whole estimate on data that keep each node's spectrum and the zero-lag coupling. "swap"
        is the paper's test, which is not calibrated.
    n_null : int
        Draws from the null. 0 skips the test.
    seed : int
        Seed of the random draws.
    subjects : dict, optional
        The animal or patient of each session, as in `arrows`. With it, the estimate is the population's, and the
        surrogates reverse whole subjects. With fewer than six, the test speaks of these recordings, and says so.
    **settings
        Any of the keywords below.
    {settings}

    Returns
    -------
    xarray.Dataset
        ``incoherence(band)`` from 0 (feedforward) to 1 (no order), with ``z`` and the one-sided ``p_value`` against
        no directed coupling; ``order_p_value``, against the same couplings pointing anywhere; ``is_hierarchy``, where
        both pass after Bonferroni's correction over bands; ``level(band, node)``, low for sources; the shares
        ``feedforward``, ``circulating`` and ``reciprocal``; a sweep over frequency; and a leave-one-node-out
        jackknife. The attribute ``scope`` is "population" or "recordings".

    Examples
    --------
    >>> import numpy as np
    >>> import spider_core as sp
    >>> data = np.random.default_rng(0).standard_normal((6000, 2))
    >>> data[1:, 1] += 0.8 * data[:-1, 0]  # simulated: V1 drives LM
    >>> spectrum = sp.cross_spectrum(sp.Recording.from_signals(data, 100, ["V1", "LM"]))
    >>> levels = sp.hierarchy(spectrum, {"theta": (4, 8)}, n_null=20).level
    >>> levels.sel(band="theta").idxmin().item()
    'V1'
    """
    test = NullSettings.checked({"null": null, "n_null": n_null, "seed": seed})
    study = study_of(spectra, EstimateSettings.checked({"method": method, "bands": bands} | settings), subjects)
    if subjects is not None and test.null == "swap":
        raise InputError("The swap null knows no subjects. Use null 'surrogate', or leave out subjects.")
    study, estimate = settle(study)
    draws = None
    if test.null == "surrogate":
        draws = surrogate_incoherence(study, test.seed, range(test.n_draws()), subjects)
    return summarize_hierarchy(estimate, test, draws)


def _sweep(top: float) -> tuple[np.ndarray, Bands]:
    width = min(SWEEP_WIDTH, top / 4)
    centres = np.linspace(width / 2, top - width / 2, min(round(4 * (top - width) / width), _MAX_SWEEP_STEPS) + 1)
    return centres, {str(centre): (centre - width / 2, centre + width / 2) for centre in centres}


def _observed_flows(pdc: np.ndarray, frequencies: np.ndarray, bands: Bands, observed: np.ndarray) -> np.ndarray:
    """Flow between co-observed nodes in each band, then in each window of the sweep."""
    spans = [*bands.values(), *_sweep(frequencies[-1])[1].values()]
    return np.where(observed, band_flow(pdc, frequencies, {str(i): span for i, span in enumerate(spans)}), 0)


@own_threads()
def surrogate_incoherence(
    study: Study[EstimateSettings], seed: int, draws: Iterable[int], subjects: Subjects = None
) -> xr.Dataset:
    """Incoherence of the numbered surrogates. Each has its own random stream, so jobs can share the work."""
    numbers = list(draws)
    groups = subject_numbers(study, subjects)
    reversals = Reversals.of(study, groups) if numbers else Reversals([], np.zeros(1, int), False, 1.0)
    bands = usable_bands(study.settings.bands, study.frequencies[-1])
    observed = study.recorded.T @ study.recorded
    estimator = estimator_for(study.nodes, study.settings)

    def rerun(draw: int | None) -> tuple[np.ndarray, bool]:
        network = estimator.refit(study if draw is None else reversals.draw(np.random.default_rng([seed, draw])))
        flows = _observed_flows(measure(network, "pdc"), study.frequencies, bands, observed)
        return trophic.incoherence(flows), network.converged

    results = parallel_map(rerun, numbers)
    n_spans = len(bands) + len(_sweep(study.frequencies[-1])[0])
    return xr.Dataset(
        {
            "incoherence": (("draw", "span"), np.reshape([values for values, _ in results], (-1, n_spans))),
            "converged": ("draw", np.array([converged for _, converged in results], bool)),
            # Surrogates are solved less precisely than the estimate, so they are held against the data solved alike.
            **({"unreversed": ("span", rerun(None)[0])} if 0 in numbers else {}),
        },
        {"draw": np.array(numbers, int)},
        {
            "content": "surrogates",
            "n_parts": reversals.n_parts,
            "by_subject": int(reversals.by_subject),
            "n_subjects": 0 if groups is None else int(groups.max()) + 1,
        },
    )


def summarize_hierarchy(estimate: xr.Dataset, test: NullSettings, surrogates: xr.Dataset | None) -> xr.Dataset:
    """The hierarchy of an estimate, against these surrogates or else the swap null."""
    frequencies = estimate.frequency.values
    bands = stored_bands(estimate)
    flows = _observed_flows(estimate.pdc.values, frequencies, bands, estimate.n_sessions.values > 0)
    observed = trophic.incoherence(flows)
    compared = observed if surrogates is None or "unreversed" not in surrogates else surrogates.unreversed.values
    if surrogates is None:
        null = trophic.swapped_incoherence(flows, test.n_draws(), np.random.default_rng(test.seed))
    else:
        null = surrogates.incoherence.values
    mean, spread, z, p_value = np.full((4, len(flows)), np.nan)
    if len(null):
        mean, spread = null.mean(axis=0), null.std(axis=0)
        z = (compared - mean) / np.where(spread > 1e-9, spread, np.inf)
        # A surrogate that repeats the data may differ by rounding. It is a tie.
        ties = 1e-12 if surrogates is None else 1e-4
        p_value = (1 + (null <= compared + ties).sum(axis=0)) / (1 + len(null))
        if surrogates is not None:  # reversing none of the parts, or all, gives the data themselves
            p_value = p_value.clip(0.5 ** (surrogates.attrs["n_parts"] - 1))
        if surrogates is not None and test.n_null is None:
            p_value = _with_fitted_tail(p_value, z, len(null), surrogates.attrs["n_parts"])
    statistics = {"incoherence": observed, "z": z, "p_value": p_value, "null_mean": mean, "null_sd": spread}
    n_bands, by_node = len(bands), ("band", "node")
    left_out = trophic.jackknife(flows[:n_bands])
    order = _order_p_value(flows[:n_bands], test.seed) if len(null) else np.full(n_bands, np.nan)
    is_hierarchy = (np.maximum(p_value[:n_bands], order) * n_bands < _LEVEL) & (surrogates is not None)
    result = xr.Dataset(
        {
            **{name: ("band", values[:n_bands]) for name, values in statistics.items()},
            "p_bonferroni": ("band", np.minimum(p_value[:n_bands] * n_bands, 1)),
            "order_p_value": ("band", order, {"long_name": "against the same couplings pointing anywhere"}),
            "is_hierarchy": ("band", is_hierarchy),
            "level": (by_node, trophic.levels(flows[:n_bands])),
            **{name: ("band", values) for name, values in trophic.shares(flows[:n_bands]).items()},
            "jackknife_incoherence": (by_node, left_out[0]),
            "jackknife_correlation": (by_node, left_out[1]),
            **{f"sweep_{name}": ("frequency", values[n_bands:]) for name, values in statistics.items()},
        },
        {
            **band_coordinates(bands),
            "node": estimate.target.values,
            "frequency": ("frequency", _sweep(frequencies[-1])[0], {"units": "Hz"}),
        },
        {
            "content": "hierarchy",
            "n_null": len(null),
            "scope": "population" if surrogates is not None and surrogates.attrs.get("by_subject") else "recordings",
            "settings": encode(recorded(estimate, "settings", {}) | test.model_dump()),
            **warning_attributes(notices_of(estimate)),
        },
    )
    warn(result, _null_notes(surrogates) if len(null) else [])
    return result


def _order_p_value(flows: np.ndarray, seed: int) -> np.ndarray:
    """Directed coupling alone beats the surrogates. An order must also beat its own couplings, swapped at random."""
    swapped = trophic.swapped_incoherence(flows, _SWAPS, np.random.default_rng([seed, 2]))
    return (1 + (swapped <= trophic.incoherence(flows) + 1e-12).sum(axis=0)) / (1 + _SWAPS)


def _with_fitted_tail(p_value: np.ndarray, z: np.ndarray, n_draws: int, n_parts: int) -> np.ndarray:
    """Beyond all of a few draws, Student's t predicts how often one more would get as far.

    It claims no more than the full number of draws could, nor than reversing so few parts can.
    """
    tail = special.stdtr(n_draws - 1, z * np.sqrt((n_draws - 1) / (n_draws + 1)))
    least = max(1 / (NullSettings.checked({}).n_draws() + 1), 0.5 ** (n_parts - 1))
    return np.where(p_value < 1.5 / (n_draws + 1), np.minimum(p_value, tail.clip(least)), p_value)


def _null_notes(surrogates: xr.Dataset | None) -> list[Notice]:
    if surrogates is None:
        return [
            Notice(
                "swap_null",
                "The swap null is not calibrated: it finds hierarchies in networks without directed coupling.",
                "Use null 'surrogate' before reporting one.",
            )
        ]
    notes = []
    if 0 < (n_subjects := surrogates.attrs.get("n_subjects", 0)) < FEWEST_TO_REVERSE:
        notes.append(
            Notice(
                "too_few_subjects",
                f"With {n_subjects} subject(s), the hierarchy test speaks of these recordings only. A test for the "
                f"population takes {FEWEST_TO_REVERSE}.",
            )
        )
    if surrogates.attrs["n_parts"] < FEWEST_TO_REVERSE:
        notes.append(
            Notice(
                "too_few_folds",
                f"The surrogates have only {surrogates.attrs['n_parts']} session(s) or fold(s) to reverse, too few "
                "to reach p < 0.05. Sessions are reversed whole if they have no folds, or if their directions differ.",
                "Use cross_spectrum, which keeps folds, or pass more spectra.",
            )
        )
    if n_failed := int((~surrogates.converged).sum()):
        notes.append(
            Notice(
                "resamples_not_converged",
                f"{n_failed} of {surrogates.sizes['draw']} surrogate estimates did not converge.",
                "Raise penalty.",
            )
        )
    return notes
