"""Coordinates for the search, in which every point is a valid value.

A limit is reached at a finite point, where the cost is smooth, so the search needs no constraints. With logarithms a
variance that had become small would have no slope left to grow back by.
"""

from collections.abc import Mapping
from itertools import accumulate, pairwise

import numpy as np

from ..arrays import Array

_QUARTER_TURN = np.pi / 2
_OFF_THE_LIMIT = 0.1  # as an angle: where a value starts that was given on one of two limits


class Coordinates:
    """The chosen entries of a value, as they are. The other entries keep their starting values."""

    def __init__(self, value: Array, chosen: Array) -> None:
        self.given, self.chosen = value, chosen
        self.named = chosen
        """The entries that a report lists."""
        self.start: Array = value[chosen]
        self.limited = np.zeros(len(self.start), bool)
        """The coordinates that put the value on a limit when they are 0."""
        self.angles = False
        """Whether they do so at every quarter turn."""
        self.scales: list[Array] = []
        """The groups of coordinates whose order of magnitude may be far off."""

    def values(self, points: Array) -> Array:
        """The value at each row of `points`."""
        values = np.repeat(self.given[None], len(points), axis=0)
        values[:, self.chosen] = self._entries(points)
        return values

    def labels(self, name: str) -> list[str]:
        """For every entry, row by row, as in 'Q(1,2)'."""
        places = (",".join(str(each + 1) for each in index) for index in np.ndindex(self.given.shape))
        return [name] if self.given.size == 1 else [f"{name}({place})" for place in places]

    def _entries(self, points: Array) -> Array:
        return points


class OneLimit(Coordinates):
    """limit + u^2 if `side` is 1, and limit - u^2 if it is -1."""

    def __init__(self, value: Array, chosen: Array, limit: float, side: int) -> None:
        super().__init__(value, chosen)
        self._limit, self._side = limit, side
        self.start = np.sqrt(np.where(self.start == limit, 1.0, np.abs(self.start - limit)))
        self.limited[:], self.scales = True, list(np.arange(len(self.start))[:, None])

    def _entries(self, points: Array) -> Array:
        return np.asarray(self._limit + self._side * points**2)


class TwoLimits(Coordinates):
    """low + (high - low) sin(u)^2."""

    def __init__(self, value: Array, chosen: Array, low: float, high: float) -> None:
        super().__init__(value, chosen)
        self._low, self._high = low, high
        self.start = _angles((self.start - low) / (high - low))
        self.limited[:], self.angles = True, True

    def _entries(self, points: Array) -> Array:
        return np.asarray((self._low + (self._high - self._low) * np.sin(points) ** 2).clip(self._low, self._high))


class Covariance(Coordinates):
    """L L' for a lower triangular L. Components that `chosen` does not link, even through others, stay uncorrelated."""

    def __init__(self, value: Array, chosen: Array) -> None:
        linked = np.linalg.matrix_power(chosen, len(chosen))
        super().__init__(value, linked)
        self._rows, self._columns = np.nonzero(np.tril(linked))
        self.named = np.triu(linked)
        variances = np.where(np.diagonal(value) > 0, np.diagonal(value), np.diagonal(value).max() or 1.0)
        # A singular start would be a saddle, and has no Cholesky factor.
        inside = np.where(np.eye(len(value)), variances, value * (1 - 1e-6))
        self.start = np.linalg.cholesky(inside)[self._rows, self._columns]
        self.limited = self._rows == self._columns
        self.scales = [np.flatnonzero(self._rows == row) for row in np.unique(self._rows)]

    def _entries(self, points: Array) -> Array:
        roots = np.zeros((len(points), *self.given.shape))
        roots[:, self._rows, self._columns] = points
        return np.asarray((roots @ roots.swapaxes(1, 2))[:, self.chosen])


class Probabilities(Coordinates):
    """Rows that add up to 1. Each entry but the last takes the share sin(u)^2 of what those before it have left."""

    def __init__(self, value: Array, chosen: Array) -> None:
        super().__init__(value, chosen)
        rows = [row[flags] for row, flags in zip(np.atleast_2d(value), np.atleast_2d(chosen), strict=True)]
        left = [np.cumsum(row[::-1])[:0:-1].clip(min=1e-300) for row in rows]
        self.start = _angles(np.concatenate([row[:-1] / rest for row, rest in zip(rows, left, strict=True)]))
        self._ends = list(accumulate((len(row) - 1 for row in rows), initial=0))
        self.limited, self.angles = np.ones(len(self.start), bool), True

    def _entries(self, points: Array) -> Array:
        rows, ones = [], np.ones((len(points), 1))
        for first, last in pairwise(self._ends):
            shares = np.sin(points[:, first:last]) ** 2
            rows.append(np.hstack([shares, ones]) * np.cumprod(np.hstack([ones, 1 - shares]), axis=1))
        return np.hstack(rows)


def _angles(shares: Array) -> Array:
    angles = np.arcsin(np.sqrt(shares.clip(0, 1)))
    return np.where(shares <= 0, _OFF_THE_LIMIT, np.where(shares >= 1, _QUARTER_TURN - _OFF_THE_LIMIT, angles))


class Space:
    """The coordinates of all the free names, one after another."""

    def __init__(self, parts: Mapping[str, Coordinates]) -> None:
        self.parts = parts
        ends = accumulate((len(part.start) for part in parts.values()), initial=0)
        self.places = {name: slice(*each) for name, each in zip(parts, pairwise(ends), strict=True)}
        self.start = np.concatenate([part.start for part in parts.values()])
        self.angles = np.concatenate([np.full(len(part.start), part.angles) for part in parts.values()])
        self.scales = [self.places[name].start + group for name, part in parts.items() for group in part.scales]
        self._limited = np.concatenate([part.limited for part in parts.values()])

    def values(self, points: Array) -> dict[str, Array]:
        """Each name's value at each row of `points`."""
        return {name: part.values(points[:, self.places[name]]) for name, part in self.parts.items()}

    def nearest_limits(self, point: Array) -> Array:
        """For each coordinate, or NaN if it has none."""
        return np.where(self._limited, self.angles * _QUARTER_TURN * np.round(point / _QUARTER_TURN), np.nan)
