"""The weighted average of estimates."""

import numpy as np

from ...framework import Array


def average(x: Array, P: Array, shares: Array, plain: bool = False) -> tuple[Array, Array]:
    """The average of the estimates along the first axis, and the bound of least trace on its error.

    The bound is (sum_j s_j) sum_j share_j^2 P_j / s_j, with s_j = share_j sqrt(tr P_j). It holds the
    sum of the scaled ellipsoids, and it is above the covariance for every correlation between the errors.
    If `plain`, s_j is share_j: the bound is larger, but its factors do not depend on any P_j.
    """
    centre, shape, total = x[0].copy(), np.zeros(P.shape[1:]), np.zeros((*P.shape[1:-2], 1, 1))
    for share, point, matrix in zip(shares, x, P, strict=True):
        size = np.sqrt(np.trace(matrix, axis1=-2, axis2=-1).clip(min=0))[..., None, None]
        size = np.ones_like(size) if plain else size
        centre += share * (point - x[0])  # so that a value on which all agree stays exact
        shape += share * matrix / np.where(size > 0, size, 1)
        total += share * size
    return centre, total * shape


def with_room_for_rounding(x: Array, centre: Array, shape: Array) -> Array:
    """The `shape` of an ellipsoid round an average of x, grown to hold it wherever rounding has moved `centre`."""
    n = centre.shape[-1]
    shift = np.sqrt(n) * (len(x) + 1) * np.finfo(float).eps * np.abs(x).max(axis=0) * (x != centre).any(axis=0)
    reach = np.sqrt(np.diagonal(shape, axis1=-2, axis2=-1).clip(min=0))
    # Any share above 0 gives a cover of the sum of the two ellipsoids. A flat state must not swell the others.
    share = np.divide(shift, reach, out=np.zeros_like(shift), where=reach > 0).max(axis=-1).clip(1e-16, 1e-3)
    share = share[..., None, None]
    return np.asarray((1 + share) * (shape + np.eye(n) * np.square(shift)[..., None] / share))


def enclosure(x: Array, P: Array) -> tuple[Array, Array]:
    """An ellipsoid that holds every one of those along the first axis."""
    centre = x.mean(axis=0)
    offsets = x - centre
    return centre, 2 * (P + offsets[..., :, None] * offsets[..., None, :]).sum(axis=0)
