"""The part of a system that is written as formulas."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ....framework import Array, Claim, Step, Varying
from ....framework.expressions.terms import Tape
from ...numerics.angles import Turns, angles_of_product, as_turns
from .evaluation import CompiledFormula, compiled, compiled_flow
from .flow import Flow
from .program import Function, lines_to
from .stiffness import TOO_STIFF, Stiffness

_NO_RESULTS = np.empty(0, object)


@dataclass(frozen=True, eq=False)
class Formulas:
    """A system's f(x, u, k), which takes the place of A x + G u, and its h(x, u, k), which takes that of C x.

    A filter compiles them in `start`, and its kernel calls `evaluate_formula`. A `sensor`'s model has an f and no h.
    """

    _f: Function
    _h: Function
    state_turns: Array
    output_turns: Array
    """For each state, and each measurement, its full turn if it is an angle, or else 0."""
    radians_assumed: bool = False
    """The user has not said which unit the measured angles have."""
    _stiffness: Stiffness | None = None
    _flow: Flow | None = None
    """For a model in continuous time, whose `_f` is the rate."""

    @classmethod
    def none(cls, states: int, outputs: int) -> Formulas:
        """For a linear system, so that one kernel can serve both kinds. Its f and h have no values."""
        nothing = Function(Tape().arguments(states + 1), _NO_RESULTS)
        return cls(nothing, nothing, np.zeros(states), np.zeros(outputs))

    def compile_f(self, points: int = 1, *, derivatives: bool = False) -> CompiledFormula:
        """f, to be worked out at so many points at once."""
        if self._flow:
            return compiled_flow(self._flow, len(self.state_turns), points, derivatives)
        return compiled(self._f, len(self.state_turns), self.state_turns, points, derivatives)

    def compile_h(self, points: int = 1, *, derivatives: bool = False) -> CompiledFormula:
        """h, to be worked out at so many points at once."""
        return compiled(self._h, len(self.state_turns), self.output_turns, points, derivatives)

    @property
    def angles(self) -> tuple[Turns, Turns]:
        """For the ports of the state and of the output."""
        return as_turns(self.state_turns), as_turns(self.output_turns)

    @property
    def constant_states(self) -> list[int]:
        """The states that f leaves alone."""
        arguments, results = self._f
        return [i for i, result in enumerate(results) if result == (0 if self._flow else arguments[i])]

    @cached_property
    def feeds_through(self) -> bool:
        """Whether h depends on the control input, which it takes from `frame.undelayed("input")`."""
        return _uses(self._h, slice(len(self.state_turns) + 1, None))

    @property
    def _uses_tick(self) -> bool:
        n = len(self.state_turns)
        return any(_uses(function, slice(n, n + 1)) for function in (self._f, self._h))

    def watch(
        self, runs: int, warn: Callable[[str], None], claim: Claim | None = None
    ) -> Callable[[Array, Array, Array], Step] | None:
        """If f is a rate that may become too fast for its steps, the test of that.

        Given a frame's ticks less one period, its control input and its states, the test gives a step. A failure voids
        `claim`, or stops the run if the model is in continuous time.
        """

        def failed(message: str) -> None:
            if claim:
                claim.add(TOO_STIFF)
            warn(message)

        if self._flow:
            return self._flow.watch
        return self._stiffness.watch(runs, failed) if self._stiffness else None

    def _measured_by(self, C: Varying) -> Formulas:
        """With C x in place of h. A state whose whole turns then show in the output is no longer an angle."""
        outputs = np.array(angles_of_product(C.first, self.angles[0]) or np.zeros(C.shape[0]))
        states = self.state_turns * ~C.first[outputs == 0].any(axis=0)
        h = self._h._replace(results=_NO_RESULTS)
        return replace(self, _h=h, state_turns=states, output_turns=outputs, radians_assumed=False)


def _uses(function: Function, arguments: slice) -> bool:
    used = {*function.results, *(operand for line in lines_to(*function) for operand in line.operands)}
    return not used.isdisjoint(function.arguments[arguments])
