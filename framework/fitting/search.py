"""Finding the least cost: first the orders of magnitude, and then Newton's method.

The cost is in the units of a negative log-likelihood, so that one tolerance suits every problem. Points are asked for
in batches, since a batch can cost little more than one point. That is why no optimiser of scipy's is used.
"""

from typing import Literal, NamedTuple

import numpy as np

from ..arrays import Array
from .coordinates import Space
from .differences import Costs, Differences, Slopes

FLAT = 2e-5
"""An eigenvalue of a Hessian with a unit diagonal that cannot be told from zero."""

_RISES = (1e-4, 3e-2, 1.0, 8.0)  # a cost with kinks or jumps looks smooth only over longer steps
_MOST_ITERATIONS = 200
_DECADES = 40
_NEGLIGIBLE = 1e-3
_VANISHED = 1e-50  # a standard deviation, if the data fit exactly and the likelihood grows without bound

Ending = Literal["converged", "stalled", "rough"]


class Optimum(NamedTuple):
    point: Array
    cost: float
    slopes: Slopes
    steps: Array
    """Those of the differences."""
    on_limit: Array
    ending: Ending
    coarse: bool
    """The cost has kinks or jumps, so the steps were long, and the point is known less closely."""

    @property
    def converged(self) -> bool:
        return self.ending == "converged"


class Search:
    def __init__(self, costs: Costs, space: Space, point: Array) -> None:
        self._costs, self._space = costs, space
        self.point, self.cost = point, float(costs(point[None])[0])

    def find_scales(self) -> None:
        """Try the variances, and whatever else has one limit, at other powers of ten: all together, and then each."""
        scales = self._space.scales
        for group in [np.concatenate(scales)] * (len(scales) > 1) + scales if scales else ():
            self._scan(group)

    def _scan(self, group: Array) -> None:
        def points(decades: list[int]) -> Array:
            rows = np.tile(self.point, (len(decades), 1))
            rows[:, group] *= 10 ** (np.array(decades)[:, None] / 2)
            return rows

        found, decades = {0: self.cost}, [-1, 1]
        while decades:
            found |= dict(zip(decades, self._costs(points(decades)).tolist(), strict=True))
            low, high, least = min(found), max(found), min(found.values())
            # A variance that is far too small has no effect, so going up a level stretch is followed too.
            falls = found[low] == np.inf == least or found[low] < min(found[low + 1] - _NEGLIGIBLE, least + _NEGLIGIBLE)
            decades = [low - step for step in range(1, 5) if falls and low > -_DECADES]
            decades += [high + step for step in range(1, 5) if found[high] <= least + _NEGLIGIBLE and high < _DECADES]
        best = min((decade for decade in found if found[decade] <= least + _NEGLIGIBLE), key=abs)
        self.point, self.cost = points([best])[0], found[best]

    def descend(self) -> Optimum:
        differences = Differences(self._costs, self.point, self._space.angles, _RISES[0])
        for rise in _RISES:
            if (optimum := self._descend(differences, rise)).ending != "rough":
                break
        # What looked rough on the way may have been only a sharp bend.
        if optimum.coarse and (closer := self._descend(differences, _RISES[0])).converged:
            return closer
        return optimum

    def _descend(self, differences: Differences, rise: float) -> Optimum:
        differences.rise = rise
        slopes, ending = self._newton(differences)
        if ending == "rough" and (np.abs(self.point[self.point != 0]) < _VANISHED).any():
            ending = "stalled"
        on_limit = self._near_limit(differences, 0.01) & ~(slopes.idle | slopes.blocked)
        if on_limit.any() and ending != "rough":
            self._move_onto(np.where(on_limit, self._space.nearest_limits(self.point), self.point))
        if (strayed := slopes.idle & (self.point != self._space.start)).any():
            self._move_onto(np.where(strayed, self._space.start, self.point))
        return Optimum(self.point, self.cost, slopes, differences.steps, on_limit, ending, rise > _RISES[0])

    def _near_limit(self, differences: Differences, errors: float) -> Array:
        """The coordinates that are within so many standard errors of one."""
        reach = errors * differences.steps / np.sqrt(differences.rise)
        return np.asarray(np.abs(self.point - self._space.nearest_limits(self.point)) <= reach)

    def _move_onto(self, point: Array) -> None:
        """Not if the cost jumps there: a filter that takes a measurement for exact counts no likelihood for it."""
        if abs((cost := float(self._costs(point[None])[0])) - self.cost) < _NEGLIGIBLE:
            self.point, self.cost = point, cost

    def _newton(self, differences: Differences) -> tuple[Slopes, Ending]:
        """The last slopes, and why they were the last.

        The Hessian takes as many points as size / 2 gradients. So it is measured that seldom, and updated in between.
        """
        size, age = len(self.point), 0
        if size > 3:  # so that no mixed differences are wasted on finding the steps
            differences.at(self.point, self.cost, mixed=False)
        slopes = differences.at(self.point, self.cost, mixed=True)
        for _ in range(_MOST_ITERATIONS):
            before, cost, gradient, wanted = self.point, self.cost, slopes.gradient, differences.wanted(self.cost)
            step, hessian, expected = _newton_step(slopes, differences.steps / np.sqrt(wanted))
            gain = self._go_along(step, expected) if expected > 1e-4 * wanted else 0.0
            stuck = gain <= 1e-4 * wanted
            # Longer steps may do better, so roughness is looked for at the first sign of it, while there are any.
            in_doubt = differences.rise < _RISES[-1] and (gain < expected / 10 or slopes.erratic.any())
            if not age and (stuck or in_doubt):
                if not differences.is_smooth(before, cost, slopes, self._near_limit(differences, 0.1)):
                    return slopes, "rough"
                if stuck:
                    return slopes, "converged" if expected < min(10 * wanted, max(1.0, wanted)) else "stalled"
            age = 0 if stuck or age + 1 >= size // 2 else age + 1
            slopes = differences.at(self.point, self.cost, mixed=not age)
            if age:
                slopes = slopes._replace(hessian=_updated(hessian, self.point - before, slopes.gradient - gradient))
        return differences.at(self.point, self.cost, mixed=True), "stalled"

    def _go_along(self, step: Array, expected: float) -> float:
        """Move by the step, or by a multiple of it that does better. Returns how far the cost fell."""
        origin, before = self.point, self.cost
        step = step / max(1.0, 2 * np.abs(step[self._space.angles]).max(initial=0))

        def improves(*lengths: float) -> bool:
            points = origin + np.outer(lengths, step)
            costs = self._costs(points)
            if better := bool(costs.min() < self.cost):
                self.point, self.cost = points[costs.argmin()], float(costs.min())
            return better

        if not improves(1.0) or before - self.cost < expected / 4:
            any(improves(length, length / 3) for length in 0.5 * 0.1 ** np.arange(1 if self.cost < before else 6))
        elif before - self.cost > 1.25 * expected:
            all(improves(length) for length in 2.0 ** np.arange(1, 12))
        return before - self.cost


def _newton_step(slopes: Slopes, units: Array) -> tuple[Array, Array, float]:
    """The step, the positive definite Hessian that it rests on, and the fall in the cost that is expected."""
    held = slopes.idle | slopes.blocked
    scaled = np.where(held[:, None] | held, np.diag(held * 1.0), slopes.hessian * np.outer(units, units))
    values, vectors = np.linalg.eigh(scaled)
    bends, along = np.maximum(np.abs(values), FLAT), vectors.T @ (slopes.gradient * units)
    # A saddle has no slope to leave it by.
    lengths = np.maximum(np.abs(along) / bends, values < -100 * FLAT)
    step = units * (vectors @ np.where(along > 0, -lengths, lengths))
    return step, (vectors * bends) @ vectors.T / np.outer(units, units), float(bends @ lengths**2 / 2)


def _updated(hessian: Array, step: Array, change: Array) -> Array:
    """The update of Broyden, Fletcher, Goldfarb and Shanno, given the `change` in the gradient over a step."""
    if (bend := step @ change) <= 0:
        return hessian
    pushed = hessian @ step
    return np.asarray(hessian + np.outer(change, change) / bend - np.outer(pushed, pushed) / (step @ pushed))
