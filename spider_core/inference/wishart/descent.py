"""Find the most probable spectral matrix S = root root^H at each of some frequencies.

With P the inverse of S, this minimises minus the sessions' log likelihood, plus

    prior (log det S + tr P) + sum over i != j of weight_ij |P_ij|^2 / 2.

Each step multiplies the root by exp(X / 2), so S stays positive definite, and a nearly singular S is no harder than
the identity. A plain gradient step in X is the EM step for missing data; L-BFGS takes far fewer. SciPy's L-BFGS
cannot move its origin at each step, nor solve all frequencies at once.
"""

import numpy as np

from spider_core.inference.wishart.sessions import Sessions
from spider_core.spectra.dataset import adjoint, diagonal, hermitian_product, inverses

_MEMORY = 5  # steps that L-BFGS remembers
_LONGEST_STEP = 1.5  # bounds the eigenvalues of X
_MAX_ITERATIONS = 600


def descend(
    sessions: Sessions, root: np.ndarray, information: np.ndarray, prior: float, weights: np.ndarray, tolerance: float
) -> tuple[np.ndarray, bool]:
    """The root, and whether what remains to be gained fell below `tolerance`, in nats for each entry.

    `information` (row, column) is a guess at the likelihood's curvature in each entry of X.
    """
    size, real = root.shape[1], root.real.dtype
    identity, weights, information = np.eye(size, dtype=real), weights.astype(real), information.astype(real)

    def examine(root: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The gradient with respect to X, and a guess at the inverse curvature of each entry."""
        inverse = inverses(root)
        root_h, inverse_h = adjoint(root), adjoint(inverse)
        precision = hermitian_product(inverse_h, inverse_h)
        pull = hermitian_product(root_h @ sessions.slope(hermitian_product(root, root)), root_h)
        pull += hermitian_product(inverse @ (weights * precision + prior * identity), inverse)
        rows, columns = diagonal(precision)[:, :, None], diagonal(precision)[:, None, :]
        curvature = information + prior / 2 * (rows + columns) + weights * (rows * columns)
        return prior * identity - pull, 1 / curvature

    gradient, guess = examine(root)
    history: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = []
    scale = np.ones((len(root), 1, 1), real)
    longest = _LONGEST_STEP * scale
    for _ in range(_MAX_ITERATIONS):
        if _inner(gradient, guess * gradient).mean() < tolerance * size**2:
            return root, True
        step = -_newton_direction(gradient, guess * scale, history)
        square = hermitian_product(step, step)
        length = _inner(square, square) ** 0.25
        shorten = longest / np.maximum(length, longest)
        step *= shorten
        trial = root + root @ (step / 2 + square * (shorten**2 / 8))
        new_gradient, new_guess = examine(trial)

        change = new_gradient - gradient
        bend = _inner(step, change)
        is_convex = bend > 1e-12
        history = [*history[1 - _MEMORY :], (step, change, is_convex / np.where(is_convex, bend, 1))]
        scale = np.where(is_convex, bend / _inner(change, guess * change).clip(1e-30), scale)
        is_better = _inner(step, gradient + new_gradient) <= 0  # the trapezoid rule for the change of the objective
        longest = np.where(is_better, _LONGEST_STEP, (np.minimum(longest, length) / 3).clip(1e-12))
        worse = ~is_better[:, 0, 0]
        trial[worse], new_gradient[worse], new_guess[worse] = root[worse], gradient[worse], guess[worse]
        root, gradient, guess = trial, new_gradient, new_guess
    return root, False


def _newton_direction(
    gradient: np.ndarray, guess: np.ndarray, history: list[tuple[np.ndarray, np.ndarray, np.ndarray]]
) -> np.ndarray:
    """The two-loop recursion of L-BFGS (Nocedal 1980)."""
    direction, shares = gradient.copy(), []
    for step, change, inverse_bend in reversed(history):
        shares.append(inverse_bend * _inner(step, direction))
        direction -= shares[-1] * change
    direction *= guess
    for (step, change, inverse_bend), share in zip(history, reversed(shares), strict=True):
        direction += (share - inverse_bend * _inner(change, direction)) * step
    return direction


def _inner(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Of two stacks of matrices, in the shape (frequency, 1, 1)."""
    return np.vecdot(one.reshape(len(one), -1), other.reshape(len(one), -1)).real[:, None, None]
