"""The filter's weights, bounds and given gains, checked and brought to the lifted system's sizes."""

import numpy as np

from ...blocks.models import Listed, matching_lists
from ...blocks.numerics import correlation
from ...framework import Array, InputError, Varying, plural, size_text


def definite(value: Varying, size: int, because: str) -> Varying:
    """As a covariance that has an inverse."""

    def checked(matrices: Array) -> Array:
        singular = np.linalg.eigvalsh(correlation(matrices)[1])[:, 0] < 1e-12
        if singular.any():
            raise InputError("it must be positive definite")
        return matrices

    return value.covariance(size, because).map(checked)


def gain_list(name: str, value: Varying, modes: int, shape: tuple[int, ...]) -> Varying:
    """A user's gain as a list over the modes, of length 1 if it serves all; or as a table over samples and modes."""
    if len(value.shape) == 4:
        if value.shape[1:] != (modes, *shape) or not value.constant:
            needed = f"a table is fixed, and samples by {size_text((modes, *shape))}"
            raise InputError(f"it is {size_text(value.shape)}, but {needed}", parameter=name)
        return value
    (listed,) = matching_lists({name: Listed(value, shape, f"the filter's {name} is {size_text(shape)}")}, "mode", 1)
    if listed.shape[0] not in (1, modes):
        raise InputError(f"it lists {listed.shape[0]} gains, for {plural(modes, 'mode')}", parameter=name)
    return listed


def gain_table(name: str, value: Varying, k: Array, modes: int) -> Array:
    """What `gain_list` gave, for each of these samples and each mode."""
    if len(value.shape) < 4:
        return np.broadcast_to(value.at(k), (len(k), modes, *value.shape[1:])).copy()
    if len(value.first) < len(k):
        raise InputError(f"it covers {plural(len(value.first), 'sample')}, but the run has {len(k):,}", parameter=name)
    return value.first[: len(k)]
