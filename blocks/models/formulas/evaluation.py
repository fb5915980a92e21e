"""How a kernel works out a system's formulas. With `Formulas`, this is all that a filter needs of them."""

from typing import NamedTuple

import numpy as np

from ....framework import Array, kernel
from ....framework.expressions.terms import Term
from ...numerics.linalg import cholesky
from .angles import wrapped_turns
from .derivatives import jacobian
from .flow import COVARIANCE, DERIVATIVES, STATES, Flow, Integrator, integrate
from .program import SHAKE, SHAKEN, Function, Program, assemble, execute, lines_to, shake, states_behind


class Machinery(NamedTuple):
    program: Program
    integrator: Integrator | None = None
    """For the f of a model in continuous time, whose `program` gives the rate."""
    of_noise: Integrator | None = None
    """If that rate is not linear."""


class CompiledFormula(NamedTuple):
    """f or h, ready for `evaluate_formula`. It holds scratch space, so each filter needs its own."""

    size: int
    """How many values it gives. It is 0 where the system has a matrix instead."""
    wrapped: Array
    """For each value, its full turn if it is an angle that the formula may wrap, or else 0."""
    divides: bool
    """It divides by something that depends on the state, and so may magnify rounding without limit."""
    internal: Machinery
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
    return CompiledFormula(len(results), wrapped_turns(function, n, turns), divides, Machinery(program))


def compiled_flow(flow: Flow, n: int, points: int, derivatives: bool) -> CompiledFormula:
    integrator = flow.integrator(DERIVATIVES if derivatives else STATES, points)
    of_noise = None if flow.linear else flow.integrator(COVARIANCE, 1)
    return CompiledFormula(n, np.zeros(n), False, Machinery(integrator.program, integrator, of_noise))


@kernel
def evaluate_formula(formula: CompiledFormula, k: int, u: Array, points: Array, values: Array) -> None:
    """Each column of `values` becomes the formula at that column of `points`. They may be the same array.

    If it was compiled with derivatives, further rows of `values` get its Jacobian, row after row.
    """
    _evaluate(formula.internal.program, formula.internal.integrator, k, u, points, values)


@kernel
def _evaluate(program: Program, integrator: Integrator | None, k: int, u: Array, points: Array, values: Array) -> None:
    (n, count), registers, results = points.shape, program.registers, program.results
    start = 0
    while start < count:
        size = min(registers.shape[1] - SHAKEN, count - start)
        if integrator is None:
            for i in range(n):
                for p in range(size):
                    registers[i, p] = points[i, start + p]
            execute(program, n, k, u, size)
            for i in range(min(len(values), len(results))):
                for p in range(size):
                    values[i, start + p] = registers[results[i], p]
        else:
            for i in range(n):
                for p in range(size):
                    integrator.values[i, p] = points[i, start + p]
            integrate(integrator, n, k, u, size)
            for i in range(min(len(values), len(results))):
                for p in range(size):
                    values[i, start + p] = integrator.values[i, p]
        start += size


@kernel
def formula_noise(f: CompiledFormula, k: int, u: Array, x: Array, W: Array) -> bool:
    """Whether the noise of the step from x depends on x, as it does if a model in continuous time is not linear.

    If so, `W[0]` gets the root of its covariance, linearised along the path, to use in place of the model's own W.
    """
    return _noise_along_path(f.internal.of_noise, k, u, x, W)


@kernel
def _noise_along_path(integrator: Integrator | None, k: int, u: Array, x: Array, W: Array) -> bool:
    if integrator is not None:
        n, covariance = len(x), np.empty(W.shape)
        for i in range(n):
            integrator.values[i, 0] = x[i]
        integrate(integrator, n, k, u, 1)
        for i in range(n):
            for j in range(n):
                covariance[0, i, j] = integrator.values[n + i * n + j, 0]
        cholesky(covariance, W)
    return integrator is not None


@kernel
def formula_rounding(formula: CompiledFormula, errors: Array) -> None:
    """Estimate the rounding error in each row of the latest `values`, at the first point.

    That evaluation must have had no more points than the formula was compiled for.
    """
    program = formula.internal.program
    registers, results = program.registers, program.results
    shake(program)
    for i in range(min(len(errors), len(results))):
        most = 0.0
        for point in range(registers.shape[1] - SHAKEN, registers.shape[1]):
            most = max(most, abs(registers[results[i], point] - registers[results[i], 0]))
        errors[i] = most / SHAKE
