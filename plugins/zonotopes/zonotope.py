"""The zonotope, as a type of estimate."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...framework import Array, EstimatePort, Field

_SURFACE = 1 + 1e-6  # a point that needs a larger z is outside by more than rounding
_FLAT = 1e-9  # as a share of its extent: the thickness that a flat zonotope is given
_LAST_DIGIT = 2.0**-52
_ROUNDS = 30


class Zonotope(NamedTuple):
    """The states x + generators @ z, where every |z_j| <= 1."""

    x: Array
    generators: Array


@dataclass(frozen=True, kw_only=True)
class ZonotopePort(EstimatePort):
    type_name = "zonotope"
    colour = "#E69F00"
    data = Zonotope

    columns: int = 0
    """The number of generators. Some may be zero."""

    def fields(self) -> dict[str, Field]:
        return {"x": Field((self.size,)), "generators": Field((self.size, self.columns))}

    def extent(self, data: Zonotope, directions: Array) -> Array:
        return np.asarray(np.abs(directions @ data.generators).sum(axis=-1))

    def contains(self, data: Zonotope, states: Array) -> Array:
        reach = np.abs(data.generators).sum(axis=-1)
        blur = _FLAT * reach + _LAST_DIGIT * (np.abs(states) + np.abs(data.x)) + 1e-300
        generators = np.broadcast_to(data.generators, (*blur.shape, self.columns))
        inside = np.asarray((np.abs(states - data.x) <= _SURFACE * (reach + blur)).all(axis=-1))
        # For those in its box, find coordinates in which it is round, whatever its units and however thin it is.
        scale = (reach + blur)[inside][:, :, None]
        padded = np.concatenate([generators[inside], blur[inside][:, :, None] * np.eye(self.size)], axis=2) / scale
        rows, triangle = np.linalg.qr(padded.swapaxes(1, 2))
        points = np.linalg.solve(triangle.swapaxes(1, 2), (states - data.x)[inside][:, :, None] / scale)
        inside[inside.copy()] = _reachable(rows, points)
        return inside


def _reachable(rows: Array, points: Array) -> Array:
    """For each pair, whether rows' z = point for some z with every |z_j| <= 1.

    Lawson's reweighting soon finds such a z, or a direction in which the point is further out than the set.
    The few points that are too near the surface for that get a linear program each.
    """
    inside, waiting, room = np.zeros(len(rows), bool), np.arange(len(rows)), np.ones((*rows.shape[:2], 1))
    for _ in range(_ROUNDS):
        direction = np.linalg.solve(rows.swapaxes(1, 2) @ (room * rows), points)
        along = rows @ direction
        holds = np.abs(room * along).max(axis=(1, 2)) <= _SURFACE
        unsure = ~holds & ((direction * points).sum(axis=(1, 2)) <= _SURFACE * np.abs(along).sum(axis=(1, 2)))
        inside[waiting[holds]] = True
        waiting, rows, points, along = waiting[unsure], rows[unsure], points[unsure], np.abs(along[unsure])
        room = 1 / (along + 1e-7 * along.max(axis=1, keepdims=True))
    inside[waiting] = [_furthest(each, point) * _SURFACE >= 1 for each, point in zip(rows, points, strict=True)]
    return inside


def _furthest(rows: Array, point: Array) -> float:
    """The largest multiple of the point, up to 2, that is in the set."""
    from scipy.optimize import linprog

    cost, bounds = np.append(np.zeros(len(rows)), -1), [(-1, 1)] * len(rows) + [(0, 2)]
    solution = linprog(cost, A_eq=np.hstack([rows.T, -point]), b_eq=np.zeros(len(point)), bounds=bounds)
    if not solution.success:
        raise ArithmeticError(f"it could not be decided whether the zonotope holds the state: {solution.message}")
    return -float(solution.fun)
