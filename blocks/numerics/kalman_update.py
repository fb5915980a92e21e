"""The Kalman filter's measurement update, for one x and P."""

import numpy as np

from ...framework import Array, kernel
from .linalg import ldl
from .ud_factors import new_update, store_covariance, triangularize, update_covariance, update_mean


def conditioned(x: Array, P: Array, y: Array, C: Array, R: Array) -> tuple[Array, Array, float]:
    """x and P given y = C x + v with v ~ N(0, R), and the squared length of the whitened innovation."""
    # Copies: the kernel works in place, and is compiled for one layout.
    x, P, y, C, R = (np.array(each, float, order="C", ndmin=n) for each, n in ((x, 2), (P, 4), (y, 1), (C, 3), (R, 3)))
    n, m = x.shape[1], len(y)
    if (x.shape, P.shape, y.shape, C.shape, R.shape) != ((1, n), (1, 1, n, n), (m,), (1, m, n), (1, m, m)):
        raise ValueError(f"the sizes of x, P, y, C and R do not fit {n} states and {m} measurements")
    squares = _condition(x, P, y, C, R)
    if squares < 0:
        raise ValueError("the P given to the update is not symmetric and positive semidefinite")
    return x[0], P[0, 0], squares


@kernel
def _condition(x: Array, P: Array, y: Array, C: Array, R: Array) -> float:
    """Negative if P is no covariance. One that is not finite is left for the engine to find."""
    m, n = C.shape[1:]
    L, d, U, D, back = np.zeros((n, n)), np.empty(n), np.zeros((n, n)), np.empty(n), np.empty((1, 1, n, n))
    used, innovations, update = np.ones(max(m, n), np.bool_), np.empty(m), new_update(n, m)
    ldl(P[0, 0], used[:n], L, d)
    largest = 0.0
    for i in range(n):
        L[i, i] = U[i, i] = 1.0
        largest = max(largest, P[0, 0, i, i])
    triangularize(L, d, U, D)
    store_covariance(U, D, back, 0, 0)
    for i in range(n):
        for j in range(n):
            if not np.isfinite(P[0, 0, i, j]):
                return 0.0
    for i in range(n):
        for j in range(n):
            if abs(back[0, 0, i, j] - P[0, 0, i, j]) > 1e-5 * largest:
                return -1.0
    update_covariance(C, R, 0, used[:m], U, D, update)
    update_mean(update, used[:m], y, x, 0, innovations)
    store_covariance(U, D, P, 0, 0)
    squares = 0.0
    for a in range(m):
        if update.variances[a] > 0:
            squares += innovations[a] ** 2 / update.variances[a]
    return squares
