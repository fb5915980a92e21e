"""Noise for a simulation: typed by the user and watched, or drawn within its bound."""

from collections.abc import Callable
from typing import Literal, TypeAlias

import numpy as np

from ...framework import Array, Run, Varying
from ...framework.arrays import first_true, plural
from ...framework.randomness import RandomStream
from ..numerics.linalg import square_root
from ..numerics.ellipsoid_levels import SURFACE, levels

Draw: TypeAlias = Literal["inside", "surface"]


def unit_ball(random: RandomStream, samples: int, size: int, draw: Draw) -> Array:
    """Points spread evenly inside the unit ball or over its surface, shaped `(runs, samples, size)`."""
    # A sphere in two more dimensions projects evenly onto the ball, so one kind of draw serves both.
    points = random.normal(samples, size + 2 * (draw == "inside"))
    return np.asarray(points[:, :, :size] / np.sqrt(np.square(points).sum(axis=2, keepdims=True)))


def times(matrices: Array, vectors: Array) -> Array:
    """Each sample's matrix times its vector in every run, with sums whose order no size can change."""
    result = np.zeros((len(vectors), max(len(matrices), vectors.shape[1]), matrices.shape[1]))
    for j in range(matrices.shape[2]):
        result += matrices[:, :, j] * vectors[:, :, j, None]
    return result


class BoundedNoise:
    """The noise called `name`, which should stay in the ellipsoid of shape `bound`, called `bound_name`."""

    def __init__(self, name: str, given: Varying | None, bound_name: str, bound: Varying, draw: Draw) -> None:
        size = bound.shape[0]
        self._given = given and given.vector(size, f"the noise has {plural(size, 'component')}")
        self._name, self._bound_name, self._bound, self._draw = name, bound_name, bound, draw
        self.shared = given is not None
        """It is the same in every run."""

    def start(self, run: Run, warn: Callable[[str], None]) -> None:
        self._random, self._warn, self._escaped = run.random(self._name), warn, False

    def at(self, k: Array) -> Array:
        """Its next samples, at the ticks `k`, shaped `(runs, samples, size)`. Given noise has one run."""
        if self._given is None:
            root = square_root(self._bound.at(k))
            return times(root, unit_ball(self._random, len(k), root.shape[1], self._draw))
        values = (self._given.at(k) * np.ones((len(k), 1)))[None]
        self.watch(k, values)
        return values

    def watch(self, k: Array, values: Array) -> None:
        """Warn at the first of these samples, shaped `(runs, samples, size)`, that is outside the bound."""
        if self._escaped:
            return
        level = levels(values, np.zeros_like(values[:1]), self._bound.at(k)[None])
        if (index := first_true(level > SURFACE)) is not None:
            self._escaped = True
            form = f"{self._name}' {self._bound_name}^-1 {self._name} = {level[:, index].max():.4g}"
            cause = f"the noise {self._name} is outside its bound ({form})"
            self._warn(f"at tick {k[index]}, {cause}: the guarantee is void")
