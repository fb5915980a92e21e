"""The Kalman recursion over a frame."""

from typing import Any

import numpy as np

from ...framework import Array, Step, kernel
from ..dynamics import advance
from .linalg import pick
from .ud_factors import log_normaliser, new_update, predict_covariance, store_covariance, update_covariance, update_mean, whiten

_LONG_JOB = 20_000  # shorter jobs are not worth compiling again for their sizes
_LARGEST_UNROLLED = 8


def bind_recursion(updates: int, A: Array, G: Array, W: Array, C: Array, *rest: Any) -> Step:
    """The recursion's step, for a job with this many covariance updates in all."""
    sizes, arguments = (A.shape[1], C.shape[1], W.shape[2]), (A, G, W, C, *rest)
    if updates >= _LONG_JOB and max(sizes) <= _LARGEST_UNROLLED:
        return _recursion.bind_specialised(sizes, *arguments)
    return _recursion.bind(sizes, *arguments)


@kernel
def _recursion(
    sizes: tuple[int, int, int],
    A: Array, G: Array, W: Array, C: Array, R: Array, k: Array, rows: Array, u: Array, y: Array, arrived: Array,
    x: Array, Us: Array, Ds: Array, likelihood: Array,
    filtered_x: Array, filtered_P: Array, predicted_x: Array, predicted_P: Array,
    whitened: Array, informative: Array, likelihoods: Array, first: int, last: int,
) -> None:  # fmt: skip
    """Filter samples `first` up to `last`. `rows` gives each one's row of y, or -1 for none.

    x, Us, Ds and likelihood carry the state on. There is a covariance for each run, or one for all.
    Outputs after the filtered ones are skipped if they have no runs, and so are the innovations
    if `likelihood` has none.
    """
    n, m, q = sizes
    columns, weights = np.empty((n, n + q)), np.empty(n + q)
    U, D, scratch = np.empty((n, n)), np.empty(n), np.empty(n)
    used, sample, innovations = np.empty(m, np.bool_), np.empty(m), np.empty(m)
    update = new_update(n, m)
    sharing = len(x) // len(Us)

    for group in range(len(Us)):
        for i in range(n):
            D[i] = Ds[group, i]
            for j in range(n):
                U[i, j] = Us[group, i, j]
        for t in range(first, last):
            if k[t] > 0:
                predict_covariance(A, W, t, U, D, columns, weights)
            if len(predicted_P):
                store_covariance(U, D, predicted_P, group, t)
            for a in range(m):
                used[a] = rows[t] >= 0 and arrived[pick(arrived, group), rows[t], a]
            update_covariance(C, R, t, used, U, D, update)
            store_covariance(U, D, filtered_P, group, t)
            normaliser = log_normaliser(update, used) if len(likelihood) else 0.0

            for run in range(group * sharing, (group + 1) * sharing):
                if k[t] > 0:
                    advance(A, G, u, t, run, x, scratch)
                if len(predicted_x):
                    for i in range(n):
                        predicted_x[run, t, i] = x[run, i]
                for a in range(m):
                    sample[a] = y[pick(y, run), rows[t], a] if used[a] else 0.0
                update_mean(update, used, sample, x, run, innovations)
                for i in range(n):
                    filtered_x[run, t, i] = x[run, i]
                if len(likelihood):
                    squares = whiten(update, used, innovations, whitened, informative, run, group, t)
                    likelihood[run] -= (normaliser + squares) / 2
                if len(likelihoods):
                    likelihoods[run, t, 0] = likelihood[run]
        for i in range(n):
            Ds[group, i] = D[i]
            for j in range(n):
                Us[group, i, j] = U[i, j]
