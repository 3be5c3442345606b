"""Checks of stitching for a study whose true flow is unknown: splits, triplets, data length and anatomy."""

import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import combinations
from typing import Any

import numpy as np
import xarray as xr
from scipy.stats import rankdata

from spider_core.analysis.comparison import correlation, pair_sets
from spider_core.analysis.selection import profile_similarity
from spider_core.errors import InputError, SpiderWarning, listing
from spider_core.inference.blocks import Spectra, Study
from spider_core.inference.estimate import estimate
from spider_core.notes import encode, warn
from spider_core.settings import EstimateSettings
from spider_core.spectra.dataset import MATRIX, unpack

_FEWEST_TRIPLET_NODES = 4  # with three, the observed pairs give only four numbers to correlate
_FEWEST_IN_CLASS = 3


def validate_split(
    spectrum: xr.Dataset,
    n_assignments: int = 20,
    n_blocks: int = 2,
    overlap: float = 0.5,
    held_out: bool = True,
    seed: int = 0,
    **settings: Any,
) -> xr.Dataset:
    """How well stitching recovers one session's flow after the session is cut up in time and by node.

    Parameters
    ----------
    spectrum
        One session, from `cross_spectrum`. It is cut between its folds, so area loadings stay those of the whole.
    n_assignments
        Random assignments of nodes to the blocks.
    n_blocks, overlap
        Consecutive stretches of time, each of which shares the fraction `overlap` of its nodes with the next.
    held_out
        Take the blocks from the first half of the session and the reference, with all nodes, from the second.
        False takes both from all of it, as the paper does; their shared noise then flatters the result.
    **settings
        Those of `estimate`, such as `method`.

    Returns
    -------
    xarray.Dataset
        ``correlation(assignment, pairs)`` of the flow and ``mse(assignment, pairs)`` of the PDC against the
        reference, for all, observed and imputed pairs; and ``converged(assignment)``.
    """
    _require_count("n_assignments", n_assignments)
    used = unseen = _checked(spectrum, n_blocks * (2 if held_out else 1))
    if held_out:
        used, unseen = (_part(spectrum, folds) for folds in _stretches(spectrum, 2))
    reference = estimate(unseen, **settings)
    with _quietly():
        splits = random_splits(used, n_assignments, n_blocks, overlap, seed)
        scores = [compare_estimates(estimate(blocks, **settings), reference) for blocks in splits]
    design = {"n_blocks": n_blocks, "overlap": overlap, "held_out": held_out, "seed": seed}
    return _finished(xr.concat(scores, "assignment"), "split validation", design | settings)


def validate_length(
    spectrum: xr.Dataset,
    shares: Sequence[float] = (0.125, 0.25, 0.5, 0.75),
    n_shifts: int = 8,
    seed: int = 0,
    **settings: Any,
) -> xr.Dataset:
    """How the estimate from part of a session approaches that from all of it.

    Each part starts at a random fold and wraps around the end, which is a circular shift. A part is a whole number
    of folds, so raise ``n_folds`` in `cross_spectrum` for finer `shares` or more shifts. The parts lie inside the
    reference, so agreement reaches 1 even for noise: look for a plateau well before the full length. Further
    keywords are those of `estimate`.

    Returns
    -------
    xarray.Dataset
        ``correlation(share, shift)`` of the flow, ``mse(share, shift)`` of the PDC, and ``used(share, shift)``,
        the share of the data that the folds really held.
    """
    _require_count("n_shifts", n_shifts)
    if not len(shares) or not all(0 < share < 1 for share in shares):
        raise InputError(f"shares is {list(shares)}. Give fractions of the session, each between 0 and 1.")
    weights = _checked(spectrum, max(n_shifts, round(1 / min(shares)), 2)).fold_averages.values
    starts = np.random.default_rng(seed).choice(len(weights), n_shifts, replace=False)
    reference = estimate(spectrum, **settings)

    def score(share: float, start: int) -> xr.Dataset:
        folds = np.roll(np.arange(len(weights)), -start)
        reached = weights[folds].cumsum() / weights.sum()
        last = np.abs(reached[:-1] - share).argmin()
        scores = compare_estimates(estimate(_part(spectrum, folds[: last + 1]), **settings), reference)
        return scores.sel(pairs="all", drop=True).assign(used=reached[last])

    with _quietly():
        scores = [xr.concat([score(share, start) for start in starts], "shift") for share in shares]
    result = xr.concat(scores, "share").assign_coords(share=list(shares))
    return _finished(result, "length validation", {"seed": seed} | settings)


def validate_triplets(spectra: Spectra, n_triplets: int = 20, **settings: Any) -> xr.Dataset:
    """How well two sessions, stitched, predict the flow in a third.

    Each session is a target at most once. Its two sources overlap, each holds nodes of the target that the other
    lacks, and together they cover as many of its nodes as possible, at least four. The largest triplets are kept.
    Further keywords are those of `estimate`.

    Returns
    -------
    xarray.Dataset
        ``correlation(triplet, pairs)`` of the stitched flow with the target's own; ``similarity(triplet)`` of the
        sources' cross-spectra to the target's; ``n_nodes(triplet)``; and ``session(triplet, role)``.
    """
    _require_count("n_triplets", n_triplets)
    if not isinstance(spectra, Mapping | xr.Dataset):
        spectra = list(spectra)
    study = Study(spectra, EstimateSettings.checked(settings))
    sessions = list(spectra.values()) if isinstance(spectra, Mapping) else list(spectra)
    positions, nodes = np.argsort(study.given_order), np.array(study.nodes)
    triplets = _triplets(study.recorded)[:n_triplets]
    if not triplets:
        raise InputError(
            f"No session has {_FEWEST_TRIPLET_NODES} nodes that two other, partly overlapping sessions cover between "
            "them. Add sessions, or use validate_split."
        )
    scores = []
    for members, shared in triplets:
        target, *sources = (_restricted(sessions[positions[i]], nodes[shared]) for i in members)
        with _quietly():
            score = compare_estimates(estimate(sources, **settings), estimate(target, **settings))
            similarity = profile_similarity(target, sources)
        names = ("role", [study.sessions[i] for i in members])
        scores.append(score.assign(similarity=similarity, n_nodes=shared.sum(), session=names))
    result = xr.concat(scores, "triplet").assign_coords(role=["target", "first source", "second source"])
    return _finished(result, "triplet validation", settings)


def validate_anatomy(
    estimate: xr.Dataset, projection_density: xr.DataArray, percentiles: Sequence[float] = tuple(range(10, 100, 5))
) -> xr.Dataset:
    """How well the flow tells strong anatomical projections from the rest, as the area under the ROC curve.

    Parameters
    ----------
    estimate
        The result of `estimate`.
    projection_density
        Any measure of anatomical strength, with the dimensions ``target`` and ``source`` labelled by node name.
        Pairs that are absent or NaN are left out, and not counted as unconnected.
    percentiles
        Of the known densities. A pair above that threshold counts as connected.

    Returns
    -------
    xarray.Dataset
        ``auc(percentile, pairs)``, 0.5 at chance and NaN with fewer than three connected or unconnected pairs;
        ``n_connected(percentile, pairs)``; and ``threshold(percentile)``.
    """
    if not isinstance(estimate, xr.Dataset) or "flow" not in estimate:
        raise InputError("validate_anatomy takes the result of estimate first, and then the projection densities.")
    edge = {"target", "source"}
    if not isinstance(projection_density, xr.DataArray) or not set(projection_density.indexes) == edge:
        raise InputError("projection_density must be a DataArray whose dimensions target and source hold node names.")
    if not len(percentiles) or not all(0 <= percentile < 100 for percentile in percentiles):
        raise InputError(f"percentiles is {list(percentiles)}. Give numbers from 0 to below 100.")
    density = projection_density.reindex(target=estimate.target, source=estimate.source).transpose("target", "source")
    flow = estimate.flow.values
    known = {name: mask & np.isfinite(density.values + flow) for name, mask in pair_sets(estimate).items()}
    if not known["all"].any():
        raise InputError(
            f"projection_density has no value for any pair of {listing(estimate.target.values)}. Use the same names."
        )
    thresholds = np.percentile(density.values[known["all"]], percentiles)
    connected = [density.values > threshold for threshold in thresholds]
    dims = ("percentile", "pairs")
    return xr.Dataset(
        {
            "auc": (dims, [[_auc(flow[mask], own[mask]) for mask in known.values()] for own in connected]),
            "n_connected": (dims, [[own[mask].sum() for mask in known.values()] for own in connected]),
            "threshold": ("percentile", thresholds),
        },
        {"percentile": list(percentiles), "pairs": list(known)},
        {"content": "anatomy validation"},
    )


def pdc_error(pdc: np.ndarray, reference: np.ndarray, pairs: np.ndarray) -> float:
    """The mean squared difference over frequencies and the chosen pairs; NaN where there are none."""
    return float(((pdc - reference)[:, pairs] ** 2).mean()) if pairs.any() else np.nan


def compare_estimates(found: xr.Dataset, reference: xr.Dataset) -> xr.Dataset:
    """The flow's correlation and the PDC's error, for each set of pairs. Both must have the same nodes."""
    masks, pdc = pair_sets(found), reference.pdc
    if not np.array_equal(pdc.frequency, found.frequency):
        pdc = pdc.interp(frequency=found.frequency)
    return xr.Dataset(
        {
            "correlation": (
                "pairs",
                [correlation(found.flow.values, reference.flow.values, m) for m in masks.values()],
            ),
            "mse": ("pairs", [pdc_error(found.pdc.values, pdc.values, mask) for mask in masks.values()]),
            "converged": bool(found.converged and reference.converged),
        },
        {"pairs": list(masks)},
    )


def random_splits(
    spectrum: xr.Dataset, n_assignments: int, n_blocks: int, overlap: float, seed: int
) -> Iterator[list[xr.Dataset]]:
    """For each random order of the nodes, the session as consecutive blocks that see overlapping runs of them."""
    if not (isinstance(n_blocks, int | np.integer) and n_blocks >= 2 and 0 < overlap < 1):
        raise InputError(f"n_blocks is {n_blocks} and overlap {overlap}. Give at least 2, and a share between 0 and 1.")
    names = _checked(spectrum, n_blocks).row.values
    size = len(names) / (n_blocks - (n_blocks - 1) * overlap)
    starts, stops = (np.linspace(0, len(names) - size, n_blocks) + np.array([[0], [size]])).round().astype(int)
    if min(np.diff(starts).min(), np.diff(stops).min(), (stops[:-1] - starts[1:]).min()) < 1:
        raise InputError(
            f"{len(names)} nodes are too few for {n_blocks} different blocks that overlap by {overlap:.0%}. Use a "
            "session with more nodes, or fewer blocks."
        )
    stretches = [_part(spectrum, folds) for folds in _stretches(spectrum, n_blocks)]
    rng = np.random.default_rng(seed)
    for _ in range(n_assignments):
        order = rng.permutation(np.sort(names))
        yield [_restricted(part, order[start:stop]) for part, start, stop in zip(stretches, starts, stops, strict=True)]


def _require_count(name: str, value: object) -> None:
    if not isinstance(value, int | np.integer) or value < 1:
        raise InputError(f"{name} is {value!r}. Give a whole number, at least 1.")


def _checked(spectrum: xr.Dataset, n_folds: int) -> xr.Dataset:
    if not isinstance(spectrum, xr.Dataset) or "folds" not in spectrum:
        raise InputError("This needs one session's spectrum with its folds. Make it with cross_spectrum.")
    if spectrum.sizes["fold"] < n_folds:
        raise InputError(
            f"The spectrum has {spectrum.sizes['fold']} fold(s), and this needs {n_folds}. Raise n_folds in "
            "cross_spectrum, or cut the session into fewer parts."
        )
    return spectrum


def _stretches(spectrum: xr.Dataset, count: int) -> list[np.ndarray]:
    """Runs of consecutive folds that hold about equally much data."""
    reached = spectrum.fold_averages.values.cumsum() / float(spectrum.fold_averages.sum())
    return np.split(np.arange(len(reached)), [np.abs(reached - i / count).argmin() + 1 for i in range(1, count)])


def _part(spectrum: xr.Dataset, folds: np.ndarray) -> xr.Dataset:
    part = spectrum.isel(fold=folds)
    weights = part.fold_averages.values
    csd = unpack(np.tensordot(weights / weights.sum(), part.folds.values, 1))
    return part.assign(csd=(MATRIX, csd), n_averages=weights.sum())


def _restricted(spectrum: xr.Dataset, nodes: Iterable[str]) -> xr.Dataset:
    wanted = set(nodes)
    kept = [name for name in spectrum.row.values if name in wanted]
    return spectrum.sel(row=kept, column=kept)


def _triplets(recorded: np.ndarray) -> list[tuple[tuple[int, int, int], np.ndarray]]:
    """(target, source, source) and the target's nodes that the sources cover, largest first."""
    found = []
    for target, own in enumerate(recorded):
        seen = {i: set(np.flatnonzero(own & other)) for i, other in enumerate(recorded) if i != target}
        options = [
            (len(first | second), len(first & second), (target, i, j))
            for (i, first), (j, second) in combinations([item for item in seen.items() if len(item[1]) > 1], 2)
            if first & second and first - second and second - first and len(first | second) >= _FEWEST_TRIPLET_NODES
        ]
        found += [max(options, key=lambda option: option[:2])] if options else []
    found.sort(key=lambda option: option[:2], reverse=True)
    return [((target, i, j), recorded[target] & (recorded[i] | recorded[j])) for *_, (target, i, j) in found]


def _auc(score: np.ndarray, positive: np.ndarray) -> float:
    """Mann and Whitney's U as a share, which counts ties as half."""
    n_positive, n_negative = positive.sum(), (~positive).sum()
    if min(n_positive, n_negative) < _FEWEST_IN_CLASS:
        return np.nan
    return float((rankdata(score)[positive].mean() - (n_positive + 1) / 2) / n_negative)


@contextmanager
def _quietly() -> Iterator[None]:
    """Dozens of refits would repeat the same warnings. Their convergence is reported once, at the end."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SpiderWarning)
        yield


def _finished(result: xr.Dataset, content: str, settings: Mapping[str, Any]) -> xr.Dataset:
    result.attrs.update(content=content, settings=encode(dict(settings)))
    failed = int((~result.converged).sum())
    warn(result, [f"{failed} of {result.converged.size} estimates did not converge. Raise penalty."] if failed else [])
    return result
