"""Squared errors, plain and weighted by a claimed covariance."""

import numpy as np

from ...framework import Array, kernel
from ..linalg import ldl, pick


@kernel
def squared_errors(truth: Array, x: Array) -> Array:
    """|truth - x|^2, shaped `(runs, samples)`."""
    squares = np.zeros((max(len(truth), len(x)), x.shape[1]))
    for run in range(len(squares)):
        for t in range(x.shape[1]):
            for i in range(x.shape[2]):
                squares[run, t] += (truth[pick(truth, run), t, i] - x[pick(x, run), t, i]) ** 2
    return squares


def normalised_errors(truth: Array, x: Array, P: Array) -> tuple[Array, Array]:
    """e' P^-1 e for e = truth - x, and the rank of P. An error that a singular P rules out is infinite."""
    squares, counted = whitened_squares(truth, x, P)
    return over_components(squares), over_components(counted)


@kernel
def over_components(terms: Array) -> Array:
    """The sum along the last axis, which numpy is slow to take when it is short."""
    sums = np.zeros(terms.shape[:2])
    for run in range(len(terms)):
        for t in range(terms.shape[1]):
            for i in range(terms.shape[2]):
                sums[run, t] += terms[run, t, i]
    return sums


@kernel
def whitened_squares(truth: Array, x: Array, P: Array) -> tuple[Array, Array]:
    """The terms of e' P^-1 e, one for each component, and which of them have any variance."""
    runs, samples, n = max(len(truth), len(x), len(P)), x.shape[1], x.shape[2]
    squares, counted = np.empty((runs, samples, n)), np.empty((len(P), samples, n), np.bool_)
    L, d, e, every = np.empty((n, n)), np.empty(n), np.empty(n), np.ones(n, np.bool_)
    sharing = runs // len(P)
    for group in range(len(P)):
        for t in range(samples):
            ldl(P[group, t], every, L, d)
            for i in range(n):
                counted[group, t, i] = d[i] > 0
            for run in range(group * sharing, (group + 1) * sharing):
                for i in range(n):
                    state = truth[pick(truth, run), t, i]
                    e[i] = state - x[pick(x, run), t, i]
                    for j in range(i):
                        e[i] -= L[i, j] * e[j]
                    if d[i] > 0:
                        squares[run, t, i] = e[i] ** 2 / d[i]
                    else:
                        rounding = 1e-10 * P[group, t, i, i] + 1e-18 * (1 + state**2)
                        squares[run, t, i] = np.inf if e[i] ** 2 > rounding else 0.0
    return squares, counted
