"""Squared errors, plain and weighted by a claimed covariance."""

import numpy as np

from ...framework import Array, kernel
from ..numerics.linalg import ldl, pick
from .tails import add_powers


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
def squared_innovations(z: Array, arrived: Array, first: int, powers: Array) -> Array:
    """|z|^2 over the components that arrived. From sample `first` on, each is added to `Kurtosis.powers`."""
    squares = np.zeros(z.shape[:2])
    for run in range(len(z)):
        for t in range(z.shape[1]):
            for i in range(z.shape[2]):
                if arrived[pick(arrived, run), t, i]:
                    squares[run, t] += z[run, t, i] ** 2
                    if t >= first:
                        add_powers(powers, run, i, z[run, t, i] ** 2)
    return squares


def normalised_errors(truth: Array, x: Array, P: Array) -> tuple[Array, Array]:
    """e' P^-1 e for e = truth - x, and the rank of P. An error that a singular P rules out is infinite."""
    return normalised_errors_with_tails(truth, x, P, x.shape[1], np.zeros((0, 3, 0)))


@kernel
def normalised_errors_with_tails(truth: Array, x: Array, P: Array, first: int, powers: Array) -> tuple[Array, Array]:
    """From sample `first` on, it also adds each whitened component to `Kurtosis.powers`."""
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
                        square = e[i] ** 2 / d[i]
                        squares[run, t] += square
                        if t >= first:
                            add_powers(powers, run, i, square)
                    elif e[i] ** 2 > 1e-10 * P[group, t, i, i] + 1e-18 * (1 + state**2):  # more than rounding
                        squares[run, t] = np.inf
    return squares, ranks
