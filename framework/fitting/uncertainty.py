"""Standard errors, and what the data leave open."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from .coordinates import Space
from .search import FLAT, Optimum

_ALIKE = 0.2  # the eigenvalue that two estimates have when their correlation is 0.8
_SHARE = 0.2  # of a direction's largest part: what an entry must have to be named in it


class Uncertainty(NamedTuple):
    """The lists are of entries, such as 'Q' or 'R(2,2)'."""

    errors: dict[str, Array]
    """0 for an entry that is not free, and NaN for one that has no standard error."""
    idle: list[str]
    on_limit: list[str]
    singular: list[str]
    """Covariances that are so though none of their variances is 0."""
    blocked: list[str]
    entangled: list[list[str]]


def assess(
    space: Space, names: Mapping[str, str], optimum: Optimum, shares: Callable[[Array], Array] | None
) -> Uncertainty:
    """From the Hessian, by the delta method. `names` gives each variable's free name.

    For least error the Hessian is no information. `shares` then gives the parts of the cost, for a sandwich estimate.
    """
    point, slopes, steps = optimum.point, optimum.slopes, optimum.steps
    offsets, size = np.diag(steps), len(point)
    # The values' derivatives are wanted at the point, however long the steps that a rough cost needs.
    around = space.values(np.vstack([point + 1e-3 * offsets, point - 1e-3 * offsets, point + offsets, point]))
    flat = np.hstack([values.reshape(len(values), -1) for values in around.values()])
    entries, moved = flat[-1], (flat[2 * size : -1] != flat[-1]).T
    jacobian = (flat[:size] - flat[size : 2 * size]).T / (2e-3 * steps)
    labels = np.array([label for name, part in space.parts.items() for label in part.labels(names[name])])
    shown = np.concatenate([part.named.ravel() for part in space.parts.values()])

    def named(flags: Array) -> list[str]:
        return list(map(str, labels[flags & shown]))

    inside = ~(slopes.idle | slopes.blocked | optimum.on_limit) & (np.diagonal(slopes.hessian) > 0)
    units = np.diagonal(slopes.hessian)[inside] ** -0.5
    bends, vectors = np.linalg.eigh(slopes.hessian[np.ix_(inside, inside)] * np.outer(units, units))
    directions = units[:, None] * vectors
    inverse = directions / np.where(bends > FLAT, bends, np.inf) @ directions.T
    if shares and inside.any():
        scores = np.array(
            [(shares(point + each) - shares(point - each)) / (2 * each.sum()) for each in offsets[inside]]
        )
        inverse = inverse @ scores @ scores.T @ inverse * scores.shape[1] / (scores.shape[1] - 1)
    slope = jacobian[:, inside]
    errors = np.sqrt(((slope @ inverse) * slope).sum(axis=1).clip(min=0))

    entangled, alone = [], np.linalg.norm(slope * units, axis=1)
    vague = errors > np.abs(entries) / 3
    for bend, direction in zip(bends[bends < _ALIKE], directions.T, strict=False):
        part = np.abs(slope @ direction) / np.where(alone > 0, alone, np.inf)
        involved = part > max(
            _SHARE * part.max(), 1e-2
        )  # a factor of a singular covariance can turn and change nothing
        if bend <= FLAT:
            errors[part > 1e-2] = np.nan
        if (bend <= FLAT or vague[involved].all()) and (group := named(involved)) and group not in entangled:
            entangled.append(group)

    def held_by(flags: Array) -> Array:
        return np.asarray(moved[:, flags].any(axis=1) & (alone == 0))

    errors[held_by(~inside)] = np.nan
    singular = [
        names[name]
        for name, place in space.places.items()
        if not all(
            (moved[:, index] & (alone == 0) & shown).any() for index in np.arange(size)[place][optimum.on_limit[place]]
        )
    ]
    ends = np.cumsum([each[0].size for each in around.values()])
    by_name = {
        names[name]: each.reshape(around[name].shape[1:])
        for name, each in zip(around, np.split(errors, ends), strict=False)
    }
    on_limit = named(held_by(optimum.on_limit))
    return Uncertainty(
        by_name, named(held_by(slopes.idle)), on_limit, singular, named(held_by(slopes.blocked)), entangled
    )
