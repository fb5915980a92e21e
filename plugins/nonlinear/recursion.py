"""The recursion of the extended and unscented filters: the Kalman filter's own steps, on a linearised model.

P is kept as its Cholesky factor S, whose columns the textbook sigma points lie along.
"""

from typing import NamedTuple

import numpy as np

from ...blocks.models import Steps, formula_noise, formula_rounding
from ...blocks.numerics import (
    Allowance,
    allowed_noise,
    angle_difference,
    log_normaliser,
    new_update,
    note_outlier,
    pick,
    row_times,
    triangularize,
    update_covariance,
    update_mean,
    whiten,
)
from ...framework import EARLY, LATE, Array, Gaussian, Packet, kernel
from .base import Samples
from .exact_sensors import contradicts, rounding_in_outputs
from .linearise import Linearisable, Rule, by_derivatives, by_matrix, by_sigma_points, is_lost


class Functions(NamedTuple):
    f: Linearisable
    h: Linearisable
    rule: Rule
    state_turns: Array
    output_turns: Array


class Beliefs(NamedTuple):
    """What each run carries from one sample to the next."""

    x: Array
    S: Array
    largest: Array
    """Each state's largest size so far."""
    likelihood: Array


@kernel
def linearised_recursion(
    phase: int, functions: Functions, matrices: Steps, samples: Samples, beliefs: Beliefs, exact: bool, troubles: Array,
    estimate: Gaussian, prediction: Gaussian, innovation: Packet, likelihoods: Array,
    allowance: Allowance | None, outliers: Array | None, first: int, last: int,
) -> None:  # fmt: skip
    """Filter samples `first` up to `last`.

    `troubles` gets the first ticks at which f and h gave no number, at which they lost one to rounding, and at which
    measurements contradicted each other. The last is looked for only if some are `exact`.
    """
    f, h, rule, state_turns, output_turns = functions
    A, G, W, Cs, R = matrices
    k, before, u, u_of_h, rows, y, arrived = samples
    xs, Ss, largest, likelihood = beliefs
    (filtered_x, filtered_P), (predicted_x, predicted_P), (whitened, informative) = estimate, prediction, innovation
    n, m, q = xs.shape[1], len(output_turns), W.shape[2]
    f_is_formula, f_divides = f.formula.size > 0, f.formula.divides
    h_is_formula, h_divides = h.formula.size > 0, h.formula.divides
    f_width = 2 * n + 1 if rule.spread and f_is_formula else n
    h_width = 2 * n + 1 if rule.spread and h_is_formula else n
    columns, weights, moved = np.empty((n, f_width + q)), np.ones(f_width + q), np.empty(n)
    expected, seen, C, noise = np.empty(m), np.empty((m, h_width)), np.empty((1, m, n)), np.empty((1, m, m))
    used, residual, innovations = np.empty(m, np.bool_), np.empty(m), np.empty(m)
    U, D, z, square, update = np.empty((n, n)), np.empty(n), np.empty((1, n)), np.empty((n, n)), new_update(n, m)
    scratch, own_W = (np.empty((n, n)), np.empty(n)), np.empty((1, n, n))

    for run in range(len(xs)):
        x, S = xs[run], Ss[run]
        for t in range(first, last):
            if phase & EARLY and k[t] > 0:
                known = u[pick(u, run), t]
                along_path = formula_noise(f.formula, before[t], known, x, own_W)
                if not f_is_formula:
                    by_matrix(A[pick(A, t)], x, S, moved, columns)
                    for i in range(n):
                        x[i] = moved[i] + row_times(G, t, i, u, run, t)
                elif rule.spread:
                    by_sigma_points(f, rule, before[t], known, state_turns, x, S, x, columns)
                else:
                    by_derivatives(f, before[t], known, x, S, x, columns)
                if f_divides:
                    formula_rounding(f.formula, f.errors)
                for i in range(n):
                    if f_is_formula and not _is_defined(x, columns, i, f_width):
                        troubles[0] = min(troubles[0], k[t])
                    for j in range(q):
                        columns[i, f_width + j] = own_W[0, i, j] if along_path else W[pick(W, t), i, j]
                    if f_divides and is_lost(f, i, S, columns, f_width + q, 0.0):
                        troubles[2] = min(troubles[2], k[t])
                _cholesky(columns, weights, S, *scratch)
            if phase & EARLY and len(predicted_x):
                _store(x, S, predicted_x, predicted_P, run, t)
            if not phase & LATE:
                continue

            any_used = False
            for a in range(m):
                used[a] = rows[t] >= 0 and arrived[pick(arrived, run), rows[t], a]
                any_used |= used[a]
            if any_used:
                known = u_of_h[pick(u_of_h, run), t]
                allowed_noise(R, t, allowance, run, noise)
                if allowance is not None:
                    for i in range(n):
                        for j in range(i + 1):
                            S[i, j] *= np.sqrt(allowance.inflation[run, 0])
                if not h_is_formula:
                    by_matrix(Cs[pick(Cs, t)], x, S, expected, seen)
                elif rule.spread:
                    by_sigma_points(h, rule, k[t], known, state_turns, x, S, expected, seen)
                else:
                    by_derivatives(h, k[t], known, x, S, expected, seen)
                if h_divides:
                    formula_rounding(h.formula, h.errors)
                for a in range(m):
                    if used[a] and h_is_formula and not _is_defined(expected, seen, a, h_width):
                        troubles[1] = min(troubles[1], k[t])
                    if used[a] and h_divides and is_lost(h, a, S, seen, h_width, R[pick(R, t), a, a]):
                        troubles[3] = min(troubles[3], k[t])
                    residual[a] = angle_difference(y[pick(y, run), rows[t], a], expected[a], output_turns[a], 0.0)
                    for j in range(n):
                        C[0, a, j] = seen[a, j]
                    for b in range(a + 1):
                        for j in range(n, h_width):
                            noise[0, a, b] += seen[a, j] * seen[b, j]
                # Update z, which starts as N(0, I), and then bring it back to the state.
                for i in range(n):
                    z[0, i], D[i] = 0.0, 1.0
                    for j in range(n):
                        U[i, j] = i == j
                update_covariance(C, noise, 0, used, U, D, update)
                update_mean(update, used, residual, z, 0, innovations)
                if exact:
                    blur = rounding_in_outputs(h.formula, Cs[pick(Cs, t)], k[t], known, output_turns, x, largest[run])
                    if contradicts(blur, used, update, innovations):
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
            if outliers is not None:
                note_outlier(update, used, innovations, squares, k[t], outliers, run)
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
