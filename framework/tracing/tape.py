"""The record of a calculation: operations on numbered slots, each of which is written once.

An array is a table of slot numbers. So indexing, transposing and joining cost nothing when the record
runs, and a product of two large matrices is one line. A constant has a negative slot.
"""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import Array

_MOST_LINES = 20_000
_MOST_SLOTS = 2_000_000


@dataclass(frozen=True, eq=False)
class Operation:
    """Something that a line can do. `emit(code, *sizes, *operands, result)` writes its loops: see native/code.py."""

    name: str
    emit: Callable[..., None]
    unrolls: bool = True
    """It is plain arithmetic: no address and no loop in it depends on the data."""
    function: object = None
    """If it does the same to each entry: numpy's function for that, or a name such as "where"."""


class Line(NamedTuple):
    operation: Operation
    sizes: tuple[int, ...]
    operands: tuple[Array, ...]
    """A flat table of slots for each."""
    result: int
    """The first of its consecutive slots."""
    count: int  # type: ignore[assignment]


class Unrecordable(BaseException):
    """A statement that has to run in Python. An author's `except Exception` must not catch it.

    With no `cause` it is meant to, and the author is not told.
    """

    def __init__(self, cause: str = "", cure: str = "", place: tuple[str, int] | None = None) -> None:
        super().__init__(cause)
        self.cause, self.cure, self.place = cause, cure, place
        if (tape := _CURRENT.get()) is not None and tape.refusal is None:
            tape.refusal = self  # even a bare `except` cannot hide it


class Constants:
    """The values of the negative slots: slot s holds `values[~s]`."""

    def __init__(self) -> None:
        self.values, self.count = np.zeros(64), 0
        self._first: dict[bytes, int] = {}

    def slots(self, values: Array) -> Array:
        flat = values.astype(float).ravel()
        if (first := self._first.get(key := flat.tobytes())) is None:
            first = self._first[key] = self.count
            self.count += len(flat)
            if self.count > len(self.values):
                self.values = np.resize(self.values, 2 * self.count)
            self.values[first : self.count] = flat
        return np.arange(~first, ~first - len(flat), -1).reshape(values.shape)


class Tape:
    """One way through a function. A subclass that knows the data can follow branches."""

    def __init__(self, constants: Constants | None = None) -> None:
        self.constants = constants or Constants()
        self.lines: list[Line] = []
        self.slots = 0
        self.refusal: Unrecordable | None = None
        self.reshaped: dict[int, Array] = {}
        """By id, the owners of slots that may or may not be shared: numpy decides by how an array lies in memory."""
        self._written: dict[Hashable, int] = {}

    def write(self, operation: Operation, sizes: tuple[int, ...], operands: tuple[Array, ...], count: int) -> Array:
        """The slots of the results. Arithmetic that is asked for twice is written once."""
        tables = tuple(each.astype(np.int32, order="C").ravel() for each in operands)
        key = (operation, sizes, *(each.tobytes() for each in tables)) if operation.unrolls else object()
        if key not in self._written:
            if len(self.lines) >= _MOST_LINES or self.slots + count > _MOST_SLOTS:
                raise Unrecordable("one sample takes too many operations", "replace loops by operations on arrays")
            self._written[key] = self.slots
            self.lines.append(Line(operation, sizes, tables, self.slots, count))
            self.slots += count
        return np.arange(self._written[key], self._written[key] + count)

    def origin(self, slot: int) -> tuple[object, list[int]] | None:
        """The function of single numbers that gave a slot, and its operands' slots: what the chain rule needs."""
        if slot < 0:
            return None
        line = self.lines[bisect_right(self.lines, slot, key=lambda line: line.result) - 1]
        if line.operation.function is None:
            return None
        return line.operation.function, [int(each[slot - line.result]) for each in line.operands]

    def guard(self, slot: int, choices: range) -> int:
        """The whole number in a slot, likely one of `choices`. The lines that follow hold only for that value."""
        raise Unrecordable("it branches on data", "use np.where")

    def call(self, function: Callable[[Array, int], Array], operand: Array, count: int, name: str) -> Array:
        """The slots of the results of a Python function of the operand's values and the lane."""
        raise Unrecordable(f"it calls `{name}`, which only Python can do")

    def text(self) -> str:
        """A value that is not known yet, as text."""
        raise Unrecordable("it makes text of a value", "leave the value out of the text, or return it from findings")

    @contextmanager
    def recording(self) -> Iterator[None]:
        token = _CURRENT.set(self)
        try:
            with np.errstate(all="ignore"):
                yield
        finally:
            _CURRENT.reset(token)
        if self.refusal:
            raise self.refusal


_CURRENT: ContextVar[Tape | None] = ContextVar("tape", default=None)


def owner(array: Array) -> Array:
    return array.base if isinstance(array.base, np.ndarray) else array


def current_tape() -> Tape:
    if (tape := _CURRENT.get()) is None:
        raise RuntimeError("a stand-in array was used after its recording had ended")
    return tape


def is_recording() -> bool:
    return _CURRENT.get() is not None
