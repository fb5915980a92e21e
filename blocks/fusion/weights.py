"""Weights that a user types."""

import numpy as np

from ...framework import Array, InputError, Varying, plural


def read_shares(weights: Array, count: int, each: str, name: str) -> Array:
    """The parameter `name` as `count` shares that add up to 1, one for `each` of something."""
    because = f"there {'is' if count == 1 else 'are'} {plural(count, each)}"
    shares = Varying.fixed(weights, name).vector(count, because).first
    if not shares.any():
        raise InputError("at least one weight must be above 0", parameter=name)
    shares = shares / shares.max()
    return np.asarray(shares / shares.sum())
