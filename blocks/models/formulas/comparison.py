"""Whether two systems have the same f or h, however each is written.

They are compared at some hundreds of points, among which is every tick. A smooth difference shows there. A threshold
that has moved might not, so the quantities that a formula switches on must agree too.
"""

from typing import NamedTuple

import numpy as np

from ....framework import Array
from ....framework.expressions.terms import Scalar
from .program import Function, lines_to, values_of

_POINTS = 256
_SWITCHES = (np.abs, np.minimum, np.maximum, np.sign, np.floor, np.ceil, np.heaviside)


class Trial(NamedTuple):
    """What a function gives at the trial points, shaped `(points, results)`."""

    values: Array
    switches: Array
    """The total size of all that each result switches on."""


class TrialPoints:
    """States round `x0`, and so many known `inputs`, at the ticks `k` in turn."""

    def __init__(self, x0: Array, inputs: int, k: Array) -> None:
        count, random = max(_POINTS, len(k)), np.random.default_rng(0)
        spread = random.normal(size=(count, len(x0) + inputs)) * 10 ** random.uniform(-2, 2, (count, 1))
        self._x, self._u, self._k = x0 + spread[:, : len(x0)], spread[:, len(x0) :], np.resize(k, count).astype(float)

    def of(self, function: Function | None, on_x: Array, on_u: Array | None, on_function: Array | None = None) -> Trial:
        """on_x x + on_u u + on_function function(x, u, k). The matrices are for the ticks `k`."""
        values = self._times(on_x, self._x)
        if on_u is not None:
            values += self._times(on_u[:, :, : self._u.shape[1]], self._u)
        if function is None or not len(function.results):
            return Trial(values, np.zeros_like(values))
        own = self._formula(function)
        if on_function is not None:
            own = Trial(self._times(on_function, own.values), self._times(on_function != 0, own.switches))
        return Trial(values + own.values, own.switches)

    def agree(self, one: Trial, other: Trial, turns: Array) -> bool:
        """To within rounding, and whole turns of the results that are angles."""
        floor = 1e-13 * np.abs(self._x).max(axis=1, keepdims=True)
        for a, b, turn in ((one.values, other.values, turns), (one.switches, other.switches, 0 * turns)):
            gap = a - b - np.where(turn > 0, turn * np.rint((a - b) / turn), 0)
            if (np.abs(gap) > 1e-11 * (np.abs(a) + np.abs(b)) + floor).any():
                return False
        return True

    def _times(self, matrices: Array, vectors: Array) -> Array:
        each = matrices[np.arange(len(vectors)) % len(matrices)] if len(matrices) > 1 else matrices
        return np.asarray((each @ vectors[:, :, None])[:, :, 0])

    def _formula(self, function: Function) -> Trial:
        zero, lines = np.zeros(len(self._k)), lines_to(*function)
        given = dict(zip(function.arguments, [*self._x.T, self._k, *self._u.T], strict=False))
        known = values_of(lines, dict.fromkeys(function.arguments, zero) | given)

        def value(term: Scalar) -> Array:
            return np.asarray(np.nan_to_num(np.add(np.asarray(known.get(term, term)), zero), posinf=0, neginf=0))

        def switches(result: Scalar) -> Array:
            behind = (line for line in lines_to(function.arguments, np.array([result])) if line.operation in _SWITCHES)
            return sum((np.abs(value(operand)) for line in behind for operand in line.operands), zero)

        return Trial(*(np.column_stack([part(result) for result in function.results]) for part in (value, switches)))
