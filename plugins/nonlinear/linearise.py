"""A function near an estimate, as the extended and the unscented filter see it.

With the state written x + S z, z ~ N(0, I), both take g(x + S z) for

    mean + slope z + rest w       w ~ N(0, I), independent of z

The extended filter's slope is the Jacobian times S, and it has no rest. For the unscented filter,
with sigma points at x and at x +- c S_j, let b_j be the mean of pair j less the centre. Then

    slope_j = (g(x + c S_j) - g(x - c S_j)) / 2c        mean = g(x) + sum_j b_j / c^2
    rest rest' = sum_j (b_j - b)(b_j - b)' / c^2 + (n/c^2) (alpha^2 kappa + beta n) / c^2 b b'

where b is the mean of the b_j. This is the usual weighted sum over the points, rearranged so that no
weight is negative. So P stays a covariance, even for a small alpha.
"""

import math
from typing import NamedTuple

import numpy as np

from ...blocks.models.formulas.angles import wrapped_turns
from ...blocks.models.formulas.derivatives import jacobian
from ...blocks.models.formulas.program import (
    SHAKE,
    SHAKEN,
    Function,
    Program,
    assemble,
    difference,
    execute,
    lines_to,
    shake,
    states_behind,
)
from ...blocks.numerics.linalg import ROUNDING
from ...framework import Array, kernel
from ...framework.expressions.terms import Term

_LAST_DIGIT = 4e-16
_FIRST_PART = 2.0**-20  # of the way to a sigma point: so near the centre that no angle has gone round yet


class Rule(NamedTuple):
    """Where the sigma points lie. With no spread, derivatives stand in for them."""

    spread: float = 0.0
    bias_scale: float = 0.0


def unscented_rule(n: int, alpha: float, beta: float, kappa: float) -> Rule:
    spread = alpha * math.sqrt(n + kappa)
    return Rule(spread, math.sqrt(n * (alpha**2 * kappa + beta * n)) / spread**2)


class Linearisable(NamedTuple):
    """f or h, with what `linearise` must know of it."""

    program: Program
    wrapped: Array
    """For each value, its full turn if it is an angle that the formula may wrap, or else 0."""
    gaps: Array
    """Scratch: each value at each sigma point, less that at the centre."""
    divides: bool
    """It divides by something that depends on the state, and so may magnify rounding without limit."""


def linearisable(function: Function, n: int, rule: Rule, turns: Array) -> Linearisable:
    arguments, results = function
    lines = lines_to(*function)
    behind = states_behind(lines, arguments[:n])
    divides = any(
        (operation is np.divide and operands[1] in behind)
        or (operation is np.power and operands[0] in behind and (isinstance(operands[1], Term) or operands[1] < 0))
        for operation, operands, _ in lines
    )
    if rule.spread:
        program = assemble(arguments, results, points=2 * n + 1 + SHAKEN * divides)
    else:
        program = assemble(arguments, np.append(results, jacobian(results, arguments[:n])), 1 + SHAKEN * divides)
    return Linearisable(program, wrapped_turns(function, n, turns), np.empty((len(results), 2 * n)), divides)


@kernel
def linearise(
    g: Linearisable, rule: Rule, k: int, u: Array, state_turns: Array, x: Array, S: Array, mean: Array, columns: Array
) -> None:
    """Fill `mean` and the first of `columns`: n for the slope, then n + 1 for any rest. S is lower triangular."""
    n, m, c, values, results = len(x), len(mean), rule.spread, g.program.registers, g.program.results
    _at_points(g, c, k, u, state_turns, x, S)
    if g.divides:
        shake(g.program, n + 1 + len(u))

    for i in range(m):
        mean[i] = centre = values[results[i], 0]
        if not c:
            for j in range(n):
                total = size = 0.0
                for s in range(j, n):
                    if S[s, j] != 0:  # along a state that is known exactly, no derivative is needed
                        term = values[results[m + i * n + s], 0] * S[s, j]
                        total, size = total + term, size + abs(term)
                columns[i, j] = 0.0 if abs(total) < ROUNDING * size else total
            continue
        bias = 0.0
        for j in range(n):
            up, down = g.gaps[i, j], g.gaps[i, n + j]
            rounding = _LAST_DIGIT * (abs(centre) + abs(up) + abs(down))
            columns[i, j] = 0.0 if abs(up - down) < rounding else (up - down) / (2 * _reach(c, state_turns, S, j))
            columns[i, n + j] = 0.0 if abs(up + down) < rounding else (up + down) / 2
            bias += columns[i, n + j] / n
        for j in range(n):
            columns[i, n + j] = (columns[i, n + j] - bias) / c
        columns[i, 2 * n] = rule.bias_scale * bias
        mean[i] += n * bias / c**2


@kernel
def _reach(c: float, state_turns: Array, S: Array, j: int) -> float:
    """How far out along column j the points lie. Past half a turn, a sine's slope would have the wrong sign."""
    widest = 0.0
    for i in range(j, len(S)):
        if state_turns[i]:
            widest = max(widest, abs(S[i, j]) / state_turns[i])
    return c if c * widest < 0.5 else 0.25 / widest


@kernel
def _at_points(g: Linearisable, c: float, k: int, u: Array, state_turns: Array, x: Array, S: Array) -> None:
    """Evaluate g at x and at any sigma points. An angle that g wraps is followed outwards, to count its turns."""
    n, values, results = len(x), g.program.registers, g.program.results
    pairs, part, growth = n if c else 0, 1.0, 0.0
    for i in range(n):
        values[i, 0] = x[i]
    for turn in g.wrapped:
        part = _FIRST_PART if turn and c else part
    while True:
        for j in range(pairs):
            reach = part * _reach(c, state_turns, S, j)
            for i in range(n):
                values[i, 1 + j], values[i, 1 + n + j] = x[i] + reach * S[i, j], x[i] - reach * S[i, j]
        execute(g.program, n, k, u, 2 * pairs + 1)
        widest = 0.0
        for i in range(len(g.wrapped)):
            turn = g.wrapped[i]
            for p in range(2 * pairs):
                near = growth * g.gaps[i, p] if turn and growth and np.isfinite(g.gaps[i, p]) else 0.0
                g.gaps[i, p] = difference(values[results[i], 1 + p], values[results[i], 0], turn, near)
                if turn and abs(g.gaps[i, p]) > widest * turn:
                    widest = abs(g.gaps[i, p]) / turn
        if part == 1:
            return
        # Go as far as should bring an eighth of a turn, and at least twice as far.
        further = 1.0 if 8 * widest <= part else min(1.0, part * max(2.0, 1 / (8 * widest)))
        part, growth = further, further / part


@kernel
def is_lost(g: Linearisable, i: int, S: Array, columns: Array, width: int, noise: float) -> bool:
    """After `linearise`, whether rounding in value i or its derivatives matters beside that value's spread."""
    n, m, results = len(S), len(g.wrapped), g.program.results
    error = _rounding(g.program.registers, results[i])
    for s in range(n if len(results) > m else 0):
        variance = 0.0
        for j in range(s + 1):
            variance += S[s, j] ** 2
        if variance > 0:
            error += _rounding(g.program.registers, results[m + i * n + s]) * np.sqrt(variance)
    variance = noise
    for j in range(width):
        variance += columns[i, j] ** 2
    return bool(variance > 0 and error > 1e-3 * np.sqrt(variance) + 1e-12 * abs(g.program.registers[results[i], 0]))


@kernel
def _rounding(registers: Array, register: int) -> float:
    most = 0.0
    for point in range(registers.shape[1] - SHAKEN, registers.shape[1]):
        most = max(most, abs(registers[register, point] - registers[register, 0]))
    return most / SHAKE
