"""Which states are angles, and where a formula wraps one. An angle is marked by its full turn, and all else by 0."""

import numpy as np

from ....framework import Array
from ....framework.expressions.terms import Scalar
from ...numerics.angles import TURNS
from .program import JUMPS, Function, lines_to, states_behind, values_of

_PERIODIC = (np.sin, np.cos, np.tan, np.mod, np.floor, np.ceil)
_SHIFTS = np.array([[1], [-1], [1000], [-1000], [0.37]])  # in turns: whole ones, and last a part of one
_SPREADS = np.geomspace(0.1, 1000, 32)


def find_state_turns(f: Function, f_is_rate: bool, h: Function, output_turns: Array, x0: Array) -> Array:
    """A state is an angle if a part of a turn matters to the rest of the model, and a whole turn does not."""
    n = len(x0)
    random = np.random.default_rng(0)
    points = random.normal(size=(len(f.arguments), len(_SPREADS))) * _SPREADS
    points[:n] += x0[:, None]
    points[n] = np.rint(np.abs(points[n]))  # the tick
    dynamics, sensors = _Probe(f, n, points), _Probe(h, n, points)
    suspects = dynamics.periodic | sensors.periodic
    for result in h.results[output_turns > 0]:
        suspects |= sensors.behind.get(result, 0)

    turns = np.zeros(n)
    for i in (i for i in range(n) if suspects >> i & 1):
        for turn in TURNS.values():
            itself = (np.arange(n + len(output_turns)) == i) & (not f_is_rate)
            if (in_f := dynamics.moves(i, turn, turn * itself[:n])) is None:
                continue
            if (in_h := sensors.moves(i, turn, output_turns)) is not None and np.append(in_f, in_h)[~itself].any():
                turns[i] = turn
                break
    return turns


class _Probe:
    """A function at some trial points."""

    def __init__(self, function: Function, n: int, points: Array) -> None:
        self._function, self._lines = function, lines_to(*function)
        self.behind = states_behind(self._lines, function.arguments[:n])
        self.periodic = 0
        """The states that go through a periodic operation, as bits."""
        for operation, _, result in self._lines:
            self.periodic |= self.behind.get(result, 0) if operation in _PERIODIC else 0
        self._points = dict(zip(function.arguments, points, strict=False))
        self._values: dict[Scalar, Array] = {}

    def moves(self, state: int, turn: float, result_turns: Array) -> Array | None:
        """How far each result moves for a part of a turn of a state, or None if whole turns move one too."""
        arguments, results = self._function
        before = self._values = self._values or values_of(self._lines, self._points)
        changed = (line for line in self._lines if self.behind.get(line.result, 0) >> state & 1)
        after = values_of(changed, before | {arguments[state]: before[arguments[state]] + turn * _SHIFTS})
        moves = np.zeros((len(results), len(_SHIFTS)))
        for row, (result, its_turn) in enumerate(zip(results, result_turns, strict=True)):
            if self.behind.get(result, 0) >> state & 1:
                with np.errstate(all="ignore"):
                    gap = after[result] - before[result]
                    gap = np.abs(gap - its_turn * np.rint(gap / its_turn) if its_turn else gap)
                    moves[row] = np.where(gap > 1e-12 * np.abs(after[result]), gap, 0).max(axis=1)
        return moves[:, -1] if (moves[:, :-1] <= 1e-8 * moves[:, -1:]).all() else None


def wrapped_turns(function: Function, n: int, turns: Array) -> Array:
    """`turns` for the results that may jump by a turn as the state changes, and 0 for those that cannot."""
    if not turns.any():
        return turns
    lines = lines_to(*function)
    behind = states_behind(lines, function.arguments[:n])
    jumping: set[Scalar] = set()
    for operation, operands, result in lines:
        if (result in behind and operation in (np.atan2, *JUMPS)) or not jumping.isdisjoint(operands):
            jumping.add(result)
    return np.where([result in jumping for result in function.results], turns[: len(function.results)], 0.0)
