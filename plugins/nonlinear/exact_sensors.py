"""Noticing that exact measurements of a nonlinear model cannot all be true.

An update leaves out a component whose innovation has no variance. That innovation should be no more than rounding.
"""

import numpy as np

from ...blocks.models import CompiledFormula, evaluate_formula
from ...blocks.numerics import Update, angle_difference
from ...framework import Array, kernel

_BLUR = 1e-11  # as a share of a value's size: what rounding may have gathered in it
_FAR = 100


@kernel
def rounding_in_outputs(
    h: CompiledFormula, C: Array, k: int, u: Array, turns: Array, x: Array, largest: Array
) -> Array:  # fmt: skip
    """What rounding may have gathered in h(x) or C x. `largest` keeps each state's largest size, as it may linger."""
    n, m = len(x), len(turns)
    points, values, blur = np.empty((n, n + 1)), np.zeros((m, n + 1)), np.zeros(m)
    for i in range(n):
        largest[i] = max(largest[i], abs(x[i]))
        for nudged in range(n + 1):
            points[i, nudged] = x[i] + _BLUR * largest[i] * (i == nudged)
    evaluate_formula(h, k, u, points, values)
    for a in range(m):
        blur[a] = _BLUR * abs(values[a, n])
        for i in range(n):
            blur[a] += abs(angle_difference(values[a, i], values[a, n], turns[a], 0.0))
            blur[a] += 2 * _BLUR * abs(C[a, i]) * largest[i]
    return blur


@kernel
def contradicts(blur: Array, used: Array, update: Update, innovations: Array) -> bool:
    """Whether a component that was left out is far beyond its `blur`, which this destroys."""
    m, n = update.H.shape
    for a in range(m):
        if not used[a]:
            continue
        for b in range(a):
            if used[b]:  # each innovation is what the components before it leave unexplained
                share = 0.0
                for j in range(n):
                    share += update.H[a, j] * update.gains[b, j]
                blur[a] += (abs(share) + abs(update.L[a, b])) * (blur[b] + _BLUR * abs(innovations[b]))
        if update.variances[a] <= blur[a] ** 2 and abs(innovations[a]) > _FAR * blur[a]:
            return True
    return False
