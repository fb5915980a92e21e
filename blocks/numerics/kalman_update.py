"""The Kalman filter's measurement update, for one x and P: Bierman's, on the factors P = U' diag(D) U."""

from typing import Any, NamedTuple

import numpy as np

from ...framework import Array
from ...framework.tracing import Code, Index, Operation, Slots, Table, Value, perform
from .linalg import ROUNDING, TINY_VARIANCE


class Conditioned(NamedTuple):
    x: Array
    P: Array
    squares: float
    """The squared length of the whitened innovation."""
    innovations: Array
    """Each component's, given the components before it."""
    variances: Array
    """Those of the innovations. A component that tells nothing new has 0."""


def conditioned(x: Array, P: Array, y: Array, C: Array, R: Array) -> Conditioned:
    """x and P given y = C x + v with v ~ N(0, R)."""
    operands = tuple(np.array(a, float, copy=None, ndmin=n) for a, n in ((x, 1), (P, 2), (y, 1), (C, 2), (R, 2)))
    n, m = operands[0].shape[-1], len(operands[2])
    if [each.shape for each in operands] != [(n,), (n, n), (m,), (m, n), (m, m)]:
        raise ValueError(f"the sizes of x, P, y, C and R do not fit {n} states and {m} measurements")
    end = 1 + n + n * n
    result = perform(_CONDITION, (n, m), operands, end + 2 * m)
    if result[0] < 0:
        raise ValueError("the P given to the update is not symmetric and positive semidefinite")
    return Conditioned(
        result[1 : 1 + n], result[1 + n : end].reshape(n, n), result[0], result[end : end + m], result[end + m :]
    )


def whitened(update: Conditioned) -> Array:
    """The innovations as independent N(0, 1), with NaN for those that have no variance."""
    return np.asarray(update.innovations / np.sqrt(np.where(update.variances > 0, update.variances, np.nan)))


def log_likelihood(update: Conditioned) -> float:
    """Of the components that tell something new."""
    terms = np.where(update.variances > 0, 2 * np.pi * update.variances, 1.0)
    return -(np.log(terms).sum() + update.squares) / 2  # type: ignore[no-any-return]


def _factor(code: Code, n: Index, entry: Any) -> tuple[Slots, Value]:
    """U below the diagonal and D on it, and the most that a zero in D left unexplained."""
    U, scaled, misfit = code.scratch(n, n), code.scratch(n), code.variable(0.0)
    for back in code.range(n):
        j = n - 1 - back
        for c in code.range(j + 1, n):
            scaled[c] = U[c, j] * U[c, c]
        for i in code.range(j + 1):
            U[j, i] = entry(j, i)
        for i in code.along(0, j + 1):
            rest = code.variable(U[j, i])
            for c in code.range(j + 1, n):
                rest.value -= scaled[c] * U[c, i]
            U[j, i] = rest.value
        pivot = U[j, j]
        vanishes = (pivot <= ROUNDING * abs(entry(j, j))) & (pivot < np.inf)  # an overflow is not a zero
        for _ in code.if_any(vanishes):
            for i in code.range(j + 1):
                misfit.value = code.where(vanishes & (abs(U[j, i]) > misfit.value), abs(U[j, i]), misfit.value)
        for i in code.along(0, j):
            U[j, i] = code.where(vanishes, 0.0, U[j, i] / pivot)
        U[j, j] = code.where(vanishes, 0.0, pivot)
    return U, misfit.value


def _decorrelate(code: Code, n: Index, m: Index, y: Table, C: Table, R: Table) -> tuple[Slots, Slots]:
    """Rows [H z] of independent measurements, and the factors that hold their variances, last first."""
    noise, _ = _factor(code, m, lambda j, i: R[(m - 1 - i) * m + m - 1 - j])
    H = code.scratch(m, n + 1)
    for a in code.range(m):
        for j in code.range(n):
            H[a, j] = C[a * n + j]
        H[a, n] = y[a]
        for b in code.range(a):
            share = noise[m - 1 - b, m - 1 - a]
            for _ in code.if_any(share.differs(0)):
                for j in code.along(0, n + 1):
                    rest = H[a, j] - share * H[b, j]
                    rest = code.where(abs(rest) < ROUNDING * abs(H[a, j]), 0.0, rest)
                    H[a, j] = code.where(share.differs(0), rest, H[a, j])
    return H, noise


def _condition(code: Code, n: Index, m: Index, x: Table, P: Table, y: Table, C: Table, R: Table, out: Slots) -> None:
    """The first result is negative if P is no covariance. One that is not finite is left for the engine to find."""
    P, mean, covariance = P.matrix(n), out.part(1), out.part(1 + n, n)
    U, unexplained = _factor(code, n, lambda j, i: P[j, i])
    misfit, largest, squares = code.variable(unexplained), code.variable(0.0), code.variable(0.0)
    for i in code.range(n):
        mean[i] = x[i]
        largest.value = code.where(P[i, i] > largest.value, P[i, i], largest.value)
        for j in code.range(i):
            gap = abs(P[i, j] - P[j, i])
            misfit.value = code.where(gap > misfit.value, gap, misfit.value)
    (H, noise), gain = _decorrelate(code, n, m, y, C, R), code.scratch(n)
    for a in code.range(m):
        variance, innovation = code.variable(noise[m - 1 - a, m - 1 - a]), code.variable(H[a, n])
        for j in code.range(n):
            total, scale = code.variable(H[a, j]), code.variable(abs(H[a, j]))
            for i in code.range(j):
                term = U[j, i] * H[a, i]
                total.value, scale.value = total.value + term, scale.value + abs(term)
            # Or an exact sensor, read twice, would divide noise by noise.
            f = code.where(abs(total.value) < ROUNDING * scale.value, 0.0, total.value)
            v, before = U[j, j] * f, variance.value
            variance.value = after = before + f * v
            U[j, j] *= code.where((after > 0) & (before < np.inf), before / after, 1.0)
            pull = code.where(before > TINY_VARIANCE, f / before, 0.0)
            for i in code.along(0, j):
                old = U[j, i]
                rest = old - gain[i] * pull
                U[j, i], gain[i] = code.where(abs(rest) < ROUNDING * abs(old), 0.0, rest), gain[i] + old * v
            gain[j] = v
            innovation.value -= H[a, j] * mean[j]
        weight = code.where(variance.value > TINY_VARIANCE, innovation.value / variance.value, 0.0)
        squares.value += weight * innovation.value
        out[1 + n + n * n + a] = innovation.value
        informative = (variance.value > TINY_VARIANCE) & (variance.value < np.inf)
        out[1 + n + n * n + m + a] = code.where(informative, variance.value, 0.0)
        for j in code.along(0, n):
            mean[j] += gain[j] * weight
    for i in code.range(n):
        for c in code.range(i + 1, n):
            gain[c] = U[c, i] * U[c, c]
        diagonal, U[i, i] = U[i, i], 1.0  # no later row needs it
        for j in code.along(0, i + 1):
            total = code.variable(diagonal * U[i, j])
            for c in code.range(i + 1, n):
                total.value += gain[c] * U[c, j]
            covariance[i, j] = total.value
        for j in code.range(i):
            covariance[j, i] = covariance[i, j]
    out[0] = code.where((misfit.value > 1e-5 * largest.value) & (misfit.value < np.inf), -1.0, squares.value)


_CONDITION = Operation("condition", _condition)
