"""The structured solver and the check for a step whose only constraints are balls.

That is Corollary 2, and method `tight` under every protocol.
"""

import numpy as np

from ...blocks.numerics import SLACK, ball_sizes, best_gain_given, cover, gain_allowance, residual, widened_root
from ...framework import Array, kernel
from .problem import CONTRADICTED, REFUSED, SOUND


@kernel
def solve_theorem_2(ball: Array, M: Array, H: Array, r: Array, sliced: Array, K: Array, multipliers: Array) -> None:
    balls = multipliers.shape[1]
    for run in range(len(M)):
        gain = best_gain_given(M[run], H[run], r[run, : r.shape[1] * sliced[run]], ball, balls)
        sizes = ball_sizes(residual(M[run], gain, H[run]), ball, balls)
        for j in range(balls):
            multipliers[run, j] = sizes[j]
        for i in range(len(gain)):
            for a in range(gain.shape[1]):
                K[run, i, a] = gain[i, a]


@kernel
def check_theorem_2(
    ball: Array, prediction: Array, M: Array, H: Array, r: Array, K: Array, multipliers: Array,
    centre: Array, root: Array, verdict: Array,
) -> int:  # fmt: skip
    """Work out the bound that a solution proves, and return the worst verdict.

    The error M - K H has a first entry whose value is known, -K r, so the cover is sliced there.
    """
    n, worst = centre.shape[1], SOUND
    for run in range(len(M)):
        Pi = residual(M[run], K[run], H[run])
        L = widened_root(cover(Pi, ball, multipliers[run]), gain_allowance(K[run], H[run]))
        known = 0.0
        for a in range(r.shape[1]):
            known -= K[run, 0, a] * r[run, a]
        height = known / L[0, 0] if L[0, 0] > 0 else 0.0
        verdict[run] = CONTRADICTED if height**2 > SLACK else SOUND
        for c in range(len(ball)):
            size = multipliers[run, ball[c]]
            for i in range(n + 1):
                if not (size > 0 and np.isfinite(Pi[i, c])) and not (size == 0 and Pi[i, c] ** 2 == 0):
                    verdict[run] = REFUSED
        worst = max(worst, verdict[run])
        for i in range(n):
            centre[run, i] = prediction[run, i] + L[i + 1, 0] * height
            for a in range(r.shape[1]):
                centre[run, i] += K[run, i + 1, a] * r[run, a]
            for j in range(n):
                root[run, i, j] = np.sqrt(SLACK - height**2) * L[i + 1, j + 1]
    return worst
