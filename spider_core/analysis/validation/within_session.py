"""One session against itself: cut into blocks, or shortened."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import xarray as xr

from spider_core.analysis.flow.estimate import estimate
from spider_core.analysis.validation.scores import compare_estimates, finished, quietly, require_count, restricted
from spider_core.errors import InputError
from spider_core.settings import EstimateSettings, lists_settings
from spider_core.spectra.dataset import MATRIX, unpack


@lists_settings(EstimateSettings)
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
    seed : int
        Seed of the random draws.
    **settings
        Any of the keywords below.
    {settings}

    Returns
    -------
    xarray.Dataset
        ``correlation(assignment, pairs)`` of the flow and ``mse(assignment, pairs)`` of the PDC against the
        reference, for all, observed and imputed pairs; and ``converged(assignment)``.

    Examples
    --------
    >>> import numpy as np
    >>> import spider_core as sp
    >>> data = np.random.default_rng(0).standard_normal((12_000, 4))
    >>> for node in range(3):  # simulated: a drives b, b drives c, c drives d
    ...     data[1:, node + 1] += 0.8 * data[:-1, node]
    >>> spectrum = sp.cross_spectrum(sp.Recording.from_signals(data, 50, list("abcd")))
    >>> scores = sp.validate_split(spectrum, n_assignments=3).correlation
    >>> bool(scores.sel(pairs="observed").mean() > 0.8)
    True
    """
    require_count("n_assignments", n_assignments)
    used = unseen = _checked(spectrum, n_blocks * (2 if held_out else 1))
    if held_out:
        used, unseen = (_part(spectrum, folds) for folds in _stretches(spectrum, 2))
    reference = estimate(unseen, **settings)
    with quietly():
        splits = random_splits(used, n_assignments, n_blocks, overlap, seed)
        scores = [compare_estimates(estimate(blocks, **settings), reference) for blocks in splits]
    design = {"n_blocks": n_blocks, "overlap": overlap, "held_out": held_out, "seed": seed}
    return finished(xr.concat(scores, "assignment"), "split validation", design | settings)


@lists_settings(EstimateSettings)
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
    reference, so agreement reaches 1 even for noise: look for a plateau well before the full length.

    Parameters
    ----------
    spectrum : xarray.Dataset
        One session, from `cross_spectrum`.
    shares : list of float
        The fractions of the session to try, each between 0 and 1.
    n_shifts : int
        Starting points for each share.
    seed : int
        Seed of the random draws.
    **settings
        Any of the keywords below.
    {settings}

    Returns
    -------
    xarray.Dataset
        ``correlation(share, shift)`` of the flow, ``mse(share, shift)`` of the PDC, and ``used(share, shift)``,
        the share of the data that the folds really held.

    Examples
    --------
    >>> import numpy as np
    >>> import spider_core as sp
    >>> data = np.random.default_rng(0).standard_normal((12_000, 4))
    >>> for node in range(3):  # simulated: a drives b, b drives c, c drives d
    ...     data[1:, node + 1] += 0.8 * data[:-1, node]
    >>> spectrum = sp.cross_spectrum(sp.Recording.from_signals(data, 50, list("abcd")))
    >>> bool(sp.validate_length(spectrum, shares=[0.5], n_shifts=2).correlation.min() > 0.9)
    True
    """
    require_count("n_shifts", n_shifts)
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

    with quietly():
        scores = [xr.concat([score(share, start) for start in starts], "shift") for share in shares]
    result = xr.concat(scores, "share").assign_coords(share=list(shares))
    return finished(result, "length validation", {"seed": seed} | settings)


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
        yield [restricted(part, order[start:stop]) for part, start, stop in zip(stretches, starts, stops, strict=True)]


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
