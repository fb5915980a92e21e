"""Arithmetic on single numbers. Nothing is reordered or fused, so the bits do not depend on the optimiser."""

import ast
import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from .builder import Builder
from .values import BOOL, FLOAT, INT, NATURAL, Scalar, UnsupportedError, Value, constant, expect, unified

ARITHMETIC = {ast.Add: "add", ast.Sub: "sub", ast.Mult: "mul"}
BITWISE = {ast.BitAnd: "and", ast.BitOr: "or", ast.BitXor: "xor"}
_FOLDED = {"add": operator.add, "sub": operator.sub, "mul": operator.mul}
COMPARISONS = {
    ast.Eq: ("eq", "oeq"),
    ast.NotEq: ("ne", "une"),
    ast.Lt: ("slt", "olt"),
    ast.LtE: ("sle", "ole"),
    ast.Gt: ("sgt", "ogt"),
    ast.GtE: ("sge", "oge"),
}
_OF_ONE = ("sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh", "exp", "log", "log1p", "log2", "log10")
C_LIBRARY = (*_OF_ONE, "atan2", "pow", "fmod")
REAL_FUNCTIONS: dict[Any, tuple[str, int]] = {
    **{getattr(math, name): (name, 1) for name in _OF_ONE},
    **{getattr(np, f"arc{name[1:]}" if name[0] == "a" else name): (name, 1) for name in _OF_ONE},
    **dict.fromkeys((np.arctan2, math.atan2), ("atan2", 2)),
    **dict.fromkeys((np.sqrt, math.sqrt), ("llvm.sqrt.f64", 1)),
    np.fmod: ("fmod", 2),
    np.floor: ("llvm.floor.f64", 1),
    np.ceil: ("llvm.ceil.f64", 1),
    np.rint: ("llvm.rint.f64", 1),
}
"""The function in machine code, and how many arguments it takes."""
_KEEP_WHOLE_NUMBERS: tuple[Callable[..., Any], ...] = (np.fmod, np.floor, np.ceil, np.rint)


def promoted(builder: Builder, *values: Value, at_least: Scalar = NATURAL) -> list[Value]:
    type_: Any = at_least
    for value in values:
        type_ = unified(type_, expect(value.type, Scalar))
    return [builder.convert(value, type_) for value in values]


def binary(builder: Builder, operation: type[ast.operator], a: Value, b: Value) -> Value:
    if operation is ast.Pow:
        return _power(builder, a, b)
    if operation in (ast.LShift, ast.RShift) and a.type in (INT, NATURAL) and b.literal in range(64):
        return builder.scalar(INT, f"{'shl' if operation is ast.LShift else 'ashr'} {a.typed[0]}, {b.register}")
    if operation is ast.Div:
        a, b = promoted(builder, a, b, at_least=FLOAT)
        return builder.scalar(FLOAT, f"fdiv double {a.register}, {b.register}")
    a, b = promoted(builder, a, b, at_least=BOOL if operation in BITWISE else NATURAL)
    name, type_ = ARITHMETIC.get(operation) or BITWISE.get(operation), expect(a.type, Scalar)
    if name is None or (type_ == FLOAT and operation in BITWISE):
        raise UnsupportedError(operation.__name__)
    if name in _FOLDED and a.literal is not None and b.literal is not None:
        return constant(_FOLDED[name](a.literal, b.literal))
    type_ = INT if type_ == NATURAL and name == "sub" else type_
    return builder.scalar(type_, f"{'f' * (type_ == FLOAT)}{name} {a.typed[0]}, {b.register}")


def divide_whole(builder: Builder, a: Value, b: Value) -> tuple[Value, Value]:
    """`divmod`. As in numpy, dividing by zero gives zeros."""
    a, b = promoted(builder, a, b)
    if a.type == FLOAT:
        raise UnsupportedError("// of real numbers")
    emit, x, y = builder.emit, a.register, b.register
    overflows = emit(f"and i1 {emit(f'icmp eq i64 {x}, {-(2**63)}')}, {emit(f'icmp eq i64 {y}, -1')}")
    traps = emit(f"or i1 {emit(f'icmp eq i64 {y}, 0')}, {overflows}")
    x, y = emit(f"select i1 {traps}, i64 0, i64 {x}"), emit(f"select i1 {traps}, i64 1, i64 {y}")
    quotient, rest = emit(f"sdiv i64 {x}, {y}"), emit(f"srem i64 {x}, {y}")
    signs_differ = emit(f"icmp slt i64 {emit(f'xor i64 {rest}, {y}')}, 0")
    rounded_up = emit(f"sext i1 {emit(f'and i1 {signs_differ}, ' + emit(f'icmp ne i64 {rest}, 0'))} to i64")
    return (
        builder.scalar(expect(a.type, Scalar), f"add i64 {quotient}, {rounded_up}"),
        builder.scalar(expect(b.type, Scalar), f"add i64 {rest}, {emit(f'and i64 {rounded_up}, {y}')}"),
    )


def unary(builder: Builder, operation: type[ast.unaryop], value: Value) -> Value:
    if operation is ast.Not:
        return builder.scalar(BOOL, f"xor i1 {builder.convert(value, BOOL).register}, true")
    if operation is not ast.USub or value.type == BOOL:
        raise UnsupportedError(operation.__name__)
    if value.type == FLOAT:
        return builder.scalar(FLOAT, f"fneg double {value.register}")
    return binary(builder, ast.Sub, constant(0), value)


def compare(builder: Builder, operation: type[ast.cmpop], a: Value, b: Value) -> Value:
    a, b = promoted(builder, a, b)
    whole, real = COMPARISONS[operation]
    return builder.scalar(BOOL, f"{f'fcmp {real}' if a.type == FLOAT else f'icmp {whole}'} {a.typed[0]}, {b.register}")


def select(builder: Builder, condition: Value, a: Value, b: Value) -> Value:
    if (type_ := unified(a.type, b.type)) is None:
        raise UnsupportedError("values of different types")
    pairs = zip(builder.convert(a, type_).typed, builder.convert(b, type_).typed, strict=True)
    return Value(type_, tuple(builder.emit(f"select i1 {condition.register}, {x}, {y}") for x, y in pairs))


def extreme(builder: Builder, beats: type[ast.cmpop], best: Value, *others: Value) -> Value:
    """`min` or `max`. As in Python, a NaN wins only if it comes first."""
    for other in others:
        natural = beats is ast.Gt and NATURAL in (best.type, other.type)
        best = select(builder, compare(builder, beats, other, best), other, best)
        best = Value(NATURAL, best.registers) if natural and best.type == INT else best
    return best


def magnitude(builder: Builder, value: Value) -> Value:
    if value.type == FLOAT:
        return Value(FLOAT, (builder.call("double", "llvm.fabs.f64", *value.typed),))
    return extreme(builder, ast.Gt, value, unary(builder, ast.USub, value))


def real_function(builder: Builder, function: Any, *values: Value) -> Value:
    name, count = REAL_FUNCTIONS[function]
    types = {value.type for value in values}
    if len(values) != count or BOOL in types or (function in _KEEP_WHOLE_NUMBERS and types != {FLOAT}):
        raise UnsupportedError(f"{name} of these arguments")
    return call_real(builder, name, *values)


def call_real(builder: Builder, name: str, *values: Value) -> Value:
    arguments = [value.typed[0] for value in promoted(builder, *values, at_least=FLOAT)]
    return Value(FLOAT, (builder.call("double", name, *arguments, attributes="readnone willreturn"),))


def _power(builder: Builder, base: Value, exponent: Value) -> Value:
    times = exponent.literal
    if times is None:
        # numba gives these exponents other routines, whose last bits may differ from pow's.
        if exponent.type != FLOAT or exponent in map(constant, (0.5, 2.0)):
            raise UnsupportedError("this exponent")
        return call_real(builder, "pow", base, exponent)
    if not 0 <= times <= 64:
        raise UnsupportedError("this exponent")
    (square,), result = promoted(builder, base), None
    for bit in range(times.bit_length()):
        square = binary(builder, ast.Mult, square, square) if bit else square
        if times >> bit & 1:
            result = square if result is None else binary(builder, ast.Mult, result, square)
    return result or builder.convert(constant(1), square.type)
