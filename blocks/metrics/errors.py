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


@kernel
def normalised_errors(truth: Array, x: Array, P: Array) -> tuple[Array, Array]:
    """e' P^-1 e for e = truth - x, and the rank of P. An error that a singular P rules out is infinite."""
    runs, samples, n = max(len(truth), len(x), len(P)), x.shape[1], x.shape[2]
    squares, ranks = np.zeros((runs, samples)), np.zeros((len(P), samples))
    L, d, e, every = np.empty((n, n)), np.empty(n), np.empty(n), np.ones(n, np.bool_)
    sharing = runs // len(P)
    for group in range(len(P)):
        for t in range(samples):
            ldl(P[group, t], every, L, d)
            for i in range(n):
                ranks[group, t] += d[i] > 0
            for run in range(group * sharing, (group + 1) * sharing):
                for i in range(n):
                    state = truth[pick(truth, run), t, i]
                    e[i] = state - x[pick(x, run), t, i]
                    for j in range(i):
                        e[i] -= L[i, j] * e[j]
                    if d[i] > 0:
                        squares[run, t] += e[i] ** 2 / d[i]
                    elif e[i] ** 2 > 1e-10 * P[group, t, i, i] + 1e-18 * (1 + state**2):  # more than rounding
                        squares[run, t] = np.inf
    return squares, ranks
