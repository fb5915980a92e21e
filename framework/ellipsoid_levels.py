"""Where a point lies in an ellipsoid: level 0 at its centre, and 1 on its surface."""

import numpy as np

from .arrays import Array
from .kernels.compiling import kernel

ROUNDING = 1e-14
"""A difference this small beside its terms is rounding, and counts as zero."""

SURFACE = 1 + 1e-9
"""A level above this is outside by more than rounding."""

_FLAT = 1e-12  # as a share of P's diagonal: the thickness that rounding gives a flat ellipsoid
_BLUR = 1e-14  # as a share of its size: how well a point is known
LAST_DIGIT = 2.0**-52


def levels(points: Array, centres: Array, shapes: Array) -> Array:
    """(s - x)' P^-1 (s - x), shaped `(runs, samples)`. Any runs axis, and P's samples axis, may have length 1.

    P may be singular: a point that is off a flat ellipsoid by more than rounding gets a huge level.
    """
    return _levels(*(np.ascontiguousarray(array, dtype=float) for array in (points, centres, shapes)))


@kernel
def _levels(points: Array, centres: Array, shapes: Array) -> Array:
    runs, samples, n = max(len(points), len(centres), len(shapes)), points.shape[1], points.shape[2]
    result = np.zeros((runs, samples))
    P, L, d, e, every = np.empty((n, n)), np.empty((n, n)), np.empty(n), np.empty(n), np.ones(n, np.bool_)
    size = np.empty(n)
    for run in range(runs):
        for t in range(samples):
            for i in range(n):
                point, centre = points[pick(points, run), t, i], centres[pick(centres, run), t, i]
                e[i], size[i] = point - centre, abs(point) + abs(centre)
                for j in range(i + 1):
                    P[i, j] = shapes[pick(shapes, run), min(t, shapes.shape[1] - 1), i, j]
                P[i, i] += _FLAT * P[i, i] + (_BLUR * size[i]) ** 2
            ldl(P, every, L, d)
            for i in range(n):
                for j in range(i):
                    e[i] -= L[i, j] * e[j]
                if e[i] != 0:
                    result[run, t] += e[i] ** 2 / d[i]
            # Far from the origin the last digit of a point on the surface moves its level: take off that much.
            for i in range(n - 1, -1, -1):
                e[i] = e[i] / d[i] if d[i] > 0 else 0.0
                for j in range(i + 1, n):
                    e[i] -= L[j, i] * e[j]
                if result[run, t] < np.inf:
                    result[run, t] = max(0.0, result[run, t] - 2 * LAST_DIGIT * size[i] * abs(e[i]))
    return result


@kernel
def pick(array: Array, index: int) -> int:
    """The index into an axis that has length 1 when all runs, or all ticks, share one value."""
    return min(index, len(array) - 1)


@kernel
def ldl(matrix: Array, used: Array, L: Array, d: Array) -> None:
    """L diag(d) L' for the rows and columns of a covariance that are `used`.

    Only the entries below L's diagonal are written, and those of unused columns are zero.
    """
    for i in range(len(d)):
        if not used[i]:
            continue
        pivot, coupled = matrix[i, i], False
        for j in range(i):
            L[i, j] = 0.0
            coupled = coupled or matrix[i, j] != 0  # leading zeros stay zero: a diagonal costs little
            if coupled and used[j] and d[j] > 0:
                total = matrix[i, j]
                for c in range(j):
                    if used[c]:
                        total -= L[i, c] * L[j, c] * d[c]
                L[i, j] = total / d[j]
                pivot -= L[i, j] * total
        d[i] = pivot if pivot > ROUNDING * matrix[i, i] else 0.0
