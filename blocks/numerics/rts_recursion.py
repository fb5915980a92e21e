"""The Rauch-Tung-Striebel recursion, in the coordinates of the filter's own factors.

The textbook gain inverts P(k+1|k). That fails if it is singular, and where a mode decays with no
noise to stir it, each step back multiplies the rounding errors. So write the filter's error as U e,
with e ~ N(0, diag D). Filtering the joint state (e(k-1), x(k)) leaves, in the factors of its covariance,

    e(k-1) = shift + back e(k) + spread w     w ~ N(0, I), independent of all that comes later

and the backward pass is this linear system, run from the last sample. Nothing is inverted.
"""

from typing import Any

import numpy as np

from ...framework import Array, Step, kernel
from .linalg import advance, pick
from .ud_factors import new_update, predict_covariance, store_covariance, update_covariance, update_mean


def bind_smoother(A: Array, G: Array, W: Array, C: Array, *arguments: Any) -> Step:
    """The step that smooths a whole run. After C come R, k, rows, u, y, arrived, x, U, D and the outputs."""
    n = A.shape[1]
    none, before = (0, 0), (n, 0)
    joint_A = np.pad(A, (none, before, before))
    joint_A[:, :n, :n] = np.eye(n)
    joint_G, joint_W = (np.pad(matrices, (none, before, none)) for matrices in (G, W))
    return _smooth.bind(joint_A, joint_G, joint_W, np.pad(C, (none, none, before)), *arguments)


@kernel
def _smooth(
    A: Array, G: Array, W: Array, C: Array, R: Array, k: Array, rows: Array, u: Array, y: Array, arrived: Array,
    x: Array, Us: Array, Ds: Array, smoothed_x: Array, smoothed_P: Array, first: int, last: int,
) -> None:  # fmt: skip
    """A, G, W and C are for the joint state. Until the backward pass, the outputs hold x(k|k) and U."""
    n, m, sharing = x.shape[1], C.shape[1], len(x) // len(Us)
    U, D, joint_x = np.empty((2 * n, 2 * n)), np.empty(2 * n), np.empty((len(x), 2 * n))
    columns, weights = np.empty((2 * n, 2 * n + W.shape[2])), np.empty(2 * n + W.shape[2])
    used, sample, innovations, scratch = np.empty(m, np.bool_), np.empty(m), np.empty(m), np.empty(2 * n)
    back, spread, shift = np.empty((last, n, n)), np.empty((last, n, n)), np.empty((sharing, last, n))
    update = new_update(2 * n, m)

    for group in range(len(Us)):
        sound = last
        for t in range(first, last):
            for i in range(n):
                D[i], D[n + i] = 0.0, Ds[group, i]
                for j in range(n):
                    U[i, j] = U[i, n + j] = i == j
                    U[n + i, j], U[n + i, n + j] = 0.0, Us[group, i, j]
            if k[t] > 0:
                predict_covariance(A, W, t, U, D, columns, weights)
            for a in range(m):
                used[a] = rows[t] >= 0 and arrived[pick(arrived, group), rows[t], a]
            update_covariance(C, R, t, used, U, D, update)
            total = 0.0
            for i in range(n):
                total += D[n + i]
                for j in range(n):
                    back[t, i, j], spread[t, i, j] = U[i, n + j], U[i, j] * np.sqrt(D[j])
                    smoothed_P[group, t, i, j] = U[n + i, n + j]
            for run in range(group * sharing, (group + 1) * sharing):
                for i in range(n):
                    joint_x[run, i], joint_x[run, n + i] = 0.0, x[run, i]
                if k[t] > 0:
                    advance(A, G, u, t, run, joint_x, scratch)
                for a in range(m):
                    sample[a] = y[pick(y, run), rows[t], a] if used[a] else 0.0
                update_mean(update, used, sample, joint_x, run, innovations)
                for i in range(n):
                    shift[run - group * sharing, t, i] = joint_x[run, i]
                    smoothed_x[run, t, i] = x[run, i] = joint_x[run, n + i]
                    total += x[run, i]
            if not np.isfinite(total):  # an overflow must not spread back over the sound part
                smoothed_P[group, t:], sound = np.nan, t
                break
            for i in range(n):
                Ds[group, i] = D[n + i]
                for j in range(n):
                    Us[group, i, j] = U[n + i, n + j]
        _go_back(back, spread, shift, Ds[group], smoothed_x, smoothed_P, group, sound)


@kernel
def _go_back(back: Array, spread: Array, shift: Array, D: Array, x: Array, P: Array, group: int, samples: int) -> None:
    """Carry the mean and the factors of e from the last sample to the first, and apply each to x and P."""
    sharing, _, n = shift.shape
    mean, U, identity = np.zeros((sharing, n)), np.zeros((n, n)), np.zeros((1, n, n))
    columns, weights, product, scratch = np.empty((n, 2 * n)), np.empty(2 * n), np.empty((n, n)), np.empty(n)
    for i in range(n):
        U[i, i] = identity[0, i, i] = 1.0
    for t in range(samples - 1, -1, -1):
        for i in range(n):
            for j in range(i, n):
                product[i, j] = 0.0
                for c in range(i, j + 1):
                    product[i, j] += P[group, t, i, c] * U[c, j]
                for run in range(sharing):
                    x[group * sharing + run, t, i] += P[group, t, i, j] * mean[run, j]
        store_covariance(product, D, P, group, t)
        predict_covariance(back, spread, t, U, D, columns, weights)
        for run in range(sharing):
            advance(back, identity, shift, t, run, mean, scratch)
