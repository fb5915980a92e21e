"""The operations on single numbers, along rows, and at places that depend on the data."""

from collections.abc import Callable
from functools import cache

import numpy as np

from ..tape import Operation
from .code import Code, Index, Slots, Table, Value

EXACT = 2.0**53
"""Whole numbers are held as real ones, which is exact below this."""


def _is_nan(a: Value) -> Value:
    return a.differs(a)


def _divmod(a: Value, b: Value) -> tuple[Value, Value]:
    """Rounding down, as Python and numpy do."""
    code = a.code
    rest = code.library("fmod", a, b)
    wraps = rest.differs(0) & ((b < 0) ^ (rest < 0))
    quotient = code.intrinsic("rint", (a - rest) / b - code.real(wraps))
    quotient = code.where(b.equals(0), a / b, code.intrinsic("copysign", quotient, a / b))
    return quotient, code.intrinsic("copysign", code.where(wraps, rest + b, rest), b)


def _exact(name: str) -> Callable[..., Value]:
    return lambda *values: values[0].code.intrinsic(name, *values)


def _library(name: str) -> Callable[..., Value]:
    return lambda *values: values[0].code.library(name, *values)


def _whole(a: Value) -> Value:
    a.code.fail(~(abs(a) < EXACT))
    return a + 0.0  # a whole number has no negative zero


def _required(a: Value) -> Value:
    a.code.fail(a.equals(0))
    return a


_SAME_NAME = "sin cos tan asin acos atan atan2 sinh cosh tanh asinh acosh atanh exp exp2 expm1 log log2 log10 log1p"

FORMULAS: dict[object, Callable[..., Value]] = {
    np.add: lambda a, b: a + b,
    np.subtract: lambda a, b: a - b,
    np.multiply: lambda a, b: a * b,
    np.divide: lambda a, b: a / b,
    np.floor_divide: lambda a, b: _divmod(a, b)[0],
    np.remainder: lambda a, b: _divmod(a, b)[1],
    np.negative: lambda a: -a,
    np.positive: lambda a: a,
    np.conjugate: lambda a: a,
    np.square: lambda a: a * a,
    np.absolute: abs,
    np.fabs: abs,
    np.sign: lambda a: a.code.where(_is_nan(a), a, a.code.real(a > 0) - a.code.real(a < 0)),
    np.heaviside: lambda a, b: a.code.where(_is_nan(a), a, a.code.where(a.equals(0), b, a.code.real(a > 0))),
    np.maximum: lambda a, b: a.code.where((a > b) | _is_nan(a), a, b),
    np.minimum: lambda a, b: a.code.where((a < b) | _is_nan(a), a, b),
    np.fmax: lambda a, b: a.code.where((a > b) | _is_nan(b), a, b),
    np.fmin: lambda a, b: a.code.where((a < b) | _is_nan(b), a, b),
    np.less: lambda a, b: a < b,
    np.less_equal: lambda a, b: a <= b,
    np.greater: lambda a, b: a > b,
    np.greater_equal: lambda a, b: a >= b,
    np.equal: lambda a, b: a.equals(b),
    np.not_equal: lambda a, b: a.differs(b),
    np.logical_and: lambda a, b: a.differs(0) & b.differs(0),
    np.logical_or: lambda a, b: a.differs(0) | b.differs(0),
    np.logical_xor: lambda a, b: a.differs(0) ^ b.differs(0),
    np.logical_not: lambda a: a.equals(0),
    np.isnan: _is_nan,
    np.isinf: lambda a: abs(a).equals(np.inf),
    np.isfinite: lambda a: abs(a) < np.inf,
    **dict.fromkeys([np.deg2rad, np.radians], lambda a: a * (np.pi / 180)),
    **dict.fromkeys([np.rad2deg, np.degrees], lambda a: a * (180 / np.pi)),
    **{getattr(np, name): _exact(name) for name in ("sqrt", "floor", "ceil", "trunc", "rint", "copysign")},
    **{getattr(np, name): _library(name) for name in [*_SAME_NAME.split(), "pow", "cbrt", "hypot", "fmod"]},
    "where": lambda flag, a, b: flag.code.where(flag.differs(0), a, b),
    "whole": _whole,
    "required": _required,
}
"""What is done to each entry, by numpy's function or by a name."""


def _name(key: object) -> str:
    return str(getattr(key, "__name__", key))


@cache
def entrywise(key: object) -> Operation:
    def emit(code: Code, count: Index, *arrays: Table | Slots) -> None:
        *operands, result = arrays
        assert isinstance(result, Slots)
        for i in code.range(count):
            result[i] = FORMULAS[key](*(each[i] for each in operands))

    return Operation(_name(key), emit, function=key)


@cache
def reduction(key: object, running: bool) -> Operation:
    """Along each row from the left. If `running`, every partial result is kept."""

    def emit(code: Code, rows: Index, columns: Index, a: Table, result: Slots) -> None:
        for i in code.range(rows):
            total = code.variable(a[i * columns])
            for j in code.range(1, columns):
                if running:
                    result[i * columns + j - 1] = total.value
                total.value = code.real(FORMULAS[key](total.value, a[i * columns + j]))
            result[(i + 1) * columns - 1 if running else i] = total.value

    return Operation(f"{_name(key)}.{'accumulate' if running else 'reduce'}", emit)


def _argmax(code: Code, rows: Index, columns: Index, a: Table, result: Slots) -> None:
    for i in code.range(rows):
        best, place = code.variable(a[i * columns]), code.variable(0.0)
        for j in code.range(1, columns):
            better = ~(a[i * columns + j] <= best.value) & ~_is_nan(best.value)  # the first NaN wins
            best.value = code.where(better, a[i * columns + j], best.value)
            place.value = code.where(better, code.real(j), place.value)
        result[i] = place.value


def _argsort(code: Code, rows: Index, columns: Index, a: Table, result: Slots) -> None:
    """Stable, with NaN last. Counting the entries that come before each one takes no branches."""
    ranks = code.scratch(columns)
    for row in code.range(rows):
        first = row * columns
        for i in code.range(columns):
            mine, rank = a[first + i], code.variable(0.0)
            for j in code.range(i):
                rank.value += code.real((a[first + j] <= mine) | _is_nan(mine))
            for j in code.range(i + 1, columns):
                rank.value += code.real(~((mine <= a[first + j]) | _is_nan(a[first + j])))
            ranks[i] = rank.value
        for lane in code.each_lane():
            for i in code.range(columns):
                place = code.read_lane(ranks.first + i, lane).to("fptosi", "i64")
                code.set_lane(result.first + first + place, lane, i.to("sitofp", "double"))


def _place(code: Code, starts: Table, offsets: Table, i: Value, lane: Value) -> Value:
    """`starts` holds plain numbers. A lane whose offsets are out of range has failed on an earlier line."""
    return code.read_lane(offsets.slot(i), lane).to("fptosi", "i64") + starts.slot(i)


def _take(code: Code, count: Index, a: Table, starts: Table, offsets: Table, result: Slots) -> None:
    for lane in code.each_lane():
        for i in code.range(count):
            code.set_lane(result.first + i, lane, code.read_lane(a.slot(_place(code, starts, offsets, i, lane)), lane))


def _put(code: Code, size: Index, count: Index, a: Table, starts: Table, offsets: Table, new: Table, to: Slots) -> None:
    for i in code.range(size):
        to[i] = a[i]
    for lane in code.each_lane():
        for i in code.range(count):
            code.set_lane(to.first + _place(code, starts, offsets, i, lane), lane, code.read_lane(new.slot(i), lane))


ARGMAX = Operation("argmax", _argmax)
ARGSORT = Operation("argsort", _argsort, unrolls=False)
TAKE = Operation("take", _take, unrolls=False)
PUT = Operation("put", _put, unrolls=False)
