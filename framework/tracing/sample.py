"""Calling a function of one sample on stand-ins for its inputs and for what it keeps on `self`."""

import inspect
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from types import FrameType
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array, Shape
from .isolation import Globals, Isolation, Watches
from .population import GENERATOR, Population
from .state import Splitter, assemble
from .tape import Unrecordable
from .traced import Traced, as_python, cast, lift

_MOST_WHILE_GROWING = 64  # separate things kept: each length of a list takes a longer record than the last


class StillGrowing(Unrecordable):
    """What it keeps on `self` is long, and has become longer."""


class Field(NamedTuple):
    """One sample of an input or an output."""

    shape: Shape
    dtype: np.dtype[Any]


class Sample(NamedTuple):
    function: Callable[..., Any]
    inputs: Sequence[Field]
    outputs: Sequence[Field]
    population: Population
    watches: Watches
    constants_read: set[str]

    def follow(
        self, inputs: Sequence[Array], structure: int, state: Array, draws: Callable[[], Any]
    ) -> tuple[list[Array], int, list[Array]]:
        """On the current tape, from the slots of the inputs and of a state that has the structure of that number.

        It gives the slots of the outputs, the number of the new structure, and the slots of each of its parts.
        """
        isolation, population = Isolation(self.watches), self.population
        taken = parts = 0

        def numbers(shape: Shape, dtype: np.dtype[Any], kind: type) -> Traced:
            nonlocal taken, parts
            taken, parts = taken + (count := math.prod(shape)), parts + 1
            return Traced(state[taken - count : taken].reshape(shape).copy(), dtype, kind)

        def shared(identity: int) -> Any:
            return isolation.admit(population.structures.shared[identity])

        kept = assemble(population.structures.listed[structure][0], numbers, shared, isolation.stand_in_type)
        for slots in inputs:
            slots.flags.writeable = False
        given = [Traced(slots, field.dtype) for slots, field in zip(inputs, self.inputs, strict=True)]
        instance = _instance(isolation, self, kept, draws)
        results = isolation.admit(self.function)(instance, *(each if each.ndim else as_python(each) for each in given))
        isolation.finish()

        filled = []
        for result, (shape, dtype) in zip(results, self.outputs, strict=True):
            filled.append(slots := np.empty(shape, int))
            slots[...] = cast(result, dtype).slots
        population.shared.update((id(each), each) for each in isolation.originals.values())
        splitter = Splitter(isolation.originals, isolation.real_type)
        after = splitter.split(kept)
        if len(splitter.numbers) > parts >= _MOST_WHILE_GROWING:
            raise StillGrowing  # in Python it will either stop growing, or become too long and be named
        new_state = [lift(each).slots.ravel() for each in splitter.numbers]
        return filled, population.number(after, sum(map(len, new_state))), new_state


def _instance(isolation: Isolation, sample: Sample, kept: dict[str, Any], draws: Callable[[], Any]) -> Any:
    """The stand-in for `self`. What is set on it goes into `kept`."""
    population = sample.population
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
                sample.constants_read.add(name)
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


def is_isolated(frame: Any) -> bool:
    return type(frame.f_globals) is Globals


def authors_line(passed: Iterable[tuple[FrameType, int]]) -> tuple[str, int] | None:
    """The last of these lines that is an author's own code, or failing that of a block of ours."""
    frames = [(frame, line) for frame, line in passed if is_isolated(frame)]
    packages = [str(frame.f_globals["__name__"]).partition(".")[0] for frame, _ in frames]
    author = next((each for each in packages if each != "estiflow"), "estiflow")
    places = [
        (frame.f_code.co_filename, line) for (frame, line), x in zip(frames, packages, strict=True) if x == author
    ]
    return places[-1] if places else None
