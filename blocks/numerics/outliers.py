"""Finding the measurements that are far from their prediction."""

import numpy as np

from ...framework import Array, kernel
from .linalg import ldl
from .ud_factors import Update

OUTLIER_FIELDS = 5
"""For each run: the sum of its squared innovations, how many samples had any, and then of its first gross outlier
the distance, the tick and the component. The distance is 0 until there is one.
"""
_GROSS = 10.0  # in standard deviations, or in the usual size of the run's innovations if that is more
_SAME_QUANTITY = 1e-6


@kernel
def note_outlier(
    update: Update, used: Array, innovations: Array, squares: float, tick: int, seen: Array, run: int
) -> None:
    """Keep `seen` up to date, after an update whose whitened innovations have this sum of `squares`."""
    total, count = seen[run, 0], seen[run, 1]
    usual = max(total, count) * (1.0 if count > 1 else _GROSS**2)  # the first alone says little: the prior absorbs it
    if squares * count > _GROSS**2 * usual and seen[run, 2] == 0:
        for a in range(len(used)):
            if used[a] and update.variances[a] > 0:
                distance = abs(innovations[a]) / np.sqrt(update.variances[a])
                if distance > _GROSS and seen[run, 2] == 0:  # the first, since it spoils the components after it
                    seen[run, 2], seen[run, 3], seen[run, 4] = distance, tick, a
    if squares > 0:
        seen[run, 0], seen[run, 1] = total + squares, count + 1


@kernel
def furthest(S: Array, e: Array, used: Array, L: Array, d: Array, scratch: Array) -> tuple[int, float]:
    """The `used` component of the innovation e that is furthest from what the others lead one to expect.

    The distance, in standard deviations, is the largest normalised residual (S^-1 e)_a / sqrt(S^-1_aa).
    """
    m, white, column = len(e), scratch[0], scratch[1]
    ldl(S, used, L, d)
    for a in range(m):
        white[a] = e[a]
        for b in range(a if used[a] else 0):
            white[a] -= L[a, b] * white[b] if used[b] else 0.0
    found, greatest = -1, 0.0
    for a in range(m):
        if used[a]:
            score = variance = 0.0
            for b in range(a, m):
                column[b] = 1.0 if a == b else 0.0
                for c in range(a, b if used[b] else a):
                    column[b] -= L[b, c] * column[c]
                if used[b] and d[b] > 0:
                    score, variance = score + column[b] * white[b] / d[b], variance + column[b] ** 2 / d[b]
            if score * score > greatest * variance:
                found, greatest = a, score * score / variance
    return found, np.sqrt(greatest)


@kernel
def is_measured_by(spread: Array, a: int, others: Array, L: Array, d: Array, scratch: Array) -> bool:
    """Whether the `others` among the outputs, were they free of noise, would fix output a. `spread` is C P C'."""
    ldl(spread, others, L, d)
    rest, shares = spread[a, a], scratch[0]
    for b in range(len(d)):
        if others[b]:
            shares[b] = spread[a, b]
            for c in range(b):
                shares[b] -= L[b, c] * shares[c] if others[c] else 0.0
            rest -= shares[b] ** 2 / d[b] if d[b] > 0 else 0.0
    return bool(rest < _SAME_QUANTITY * spread[a, a])
