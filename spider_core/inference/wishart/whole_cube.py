"""The likelihood estimate of the whole cube from all sessions' blocks."""

import statistics
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from spider_core import shortcuts
from spider_core.inference.blocks import Block
from spider_core.inference.repair import Repaired, repair_cube
from spider_core.inference.stitching import Cube, pool
from spider_core.inference.wishart import priors
from spider_core.inference.wishart.descent import descend
from spider_core.inference.wishart.sessions import Sessions
from spider_core.settings import EstimateSettings
from spider_core.spectra.dataset import adjoint, diagonal, hermitian_product, inverses, mean_coherence, scaled
from spider_core.threads import matrix_chunks, parallel_map

# In nats for each entry. Only the priors curve the objective along an unseen pair, hundreds of times less than the data
# do along a seen one. So the estimate goes on far beyond the point at which seen pairs have settled.
_TOLERANCE = 1e-5
_REFIT_TOLERANCE, _ROUGH_TOLERANCE = 2e-3, 1e-2  # leave about a twentieth, or a tenth, of a seen pair's standard error
_EXACT = 1e9  # averages, from which the priors could change nothing
_PRACTICALLY_EXACT = 1e5  # averages; more would only slow the solver
_SAME = 1e-4  # a difference of coherency far below the sampling error of any recording
_BORROWED, _LEAST_BORROWED = 4.0, 0.1  # the first for each unit of coherence; chosen on development designs
_CACHE, _LARGE = 40_000, 100  # entries and nodes; these change only how the frequencies are grouped


@dataclass(frozen=True)
class Solution:
    """An estimate with its priors, from which a resample of the same sessions is a few steps away."""

    frequencies: np.ndarray  # the bins that were solved
    root: np.ndarray  # (solved frequency, row, column), of nodes with unit power
    prior: float
    weights: np.ndarray  # (row, column), on partial coherency
    partial_power: np.ndarray  # (solved frequency, node): what takes the inverse to partial coherency
    converged: np.ndarray  # (solved frequency,)


def most_likely_cube(
    blocks: Sequence[Block],
    n_nodes: int,
    settings: EstimateSettings,
    near: Solution | None = None,
    is_refit: bool = True,
) -> Repaired:
    """The blocks' signs must agree. With a `penalty`, even 0, only what no session saw has a prior to speak of."""
    blocks = _merged(blocks, settings.pooling == "mean")
    amplitude = _pooled_amplitude(blocks, n_nodes)
    problem, n_frequencies = _Problem(_standardised(blocks, amplitude, settings), n_nodes), len(amplitude)
    # The priors leave a resample little way to go, and the noise floor is the square of that way.
    is_short_way = near is not None and settings.penalty is None
    is_rough = shortcuts.takes("rough_refits", n_nodes) and not is_short_way
    tolerance = (_ROUGH_TOLERANCE if is_rough else _REFIT_TOLERANCE) if is_refit else _TOLERANCE
    if near is None:
        pooled = pool(blocks, n_nodes, settings.model_copy(update={"pooling": "weighted"}), None)
        has_priors = settings.penalty is None and pooled.n_averages[pooled.observed].min() < _EXACT
        if not has_priors and _all_agree(blocks, pooled):
            # Every completion is then as likely as any other, and that of maximum determinant adds least.
            return repair_cube(pooled, settings.model_copy(update={"completion": "max_determinant", "penalty": 0.0}))
        first, final = _frequencies(blocks[0].lag_window, n_nodes)
        prior = priors.identity_prior(pooled) if has_priors else priors.LEAST_PRIOR
        if len(blocks) == 1:
            start = _square_root(scaled(pooled.csd[first], 1 / amplitude[first]), prior / problem.n_averages.min())
        else:
            start = np.tile(np.eye(n_nodes, dtype=complex), (len(first), 1, 1))
        start = start.astype(np.complex64 if shortcuts.takes("single_precision", n_nodes) else complex)
        del pooled
        near = _with_pair_weights(
            problem, first, start, prior, final, has_priors, _ROUGH_TOLERANCE if is_refit else _TOLERANCE
        )
    solution = problem.solve(near, tolerance)
    del problem, blocks
    every = np.arange(n_frequencies)
    roots = _interpolated(solution.root, solution.frequencies, every)
    cube = np.empty(roots.shape, complex)

    def square(part: slice) -> None:
        root = roots[part] * amplitude[part, :, None]  # in double precision, so that the square is positive definite
        cube[part] = hermitian_product(root, root)

    parallel_map(square, matrix_chunks(n_frequencies, n_nodes))
    return Repaired(cube, np.interp(every, solution.frequencies, solution.converged) == 1, 0.0, False, solution)


class _Problem:
    def __init__(self, blocks: Sequence[Block], n_nodes: int) -> None:
        self.blocks, self.n_averages = blocks, np.zeros((n_nodes, n_nodes))
        for block in blocks:
            self.n_averages[block.pairs] += block.n_averages
        # An entry of a step also draws on the other sessions of its two nodes, as far as the nodes are coherent. To
        # overrate that would stop the solver before a seldom seen pair has moved, and resamples would stray too little.
        borrowed = np.clip(_BORROWED * _typical_coherence(blocks), _LEAST_BORROWED, 1)
        of_nodes = np.sqrt(np.diag(self.n_averages))
        self.information = self.n_averages + borrowed * np.outer(of_nodes, of_nodes)

    def solve(self, start: Solution, tolerance: float) -> Solution:
        def solve_some(own: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            sessions = Sessions(self.blocks, start.frequencies[own])
            weights = start.weights * start.partial_power[own, :, None] * start.partial_power[own, None, :]
            root, converged = descend(sessions, start.root[own], self.information, start.prior, weights, tolerance)
            return root, np.full(len(own), converged)

        # As many frequencies at once as fit the processor's cache, whatever the number of threads.
        at_once = np.clip(_CACHE // len(self.n_averages) ** 2, 8, 72) if len(self.n_averages) <= _LARGE else 2
        parts = np.array_split(np.arange(len(start.root)), -(-len(start.root) // at_once))
        roots, converged = zip(*parallel_map(solve_some, parts), strict=True)
        return replace(start, root=np.concatenate(roots), converged=np.concatenate(converged))


def _typical_coherence(blocks: Sequence[Block]) -> float:
    """The mean squared coherency of the sessions' pairs."""
    total = sum(mean_coherence(block.csd).sum() - len(block.nodes) for block in blocks)
    return total / max(sum(len(block.nodes) * (len(block.nodes) - 1) for block in blocks), 1)


def _with_pair_weights(
    problem: _Problem,
    first: np.ndarray,
    start: np.ndarray,
    prior: float,
    final: np.ndarray,
    has_priors: bool,
    tolerance: float,
) -> Solution:
    """A first estimate at the bins `first`, with the weights that it suggests, as a start at the bins `final`."""
    size = start.shape[1]
    found = Solution(first, start, prior, np.zeros((size, size)), np.ones(start.shape[:2]), np.zeros(len(first), bool))
    for _ in range(priors.ROUNDS if has_priors else 1):
        found = problem.solve(found, tolerance)
        inverse_h = adjoint(inverses(found.root))
        spectrum = hermitian_product(found.root, found.root)
        precision = hermitian_product(inverse_h, inverse_h).astype(complex)
        weights = priors.pair_weights(spectrum, precision, problem.n_averages)
        weights *= has_priors | (problem.n_averages == 0)
        found = replace(found, weights=weights, partial_power=1 / diagonal(precision))
    at_final = np.stack([np.interp(final, first, power) for power in found.partial_power.T], axis=1)
    return replace(found, frequencies=final, root=_interpolated(found.root, first, final), partial_power=at_final)


def _merged(blocks: Iterable[Block], equally: bool) -> list[Block]:
    """The likelihood needs only the mean of sessions with the same nodes, so they are read one at a time."""
    merged: dict[bytes, Block] = {}
    counts = []
    for block in blocks:
        counts.append(block.n_averages)
        weight, csd = 1.0 if equally else block.n_averages, block.csd
        if (earlier := merged.get(block.nodes.tobytes())) is not None:
            csd = earlier.csd + (csd - earlier.csd) * (weight / (weight + earlier.n_averages))
            weight += earlier.n_averages
        merged[block.nodes.tobytes()] = replace(block, csd=csd, n_averages=weight, folds=None, fold_averages=None)
    each = statistics.harmonic_mean(counts) if equally else 1.0
    return [replace(block, n_averages=block.n_averages * each) for block in merged.values()]


def _pooled_amplitude(blocks: Sequence[Block], n_nodes: int) -> np.ndarray:
    """(frequency, node)"""
    power, weights = np.zeros((len(blocks[0].csd), n_nodes)), np.zeros(n_nodes)
    for block in blocks:
        power[:, block.nodes] += block.n_averages * diagonal(block.csd)
        weights[block.nodes] += block.n_averages
    return np.sqrt(power / weights.clip(1e-300))


def _all_agree(blocks: Sequence[Block], pooled: Cube) -> bool:
    """Wherever they overlap, as exact spectra do. The pooled entries are then the most likely ones."""
    amplitude = np.sqrt(diagonal(pooled.csd))
    return all(
        np.abs(scaled(block.csd - pooled.csd[:, *block.pairs], 1 / amplitude[:, block.nodes])).max() < _SAME
        for block in blocks
    )


def _standardised(blocks: Sequence[Block], amplitude: np.ndarray, settings: EstimateSettings) -> list[Block]:
    """With unit power in the pool."""
    counts = np.array([block.n_averages for block in blocks])
    counts *= min(1, _PRACTICALLY_EXACT / counts.max())
    if settings.normalization == "none":
        blocks = [replace(block, csd=scaled(block.csd, 1 / amplitude[:, block.nodes])) for block in blocks]
    return [replace(block, n_averages=float(count)) for block, count in zip(blocks, counts, strict=True)]


def _frequencies(lag_window: np.ndarray, n_nodes: int) -> tuple[np.ndarray, np.ndarray]:
    """The bins of the first and of the final estimate.

    Tapers smooth over NW bins on each side, so every NW-th bin holds nearly all that there is to know.
    """
    last = len(lag_window) - 1
    n_lags = int(np.argmax(lag_window < 0.1)) or last  # those that the tapers let through
    every = np.arange(last + 1)
    counts = [max(round(share * n_lags), 16) + 1 for share in (0.5, 1, 1.5)]
    few, enough, ample = (np.unique(np.linspace(0, last, count).round().astype(int)) for count in counts)
    if shortcuts.takes("fewer_frequencies", n_nodes):
        return few, enough
    return enough, ample if shortcuts.takes("interpolated_frequencies", n_nodes) else every


def _square_root(coherence: np.ndarray, ridge: float) -> np.ndarray:
    values, vectors = np.linalg.eigh(coherence)
    return (vectors * np.sqrt((values.clip(0) + ridge) / (1 + ridge))[:, None]) @ adjoint(vectors)


def _interpolated(root: np.ndarray, given: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Whatever the interpolation does to a root, its square stays positive definite."""
    if len(given) == len(wanted):
        return root
    from scipy.interpolate import make_interp_spline  # slow to import

    # A spectrum mirrors itself at both ends. A spline that did not know would swing there, towards a singular matrix.
    places = np.concatenate([-given[3:0:-1], given, 2 * given[-1] - given[-2:-5:-1]])
    mirrored = np.concatenate([root[3:0:-1].conj(), root, root[-2:-5:-1].conj()])
    shares = make_interp_spline(places, np.eye(len(places)))(wanted)
    return np.tensordot(shares.astype(root.real.dtype), mirrored, 1)
