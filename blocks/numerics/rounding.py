"""The allowance for rounding that the guaranteed filters make.

A sum is taken to be wrong by up to `ROUNDING` times the sizes of its terms, which is some 45 times the
error of one operation. A filter counts that as one more bounded noise. Without it the state would be lost
wherever the true noise is smaller: far from the origin, where no noise reaches, or where two sensors cancel theirs.
"""

import numpy as np

from ...framework import Array, kernel
from .ellipsoid_sums import compact_root
from .linalg import ROUNDING

_LEAST = 1e-120  # a bound stops shrinking here, or P would underflow to zero before the error does


@kernel
def allowance_for(size: float) -> float:
    """For a sum whose terms' sizes add up to `size`."""
    return 0.0 if size == 0 else ROUNDING * size + _LEAST


@kernel
def point_allowance(row: Array, point: Array) -> float:
    """For the product of a matrix's row and a known vector."""
    total = 0.0
    for j in range(len(row)):
        total += abs(row[j] * point[j])
    return allowance_for(total)


@kernel
def noise_allowance(row: Array) -> float:
    """For the product of a matrix's row and any vector in the unit ball."""
    total = 0.0
    for entry in row:
        total += abs(entry)
    return allowance_for(total)


@kernel
def ellipsoid_allowance(row: Array, centre: Array, root: Array) -> float:
    """For the product of a matrix's row and any of the points centre + root z, with |z| <= 1."""
    total = 0.0
    for j in range(len(row)):
        size = abs(centre[j])
        for c in range(root.shape[1]):
            size += abs(root[j, c])
        total += abs(row[j]) * size
    return allowance_for(total)


@kernel
def gain_allowance(K: Array, H: Array) -> Array:
    """For each entry of K H z, with z in unit balls. Unlike a measurement's rounding, this can point any way."""
    result = np.zeros(len(K))
    for a in range(len(H)):
        allowance = noise_allowance(H[a])
        for i in range(len(K)):
            result[i] += abs(K[i, a]) * allowance
    return result


@kernel
def widening(squares: Array, allowance: Array) -> tuple[float, float]:
    """p and q such that p P + q diag(allowance)^2 holds a point of P, whose diagonal is `squares`, and its rounding.

    Each state is measured against its own extent, so the choice does not depend on units.
    """
    own = added = 0.0
    for i in range(len(squares)):
        whole = squares[i] + allowance[i] ** 2
        if whole != 0:
            own, added = own + squares[i] / whole, added + allowance[i] ** 2 / whole
    if own == 0 or added == 0:
        return 1.0, 1.0
    ratio = np.sqrt(added / own)
    return 1 + ratio, 1 + 1 / ratio


@kernel
def widened_root(X: Array, allowance: Array) -> Array:
    """A triangular root of X X', with room for an error of `allowance` in each entry."""
    n, width = X.shape
    squares, columns = np.zeros(n), np.zeros((n, width + n))
    for i in range(n):
        for c in range(width):
            squares[i] += X[i, c] ** 2
    own, added = widening(squares, allowance)
    for i in range(n):
        for c in range(width):
            columns[i, c] = np.sqrt(own) * X[i, c]
        columns[i, width + i] = np.sqrt(added) * allowance[i]
    return compact_root(columns)


def widened(P: Array, M: Array, x: Array, source: Array) -> Array:
    """P, with room for the rounding of M times any point of the ellipsoid (x, `source`).

    It is for a filter that keeps P and not its root. P's own entries are then rounded, so it must not be quite flat.
    """
    sizes, squares = np.abs(M) @ (np.abs(x) + np.sqrt(np.abs(source.diagonal()))), np.abs(P.diagonal())
    allowance = np.where(sizes == 0, 0.0, ROUNDING * sizes + _LEAST) ** 2
    # `widening`, on whole arrays, so that a one-sample filter that calls this can be recorded.
    whole = np.where(squares + allowance == 0, 1.0, squares + allowance)
    own, added = (squares / whole).sum(), (allowance / whole).sum()
    both = (own != 0) & (added != 0)
    ratio = np.sqrt(np.where(both, added, 1.0) / np.where(both, own, 1.0))
    own, added = 1 + both * ratio, 1 + both / ratio
    return np.asarray(own * P + np.diag(own * 10 * ROUNDING * squares + added * allowance))
