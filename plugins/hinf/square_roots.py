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


class Mixing:
    """Called with some roots, gives a root of their weighted sum for each row of the weights. Zeros cost nothing."""

    def __init__(self, weights: Array) -> None:
        self._used = np.argsort(weights == 0, axis=1, kind="stable")[:, : np.count_nonzero(weights, axis=1).max()]
        self._factors = np.sqrt(np.take_along_axis(weights, self._used, axis=1))[:, :, None, None]

    @classmethod
    def by_group(cls, groups: Array, count: int, weights: Array | float = 1.0) -> "Mixing":
        """For the sums over each of `count` groups, given the group of each root."""
        return cls((np.arange(count)[:, None] == groups) * weights)

    def __call__(self, roots: Array) -> Array:
        terms = self._factors * roots[self._used]
        return terms[:, 0] if terms.shape[1] == 1 and terms.shape[2] == terms.shape[3] else summed(terms)


def lengths(rows: Array) -> Array:
    """Each row's length as a column, and 1 for a row of zeros, so that one may divide by it."""
    found = np.linalg.norm(rows, axis=-1, keepdims=True)
    return np.where(found > 0, found, 1.0)
