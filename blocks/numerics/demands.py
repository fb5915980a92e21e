"""Ellipsoids that a user demands, and how far a bound is from fitting in one."""

import numpy as np

from ...framework import Array, InputError
from .linalg import square_root


def demanded_roots(P: Array, k: Array, parameter: str) -> Array:
    """The roots of a parameter's values at the ticks `k`. It is refused unless all are positive definite."""
    roots = square_root(P)
    scaled = roots / np.linalg.norm(roots, axis=2, keepdims=True).clip(min=np.finfo(float).tiny)
    flat = np.linalg.matrix_rank(scaled) < roots.shape[1]
    if flat.any():
        raise InputError(f"at k = {k[flat.argmax()]}, it is not positive definite", parameter=parameter)
    return roots


def multiples_of(demand: Array, bounds: Array) -> Array:
    """For each X of `bounds`, the least multiple of the P with root `demand` that holds X X'; NaN if it has none."""
    ratios = np.linalg.solve(demand, bounds)
    sound = np.isfinite(ratios).all(axis=(1, 2))
    multiples = np.full(len(ratios), np.nan)
    multiples[sound] = np.linalg.norm(ratios[sound], 2, axis=(1, 2)) ** 2
    return multiples
