"""Recording the way that one sample takes through a function, as new nodes of the tree."""

import math
import sys
import traceback
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from .draws import Draws
from .native.machine import Machine
from .native.transfers import CALL, COPY_GENERATOR, FINISH, READ_STATE, WAIT, port_transfer
from .native.tree import Node
from .population import Population
from .records import Records
from .sample import Field, Sample, authors_line, is_isolated
from .state import MOST_VARIANTS, variants
from .tape import Tape, Unrecordable
from .traced import lift, write

_MOST_GUARDS = 256
_NO_BRANCH = "work on whole arrays, and choose with np.where"


class Program(NamedTuple):
    """What all the recordings of one function share."""

    function: Callable[..., Any]
    inputs: Sequence[Field]
    outputs: Sequence[Field]
    population: Population
    machine: Machine
    records: Records


class UnrepeatableError(Exception):
    """The function did something else when it was recorded again on the same branches."""


class Recorder(Tape):
    """It learns the value of a guard by running the lines so far, so it agrees with the record to the bit."""

    def __init__(self, program: Program) -> None:
        super().__init__(program.records.memory.constants)
        self._program, self._machine, self._memory = program, program.machine, program.records.memory
        self._decided: dict[int, int] = {}
        self._outcomes: defaultdict[Hashable, Counter[int]] = defaultdict(Counter)
        self._drew = self._stopped = False
        with self.recording():
            self._inputs = [
                write(port_transfer(dtype.kind, False), (port, math.prod(shape)), (np.zeros(0),), shape)
                for port, (shape, dtype) in enumerate(program.inputs)
            ]
            self._structure = write(READ_STATE, (0, 1), (), (1,))
        self._parent: Node = self._memory.root or self._memory.node(self.lines[:], self._structure.item())
        self._machine.start_at(self._parent)
        self._branch, self._done = 0, len(self.lines)

    def record(self) -> None:
        """Follow the lane that missed."""
        self._branch = self._machine.value(self._structure.item())
        try:
            with self.recording():
                self._sample()
        except (Unrecordable, Exception) as error:
            if isinstance(error, UnrepeatableError):
                raise
            if not self._stopped:
                self._leave_to_python(self.refusal or error)
        else:
            self._close(None)

    def guard(self, slot: int, choices: range) -> int:
        if self.refusal:
            raise self.refusal
        if slot < 0:
            return int(self.constants.values[~slot])
        if slot not in self._decided:
            if len(self._decided) >= _MOST_GUARDS or self._variants() > MOST_VARIANTS:
                raise Unrecordable("a loop branches on data in too many ways", _NO_BRANCH)
            self._parent = self._close(slot)
            self._branch = self._decided[slot] = self._machine.value(slot)
            frame = next((each for each, _ in traceback.walk_stack(sys._getframe()) if is_isolated(each)), None)
            self._outcomes[frame and (frame.f_code, frame.f_lasti)][self._branch] += 1
        return self._decided[slot]

    def call(self, function: Callable[[Array, int], Array], operand: Array, count: int, name: str) -> Array:
        return self.write(CALL, (self._memory.add_call(function, operand, self.slots, count),), (), count)

    def _variants(self) -> int:
        return math.prod(variants(each.values()) for each in self._outcomes.values() if len(each) > 1)

    def _close(self, guard: int | None) -> Node:
        lines, self._done = self.lines[self._done :], len(self.lines)
        if (node := self._parent.children.get(self._branch)) is None:
            self._parent.add(self._branch, node := self._memory.node(lines, guard))
            if guard is not None and not self._machine.do(node):
                self._stopped = True  # this sample is Python's, and a later one will carry on from here
                raise Unrecordable
        elif guard is None or node.guard != guard or len(node.lines) != len(lines):
            raise UnrepeatableError
        return node

    def _leave_to_python(self, error: BaseException) -> None:
        refusal = error if isinstance(error, Unrecordable) else Unrecordable(f"stand-ins raised {error!r}")
        refusal.place = refusal.place or authors_line(traceback.walk_tb(error.__traceback__))
        refusal.__traceback__ = refusal.__cause__ = refusal.__context__ = None
        del self.lines[self._done :]
        (refusals := self._program.records.refusals).append(refusal)
        self.write(WAIT, (len(refusals) - 1,), (), 0)
        self._close(None)

    def _sample(self) -> None:
        function, inputs, outputs, population, _, records = self._program
        size = records.structures.listed[self._branch][1]
        before = np.concatenate([self._structure, write(READ_STATE, (1, size), (), (size,))])
        sample = Sample(function, inputs, outputs, population, records.watches, records.constants_read)
        filled, structure, state = sample.follow(self._inputs, self._branch, before[1:], self._generator)
        self._finish(filled, before, np.concatenate([lift([structure]).slots, *state]))

    def _finish(self, outputs: list[Array], before: Array, after: Array) -> None:
        """No line can fail from here on, so a sample changes all that it should, or nothing."""
        for port, (slots, field) in enumerate(zip(outputs, self._program.outputs, strict=True), len(self._inputs)):
            self.write(port_transfer(field.dtype.kind, True), (port, slots.size), (slots,), 0)
        if self._drew:
            self.write(COPY_GENERATOR, (1,), (), 0)
        changed = np.ones(len(after), bool)
        changed[: len(before)] = after[: len(before)] != before[: len(after)]
        self.write(FINISH, (int(changed.sum()),), (np.flatnonzero(changed), after[changed]), 0)

    def _generator(self) -> Draws:
        machine = self._machine
        if not self._drew:
            if not machine.has_generators:
                machine.use_generators(self._program.population.generators())
            self.write(COPY_GENERATOR, (0,), (), 0)
            self._drew = True
        return Draws(self._memory.lane_generators.__getitem__)
