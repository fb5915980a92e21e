"""A function near an estimate, as the extended and the unscented filter see it.

With the state written x + S z, z ~ N(0, I), both take g(x + S z) for

    mean + slope z + rest w       w ~ N(0, I), independent of z

The extended filter's slope is the Jacobian times S, and it has no rest. For the unscented filter,
with sigma points at x and at x +- c S_j, let b_j be the mean of pair j less the centre. Then

    slope_j = (g(x + c S_j) - g(x - c S_j)) / 2c        mean = g(x) + sum_j b_j / c^2
    rest rest' = sum_j (b_j - b)(b_j - b)' / c^2 + (n/c^2) (alpha^2 kappa + beta n) / c^2 b b'

where b is the mean of the b_j. This is the usual weighted sum over the points, rearranged so that no
weight is negative. So P stays a covariance, even for a small alpha. For a matrix M both rules come
to the mean M x and the slope M S, with no rest, and those are worked out directly, which loses no digits.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...blocks.models import CompiledFormula, evaluate_formula
from ...blocks.numerics import ROUNDING, angle_difference
from ...framework import Array, kernel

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
    """f or h, with room to linearise it."""

    formula: CompiledFormula
    points: Array
    values: Array
    """A column for each point. With no sigma points, the rows of the Jacobian follow the values."""
    wraps: bool
    """Sigma points must be followed through an angle that it wraps."""
    gaps: Array
    reaches: Array
    """Each value at each sigma point less that at the centre, and how far out each pair of points lies."""
    errors: Array


def linearisable(compile_it: Callable[..., CompiledFormula], n: int, rule: Rule) -> Linearisable:
    count = 2 * n + 1 if rule.spread else 1
    formula = compile_it(count, derivatives=not rule.spread)
    rows = formula.size * (1 if rule.spread else 1 + n)
    points, values, gaps = np.empty((n, count)), np.empty((rows, count)), np.empty((formula.size, 2 * n))
    return Linearisable(formula, points, values, bool(formula.wrapped.any()), gaps, np.empty(n), np.empty(rows))


@kernel
def by_matrix(M: Array, x: Array, S: Array, mean: Array, columns: Array) -> None:
    """Fill `mean` and the first n of `columns`, for M x."""
    for i in range(len(mean)):
        mean[i] = 0.0
        for j in range(len(x)):
            mean[i] += M[i, j] * x[j]
            total = size = 0.0
            for s in range(j, len(x)):
                total, size = total + M[i, s] * S[s, j], size + abs(M[i, s] * S[s, j])
            columns[i, j] = 0.0 if abs(total) < ROUNDING * size else total


@kernel
def by_derivatives(g: Linearisable, k: int, u: Array, x: Array, S: Array, mean: Array, columns: Array) -> None:
    """The same for a formula. S is lower triangular."""
    n, m, points, values = len(x), len(mean), g.points, g.values
    for i in range(n):
        points[i, 0] = x[i]
    evaluate_formula(g.formula, k, u, points, values)
    for i in range(m):
        mean[i] = values[i, 0]
        for j in range(n):
            total = size = 0.0
            for s in range(j, n):
                if S[s, j] != 0:  # along a state that is known exactly, no derivative is needed
                    term = values[m + i * n + s, 0] * S[s, j]
                    total, size = total + term, size + abs(term)
            columns[i, j] = 0.0 if abs(total) < ROUNDING * size else total


@kernel
def by_sigma_points(
    g: Linearisable, rule: Rule, k: int, u: Array, state_turns: Array, x: Array, S: Array, mean: Array, columns: Array
) -> None:
    """The same, and the next n + 1 of `columns` with the rest."""
    formula, points, values, wraps, gaps, reaches, _ = g
    n, c = len(x), rule.spread
    for i in range(n):
        points[i, 0], reaches[i] = x[i], _reach(c, state_turns, S, i)
    # An angle that g wraps is followed outwards from the centre, so that its turns are counted.
    part, growth = _FIRST_PART if wraps else 1.0, 0.0
    while part:
        for j in range(n):
            reach = part * reaches[j]
            for i in range(n):
                points[i, 1 + j], points[i, 1 + n + j] = x[i] + reach * S[i, j], x[i] - reach * S[i, j]
        evaluate_formula(formula, k, u, points, values)
        widest = _follow(values, formula.wrapped, gaps, growth)
        # Go as far as should bring an eighth of a turn, and at least twice as far.
        further = 1.0 if 8 * widest <= part else min(1.0, part * max(2.0, 1 / (8 * widest)))
        part, growth = further if part < 1 else 0.0, further / part

    for i in range(len(mean)):
        mean[i] = centre = values[i, 0]
        bias = 0.0
        for j in range(n):
            up, down = gaps[i, j], gaps[i, n + j]
            rounding = _LAST_DIGIT * (abs(centre) + abs(up) + abs(down))
            columns[i, j] = 0.0 if abs(up - down) < rounding else (up - down) / (2 * reaches[j])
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
def _follow(values: Array, wrapped: Array, gaps: Array, growth: float) -> float:
    """Renew the gaps, now that the points are `growth` times further out. Gives the widest wrapped one, in turns."""
    widest = 0.0
    for i in range(len(gaps)):
        turn, centre = wrapped[i], values[i, 0]
        for p in range(gaps.shape[1]):
            near = growth * gaps[i, p] if growth and np.isfinite(gaps[i, p]) else 0.0
            gaps[i, p] = gap = angle_difference(values[i, 1 + p], centre, turn, near)
            if turn and abs(gap) > widest * turn:
                widest = abs(gap) / turn
    return widest


@kernel
def is_lost(g: Linearisable, i: int, S: Array, columns: Array, width: int, noise: float) -> bool:
    """Once g is linearised and has its `errors`, whether those of value i or its slopes matter beside its spread."""
    n, m, error = len(S), g.formula.size, g.errors[i]
    for s in range(n if len(g.errors) > m else 0):
        variance = 0.0
        for j in range(s + 1):
            variance += S[s, j] ** 2
        if variance > 0:
            error += g.errors[m + i * n + s] * np.sqrt(variance)
    variance = noise
    for j in range(width):
        variance += columns[i, j] ** 2
    return bool(variance > 0 and error > 1e-3 * np.sqrt(variance) + 1e-12 * abs(g.values[i, 0]))
