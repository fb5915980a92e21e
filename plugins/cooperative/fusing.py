"""Combining Gaussians whose covariances may be all but singular, as after a vague prior or an exact sensor."""

from collections.abc import Sequence

import numpy as np

from ...blocks import Matrices, kalman_update
from ...framework import Array, Gaussian

_FLAT = 1e-13


def thickened(belief: Gaussian) -> Gaussian:
    """A direction that is thinner than the rounding of P's entries would later pass for exactly known."""
    return Gaussian(belief.x, belief.P + np.diag(_FLAT * belief.P.diagonal()))


def measured(belief: Gaussian, y: Array, C: Array, R: Array) -> Gaussian:
    return thickened(kalman_update(thickened(belief), y, Matrices(A=C, B=C, Q=R, C=C, R=R, arrived=y))[0])


def intersection(belief: Gaussian, others: Sequence[Gaussian], weights: Sequence[float]) -> Gaussian:
    """Covariance intersection, with each of the others taken as a measurement, so that nothing is inverted."""
    fused, identity = Gaussian(belief.x, belief.P / (1 - sum(weights))), np.eye(len(belief.x))
    for other, weight in zip(others, weights, strict=True):
        fused = measured(fused, other.x, identity, other.P / weight)
    return fused
