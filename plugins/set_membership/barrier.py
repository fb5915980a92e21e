"""The structured solver for Corollary 1.

Once the multipliers are fixed, K is a least-squares gain and P follows. The trace is convex in the
multipliers, so Newton's method on a barrier finds them. Every iterate is feasible: stopping early
loosens the bound but never breaks it.
"""

import numpy as np

from ...blocks.numerics import gain_from, orthogonalise
from ...framework import Array, kernel
from .theorem_1 import factor_theta, mixing_of, whiten

_GAP = 1e-6  # between the trace and its minimum, as a share of the trace
_SHRINK = 0.03  # of the barrier's weight, once the iterate is near the central path
_MOST_STEPS = 300
_LARGEST = 1e6  # a multiplier that nothing bounds comes to rest near this, in its own scale


@kernel
def solve_theorem_1(
    ball: Array, node: Array, M: Array, H: Array, drift: Array, speaker: Array, K: Array, multipliers: Array
) -> None:
    width, count = drift.shape[2], multipliers.shape[1]
    for run in range(len(M)):
        mixing = mixing_of(ball, node, speaker[run], width, count)
        gain = _minimise(ball, count - node[-1] - 1, M[run], H[run], drift[run], mixing, multipliers[run])
        for i in range(len(gain)):
            for a in range(gain.shape[1]):
                K[run, i, a] = gain[i, a]


@kernel
def _minimise(ball: Array, balls: int, M: Array, H: Array, drift: Array, mixing: Array, point: Array) -> Array:
    """Leave the best multipliers in `point`, and return their gain."""
    (m, width), n, count = drift.shape, len(M), len(point)
    # The rows of H, M and Theta's squares, over eta.
    given = np.zeros((m + n + len(mixing), width))
    unseen, scale = np.zeros(count), 0.0
    for i in range(m + n):
        for c in range(len(ball)):
            if c + 1 < width:
                given[i, c + 1] = H[i, c] if i < m else M[i - m, c]
            elif i >= m:
                unseen[ball[c]] += M[i - m, c] ** 2
    for c in range(width):
        given[m + n + c, c] = 1.0
        for a in range(m):
            given[m + n + width + a, c] = drift[a, c]
            scale += drift[a, c] ** 2
    start, step, trial = np.empty(count), np.zeros(count), np.empty(count)
    for j in range(count):  # small enough that Theta is positive definite
        point[j] = start[j] = (1.0 if j < balls or scale == 0 else 0.5 / (count * scale)) / (balls + 1)

    L, rows, shares = np.empty((width, width)), np.empty(given.shape), np.zeros((len(given), m))
    ones, derivatives = np.ones(width), np.empty((2, count + 1, count))
    trace = barrier = weight = decrease = np.inf
    length, gain = 0.0, np.zeros((n, m))
    for attempt in range(_MOST_STEPS):
        new_trace = new_barrier = 0.0
        for j in range(count):
            trial[j] = point[j] + length * step[j]
            new_trace += unseen[j] / trial[j]
            new_barrier += trial[j] / (_LARGEST * start[j]) - np.log(trial[j])
        if np.isnan(factor_theta(mixing, drift, trial, L)):
            length /= 2
            continue
        for c in range(width):
            new_barrier -= 2 * np.log(L[c, c])
            for i in range(len(given)):
                rows[i, c] = given[i, c]
        whiten(rows, L)
        orthogonalise(rows, ones, m, shares)
        for i in range(m, m + n):
            for c in range(width):
                new_trace += rows[i, c] ** 2
        if attempt == 0:
            weight = new_trace / (count + width)
        elif not (new_trace - trace) / weight + new_barrier - barrier < -0.05 * length * decrease:
            length /= 2
            if length < 1e-9:
                break
            continue
        trace, barrier, gain = new_trace, new_barrier, gain_from(shares[: m + n])
        for j in range(count):
            point[j] = trial[j]
        _differentiate(rows, shares, mixing, unseen, start, point, derivatives)
        decrease = _newton(derivatives, weight, 1.0, step)
        if decrease < 0.5:
            if weight * (count + width) < _GAP * trace:
                break
            # The old curvature makes this step the central path's tangent, which does not overshoot.
            weight *= _SHRINK
            decrease = _newton(derivatives, weight, 1 / _SHRINK, step)
        if not decrease > 0:
            break
        length = 1.0
        for j in range(count):
            if step[j] < 0:
                length = min(length, -0.99 * point[j] / step[j])
    return gain


@kernel
def _differentiate(
    rows: Array, shares: Array, mixing: Array, unseen: Array, start: Array, point: Array, derivatives: Array
) -> None:
    """For the trace and then the barrier: the Hessian, with the gradient as a last row."""
    (squares, count), m, width = mixing.shape, shares.shape[1], rows.shape[1]
    first = len(rows) - squares
    pull = np.zeros((squares, first - m))
    for s in range(squares):
        for i in range(first - m):
            for c in range(width):
                pull[s, i] += rows[first + s, c] * rows[m + i, c]
    for j in range(count):
        for i in range(count):
            derivatives[0, i, j] = 2 * unseen[j] / point[j] ** 3 if i == j else 0.0
            derivatives[1, i, j] = 1 / point[j] ** 2 if i == j else 0.0
        derivatives[0, count, j] = -unseen[j] / point[j] ** 2
        derivatives[1, count, j] = 1 / (_LARGEST * start[j]) - 1 / point[j]
    mixed = np.empty((2, count))
    for s in range(squares):
        own_pull = own_length = 0.0
        for j in range(count):
            mixed[0, j] = mixed[1, j] = 0.0
        for o in range(squares):
            free, pulls = 0.0, 0.0
            for c in range(width):
                free += rows[first + s, c] * rows[first + o, c]
            for i in range(first - m):
                pulls += pull[s, i] * pull[o, i]
            whole = free
            for a in range(m):  # put back what the gain took out
                whole += shares[first + s, a] * shares[first + o, a] * shares[a, a]
            if s == o:
                own_pull, own_length = pulls, whole
            for j in range(count):
                mixed[0, j] += mixing[o, j] * 2 * pulls * free
                mixed[1, j] += mixing[o, j] * whole**2
        for i in range(count):
            derivatives[0, count, i] -= mixing[s, i] * own_pull
            derivatives[1, count, i] -= mixing[s, i] * own_length
            for j in range(i + 1):
                derivatives[0, i, j] += mixing[s, i] * mixed[0, j]
                derivatives[1, i, j] += mixing[s, i] * mixed[1, j]


@kernel
def _newton(derivatives: Array, weight: float, stiffness: float, step: Array) -> float:
    """Newton's step for trace / weight + barrier, with the barrier's curvature times `stiffness`.

    Returns the decrease that its slope promises.
    """
    count = len(step)
    system, decrease = np.empty((count + 1, count)), 0.0
    for i in range(count + 1):  # L D L' in place, which solves the last row forward as well
        for j in range(min(i + 1, count)):
            total = derivatives[0, i, j] / weight + derivatives[1, i, j] * (stiffness if i < count else 1.0)
            for c in range(j):
                total -= system[i, c] * system[j, c] * system[c, c]
            system[i, j] = total if i == j else total / system[j, j]
    for j in range(count - 1, -1, -1):
        decrease += system[count, j] ** 2 * system[j, j]
        step[j] = -system[count, j]
        for i in range(j + 1, count):
            step[j] -= system[i, j] * step[i]
    return decrease
