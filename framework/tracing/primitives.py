"""For our own blocks: an operation written in loops, which serves both a record and plain arrays."""

from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar

import numpy as np

from ..arrays import Array, Shape
from .native.compiler import Routine, arguments_of, routine_for, slots_needed
from .tape import Line, Operation, Unrecordable, is_recording
from .traced import FLOAT, Traced, lift, write

F = TypeVar("F", bound=Callable[..., Any])


def takes_stand_ins(function: F) -> F:
    """It is called as it is during a recording, not isolated."""
    vars(function)["takes_stand_ins"] = True
    return function


@takes_stand_ins
def perform(operation: Operation, sizes: Shape, operands: tuple[Any, ...], count: int) -> Any:
    """The `count` results, as a vector. The caller must see that the sizes fit the operands."""
    if is_recording():
        return Traced(write(operation, sizes, tuple(map(lift, operands)), (count,)), FLOAT)
    return _direct(operation, sizes, tuple(map(np.size, operands)), count)(operands)


@takes_stand_ins
def needs_python() -> None:
    """Leave this sample to Python, and say nothing of it: for what is rare, such as a warning."""
    if is_recording():
        raise Unrecordable


@cache
def _direct(operation: Operation, sizes: Shape, lengths: Shape, count: int) -> Callable[[tuple[Any, ...]], Array]:
    first = sum(lengths)
    line = Line(
        operation, sizes, tuple(np.split(np.arange(first, dtype=np.int32), np.cumsum(lengths)[:-1])), first, count
    )
    routine, arguments, size = Routine(routine_for(line, 1)), arguments_of(line), slots_needed(line)
    address = arguments.ctypes.data

    def run(operands: tuple[Any, ...], _held: Array = arguments) -> Array:
        slots = np.empty(size)
        np.concatenate(operands, axis=None, out=slots[:first])
        routine(0, slots.ctypes.data, address, 1)
        return slots[first : first + count].copy()

    return run
