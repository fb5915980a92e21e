"""A tape as a table of numbers, and the kernel that works through one.

One compiled kernel serves every model, so an edit to a formula compiles nothing, and nothing that
a graph file holds ever becomes code.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ....framework import Array, kernel, limits
from ....framework.expressions.terms import Line, Scalar, Term, gate

# An operation's code is its place here. `execute` and `_other` follow this order.
_OPERATIONS = (
    np.add, np.subtract, np.multiply, np.divide, np.sin, np.cos, np.sqrt, np.power, np.exp, np.log, np.log10,
    np.atan2, np.tan, np.asin, np.acos, np.atan, np.sinh, np.cosh, np.tanh,
    np.abs, np.minimum, np.maximum, gate, np.sign, np.floor, np.ceil, np.mod, np.heaviside,
)  # fmt: skip
_GATE, _FIRST_JUMP = _OPERATIONS.index(gate), _OPERATIONS.index(np.sign)
JUMPS = _OPERATIONS[_FIRST_JUMP:]

SHAKEN = 2
"""The columns of registers that `shake` needs."""
SHAKE = 100
"""How many times larger its errors are than those of rounding."""


class Function(NamedTuple):
    """A formula written out as operations on its arguments, which are x, k and u."""

    arguments: Array
    results: Array


class Program(NamedTuple):
    """A function of x, k and u, ready to be evaluated at several points x at once."""

    code: Array
    """A row for each operation: its code, and the registers of its result and two operands."""
    registers: Array
    """A column for each point. The first rows are x, k and u."""
    results: Array
    """The registers that hold the results."""
    arguments: int


def lines_to(arguments: Array, results: Array) -> list[Line]:
    """The lines of the arguments' tape that lead to the results, in order."""
    needed: set[Scalar] = set(results)
    lines = []
    for line in reversed(arguments[0].tape.lines):
        if line.operation and line.result in needed:
            needed.update(line.operands)
            lines.append(line)
    return lines[::-1]


def states_behind(lines: Iterable[Line], states: Array) -> dict[Scalar, int]:
    """For each line that depends on the states, which ones: bit i stands for state i."""
    behind: dict[Scalar, int] = {state: 1 << i for i, state in enumerate(states)}
    for _, operands, result in lines:
        if bits := behind.get(operands[0], 0) | behind.get(operands[-1], 0):
            behind[result] = bits
    return behind


def values_of(lines: Iterable[Line], known: dict[Scalar, Array]) -> dict[Scalar, Array]:
    """`known` and the values of these lines. It uses numpy alone, so a graph can be checked without compiling."""
    values = dict(known)
    with np.errstate(all="ignore"):
        for operation, operands, result in lines:
            if operation:
                values[result] = operation(*(values.get(operand, operand) for operand in operands))
    return values


def assemble(arguments: Array, results: Array, points: int) -> Program:
    """The program for the lines of the arguments' tape that lead to the results."""
    lines = lines_to(arguments, results)
    needed = [*results, *(operand for line in lines for operand in line.operands)]
    register = {each: place for place, each in enumerate(dict.fromkeys([*arguments, *needed]))}
    limits.refuse_above(limits.PARTICLE_ENTRIES, len(register) * points, "at all its points, the formula", "values")
    code = [
        (_OPERATIONS.index(operation), register[result], register[operands[0]], register[operands[-1]])
        for operation, operands, result in lines
    ]
    constants = np.array([0.0 if isinstance(each, Term) else each for each in register])
    return Program(
        np.array(code, dtype=np.int64).reshape(-1, 4),
        np.repeat(constants[:, None], points, axis=1),
        np.array([register[result] for result in results], dtype=np.int64),
        len(arguments),
    )


@kernel
def execute(program: Program, n: int, k: int, u: Array, count: int) -> None:
    """Evaluate at the first `count` points, whose `n` states the caller has put in the registers."""
    code, registers, _, arguments = program
    for point in range(count):
        registers[n, point] = k
        for i in range(min(len(u), arguments - n - 1)):  # an input that only a matrix takes has no register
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
def shake(program: Program) -> None:
    """Repeat the first point in the last columns, with an error like rounding, but larger, in each operation.

    How far a result then moves shows how far rounding may have moved it. The errors are the same at every call.
    """
    code, registers, _, arguments = program
    draw = 1
    for point in range(registers.shape[1] - SHAKEN, registers.shape[1]):
        for i in range(arguments):
            registers[i, point] = registers[i, 0]
        for line in range(len(code)):
            operation, result, a, b = code[line, 0], code[line, 1], code[line, 2], code[line, 3]
            draw = (draw * 1103515245 + 12345) & (2**31 - 1)
            if operation >= _FIRST_JUMP:  # or a tie would be broken
                registers[result, point] = registers[result, 0]
            else:
                error = SHAKE * 1.1e-16 * (draw / 2**30 - 1)
                left = registers[a, 0 if operation == _GATE else point]  # `where` keeps to the side that it chose
                registers[result, point] = _other(operation, left, registers[b, point]) * (1 + error)


@kernel
def _other(operation: int, a: float, b: float) -> float:
    match operation:
        case 0:
            value = a + b
        case 1:
            value = a - b
        case 2:
            value = a * b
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
            value = np.minimum(a, b)
        case 21:
            value = np.maximum(a, b)
        case 22:
            value = 0.0 if a == 0 else a if np.isnan(a) else b
        case 23:
            value = np.sign(a)
        case 24:
            value = np.floor(a)
        case 25:
            value = np.ceil(a)
        case 26:
            value = a % b
        case _:
            value = b if a == 0 else (np.sign(a) + 1) / 2
    return value
