"""The recursion of the extended and unscented filters: the Kalman filter's own steps, on a linearised model.

P is kept as its Cholesky factor S, whose columns the textbook sigma points lie along.
"""

import numpy as np

from ...blocks.models.formulas.program import difference, shake
from ...blocks.numerics.linalg import pick
from ...blocks.numerics.ud_factors import (
    log_normaliser,
    new_update,
    triangularize,
    update_covariance,
    update_mean,
    whiten,
)
from ...framework import Array, kernel
from .exact import contradicts
from .linearise import Linearisable, Rule, by_derivatives, by_sigma_points, is_lost


@kernel
def linearised_recursion(
    before: Array, W: Array, u: Array, k: Array, R: Array, rows: Array, y: Array, arrived: Array,
    f: Linearisable, h: Linearisable, rule: Rule, state_turns: Array, output_turns: Array,
    exact: bool, xs: Array, Ss: Array, largest: Array, likelihood: Array, troubles: Array,
    filtered_x: Array, filtered_P: Array, predicted_x: Array, predicted_P: Array,
    whitened: Array, informative: Array, likelihoods: Array, first: int, last: int,
) -> None:  # fmt: skip
    """Filter samples `first` up to `last`.

    `troubles` gets the first ticks at which f and h gave no number, at which they lost one to rounding, and at which
    measurements contradicted each other. The last is looked for only if some are `exact`.
    """
    n, m = xs.shape[1], len(output_turns)
    width = 2 * n + 1 if rule.spread else n
    columns, weights = np.empty((n, width + n)), np.ones(width + n)
    expected, seen, C, noise = np.empty(m), np.empty((m, width)), np.empty((1, m, n)), np.empty((1, m, m))
    used, residual, innovations = np.empty(m, np.bool_), np.empty(m), np.empty(m)
    U, D, z, square, update = np.empty((n, n)), np.empty(n), np.empty((1, n)), np.empty((n, n)), new_update(n, m)
    scratch = np.empty((n, n)), np.empty(n)

    for run in range(len(xs)):
        x, S = xs[run], Ss[run]
        for t in range(first, last):
            known = u[pick(u, run), t]
            if k[t] > 0:
                if rule.spread:
                    by_sigma_points(f, rule, before[t], known, state_turns, x, S, x, columns)
                else:
                    by_derivatives(f.program, before[t], known, x, S, x, columns)
                if f.divides:
                    shake(f.program, n + 1 + len(known))
                for i in range(n):
                    if not _is_defined(x, columns, i, width):
                        troubles[0] = min(troubles[0], k[t])
                    for j in range(n):
                        columns[i, width + j] = W[pick(W, t), i, j]
                    if f.divides and is_lost(f, i, S, columns, width + n, 0.0):
                        troubles[2] = min(troubles[2], k[t])
                _cholesky(columns, weights, S, *scratch)
            if len(predicted_x):
                _store(x, S, predicted_x, predicted_P, run, t)

            any_used = False
            for a in range(m):
                used[a] = rows[t] >= 0 and arrived[pick(arrived, run), rows[t], a]
                any_used |= used[a]
            if any_used:
                if rule.spread:
                    by_sigma_points(h, rule, k[t], known[:0], state_turns, x, S, expected, seen)
                else:
                    by_derivatives(h.program, k[t], known[:0], x, S, expected, seen)
                if h.divides:
                    shake(h.program, n + 1)
                for a in range(m):
                    if used[a] and not _is_defined(expected, seen, a, width):
                        troubles[1] = min(troubles[1], k[t])
                    if used[a] and h.divides and is_lost(h, a, S, seen, width, R[pick(R, t), a, a]):
                        troubles[3] = min(troubles[3], k[t])
                    residual[a] = difference(y[pick(y, run), rows[t], a], expected[a], output_turns[a], 0.0)
                    for j in range(n):
                        C[0, a, j] = seen[a, j]
                    for b in range(a + 1):
                        noise[0, a, b] = R[pick(R, t), a, b]
                        for j in range(n, width):
                            noise[0, a, b] += seen[a, j] * seen[b, j]
                # Update z, which starts as N(0, I), and then bring it back to the state.
                for i in range(n):
                    z[0, i], D[i] = 0.0, 1.0
                    for j in range(n):
                        U[i, j] = i == j
                update_covariance(C, noise, 0, used, U, D, update)
                update_mean(update, used, residual, z, 0, innovations)
                if exact and contradicts(h.program, k[t], output_turns, x, largest[run], used, update, innovations):
                    troubles[4] = min(troubles[4], k[t])
                for i in range(n):
                    for j in range(n):
                        x[i] += S[i, j] * z[0, j]
                        square[i, j] = 0.0
                        for c in range(min(i, j) + 1):
                            square[i, j] += S[i, c] * U[c, j]
                _cholesky(square, D, S, *scratch)
            _store(x, S, filtered_x, filtered_P, run, t)
            squares = whiten(update, used, innovations, whitened, informative, run, run, t)
            likelihood[run] -= (log_normaliser(update, used) + squares) / 2
            if len(likelihoods):
                likelihoods[run, t, 0] = likelihood[run]


@kernel
def _is_defined(mean: Array, columns: Array, row: int, width: int) -> bool:
    total = mean[row]
    for j in range(width):
        total += columns[row, j]
    return bool(np.isfinite(total))


@kernel
def _cholesky(columns: Array, weights: Array, S: Array, U: Array, D: Array) -> None:
    """S becomes the lower triangular root of columns diag(weights) columns'. All else is destroyed but the weights."""
    n = len(D)
    for i in range(n // 2):  # U D U' of the states in reverse order is L D L' of them in order
        for j in range(columns.shape[1]):
            columns[i, j], columns[n - 1 - i, j] = columns[n - 1 - i, j], columns[i, j]
    triangularize(columns, weights, U, D)
    for j in range(n):
        S[j, j] = np.sqrt(D[n - 1 - j])
        for i in range(j + 1, n):
            S[i, j], S[j, i] = U[n - 1 - i, n - 1 - j] * S[j, j], 0.0


@kernel
def _store(x: Array, S: Array, xs: Array, P: Array, run: int, t: int) -> None:
    for i in range(len(x)):
        xs[run, t, i] = x[i]
        for j in range(i + 1):
            total = 0.0
            for c in range(j + 1):
                total += S[i, c] * S[j, c]
            P[run, t, i, j] = P[run, t, j, i] = total
