"""Compiled algebra of the sessions' small Hermitian matrices, each as a real and an imaginary part.

Frequency is the last axis of every array, so that the processor works on many at once.
"""

import numpy as np

from spider_core.inference.compiled import compiled


@compiled
def invert(
    real: np.ndarray, imag: np.ndarray, m: int, c_real: np.ndarray, c_imag: np.ndarray, pivots: np.ndarray
) -> None:
    """In place, from the lower triangle of positive definite matrices, by sweeping each node in turn.

    The product of the first `m` `pivots` is then the determinant of the inverse. The columns `c` are scratch space.
    """
    n = pivots.shape[1]
    for k in range(m):
        pivot = pivots[k]
        for f in range(n):
            pivot[f] = 1 / real[k, k, f]
        for i in range(m):  # column k
            row, column, sign = max(i, k), min(i, k), 1.0 if i > k else -1.0
            for f in range(n):
                c_real[i, f], c_imag[i, f] = real[row, column, f], sign * imag[row, column, f]
        for i in range(m):
            for j in range(i + 1):
                for f in range(n):
                    real[i, j, f] -= pivot[f] * (c_real[i, f] * c_real[j, f] + c_imag[i, f] * c_imag[j, f])
                    imag[i, j, f] -= pivot[f] * (c_imag[i, f] * c_real[j, f] - c_real[i, f] * c_imag[j, f])
        for i in range(m):
            row, column, sign = max(i, k), min(i, k), 1.0 if i > k else -1.0
            for f in range(n):
                real[row, column, f], imag[row, column, f] = pivot[f] * c_real[i, f], sign * pivot[f] * c_imag[i, f]
        for f in range(n):
            real[k, k, f], imag[k, k, f] = -pivot[f], 0.0
    for i in range(m):  # the sweeps leave minus the inverse
        for j in range(i + 1):
            for f in range(n):
                x, y = real[i, j, f], imag[i, j, f]
                real[i, j, f], imag[i, j, f] = -x, -y
                real[j, i, f], imag[j, i, f] = -x, y


@compiled
def misfit(
    p_real: np.ndarray,
    p_imag: np.ndarray,
    m: int,
    c_real: np.ndarray,
    c_imag: np.ndarray,
    j: int,
    t_real: np.ndarray,
    t_imag: np.ndarray,
    s_real: np.ndarray,
    s_imag: np.ndarray,
) -> None:
    """For a model's inverse P, and data C whose rows are laid end to end, fill in column j of two matrices.

    `t` is C P - I, and `s`, down to the diagonal, is P C P - P: the slope of the log likelihood.
    """
    n = t_real.shape[1]
    for i in range(m):
        for f in range(n):
            t_real[i, f], t_imag[i, f] = -1.0 * (i == j), 0.0
        for k in range(m):
            e = i * m + k
            for f in range(n):
                t_real[i, f] += c_real[e, f] * p_real[k, j, f] - c_imag[e, f] * p_imag[k, j, f]
                t_imag[i, f] += c_real[e, f] * p_imag[k, j, f] + c_imag[e, f] * p_real[k, j, f]
    for i in range(j + 1):
        for f in range(n):
            s_real[i, f] = s_imag[i, f] = 0.0
        for k in range(m):
            for f in range(n):
                s_real[i, f] += p_real[i, k, f] * t_real[k, f] - p_imag[i, k, f] * t_imag[k, f]
                s_imag[i, f] += p_real[i, k, f] * t_imag[k, f] + p_imag[i, k, f] * t_real[k, f]
