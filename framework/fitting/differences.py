"""The slope and the curvature of a cost, by central differences whose steps suit it whatever the units."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..arrays import Array

Costs = Callable[[Array], Array]
"""The cost at each row of an array of points. It is infinite where a point is refused."""

_TRIES = 8
_LEEWAY = 100  # by this factor a second difference may miss the one that is wanted
_LONGEST = 1e6  # beside the value, or 1: over longer steps, mere rounding gives a slope to what changes nothing
_ROUNDING = 1e-9  # of the cost: the least second difference that keeps enough digits


class Slopes(NamedTuple):
    """Derivatives by the coordinates."""

    gradient: Array
    hessian: Array
    """Only its diagonal, unless the mixed differences were taken."""
    idle: Array
    """The coordinates along which the cost is level, at least to one side."""
    blocked: Array
    """Those along which the way down is refused."""
    erratic: Array
    """Those for which no step was found, as where the cost jumps."""


class Differences:
    """It keeps each coordinate's step such that the second difference is about `rise`.

    For a negative log-likelihood, a rise of 1 is a step of one standard error.
    """

    def __init__(self, costs: Costs, point: Array, angles: Array, rise: float) -> None:
        self._costs, self.rise = costs, rise
        self._longest = np.where(angles, 0.3, _LONGEST * np.maximum(np.abs(point), 1))
        self.steps = np.where(angles | (point == 0), 1e-3, 1e-3 * np.abs(point))

    def wanted(self, cost: float) -> float:
        return max(self.rise, _ROUNDING * abs(cost))

    def at(self, point: Array, cost: float, mixed: bool) -> Slopes:
        size, wanted = len(point), self.wanted(cost)
        first, second = np.triu_indices(size * mixed, 1)
        pattern = np.vstack([axes := np.eye(size), axes[first] + axes[second]])
        longest = self._longest
        for _ in range(_TRIES):
            steps = self.steps
            both = (self._costs(point + np.vstack([pattern, -pattern]) * steps) - cost).reshape(2, -1)
            ahead, behind = both[:, :size]
            lower, open_sides = np.minimum(ahead, behind), np.isfinite(both[:, :size]).sum(axis=0)
            with np.errstate(all="ignore"):
                seen = np.maximum(np.abs(ahead + behind), 1e-4 * np.abs(ahead - behind))
                shortfall = wanted / np.where(open_sides == 2, seen, np.abs(lower))
            self.steps = np.minimum(steps * np.sqrt(shortfall).clip(1e-3, 1e3), longest)
            longest = np.where(open_sides < 2, self.steps, longest)  # or it would go back and forth over a refusal
            unsettled = np.abs(np.log(self.steps / steps)) > np.log(_LEEWAY) / 2
            if not unsettled.any():
                break
        # Beside a refusal the one open side gives the slope, and the curvature is taken to be as wanted.
        blocked = (open_sides < 2) & (lower >= 0)
        with np.errstate(invalid="ignore"):
            slope = np.where(open_sides == 2, (ahead - behind) / 2, np.where(ahead < behind, lower, -lower))
            bends = np.where(open_sides == 2, ahead + behind, wanted)
            crossed = (both[:, size:].sum(axis=0) - bends[first] - bends[second]) / 2
        idle = (np.abs(lower) < 1e-4 * wanted) & (steps > 0.01 * np.abs(point))
        held, hessian = blocked | idle, np.diag(bends)
        usable = np.isfinite(crossed) & (open_sides == 2)[first] & (open_sides == 2)[second]
        hessian[first, second] = hessian[second, first] = np.where(usable, crossed, 0)
        gradient = np.where(held, 0, slope) / steps
        return Slopes(gradient, hessian / np.outer(steps, steps), idle, blocked, unsettled)

    def is_smooth(self, point: Array, cost: float, slopes: Slopes, near_limit: Array) -> bool:
        """Whether steps twice as long find the same curvature. Near a limit the cost may be of higher order."""
        judged = ~(slopes.idle | slopes.blocked | near_limit)
        if (slopes.erratic & judged).any():
            return False
        offsets = np.diag(2 * self.steps)[judged]
        bends = (self._costs(point + np.vstack([offsets, -offsets])) - cost).reshape(2, -1).sum(axis=0)
        expected = (np.diagonal(slopes.hessian) * (2 * self.steps) ** 2)[judged]
        allowed = 0.4 * np.abs(expected) + 0.1 * self.wanted(cost)
        return bool((np.isinf(bends) | (np.abs(bends - expected) <= allowed)).all())
