"""Standard errors, and what the data leave open."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from .coordinates import Space
from .search import FLAT, Optimum

_ALIKE = 0.2  # the eigenvalue that two estimates have when their correlation is 0.8
_SHARE = 0.2  # of a direction's largest part: what an entry must have to be named in it
_STILL = 1e-2  # a smaller part is none: the factor of a singular covariance can turn and change nothing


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


class _Entries:
    """All the entries of all the free names in one row, and how they follow the coordinates at the optimum."""

    def __init__(self, space: Space, names: Mapping[str, str], optimum: Optimum) -> None:
        point, offsets = optimum.point, np.diag(optimum.steps)

        def at(points: Array) -> Array:
            return np.hstack([values.reshape(len(points), -1) for values in space.values(points).values()])

        self.values = at(point[None])[0]
        self.moved = (at(point + offsets) != self.values).T
        # The derivatives are wanted at the point itself, however long the steps that a rough cost needs.
        self.jacobian = (at(point + 1e-3 * offsets) - at(point - 1e-3 * offsets)).T / (2e-3 * optimum.steps)
        self.labels = np.array([label for name, part in space.parts.items() for label in part.labels(names[name])])
        self.listed = np.concatenate([part.named.ravel() for part in space.parts.values()])

    def named(self, flags: Array) -> list[str]:
        return list(map(str, self.labels[flags & self.listed]))


def assess(
    space: Space, names: Mapping[str, str], optimum: Optimum, shares: Callable[[Array], Array] | None
) -> Uncertainty:
    """From the Hessian, by the delta method. `names` gives each variable's free name.

    For least error the Hessian is no information. `shares` then gives the parts of the cost, for a sandwich estimate.
    """
    slopes, entries = optimum.slopes, _Entries(space, names, optimum)
    inside = ~(slopes.idle | slopes.blocked | optimum.on_limit) & (np.diagonal(slopes.hessian) > 0)
    units = np.diagonal(slopes.hessian)[inside] ** -0.5
    bends, vectors = np.linalg.eigh(slopes.hessian[np.ix_(inside, inside)] * np.outer(units, units))
    directions = units[:, None] * vectors
    covariance = directions / np.where(bends > FLAT, bends, np.inf) @ directions.T
    if shares and inside.any():
        covariance = covariance @ _scatter(shares, optimum, inside) @ covariance
    jacobian = entries.jacobian[:, inside]
    errors = np.sqrt(((jacobian @ covariance) * jacobian).sum(axis=1).clip(min=0))

    groups, alone = list[Array](), np.linalg.norm(jacobian * units, axis=1)
    vague = errors > np.abs(entries.values) / 3
    for bend, direction in zip(bends[bends < _ALIKE], directions.T, strict=False):
        part = np.abs(jacobian @ direction) / np.where(alone > 0, alone, np.inf)
        involved = part > max(_SHARE * part.max(), _STILL)
        if bend <= FLAT:
            errors[part > _STILL] = np.nan
        if bend <= FLAT or vague[involved].all():
            joined = np.any([involved, *(group for group in groups if (group & involved).any())], axis=0)
            groups = [*(group for group in groups if not (group & involved).any()), joined]
    entangled = list(filter(None, map(entries.named, groups)))

    held = entries.moved & (alone == 0)[:, None]  # for each coordinate, the entries that no other leaves room to move
    errors[held[:, ~inside].any(axis=1)] = np.nan
    idle, on_limit, blocked = (
        entries.named(held[:, flags].any(axis=1)) for flags in (slopes.idle, optimum.on_limit, slopes.blocked)
    )
    unnamed_limits = optimum.on_limit & ~held[entries.listed].any(axis=0)
    singular = [names[name] for name, place in space.places.items() if unnamed_limits[place].any()]
    by_name = {}
    for name, part in space.parts.items():
        by_name[names[name]], errors = errors[: part.given.size].reshape(part.given.shape), errors[part.given.size :]
    return Uncertainty(by_name, idle, on_limit, singular, blocked, entangled)


def _scatter(shares: Callable[[Array], Array], optimum: Optimum, inside: Array) -> Array:
    """The covariance of the cost's gradient, from the gradients of its independent parts."""
    point, offsets = optimum.point, np.diag(optimum.steps)[inside]
    scores = np.array([(shares(point + each) - shares(point - each)) / (2 * each.sum()) for each in offsets])
    return np.asarray(scores @ scores.T * scores.shape[1] / (scores.shape[1] - 1))
