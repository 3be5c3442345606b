"""Granger causality of pairs of signals, forwards and backwards in time, from their lagged covariances."""

import numpy as np

from spider_core.inference.compiled import compiled

# Log likelihood that each further lag must bring, times two. AIC asks for 8, and then overshoots one pair in eight.
_PRICE_OF_LAG = 14.0
_SINGULAR = 1e-6  # covariances are stored in single precision


@compiled
def _whittle(lags: np.ndarray, order: int, filters: np.ndarray, noise: np.ndarray, log_det: np.ndarray) -> int:
    """Whittle's recursion for two signals, with `lags[k]` = E[x(t + k) x(t)']. Returns the order that it reached.

    Fills `filters` (forward or backward, 2, 2, lag), `noise` (forward or backward, 2, 2) and `log_det` (order).
    The backward predictor is the forward one of the recording played in reverse. -1 means identical signals.
    """
    filters[:] = 0.0
    for way in range(2):
        for i in range(2):
            filters[way, i, i, 0] = 1.0
            for j in range(2):
                noise[way, i, j] = lags[0, i, j]
    smallest = _SINGULAR * lags[0, 0, 0] * lags[0, 1, 1]
    det = lags[0, 0, 0] * lags[0, 1, 1] - lags[0, 0, 1] * lags[0, 1, 0]
    if not det > smallest:
        return -1
    log_det[0] = np.log(det)
    a, b, u, v = filters[0], filters[1], noise[0], noise[1]
    for step in range(1, order + 1):
        d00 = d01 = d10 = d11 = 0.0
        for k in range(step):
            m = step - k
            d00 += a[0, 0, k] * lags[m, 0, 0] + a[0, 1, k] * lags[m, 1, 0]
            d01 += a[0, 0, k] * lags[m, 0, 1] + a[0, 1, k] * lags[m, 1, 1]
            d10 += a[1, 0, k] * lags[m, 0, 0] + a[1, 1, k] * lags[m, 1, 0]
            d11 += a[1, 0, k] * lags[m, 0, 1] + a[1, 1, k] * lags[m, 1, 1]
        # The reflections: f = d / v forwards, and g = d' / u backwards.
        f00, f01 = (d00 * v[1, 1] - d01 * v[0, 1]) / det, (d01 * v[0, 0] - d00 * v[0, 1]) / det
        f10, f11 = (d10 * v[1, 1] - d11 * v[0, 1]) / det, (d11 * v[0, 0] - d10 * v[0, 1]) / det
        g00, g01 = (d00 * u[1, 1] - d10 * u[0, 1]) / det, (d10 * u[0, 0] - d00 * u[0, 1]) / det
        g10, g11 = (d01 * u[1, 1] - d11 * u[0, 1]) / det, (d11 * u[0, 0] - d01 * u[0, 1]) / det
        u00, u01, u11 = (
            u[0, 0] - f00 * d00 - f01 * d01,
            u[0, 1] - f00 * d10 - f01 * d11,
            u[1, 1] - f10 * d10 - f11 * d11,
        )
        det = u00 * u11 - u01 * u01
        if not (u00 > _SINGULAR * lags[0, 0, 0] and u11 > _SINGULAR * lags[0, 1, 1] and det > _SINGULAR * u00 * u11):
            return step - 1
        u[0, 0], u[0, 1], u[1, 1] = u00, u01, u11
        v[0, 0] -= g00 * d00 + g01 * d10
        v[0, 1] -= g00 * d01 + g01 * d11
        v[1, 1] -= g10 * d01 + g11 * d11
        log_det[step] = np.log(det)
        for j in range(2):
            for k in range(step + 1):
                a0, a1, b0, b1 = a[0, j, k], a[1, j, k], b[0, j, step - k], b[1, j, step - k]
                a[0, j, k], a[1, j, k] = a0 - f00 * b0 - f01 * b1, a1 - f10 * b0 - f11 * b1
                b[0, j, step - k], b[1, j, step - k] = b0 - g00 * a0 - g01 * a1, b1 - g10 * a0 - g11 * a1
    return order


@compiled
def _geweke(
    filters: np.ndarray, noise: np.ndarray, order: int, target: int, waves: np.ndarray, work: np.ndarray
) -> None:
    """Geweke's causality towards `target` by frequency, into `work[0]`. `waves` is (cos or sin, lag, frequency)."""
    source = 1 - target
    shared = noise[0, 1] / noise[target, target]
    ratio = (noise[source, source] - shared * noise[0, 1]) / noise[target, target]
    work[:] = 0.0
    for k in range(order + 1):
        cross = filters[target, source, k]
        own = filters[source, source, k] - shared * cross
        for f in range(work.shape[1]):
            work[0, f] += cross * waves[0, k, f]
            work[1, f] += cross * waves[1, k, f]
            work[2, f] += own * waves[0, k, f]
            work[3, f] += own * waves[1, k, f]
    for f in range(work.shape[1]):
        work[0, f] = np.log(1 + ratio * (work[0, f] ** 2 + work[1, f] ** 2) / (work[2, f] ** 2 + work[3, f] ** 2))


@compiled
def _copy_pair(lags: np.ndarray, first: int, second: int, pair: np.ndarray) -> None:
    for k in range(len(pair)):
        pair[k, 0, 0], pair[k, 0, 1] = lags[first, first, k], lags[first, second, k]
        pair[k, 1, 0], pair[k, 1, 1] = lags[second, first, k], lags[second, second, k]


@compiled
def _choose_orders(lags: np.ndarray, pairs: np.ndarray, lowest: int, n_samples: float, orders: np.ndarray) -> None:
    size = lags.shape[-1]
    pair, filters, noise = np.empty((size, 2, 2)), np.empty((2, 2, 2, size)), np.empty((2, 2, 2))
    log_det = np.empty(size)
    for p in range(len(pairs)):
        _copy_pair(lags, pairs[p, 0], pairs[p, 1], pair)
        best = lowest
        for order in range(lowest + 1, _whittle(pair, size - 1, filters, noise, log_det) + 1):
            if n_samples * (log_det[best] - log_det[order]) > _PRICE_OF_LAG * (order - best):
                best = order
        orders[p] = best


@compiled
def _fill(
    lags: np.ndarray, pairs: np.ndarray, orders: np.ndarray, waves: np.ndarray, weights: np.ndarray, out: np.ndarray
) -> None:
    size = lags.shape[-1]
    pair, filters, noise = np.empty((size, 2, 2)), np.empty((2, 2, 2, size)), np.empty((2, 2, 2))
    log_det, work = np.empty(size), np.empty((4, weights.shape[1]))
    for p in range(len(pairs)):
        _copy_pair(lags, pairs[p, 0], pairs[p, 1], pair[: orders[p] + 1])
        order = _whittle(pair, orders[p], filters, noise, log_det)
        for way in range(len(out) if order > 0 else 0):
            for target in range(2):
                _geweke(filters[way], noise[way], order, target, waves, work)
                for span in range(len(weights)):
                    total = 0.0
                    for f in range(weights.shape[1]):
                        total += weights[span, f] * work[0, f]
                    out[way, target, span, p] = total


def _by_pair(lags: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(np.moveaxis(lags, 0, -1), float)


def choose_orders(lags: np.ndarray, pairs: np.ndarray, lowest: int, n_samples: float) -> np.ndarray:
    """The order of each pair's autoregression, from `lowest` up. The choice is the same with time reversed."""
    orders = np.empty(len(pairs), np.int64)
    _choose_orders(_by_pair(lags), pairs, min(lowest, len(lags) - 1), float(n_samples), orders)
    return orders


def pairwise_granger(
    lags: np.ndarray, pairs: np.ndarray, orders: np.ndarray, weights: np.ndarray, also_reversed: bool
) -> np.ndarray:
    """(time forwards or reversed, towards the pair's first or second signal, span, pair).

    `lags` is (lag, signal, signal), and `weights` (span, frequency) sums over an even grid up to Nyquist. Two copies of
    one signal get zero.
    """
    angles = np.outer(np.arange(len(lags)), np.linspace(0, np.pi, weights.shape[1]))
    out = np.zeros((1 + also_reversed, 2, len(weights), len(pairs)))
    _fill(_by_pair(lags), pairs, orders, np.stack([np.cos(angles), np.sin(angles)]), weights, out)
    return out
