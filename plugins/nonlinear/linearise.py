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

from ...blocks.linalg import ROUNDING
from ...framework import Array, kernel
from .program import Program, difference, execute

_LAST_DIGIT = 4e-16


class Rule(NamedTuple):
    """Where the sigma points lie. With no spread, derivatives stand in for them."""

    spread: float = 0.0
    bias_scale: float = 0.0


def unscented_rule(n: int, alpha: float, beta: float, kappa: float) -> Rule:
    spread = alpha * math.sqrt(n + kappa)
    return Rule(spread, math.sqrt(n * (alpha**2 * kappa + beta * n)) / spread**2)


@kernel
def linearise(
    g: Program, rule: Rule, k: int, u: Array, angles: Array, x: Array, S: Array, mean: Array, columns: Array
) -> None:
    """Fill `mean` and the first of `columns`: n for the slope, then n + 1 for any rest. S is lower triangular."""
    n, c, values = len(x), rule.spread, g.registers
    for i in range(n):
        values[i, 0] = x[i]
        for j in range(n if c else 0):
            values[i, 1 + j], values[i, 1 + n + j] = x[i] + c * S[i, j], x[i] - c * S[i, j]
    execute(g, n, k, u, values.shape[1])

    for i in range(len(angles)):
        mean[i] = centre = values[g.results[i], 0]
        if not c:
            for j in range(n):
                total = size = 0.0
                for s in range(j, n):
                    if S[s, j] != 0:  # along a state that is known exactly, no derivative is needed
                        term = values[g.results[len(angles) + i * n + s], 0] * S[s, j]
                        total, size = total + term, size + abs(term)
                columns[i, j] = 0.0 if abs(total) < ROUNDING * size else total
            continue
        bias = 0.0
        for j in range(n):
            up = difference(values[g.results[i], 1 + j], centre, angles[i])
            down = difference(values[g.results[i], 1 + n + j], centre, angles[i])
            rounding = _LAST_DIGIT * (abs(centre) + abs(up) + abs(down))
            columns[i, j] = 0.0 if abs(up - down) < rounding else (up - down) / (2 * c)
            columns[i, n + j] = 0.0 if abs(up + down) < rounding else (up + down) / 2
            bias += columns[i, n + j] / n
        for j in range(n):
            columns[i, n + j] = (columns[i, n + j] - bias) / c
        columns[i, 2 * n] = rule.bias_scale * bias
        mean[i] += n * bias / c**2
