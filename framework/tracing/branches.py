"""Every way through a function of one sample, recorded before there are any data. An export needs them all."""

from __future__ import annotations

import ast
import linecache
import sys
import traceback
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple, NoReturn

import numpy as np

from ..arrays import Array
from .native.arithmetic import entrywise, reduction
from .native.matrices import CHOLESKY, SOLVE
from .primitives import takes_stand_ins
from .sample import Sample, StillGrowing, authors_line, is_isolated
from .tape import Constants, Line, Operation, Tape, Unrecordable, current_tape

Place = tuple[str, int]

MOST_GUARDS = 100
"""On one way. A loop that goes on for longer fails."""
_MOST_WAYS = 1500
_MOST_LINES = 30_000
TOO_MANY_FORMS = "what it keeps on self takes too many forms", "keep arrays of a fixed size"
_TOO_MANY = "it branches on data in too many ways", "work on whole arrays, and choose with np.where"
_MAY_RAISE = SOLVE, CHOLESKY, entrywise("required")


class End(NamedTuple):
    """The slots of the outputs and of each part of the new state, and the number of that state's structure."""

    outputs: list[Array]
    structure: int
    state: list[Array]
    warned: bool


class Failure(NamedTuple):
    """Python would raise here, or else the record does not reach this far."""

    why: str
    place: Place | None
    is_certain: bool


@dataclass
class Branch:
    """Lines, with the author's line behind each, and then either a guard or an end."""

    lines: list[tuple[Line, Place | None]] = field(default_factory=list)
    guard: int | None = None
    sides: dict[int, Branch] = field(default_factory=dict)
    end: End | Failure | None = None

    def ends(self) -> list[End | Failure]:
        return [self.end] if self.end else [end for side in self.sides.values() for end in side.ends()]


@takes_stand_ins
def note_warning(*_: object) -> None:
    """Stands for a block's `warn`."""
    tape = current_tape()
    assert isinstance(tape, _Way)
    tape.warned = True


class Explorer:
    """Its first slots hold the inputs that are not `given`, in order, and then the state."""

    def __init__(self) -> None:
        self.constants = Constants()
        self.caught: set[Place] = set()
        """The lines at which the data may cause an error that the author catches. No record has that way."""
        self._ways = self._lines = 0

    def explore(self, sample: Sample, given: list[Array | None], structure: int) -> Branch:
        """Raises `Unrecordable` if any side of any branch cannot be recorded."""
        root, waiting = Branch(), list[tuple[int, ...]]([()])
        while waiting:
            way = _Way(self.constants, waiting.pop())
            end = way.follow(sample, given, structure)
            self.caught |= way.caught
            branch, done = root, 0
            for depth, (slot, choices, value, position) in enumerate(way.guards):
                if branch.guard is None:
                    branch.lines, branch.guard = way.placed[done:position], slot
                    self._lines += position - done
                    waiting += [(*(each.value for each in way.guards[:depth]), other) for other in choices[1:]]
                branch, done = branch.sides.setdefault(value, Branch()), position
            branch.end, branch.lines = end, way.placed[done:] * isinstance(end, End)
            self._ways, self._lines = self._ways + 1, self._lines + len(branch.lines)
            if self._ways > _MOST_WAYS or self._lines > _MOST_LINES:
                raise Unrecordable(*_TOO_MANY)
        return root


class _Guard(NamedTuple):
    slot: int
    choices: range
    value: int
    position: int
    """How many lines come before it."""


class _TooLong(BaseException):
    pass


class _Way(Tape):
    """It takes the `decisions` at its first guards, and the first choice at each later one."""

    def __init__(self, constants: Constants, decisions: tuple[int, ...]) -> None:
        super().__init__(constants)
        self.guards: list[_Guard] = []
        self.placed: list[tuple[Line, Place | None]] = []
        self.warned, self.caught = False, set[Place]()
        self._decisions, self._text_at = decisions, list[Place | None]()

    def follow(self, sample: Sample, given: list[Array | None], structure: int) -> End | Failure:
        inputs = [
            self._unknown(int(np.prod(shape))).reshape(shape) if value is None else self.constants.slots(value)
            for value, (shape, _) in zip(given, sample.inputs, strict=True)
        ]
        state = self._unknown(sample.population.structures.listed[structure][1])
        try:
            with self.recording():
                outputs, after, parts = sample.follow([*map(np.asarray, inputs)], structure, state, _refuse_draws)
        except (Unrecordable, _TooLong, Exception) as raised:
            return self._failure(raised)
        if self._text_at and not self.warned:
            raise Unrecordable("it makes text of a value, for something other than a warning", place=self._text_at[0])
        return End(outputs, after, parts, self.warned)

    def _failure(self, raised: BaseException) -> Failure:
        place, error = authors_line(traceback.walk_tb(raised.__traceback__)), self.refusal or raised
        if isinstance(raised, _TooLong):
            return Failure(f"a loop takes more than {MOST_GUARDS} branches", place, False)
        if isinstance(error, StillGrowing):
            raise Unrecordable(*TOO_MANY_FORMS) from None
        if not isinstance(error, Unrecordable):
            return Failure(f"it raises {type(error).__name__}", place, True)
        if isinstance(error.__cause__, IndexError):
            return Failure("an index is out of range", place, True)
        if error.cause and not isinstance(error.__cause__, Exception):
            error.place = error.place or place
            raise error from None
        return Failure(error.cause or "a method gives a wrong answer", place, False)

    def _unknown(self, count: int) -> Array:
        self.slots += count
        return np.arange(self.slots - count, self.slots)

    def _place(self) -> Place | None:
        return authors_line([*traceback.walk_stack(sys._getframe())][::-1])

    def write(self, operation: Operation, sizes: tuple[int, ...], operands: tuple[Array, ...], count: int) -> Array:
        slots = super().write(operation, sizes, operands, count)
        is_new = len(self.guards) >= len(self._decisions)
        if is_new and operation in _MAY_RAISE:
            stack = traceback.walk_stack(sys._getframe())
            places = ((frame.f_code.co_filename, line) for frame, line in stack if is_isolated(frame))
            self.caught |= {(file, line) for file, line in places if line in _tried("".join(linecache.getlines(file)))}
        if len(self.lines) > len(self.placed):
            self.placed.append((self.lines[-1], self._place() if is_new else None))
        return slots

    def guard(self, slot: int, choices: range) -> int:
        if self.refusal:
            raise self.refusal
        if slot < 0:
            return int(self.constants.values[~slot])
        if known := next((each for each in self.guards if each.slot == slot), None):
            return known.value
        if (rest := self._rest_of_count(slot)) is not None:
            return rest
        if (depth := len(self.guards)) >= MOST_GUARDS:
            raise _TooLong
        value = self._decisions[depth] if depth < len(self._decisions) else choices[0]
        self.guards.append(_Guard(slot, choices, value, len(self.lines)))
        return value

    def _rest_of_count(self, slot: int) -> int | None:
        """If it counts the flags that are not set, and those that are have been counted on this way."""

        def counted(slot: int) -> list[int] | None:
            line = next((each for each in self.lines if each.result == slot), None)
            is_sum = line and line.operation is reduction(np.add, False) and line.count == 1
            return line.operands[0].tolist() if line and is_sum else None

        if (flags := counted(slot)) and min(flags) >= self.lines[0].result:
            origins = [self.origin(each) for each in flags]
            opposite = [each[1][0] if each and each[0] is np.logical_not else None for each in origins]
            for each in self.guards:
                if each.choices == range(len(flags) + 1) and counted(each.slot) == opposite:
                    return len(flags) - each.value
        return None

    def text(self) -> str:
        self._text_at.append(self._place())
        return "?"


@lru_cache(maxsize=32)
def _tried(source: str) -> frozenset[int]:
    """The lines under a `try` that has an `except`, or under `with suppress`."""
    try:
        nodes = list(ast.walk(ast.parse(source)))
    except SyntaxError:  # a notebook's cell, or a file that has been edited since
        return frozenset()
    bodies = [each.body for each in nodes if isinstance(each, ast.Try) and each.handlers]
    bodies += [x.body for x in nodes if isinstance(x, ast.With) and any("suppress(" in ast.unparse(y) for y in x.items)]
    return frozenset(line for body in bodies for line in range(body[0].lineno, (body[-1].end_lineno or 0) + 1))


def _refuse_draws() -> NoReturn:
    raise Unrecordable("it draws random numbers")
