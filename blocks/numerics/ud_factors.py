"""A covariance kept as U diag(D) U', with U unit upper triangular.

In this form it cannot lose symmetry or go negative, and a prior of 1e16 beside a noise of 1 loses
no digits. Time updates are Thornton's weighted Gram-Schmidt; measurement updates are Bierman's, one
component at a time.
"""

import math
from typing import NamedTuple

import numpy as np

from ...framework import Array, kernel
from .linalg import ROUNDING, TINY_VARIANCE, ldl, pick, square_root

_LOG_2PI = math.log(2 * math.pi)


class Update(NamedTuple):
    """A measurement update, as it applies to any mean. Each array has a row for each component."""

    L: Array
    """With `noise`, the factors of R that make the components independent."""
    noise: Array
    H: Array
    """The rows of C for those independent components."""
    gains: Array
    variances: Array
    """Of each component's innovation, given the components before it."""


def initial_factors(P: Array, copies: int) -> tuple[Array, Array]:
    """U and D of a covariance, repeated along a first axis."""
    U, D = np.eye(len(P)), np.empty(len(P))
    triangularize(square_root(P), np.ones(len(P)), U, D)
    return np.tile(U, (copies, 1, 1)), np.tile(D, (copies, 1))


@kernel
def new_update(n: int, m: int) -> Update:
    """The working arrays for a measurement update of n states by m measurements."""
    return Update(np.empty((m, m)), np.empty(m), np.empty((m, n)), np.empty((m, n)), np.empty(m))


@kernel
def _overlap(columns: Array, weights: Array, i: int, j: int) -> float:
    """Row i times row j, weighted. The filter waits on these additions, so four sums go side by side."""
    count = columns.shape[1]
    first = second = third = fourth = -0.0  # unlike 0.0, the compiler need not add it
    for group in range(count // 4):
        c = 4 * group
        first += weights[c] * columns[j, c] * columns[i, c]
        second += weights[c + 1] * columns[j, c + 1] * columns[i, c + 1]
        third += weights[c + 2] * columns[j, c + 2] * columns[i, c + 2]
        fourth += weights[c + 3] * columns[j, c + 3] * columns[i, c + 3]
    rest = -0.0
    for c in range(count - count % 4, count):
        rest += weights[c] * columns[j, c] * columns[i, c]
    return (first + second) + (third + fourth) + rest


@kernel
def triangularize(columns: Array, weights: Array, U: Array, D: Array) -> None:
    """Set U and D to the factors of columns diag(weights) columns'. This destroys `columns`."""
    n, count = columns.shape
    for back in range(n):
        j = n - 1 - back
        D[j] = d = _overlap(columns, weights, j, j)
        for i in range(j):
            U[i, j] = u = _overlap(columns, weights, i, j) / d if d > 0 else 0.0
            for c in range(count):
                rest = columns[i, c] - u * columns[j, c]
                columns[i, c] = 0.0 if abs(rest) < ROUNDING * abs(columns[i, c]) else rest


@kernel
def predict_covariance(A: Array, W: Array, t: int, U: Array, D: Array, columns: Array, weights: Array) -> None:
    """P becomes A P A' + W W', with the matrices of sample `t`. The last two arguments are scratch."""
    n, count = columns.shape
    at, wt = pick(A, t), pick(W, t)
    for i in range(n):
        for j in range(n):
            total = A[at, i, j]
            for c in range(j):
                total += A[at, i, c] * U[c, j]
            columns[i, j] = total
        for j in range(n, count):
            columns[i, j] = W[wt, i, j - n]
    for j in range(count):
        weights[j] = D[j] if j < n else 1.0
    triangularize(columns, weights, U, D)


@kernel
def update_covariance(C: Array, R: Array, t: int, used: Array, U: Array, D: Array, update: Update) -> None:
    """Condition P on the `used` components of sample `t`, and fill `update` for `update_mean`."""
    L, noise, H, gains, variances = update
    m, n = H.shape
    ct = pick(C, t)
    ldl(R[pick(R, t)], used, L, noise)
    for a in range(m):
        if not used[a]:
            continue
        for j in range(n):
            H[a, j] = C[ct, a, j]
        for b in range(a):
            if L[a, b] != 0:
                for j in range(n):
                    rest = H[a, j] - L[a, b] * H[b, j]
                    H[a, j] = 0.0 if abs(rest) < ROUNDING * abs(H[a, j]) else rest
        variance = noise[a]
        for j in range(n):
            f, scale = H[a, j], abs(H[a, j])
            for i in range(j):
                f += U[i, j] * H[a, i]
                scale += abs(U[i, j] * H[a, i])
            if abs(f) < ROUNDING * scale:  # or an exact sensor, read twice, would divide noise by noise
                f = 0.0
            v, before = D[j] * f, variance
            variance += f * v
            D[j] *= before / variance if variance > 0 else 1.0
            pull = f / before if before > TINY_VARIANCE else 0.0
            for i in range(j):
                u = U[i, j]
                rest = u - gains[a, i] * pull
                U[i, j] = 0.0 if abs(rest) < ROUNDING * abs(u) else rest
                gains[a, i] += u * v
            gains[a, j] = v
        variances[a] = variance if variance > TINY_VARIANCE else 0.0
        inverse = 1 / variance if variance > TINY_VARIANCE else 0.0
        for j in range(n):
            gains[a, j] *= inverse


@kernel
def update_mean(update: Update, used: Array, y: Array, x: Array, run: int, innovations: Array) -> None:
    """Correct x[run] by the `used` components of y, and give their innovations. This destroys y."""
    L, _, H, gains, _ = update
    m, n = H.shape
    for a in range(m):
        if not used[a]:
            continue
        for b in range(a):
            if L[a, b] != 0:
                y[a] -= L[a, b] * y[b]
        innovation = y[a]
        for j in range(n):
            innovation -= H[a, j] * x[run, j]
        for j in range(n):
            x[run, j] += gains[a, j] * innovation
        innovations[a] = innovation


@kernel
def log_normaliser(update: Update, used: Array) -> float:
    """log det(2 pi S), over the components that carry information."""
    total = 0.0
    for a in range(len(used)):
        if used[a] and update.variances[a] > 0:
            total += _LOG_2PI + math.log(update.variances[a])
    return total


@kernel
def whiten(
    update: Update, used: Array, innovations: Array, whitened: Array, informative: Array, run: int, group: int, t: int
) -> float:
    """The sum of the squared innovations over their variances. If `whitened` has runs, it gets their roots."""
    squares = 0.0
    for a in range(len(used)):
        counts = used[a] and update.variances[a] > 0
        z = innovations[a] / math.sqrt(update.variances[a]) if counts else np.nan
        if counts:
            squares += z * z
        if len(whitened):
            whitened[run, t, a], informative[group, t, a] = z, counts
    return squares


@kernel
def store_covariance(U: Array, D: Array, P: Array, run: int, t: int) -> None:
    """P[run, t] = U diag(D) U'."""
    n = len(D)
    for i in range(n):
        for j in range(i, n):
            total = 0.0
            for c in range(j, n):
                total += U[i, c] * D[c] * U[j, c]
            P[run, t, i, j] = P[run, t, j, i] = total
