"""Sums of positive semidefinite matrices, kept as roots F of F F'.

With an unstable plant the state and its estimate grow while their difference does not. Squares
would lose that difference to rounding at a ratio of 1e8; roots keep it until 1e16.
"""

import numpy as np

from ...framework import Array


def summed(roots: Array) -> Array:
    """A square root of the sum over the axis before the matrices'."""
    *lead, count, size, columns = roots.shape
    tall = np.zeros((*lead, max(count * columns, size), size))
    tall[..., : count * columns, :] = roots.swapaxes(-1, -2).reshape(*lead, -1, size)
    return np.asarray(np.linalg.qr(tall, mode="r")).swapaxes(-1, -2)


def mixed(weights: Array, roots: Array) -> Array:
    """For each row of the weights, a root of the weighted sum."""
    return summed(np.sqrt(weights)[:, :, None, None] * roots)


def lengths(rows: Array) -> Array:
    """Each row's length as a column, and 1 for a row of zeros, so that one may divide by it."""
    found = np.linalg.norm(rows, axis=-1, keepdims=True)
    return np.where(found > 0, found, 1.0)
