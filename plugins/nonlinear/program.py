"""A tape as a table of numbers, and the kernel that works through one.

One compiled kernel serves every model, so an edit to a formula compiles nothing, and nothing that
a graph file holds ever becomes code.
"""

from typing import NamedTuple

import numpy as np

from ...framework import Array, kernel, limits
from ...framework.expressions.terms import Scalar, Term

# An operation's code is its place here. `execute` and `_other` follow this order.
_OPERATIONS = (
    np.add, np.subtract, np.multiply, np.divide, np.sin, np.cos, np.sqrt, np.power, np.exp, np.log, np.log10,
    np.atan2, np.tan, np.asin, np.acos, np.atan, np.sinh, np.cosh, np.tanh,
    np.abs, np.sign, np.floor, np.ceil, np.minimum, np.maximum, np.mod, np.heaviside,
)  # fmt: skip


class Program(NamedTuple):
    """A function of x, k and u, ready to be evaluated at several points x at once."""

    code: Array
    """A row for each operation: its code, and the registers of its result and two operands."""
    registers: Array
    """A column for each point. The first rows are x, k and u."""
    results: Array
    """The registers that hold the results."""


def assemble(arguments: Array, results: Array, points: int) -> Program:
    """The program for the lines of the arguments' tape that lead to the results."""
    needed: set[Scalar] = set(results)
    lines = []
    for line in reversed(arguments[0].tape.lines):
        if line.operation and line.result in needed:
            needed.update(line.operands)
            lines.append(line)
    register = {each: place for place, each in enumerate(dict.fromkeys([*arguments, *needed]))}
    limits.refuse_above(limits.PARTICLE_ENTRIES, len(register) * points, "at all its points, the formula", "values")
    code = [
        (_OPERATIONS.index(operation), register[result], register[operands[0]], register[operands[-1]])
        for operation, operands, result in reversed(lines)
    ]
    constants = np.array([0.0 if isinstance(each, Term) else each for each in register])
    return Program(
        np.array(code, dtype=np.int64).reshape(-1, 4),
        np.repeat(constants[:, None], points, axis=1),
        np.array([register[result] for result in results], dtype=np.int64),
    )


@kernel
def execute(program: Program, n: int, k: int, u: Array, count: int) -> None:
    """Evaluate at the first `count` points, whose `n` states the caller has put in the registers."""
    code, registers, _ = program
    for point in range(count):
        registers[n, point] = k
        for i in range(len(u)):
            registers[n + 1 + i, point] = u[i]
    for line in range(len(code)):
        operation, result, a, b = code[line, 0], code[line, 1], code[line, 2], code[line, 3]
        if operation == 0:
            for point in range(count):
                registers[result, point] = registers[a, point] + registers[b, point]
        elif operation == 1:
            for point in range(count):
                registers[result, point] = registers[a, point] - registers[b, point]
        elif operation == 2:
            for point in range(count):
                registers[result, point] = registers[a, point] * registers[b, point]
        else:
            for point in range(count):
                registers[result, point] = _other(operation, registers[a, point], registers[b, point])


@kernel
def _other(operation: int, a: float, b: float) -> float:
    match operation:
        case 3:
            value = a / b
        case 4:
            value = np.sin(a)
        case 5:
            value = np.cos(a)
        case 6:
            value = np.sqrt(a)
        case 7:
            value = a**b
        case 8:
            value = np.exp(a)
        case 9:
            value = np.log(a)
        case 10:
            value = np.log10(a)
        case 11:
            value = np.arctan2(a, b)
        case 12:
            value = np.tan(a)
        case 13:
            value = np.arcsin(a)
        case 14:
            value = np.arccos(a)
        case 15:
            value = np.arctan(a)
        case 16:
            value = np.sinh(a)
        case 17:
            value = np.cosh(a)
        case 18:
            value = np.tanh(a)
        case 19:
            value = abs(a)
        case 20:
            value = np.sign(a)
        case 21:
            value = np.floor(a)
        case 22:
            value = np.ceil(a)
        case 23:
            value = np.minimum(a, b)
        case 24:
            value = np.maximum(a, b)
        case 25:
            value = a % b
        case _:
            value = b if a == 0 else (np.sign(a) + 1) / 2
    return value


@kernel
def difference(a: float, b: float, is_angle: bool) -> float:
    """a - b, which for angles is the shorter way round."""
    gap = a - b
    return gap - 2 * np.pi * np.rint(gap / (2 * np.pi)) if is_angle else gap
