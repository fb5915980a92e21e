"""Small dense algebra for kernels. Nothing here allocates, so it is cheap inside a loop."""

import numpy as np

from ...framework import Array, kernel
from ...framework.parameters.checks import correlation

ROUNDING = 1e-14
"""A difference this small beside its terms is rounding, and counts as zero."""


def square_root(covariances: Array) -> Array:
    """F with F F' equal to each covariance, singular or badly scaled as it may be."""
    deviations, scaled = correlation(covariances)
    values, vectors = np.linalg.eigh(scaled)
    roots = np.sqrt(np.where(values > ROUNDING * values[..., -1:], values, 0))
    # The symmetric root is unique, so a seed gives the same noise whichever eigenvectors LAPACK picks.
    return np.asarray(deviations[..., None] * ((vectors * roots[..., None, :]) @ vectors.swapaxes(-1, -2)))


@kernel
def pick(array: Array, index: int) -> int:
    """The index into an axis that has length 1 when all runs, or all ticks, share one value."""
    return min(index, len(array) - 1)


@kernel
def row_times(matrices: Array, t: int, row: int, signals: Array, run: int, sample: int) -> float:
    """One entry of the matrix at sample `t` times a sample of a signal."""
    t, run, total = pick(matrices, t), pick(signals, run), 0.0
    for j in range(matrices.shape[2]):
        total += matrices[t, row, j] * signals[run, sample, j]
    return total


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
