"""Theorem 1's matrix Theta, and the check of a solution against it.

With eta = [1; z], every constraint is a sum of squares with signs. So Theta is `rows' diag(w) rows`,
where the rows are those of the identity and then the drift, and w = e1 + `mixing` @ multipliers.
Only the leading, seen columns of z are kept; for the others Theta is diagonal.
"""

import numpy as np

from ...blocks.numerics import ROUNDING, gain_allowance, residual, widened_root
from ...framework import Array, kernel
from .problem import REFUSED, SOUND


@kernel
def mixing_of(ball: Array, node: Array, speaker: int, width: int, multipliers: int) -> Array:
    """The weight that each multiplier gives to each row. The speaker's own multiplier gives none."""
    mixing, balls = np.zeros((width + len(node), multipliers)), multipliers - node[-1] - 1
    for j in range(balls):
        mixing[0, j] = -1.0
    for c in range(1, width):
        mixing[c, ball[c - 1]] = 1.0
    for a in range(len(node)):
        for other in range(node[-1] + 1):
            mixing[width + a, balls + other] = (node[a] == other) * 1.0 - (node[a] == speaker) * 1.0
    return mixing


@kernel
def factor_theta(mixing: Array, drift: Array, multipliers: Array, L: Array) -> float:
    """Theta's Cholesky factor. Returns the size of its terms, or NaN unless it is positive definite."""
    width, magnitude = len(L), 0.0
    for row in range(len(mixing)):
        weight = 1.0 if row == 0 else 0.0
        for j in range(len(multipliers)):
            weight += mixing[row, j] * multipliers[j]
        if row < width:
            for c in range(row):
                L[row, c] = 0.0
            L[row, row] = weight
            magnitude += abs(weight)
        else:
            for b in range(width):
                magnitude += abs(weight) * drift[row - width, b] ** 2
                for c in range(b + 1):
                    L[b, c] += weight * drift[row - width, b] * drift[row - width, c]
    for b in range(width):
        for c in range(b + 1):
            total = L[b, c]
            for e in range(c):
                total -= L[b, e] * L[c, e]
            if b == c and not total > 0:
                return np.nan
            L[b, c] = np.sqrt(total) if b == c else total / L[c, c]
    return magnitude


@kernel
def whiten(rows: Array, L: Array) -> None:
    """The leading columns of `rows` become themselves times L^-T."""
    for c in range(len(L)):
        for i in range(len(rows)):
            total = rows[i, c]
            for b in range(c):
                total -= rows[i, b] * L[c, b]
            rows[i, c] = total / L[c, c]


@kernel
def check_theorem_1(
    ball: Array, node: Array, prediction: Array, M: Array, H: Array, r: Array, drift: Array, speaker: Array,
    K: Array, multipliers: Array, centre: Array, root: Array, verdict: Array,
) -> int:  # fmt: skip
    """Work out P = Pi Theta^-1 Pi', the least that satisfies (15), and return the worst verdict."""
    n, width, count, worst = centre.shape[1], drift.shape[2], multipliers.shape[1], SOUND
    L, X = np.empty((width, width)), np.empty((n, len(ball) + 1))
    for run in range(len(M)):
        mixing = mixing_of(ball, node, speaker[run], width, count)
        magnitude = factor_theta(mixing, drift[run], multipliers[run], L)
        sound = not np.isnan(magnitude)
        for j in range(count):
            sound &= multipliers[run, j] > 0
        verdict[run] = SOUND if sound else REFUSED
        worst = max(worst, verdict[run])
        Pi = residual(M[run], K[run], H[run])
        for i in range(n):
            X[i, 0] = 0.0
            for c in range(len(ball)):
                X[i, c + 1] = Pi[i + 1, c] / (1.0 if c + 1 < width else np.sqrt(multipliers[run, ball[c]]))
        whiten(X, L)
        compact = widened_root(X, gain_allowance(K[run], H[run])[1:])
        for i in range(n):
            centre[run, i] = prediction[run, i]
            for a in range(r.shape[1]):
                centre[run, i] += K[run, i + 1, a] * r[run, a]
            for j in range(n):
                root[run, i, j] = (1 + ROUNDING * magnitude) * compact[i, j]
    return worst
