"""Arithmetic on numbers that are not known yet, written down so that it can be done later.

Evaluating an expression on `Term`s leaves a `Tape`: a list of numpy's own operations on single
numbers. The tape is data. No code is ever made from it.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable
from functools import cache, partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from .. import limits
from ..arrays import Array
from ..errors import InputError

_LARGEST_INVERSE = 8

Scalar: TypeAlias = "Term | float"
Operation: TypeAlias = Callable[..., Any]
"""One of numpy's functions of one or two numbers, or `gate`."""


def gate(condition: Array, value: Array) -> Array:
    """The value, or 0 where the condition is 0, even if the value is not finite there. A NaN condition gives NaN."""
    return np.where(condition == 0, 0.0, np.where(np.isnan(condition), np.nan, value))


class Line(NamedTuple):
    operation: Operation | None
    """None for an argument."""
    operands: tuple[Scalar, ...]
    result: Term


class Tape:
    """Operations in an order in which they can be done. One that is asked for twice is written once."""

    def __init__(self) -> None:
        self.lines: list[Line] = []
        self.divides_by_zero = False
        self._written: dict[Hashable, Term] = {}
        self._asked = 0

    def arguments(self, count: int) -> Array:
        """New unknowns, as a vector."""
        return np.array([self._append(None, ()) for _ in range(count)], dtype=object)

    def write(self, operation: Operation, operands: tuple[Scalar, ...]) -> Scalar:
        self._asked += 1
        if self._asked > limits.FORMULA_OPERATIONS:
            raise InputError(f"the formula is too long; the limit is {limits.FORMULA_OPERATIONS:,} operations")
        # A part that has no value is not refused here, since `where` may yet leave it out.
        if operation is np.divide and operands[1] == 0:
            self.divides_by_zero = True
            return math.nan
        if (same := _shortcut(operation, operands)) is not None:
            return same
        if (operation, operands) not in self._written:
            self._written[operation, operands] = self._append(operation, operands)
        return self._written[operation, operands]

    def _append(self, operation: Operation | None, operands: tuple[Scalar, ...]) -> Term:
        self.lines.append(Line(operation, operands, Term(self, len(self.lines))))
        return self.lines[-1].result


class Term:
    """The result of one line of a tape."""

    __slots__ = ("index", "tape")

    def __init__(self, tape: Tape, index: int) -> None:
        self.tape, self.index = tape, index

    def __add__(self, other: Scalar) -> Scalar:
        return apply(np.add, self, other)

    def __mul__(self, other: Scalar) -> Scalar:
        return apply(np.multiply, self, other)

    def __sub__(self, other: Scalar) -> Scalar:
        return apply(np.subtract, self, other)

    def __rsub__(self, other: Scalar) -> Scalar:
        return apply(np.subtract, other, self)

    def __neg__(self) -> Scalar:
        return apply(np.multiply, self, -1.0)

    __radd__, __rmul__ = __add__, __mul__


def is_symbolic(*values: Array) -> bool:
    return any(value.dtype == object for value in values)


def apply(operation: Operation, *operands: Scalar) -> Scalar:
    """The operation's result: a number if the operands all are."""
    for operand in operands:
        if isinstance(operand, Term):
            return operand.tape.write(operation, operands)
    with np.errstate(all="ignore"):
        return float(operation(*operands))


def apply_to_each(operation: Operation, *values: Array) -> Array:
    if is_symbolic(*values):
        return np.asarray(np.frompyfunc(partial(apply, operation), len(values), 1)(*values), dtype=object)
    return np.asarray(operation(*values), dtype=float)


def _shortcut(operation: Operation, operands: tuple[Scalar, ...]) -> Scalar | None:
    """The result, if a 0 or a 1 makes it plain. Matrices and derivatives are full of those."""
    if not all(isinstance(operand, Term) or math.isfinite(operand) for operand in operands):
        return math.nan
    left, right = operands[0], operands[-1]
    if operation is gate:
        return 0.0 if 0 in operands else None if isinstance(left, Term) else right
    if operation is np.multiply:
        return 0.0 if 0 in operands else right if left == 1 else left if right == 1 else None
    if operation is np.add and left == 0:
        return right
    if operation is np.power and right in (0, 2):
        return left * left if right == 2 else 1.0
    neutral = 0 if operation in (np.add, np.subtract) else 1 if operation in (np.divide, np.power) else None
    return left if right == neutral else None


def inverse_of_terms(matrix: Array) -> Array:
    """By cofactors, since no pivot can be chosen among unknowns."""
    if len(matrix) > _LARGEST_INVERSE:
        raise InputError(
            f"inv of a matrix that depends on the state is too large; the limit is {_LARGEST_INVERSE} rows"
        )

    @cache
    def minor(rows: tuple[int, ...], columns: tuple[int, ...]) -> Scalar:
        total: Scalar = 0.0 if rows else 1.0
        for place, column in enumerate(columns):
            total += (-1.0) ** place * matrix[rows[0], column] * minor(rows[1:], without(columns, place))
        return total

    def without(indices: tuple[int, ...], place: int) -> tuple[int, ...]:
        return indices[:place] + indices[place + 1 :]

    every, inverse = tuple(range(len(matrix))), np.empty(matrix.shape, dtype=object)
    for i, j in np.ndindex(matrix.shape):
        cofactor = (-1.0) ** (i + j) * minor(without(every, j), without(every, i))
        inverse[i, j] = apply(np.divide, cofactor, minor(every, every))
    return inverse
