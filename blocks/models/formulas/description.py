"""The part of a system that is written as formulas."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ....framework import Array, Step
from ...numerics.angles import Turns, as_turns
from .program import Function, Program, assemble
from .stiffness import Stiffness


class Formulas(NamedTuple):
    """f(x, u, k) is added to the next state, and h(x, k) to the output."""

    f: Function
    h: Function
    state_turns: Array
    output_turns: Array
    """For each state, and each measurement, its full turn if it is an angle, or else 0."""
    radians_assumed: bool
    """The user has not said which unit the measured angles have."""
    stiffness: Stiffness | None
    """If f is a rate whose speed must be watched during the run."""

    @property
    def angles(self) -> tuple[Turns, Turns]:
        """For the ports of the state and of the output."""
        return as_turns(self.state_turns), as_turns(self.output_turns)

    def without_outputs(self, count: int) -> Formulas:
        """With an h that gives so many zeros."""
        return self._replace(h=self.h._replace(results=np.full(count, 0.0, object)), output_turns=np.zeros(count))

    def programs(self) -> tuple[Program, Program]:
        return assemble(*self.f, points=1), assemble(*self.h, points=1)

    def watch(self, runs: int, warn: Callable[[str], None]) -> Callable[[Array, Array, Array], Step] | None:
        return self.stiffness.watch(runs, warn) if self.stiffness else None
