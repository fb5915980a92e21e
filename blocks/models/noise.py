"""Noise for a simulation: drawn as its model says, or given by the user and watched."""

from collections.abc import Callable
from typing import Literal, TypeAlias

import numpy as np

from ...framework import Array, Varying, first_true, plural
from ...framework.randomness import RandomStream
from ..numerics.ellipsoid_levels import SURFACE, levels
from ..numerics.linalg import square_root, times
from .origins import Disturbance
from .views import even_spread

Draw: TypeAlias = Literal["inside", "surface"]


class Noise:
    """A noise whose covariance is `bound` or, if `draw` says where to draw it, whose ellipsoid has that shape."""

    def __init__(
        self, bound: Varying, draw: Draw | None, given: Varying | None = None,
        root: Callable[[Array], Array] = square_root,
    ) -> None:  # fmt: skip
        self.size = size = bound.shape[0]
        self.given = given and given.vector(size, f"the noise has {plural(size, 'component')}")
        self._bound, self._draw = bound, draw
        self.root = Varying.fixed(np.eye(size)) if given else bound.map(root)
        """The noise is this times what `unscaled` gives."""

    def told(self, source: object = None) -> Disturbance:
        spread = {None: 1, "inside": even_spread(self.size), "surface": 1 / max(self.size, 1)}[self._draw]
        return Disturbance(source or self, self._bound, self._draw is not None, None if self.given else spread)

    def unscaled(self, random: RandomStream, k: Array) -> Array:
        """Its next samples, shaped `(runs, samples, size)`. Given noise has one run."""
        if self.given:
            return (self.given.at(k) * np.ones((len(k), 1)))[None]
        if self._draw is None:
            return random.normal(len(k), self.size)
        # A sphere in two more dimensions projects evenly onto the ball, so one kind of draw serves both.
        points = random.normal(len(k), self.size + 2 * (self._draw == "inside"))
        return np.asarray(points[:, :, : self.size] / np.sqrt(np.square(points).sum(axis=2, keepdims=True)))

    def at(self, random: RandomStream, k: Array) -> Array:
        return times(self.root.at(k), self.unscaled(random, k))

    def watch(self, k: Array, values: Array, name: str, bound_name: str, void: Callable[[int, str, str], None]) -> None:
        """Call `void` with the tick, the cause and its measure, if any of these samples is outside the ellipsoid."""
        if self._draw is not None:
            level = levels(values, np.zeros_like(values[:1]), self._bound.at(k)[None])
            if (index := first_true(level > SURFACE)) is not None:
                form = f" ({name}' {bound_name}^-1 {name} = {level[:, index].max():.4g})"
                void(int(k[index]), f"the noise {name} is outside its bound", form)
