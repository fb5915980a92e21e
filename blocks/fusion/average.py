"""The weighted average of estimates."""

import numpy as np

from ...framework import Array


def average(x: Array, P: Array, shares: Array) -> tuple[Array, Array]:
    """The average of the estimates along the first axis, and the bound of least trace on its error.

    The bound is (sum_j s_j) sum_j share_j^2 P_j / s_j, with s_j = share_j sqrt(tr P_j). It holds the
    sum of the scaled ellipsoids, and it is above the covariance for every correlation between the errors.
    """
    centre, shape, total = x[0].copy(), np.zeros(P.shape[1:]), np.zeros((*P.shape[1:-2], 1, 1))
    for share, point, matrix in zip(shares, x, P, strict=True):
        size = np.sqrt(np.trace(matrix, axis1=-2, axis2=-1).clip(min=0))[..., None, None]
        centre += share * (point - x[0])  # so that a value on which all agree stays exact
        shape += share * matrix / np.where(size > 0, size, 1)
        total += share * size
    return centre, total * shape


def enclosure(x: Array, P: Array) -> tuple[Array, Array]:
    """An ellipsoid that holds every one of those along the first axis."""
    centre = x.mean(axis=0)
    offsets = x - centre
    return centre, 2 * (P + offsets[..., :, None] * offsets[..., None, :]).sum(axis=0)
