"""Theorem 1.

The matrix that (12) inverts is block diagonal, and the probabilities cancel from it. So node i's
columns of K are the Kalman gain for that node alone, and (11) is the mean, over who speaks, of the
Kalman covariances. Both come from the Kalman filter's own factored update.
"""

import numpy as np

from ...blocks.numerics import (
    advance,
    new_update,
    pick,
    predict_covariance,
    store_covariance,
    triangularize,
    update_covariance,
    update_mean,
)
from ...framework import EARLY, LATE, Array, in_lanes, kernel


@kernel
def random_access_recursion(
    phase: int, A: Array, G: Array, W: Array, C: Array, R: Array, k: Array, rows: Array, u: Array,
    y: Array, arrived: Array, x: Array, Us: Array, Ds: Array, speakers: Array, chances: Array,
    filtered_x: Array, filtered_P: Array, predicted_x: Array, predicted_P: Array, K: Array, first: int, last: int,
) -> None:  # fmt: skip
    """Filter samples `first` up to `last`. Row i of `speakers` marks what arrives with probability i."""
    _design(phase, A, W, C, R, k, rows, Us[0], Ds[0], speakers, chances, predicted_P, filtered_P, K, first, last)
    n = A.shape[2]
    scratch = np.empty(n)
    for run in in_lanes(len(x)):
        for t in range(first, last):
            if phase & EARLY:
                if k[t] > 0:
                    advance(A, G, u, t, run, x, scratch)
                for i in range(n if len(predicted_x) else 0):
                    predicted_x[run, t, i] = x[run, i]
            if not phase & LATE:
                continue
            for i in range(n):
                scratch[i] = x[run, i]
            for a in range(y.shape[2]):
                if rows[t] < 0:
                    continue
                innovation = y[pick(y, run), rows[t], a]
                for j in range(n):
                    innovation -= C[pick(C, t), a, j] * x[run, j]
                if arrived[pick(arrived, run), rows[t], a]:
                    for i in range(n):
                        scratch[i] += K[0, t, i, a] * innovation
            for i in range(n):
                x[run, i] = filtered_x[run, t, i] = scratch[i]


@kernel
def _design(
    phase: int, A: Array, W: Array, C: Array, R: Array, k: Array, rows: Array, U: Array, D: Array,
    speakers: Array, chances: Array, predicted_P: Array, P: Array, K: Array, first: int, last: int,
) -> None:  # fmt: skip
    """The gains and covariances, which are the same in every run."""
    n, (outcomes, m) = len(D), speakers.shape
    columns, weights = np.empty((n, n + W.shape[2])), np.empty(n + W.shape[2])
    mixture, shares = np.empty((n, outcomes * n)), np.empty(outcomes * n)
    U_given, D_given, update = np.empty((n, n)), np.empty(n), new_update(n, m)
    unit, response, innovations, used = np.empty(m), np.empty((1, n)), np.empty(m), np.empty(m, np.bool_)

    for t in range(first, last):
        if phase & EARLY:
            if k[t] > 0:
                predict_covariance(A, W, t, U, D, columns, weights)
            if len(predicted_P):
                store_covariance(U, D, predicted_P, 0, t)
        if not phase & LATE:
            continue
        if rows[t] < 0:
            K[0, t] = 0.0
        else:
            for outcome in range(outcomes):
                for i in range(n):
                    D_given[i] = D[i]
                    for j in range(n):
                        U_given[i, j] = U[i, j]
                for a in range(m):
                    used[a] = speakers[outcome, a]
                update_covariance(C, R, t, used, U_given, D_given, update)
                for j in range(n):
                    shares[outcome * n + j] = chances[outcome] * D_given[j]
                    for i in range(n):
                        mixture[i, outcome * n + j] = U_given[i, j]
                for a in range(m):
                    if used[a]:  # a column of the gain is the response to a unit innovation
                        unit[:], response[:] = 0.0, 0.0
                        unit[a] = 1.0
                        update_mean(update, used, unit, response, 0, innovations)
                        for i in range(n):
                            K[0, t, i, a] = response[0, i]
            triangularize(mixture, shares, U, D)
        store_covariance(U, D, P, 0, t)
