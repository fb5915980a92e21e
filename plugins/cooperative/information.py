"""The information matrix of a covariance that may be singular."""

import numpy as np

from ...framework import Array

FLAT = 1e-13
_LEAST = 1e-200


def information(x: Array, P: Array) -> Array:
    """P^-1. What is known exactly is given a variance just above its rounding, which only makes P larger."""
    return np.linalg.inv(P + np.diag(FLAT * P.diagonal() + np.square(FLAT * x) + _LEAST))


def covariance(Y: Array) -> Array:
    P = np.linalg.inv(Y)
    return np.asarray((P + P.T) / 2)
