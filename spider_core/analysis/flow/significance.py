"""A test for each edge, and an interval on its flow."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from scipy import special

from spider_core.analysis.flow.choice import choose
from spider_core.analysis.flow.edge_resamples import FEWEST_SUBJECTS, is_between_subjects, resample_edges
from spider_core.analysis.flow.estimate import settle, study_of
from spider_core.analysis.flow.estimate_dataset import EDGE, NATS
from spider_core.analysis.subjects import Subjects
from spider_core.errors import InputError, listing
from spider_core.inference import held_out
from spider_core.inference.estimator import Choice, estimator_class
from spider_core.inference.stitching import linked_pairs
from spider_core.inference.study import Spectra, Study
from spider_core.measures.flow import band_coordinates, stored_bands
from spider_core.notices import Notice
from spider_core.recording.notes import encode, notices_of, recorded, warn, warning_attributes
from spider_core.settings import METHODS, EstimateSettings, NullSettings, lists_settings
from spider_core.threads import own_threads

_LEVEL = 0.05
FEWEST_RESAMPLES = 10  # fewer give no usable variance
# Chosen on simulated networks with development seeds, so that strong edges make no false ones.
_BIAS_ALLOWANCE = 2.0  # times the squared change that sharpening made
_BLURRED = 0.03  # share of an edge's statistic that sharpening changes, from which it is named in a warning
_STRONG = 10  # times its sampling error, so that noise is not named
_MODEL_ERROR = 0.06  # of the root of a flow, where pairs are unseen: resamples hold the model of those fixed
_WEAKEST_RELAY = 0.25  # a margin on that bound, which is not exact beside other nodes


@lists_settings(EstimateSettings)
@own_threads()
def edge_significance(
    spectra: Spectra,
    method: str | None = None,
    n_null: int = 200,
    seed: int = 0,
    subjects: Subjects = None,
    **settings: Any,
) -> xr.Dataset:
    """For each edge, test the null that the source does not drive the target directly, given all other nodes.

    Indirect paths, zero-lag coupling and all other edges may be present under the null. It concerns the network of
    these sessions as the method completes it: an unrecorded driver or a wrong completion is not ruled out.

    Parameters
    ----------
    spectra : xarray.Dataset, list or dict
        One session's spectrum from `cross_spectrum`, a list of them, or a dict by session name. Nodes are matched by
        name.
    method : str, optional
        As in `estimate`. Default: "auto" if some pair is unseen, the test is not between subjects and no keyword but
        `bands` is given; else "stitch". The result's attribute ``settings`` records what was used.
    n_null : int
        Resamples of the data, at least 10.
    seed : int
        Seed of the random draws.
    subjects : dict, optional
        The animal or patient of each session, as in `arrows`. With it, the population's estimate is tested between
        subjects, at the pairs that three or more have. If no pair has, the test speaks of these recordings.
    **settings
        Any of the keywords below.
    {settings}

    Returns
    -------
    xarray.Dataset
        ``p_value(target, source)`` and ``q_value``, adjusted for the false discovery rate among co-observed pairs
        and, separately, among imputed ones; ``band_p_value`` and ``band_q_value`` for each band; and ``flow`` with
        its 95% interval, ``flow_low`` to ``flow_high``. ``missing_node`` is true where a pair that was never recorded
        could explain the edge. Only ``direct`` claims that an edge is direct, at a false discovery rate of 5%. The
        attribute ``scope`` is "population" or "recordings".

    Examples
    --------
    >>> import numpy as np
    >>> import spider_core as sp
    >>> data = np.random.default_rng(0).standard_normal((6000, 2))
    >>> data[1:, 1] += 0.8 * data[:-1, 0]  # simulated: V1 drives LM
    >>> spectrum = sp.cross_spectrum(sp.Recording.from_signals(data, 100, ["V1", "LM"]))
    >>> q = sp.edge_significance(spectrum, n_null=20).q_value
    >>> bool(q.sel(source="V1", target="LM") < 0.05), bool(q.sel(source="LM", target="V1") < 0.05)
    (True, False)
    """
    test = NullSettings.checked({"n_null": n_null, "seed": seed})
    study = study_of(spectra, EstimateSettings.checked({"method": method or "stitch"} | settings), subjects)
    if method is None:
        study = study.with_settings(default_test_settings(study, settings))
    if reason := why_untestable(study, test.n_draws()):
        raise InputError(reason)
    study, estimate = settle(study)
    return summarize_edges(
        estimate, test, [resample_edges(study, test.seed, range(test.n_draws()))], subjects is not None
    )


def default_test_settings(study: Study[EstimateSettings], given: Mapping[str, Any]) -> EstimateSettings:
    """What `edge_significance` uses where no method is named. This is the only place that decides it."""
    observed = study.recorded.T @ study.recorded
    has_unseen_pairs = bool((~observed & linked_pairs(observed)).any())
    names_a_step = any(name != "bands" for name in given)
    method = "auto" if has_unseen_pairs and not names_a_step and not is_between_subjects(study) else "stitch"
    return study.settings.model_copy(update={"method": method})


def study_test_choice(study: Study[EstimateSettings], given: Mapping[str, Any]) -> Choice:
    """How a study's edges are tested, given the settings that the user named. The study has its estimate's.

    It is as in `edge_significance`: with unseen pairs and no method or step named, the joint model if that fits.
    """
    if "method" in given or (settings := default_test_settings(study, given)).method != "auto":
        return Choice(study.settings)
    return choose(study.with_settings(settings))


def why_untestable(study: Study[EstimateSettings], n_draws: int) -> str | None:
    if METHODS[method := study.settings.method].module and not estimator_class(method).has_one_factor:
        return f"Edges are not tested for the baseline '{method}'. Use another method."
    if min(study.n_folds) < held_out.MIN_FOLDS and not is_between_subjects(study):
        return (
            f"Testing edges needs {held_out.MIN_FOLDS} folds in every session. Use cross_spectrum, on at least that "
            "many windows."
        )
    return f"Testing edges needs n_null of {FEWEST_RESAMPLES} or more." if n_draws < FEWEST_RESAMPLES else None


def summarize_edges(
    estimate: xr.Dataset, test: NullSettings, parts: Sequence[xr.Dataset], has_subjects: bool = False
) -> xr.Dataset:
    n_resamples, n_failed = (sum(int(part[name]) for part in parts) for name in ("n_resamples", "n_failed"))
    error, error_square, root_flow, flow = np.sum([part.sums.values for part in parts], axis=0) / n_resamples
    off_diagonal = ~np.eye(estimate.sizes["target"], dtype=bool)
    if between_subjects := "n_subjects" in parts[0]:
        tested = off_diagonal & (parts[0].n_subjects.values >= FEWEST_SUBJECTS)
        freedom, families = (parts[0].n_subjects.values - 1).clip(1), [tested]
    else:
        freedom = np.full(off_diagonal.shape, int(parts[0].n_folds) - 1)
        families = [(estimate.n_sessions.values > 0) & off_diagonal, estimate.imputed.values]
    p_value, q_value = np.ones((2, *error.shape))
    # Sharpening cannot restore long lags. What bias remains is taken to be of the size of the change that it made.
    # A jump at the top frequency leaks into an absent edge at most what a sawtooth of that height would.
    leak = next((part.leak.values for part in parts if "leak" in part), 0)
    bias = _BIAS_ALLOWANCE * parts[0].smoothing.values + leak
    discount = (error + 1e-12) / (error + 1e-12 + bias)
    for span, statistic in enumerate(parts[0].statistic.values * discount):
        for family in filter(np.any, families):
            tail = _tail(statistic[family], error[span][family], error_square[span][family], freedom[family])
            p_value[span][family], q_value[span][family] = tail, benjamini_hochberg(tail)

    # Noise adds to flow, and half-samples have twice as much of it; the square root has a steady spread.
    centre = parts[0].centre_flow.values[0]
    unbiased = np.sqrt((2 * centre - flow[0]).clip(0, centre))
    margin = special.stdtrit(freedom, 0.975) * np.sqrt((flow[0] - root_flow[0] ** 2).clip(0))
    margin = np.hypot(margin, _MODEL_ERROR * unbiased * estimate.imputed.values.any())
    # Where the tapers smooth away much of a strong edge, neither its test nor its sampling interval says enough.
    statistic, smoothing = parts[0].statistic.values[0], parts[0].smoothing.values[0]
    blurred = off_diagonal & (smoothing > _BLURRED * statistic) & (statistic > _STRONG * error[0] + 1e-3)
    blurred &= statistic > 0.3 * statistic[off_diagonal].max()
    highest = unbiased + margin + blurred * np.sqrt(smoothing / 2)
    tested_with = recorded(parts[0], "settings", {}) or recorded(estimate, "settings")
    missing = np.zeros_like(off_diagonal)
    if not estimator_class(tested_with["method"]).infers_unseen_pairs:
        coherence = np.asarray(parts[0].get("coherence", np.ones(statistic.shape)))
        missing = missing_node(estimate.imputed.values, coherence, statistic)
    # Sizes of correlations do not add along paths as correlations do, so without signs nothing is called direct.
    is_unsigned = tested_with.get("pooling") == "unsigned"
    direct = (q_value[0] < _LEVEL) & ~missing & (not is_unsigned)
    low = np.minimum((unbiased - margin).clip(0) ** 2, estimate.flow.values)
    high = np.maximum(highest**2 * estimate.linked.values, estimate.flow.values)
    if between_subjects:
        low, high = (np.where(off_diagonal & ~tested, np.nan, bound) for bound in (low, high))
    result = xr.Dataset(
        {
            "p_value": (EDGE, p_value[0]),
            "q_value": (EDGE, q_value[0]),
            "band_p_value": (("band", *EDGE), p_value[1:]),
            "band_q_value": (("band", *EDGE), q_value[1:]),
            "flow_low": (EDGE, low, NATS),
            "flow_high": (EDGE, high, NATS),
            "missing_node": (EDGE, missing, {"long_name": "a pair that was never recorded could explain it"}),
            "direct": (EDGE, direct, {"long_name": "shown to be direct, given the study's nodes"}),
            **estimate[["flow", "n_sessions", "imputed"]].data_vars,
        },
        band_coordinates(stored_bands(estimate)),
        {
            "content": "edge significance",
            "scope": "population" if between_subjects else "recordings",
            "settings": encode(tested_with | {"n_null": n_resamples, "seed": test.seed}),
            **warning_attributes(notices_of(estimate)),
        },
    )
    notes = []
    if has_subjects and not between_subjects:
        notes.append(
            Notice(
                "too_few_subjects",
                "The edge test speaks of these recordings only. A test for the population takes method 'stitch', and "
                f"a pair that {FEWEST_SUBJECTS} subjects have.",
            )
        )
    if n_failed:
        notes.append(
            Notice(
                "resamples_not_converged",
                f"{n_failed} of {n_resamples} resampled estimates did not converge.",
                "Raise penalty.",
            )
        )
    if blurred.any():
        names = (f"{estimate.source.values[j]} to {estimate.target.values[i]}" for i, j in np.argwhere(blurred))
        notes.append(
            Notice(
                "flow_smoothed",
                f"The tapers smooth away much of the flow from {listing(names, 4)}, so it is too low and may not test "
                "as significant.",
                "Lengthen window, or lower time_bandwidth.",
            )
        )
    if between_subjects and (n_untested := int((off_diagonal & ~tested & (estimate.n_sessions.values > 0)).sum()) // 2):
        notes.append(
            Notice(
                "too_few_subjects",
                f"{n_untested} recorded pair(s) have fewer than {FEWEST_SUBJECTS} subjects, so their edges are not "
                "tested for the population.",
                "To test them for these recordings alone, set pooling to 'weighted'.",
            )
        )
    if is_unsigned and (q_value[0] < _LEVEL).any():
        notes.append(
            Notice(
                "not_shown_direct",
                "The areas were pooled without their signs, so part of an indirect path can be left as a significant "
                "edge.",
                "Do not call these edges direct.",
            )
        )
    if n_marked := int((missing & (q_value[0] < _LEVEL)).sum()):
        notes.append(
            Notice(
                "missing_node",
                f"{n_marked} significant edge(s) could be explained by nodes that were never recorded together, "
                "and are marked in `missing_node`.",
                "Do not call them direct; to find out, record those nodes together.",
            )
        )
    warn(result, notes)
    return result


def missing_node(unseen: np.ndarray, coherence: np.ndarray, strength: np.ndarray) -> np.ndarray:
    """Edges that an unseen pair could explain, as one of its nodes is or may be coupled to each end.

    A path is no stronger than the product of its links, and an unseen link may have any strength. So it is ruled out
    only by recorded `coherence` with the ends that is far below the edge's `strength`. Both are squares.
    """
    possible = np.where(unseen | np.eye(len(unseen), dtype=bool), 1.0, coherence)
    across_gap = np.array([possible[own].max(axis=0, initial=0) for own in unseen])
    strongest = np.array([(own[:, None] * across_gap).max(axis=0) for own in possible])
    return unseen | ((strongest > _WEAKEST_RELAY * strength) & ~np.eye(len(unseen), dtype=bool))


def _tail(statistic: np.ndarray, mean: np.ndarray, mean_square: np.ndarray, freedom: np.ndarray) -> np.ndarray:
    """From the F distribution that matches the resamples, as counting them could not give small enough values.

    The statistic is a sum of squares over some effective number of frequencies, and its mean is itself estimated
    from only `freedom` + 1 folds or subjects. That number is noisy for one edge, so the family's median caps it.
    """
    # Half-samples all have the same size, so their squares vary less than those of Gaussian draws, by this factor.
    variance = (mean_square - mean**2).clip(1e-300)
    terms = (2 * mean**2 / variance * (freedom - 1) / (freedom + 2)).clip(1, 1e4)
    terms = np.minimum(terms, np.median(terms))
    return special.fdtrc(terms, freedom * terms, statistic / (mean + 1e-12))


def benjamini_hochberg(p_values: np.ndarray) -> np.ndarray:
    order = np.argsort(p_values)[::-1]
    q_values = np.empty_like(p_values)
    q_values[order] = np.minimum.accumulate(p_values[order] * len(order) / np.arange(len(order), 0, -1))
    return q_values
