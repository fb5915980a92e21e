"""Recording the way that one sample takes through a function, as new nodes of the tree."""

import inspect
import math
import sys
import traceback
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array, Shape
from .draws import Draws
from .isolation import Globals, Isolation
from .native.machine import Machine
from .native.transfers import CALL, COPY_GENERATOR, FINISH, READ_STATE, WAIT, port_transfer
from .native.tree import Node
from .population import GENERATOR, Population
from .records import Records
from .state import MOST_VARIANTS, Splitter, assemble, variants
from .tape import Tape, Unrecordable
from .traced import Traced, as_python, cast, lift, write

_MOST_GUARDS = 256
_MOST_WHILE_GROWING = 64  # separate things kept: each length of a list takes a longer record than the last
_NO_BRANCH = "work on whole arrays, and choose with np.where"


class Field(NamedTuple):
    """One sample of an input or an output."""

    shape: Shape
    dtype: np.dtype[Any]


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

    def guard(self, slot: int) -> int:
        if self.refusal:
            raise self.refusal
        if slot < 0:
            return int(self.constants.values[~slot])
        if slot not in self._decided:
            if len(self._decided) >= _MOST_GUARDS or self._variants() > MOST_VARIANTS:
                raise Unrecordable("a loop branches on data in too many ways", _NO_BRANCH)
            self._parent = self._close(slot)
            self._branch = self._decided[slot] = self._machine.value(slot)
            frame = next((each for each, _ in traceback.walk_stack(sys._getframe()) if _is_isolated(each)), None)
            self._outcomes[frame and (frame.f_code, frame.f_lasti)][self._branch] += 1
        return self._decided[slot]

    def call(self, function: Callable[[Array, int], Array], operand: Array, count: int) -> Array:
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
        refusal.place = refusal.place or _authors_line(error)
        refusal.__traceback__ = refusal.__cause__ = refusal.__context__ = None
        del self.lines[self._done :]
        (refusals := self._program.records.refusals).append(refusal)
        self.write(WAIT, (len(refusals) - 1,), (), 0)
        self._close(None)

    def _sample(self) -> None:
        function, inputs, outputs, population, _, records = self._program
        isolation = Isolation(records.watches)
        structure, size = records.structures.listed[self._branch]
        before = np.concatenate([self._structure, write(READ_STATE, (1, size), (), (size,))])
        taken, parts = 1, 0

        def numbers(shape: Shape, dtype: np.dtype[Any], kind: type) -> Traced:
            nonlocal taken, parts
            taken, parts = taken + (count := math.prod(shape)), parts + 1
            return Traced(before[taken - count : taken].reshape(shape).copy(), dtype, kind)

        def shared(identity: int) -> Any:
            return isolation.admit(records.structures.shared[identity])

        kept = assemble(structure, numbers, shared, isolation.stand_in_type)
        for slots in self._inputs:
            slots.flags.writeable = False
        given = [Traced(slots, field.dtype) for slots, field in zip(self._inputs, inputs, strict=True)]
        instance = _instance(isolation, self._program, kept, self._generator)
        results = isolation.admit(function)(instance, *(each if each.ndim else as_python(each) for each in given))
        isolation.finish()

        filled = []
        for result, (shape, dtype) in zip(results, outputs, strict=True):
            filled.append(slots := np.empty(shape, int))
            slots[...] = cast(result, dtype).slots
        population.shared.update((id(each), each) for each in isolation.originals.values())
        splitter = Splitter(isolation.originals, isolation.real_type)
        after = splitter.split(kept)
        if len(splitter.numbers) > parts >= _MOST_WHILE_GROWING:
            raise Unrecordable  # in Python it will either stop growing, or become too long and be named
        state = [lift(each).slots.ravel() for each in splitter.numbers]
        number = lift([population.number(after, sum(map(len, state)))]).slots
        self._finish(filled, before, np.concatenate([number, *state]))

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


def _instance(isolation: Isolation, program: Program, kept: dict[str, Any], draws: Callable[[], Draws]) -> Any:
    """The stand-in for `self`. What is set on it goes into `kept`."""
    population = program.population
    real, common = type(population.objects[0]), population.common
    members: Mapping[str, Any] = {name: x for each in reversed(real.__mro__[:-1]) for name, x in vars(each).items()}
    if any(inspect.isfunction(members.get(name)) for name in ("__getattr__", "__getattribute__", "__setattr__")):
        raise Unrecordable("its class redefines how attributes work", place=("", 0))

    class Instance:
        def __getattribute__(self, name: str) -> Any:
            if name == "__class__":
                return real
            if name in kept:
                return kept[name]
            if name == GENERATOR and isinstance(members.get(name), cached_property):
                return draws()
            if name in common:
                program.records.constants_read.add(name)
                return isolation.admit(common[name], f"self.{name}")
            if name in population.private:
                raise Unrecordable(f"it reads self.{name}")
            return isolation.member(real.__mro__, name, self)

        def __setattr__(self, name: str, value: Any) -> None:
            if name in population.private or hasattr(members.get(name), "__set__"):
                raise Unrecordable(f"it sets self.{name}, which is not a plain attribute")
            kept[name] = value

        def __delattr__(self, name: str) -> None:
            raise Unrecordable(f"it deletes self.{name}", "set it to None")

    return Instance()


def _is_isolated(frame: Any) -> bool:
    return type(frame.f_globals) is Globals


def _authors_line(error: BaseException) -> tuple[str, int] | None:
    """The last line that it passed of an author's own code, or failing that of a block of ours."""
    frames = [(frame, line) for frame, line in traceback.walk_tb(error.__traceback__) if _is_isolated(frame)]
    packages = [str(frame.f_globals["__name__"]).partition(".")[0] for frame, _ in frames]
    author = next((each for each in packages if each != "estiflow"), "estiflow")
    places = [
        (frame.f_code.co_filename, line) for (frame, line), x in zip(frames, packages, strict=True) if x == author
    ]
    return places[-1] if places else None
