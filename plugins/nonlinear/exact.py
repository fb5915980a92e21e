"""Noticing that exact measurements of a nonlinear model cannot all be true.

An update leaves out a component whose innovation has no variance. That innovation should be no more than rounding.
"""

import numpy as np

from ...blocks.models.formulas.program import Program, difference, execute
from ...blocks.numerics.ud_factors import Update
from ...framework import Array, kernel

_BLUR = 1e-11  # as a share of a value's size: what rounding may have gathered in it
_FAR = 100


@kernel
def contradicts(
    h: Program, k: int, turns: Array, x: Array, largest: Array, used: Array, update: Update, innovations: Array
) -> bool:
    """Just after h was linearised at x. `largest` keeps each state's largest size, whose rounding may linger."""
    n, m = len(x), len(used)
    blur, expected = np.zeros(m), np.empty(m)
    for a in range(m):
        expected[a] = h.registers[h.results[a], 0]
    for nudged in range(n):
        largest[nudged] = max(largest[nudged], abs(x[nudged]))
        for i in range(n):
            h.registers[i, 0] = x[i] + _BLUR * largest[i] * (i == nudged)
        execute(h, n, k, x[:0], 1)
        for a in range(m):
            blur[a] += abs(difference(h.registers[h.results[a], 0], expected[a], turns[a], 0.0))
    for a in range(m):
        if not used[a]:
            continue
        blur[a] += _BLUR * abs(expected[a])
        for b in range(a):
            if used[b]:  # each innovation is what the components before it leave unexplained
                share = 0.0
                for j in range(n):
                    share += update.H[a, j] * update.gains[b, j]
                blur[a] += (abs(share) + abs(update.L[a, b])) * (blur[b] + _BLUR * abs(innovations[b]))
        if update.variances[a] <= blur[a] ** 2 and abs(innovations[a]) > _FAR * blur[a]:
            return True
    return False
