"""How a kernel works out a system's formulas. With `Formulas`, this is all that a filter needs of them."""

from typing import NamedTuple

import numpy as np

from ....framework import Array, kernel
from ....framework.expressions.terms import Term
from .angles import wrapped_turns
from .derivatives import jacobian
from .program import SHAKE, SHAKEN, Function, Program, assemble, execute, lines_to, shake, states_behind


class CompiledFormula(NamedTuple):
    """f or h, ready for `evaluate_formula`. It holds scratch space, so each filter needs its own."""

    size: int
    """How many values it gives. It is 0 where the system has a matrix instead."""
    wrapped: Array
    """For each value, its full turn if it is an angle that the formula may wrap, or else 0."""
    divides: bool
    """It divides by something that depends on the state, and so may magnify rounding without limit."""
    internal: Program
    """Not for a plugin to read: its form may change."""


def compiled(function: Function, n: int, turns: Array, points: int, derivatives: bool) -> CompiledFormula:
    arguments, results = function
    lines = lines_to(*function)
    behind = states_behind(lines, arguments[:n])
    divides = any(
        (operation is np.divide and operands[1] in behind)
        or (operation is np.power and operands[0] in behind and (isinstance(operands[1], Term) or operands[1] < 0))
        for operation, operands, _ in lines
    )
    wanted = np.append(results, jacobian(results, arguments[:n])) if derivatives else results
    program = assemble(arguments, wanted, points + SHAKEN)
    return CompiledFormula(len(results), wrapped_turns(function, n, turns), divides, program)


@kernel
def evaluate_formula(formula: CompiledFormula, k: int, u: Array, points: Array, values: Array) -> None:
    """Each column of `values` becomes the formula at that column of `points`. They may be the same array.

    If it was compiled with derivatives, further rows of `values` get its Jacobian, row after row.
    """
    program = formula.internal
    (n, count), registers, results = points.shape, program.registers, program.results
    start = 0
    while start < count:
        size = min(registers.shape[1] - SHAKEN, count - start)
        for i in range(n):
            for p in range(size):
                registers[i, p] = points[i, start + p]
        execute(program, n, k, u, size)
        for i in range(min(len(values), len(results))):
            for p in range(size):
                values[i, start + p] = registers[results[i], p]
        start += size


@kernel
def formula_rounding(formula: CompiledFormula, errors: Array) -> None:
    """Estimate the rounding error in each row of the latest `values`, at the first point.

    That evaluation must have had no more points than the formula was compiled for.
    """
    program = formula.internal
    registers, results = program.registers, program.results
    shake(program)
    for i in range(min(len(errors), len(results))):
        most = 0.0
        for point in range(registers.shape[1] - SHAKEN, registers.shape[1]):
            most = max(most, abs(registers[results[i], point] - registers[results[i], 0]))
        errors[i] = most / SHAKE
