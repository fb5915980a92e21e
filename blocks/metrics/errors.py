"""Squared errors, plain and weighted by a claimed covariance."""

import numpy as np

from ...framework import Array, kernel
from ...framework.kernels.compiling import in_lanes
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
    unused = np.zeros((max(len(truth), len(x), len(P)), 3, x.shape[2]))
    return normalised_errors_with_tails(truth, x, P, x.shape[1], unused, x.shape[1])


def normalised_errors_with_tails(
    truth: Array, x: Array, P: Array, first: int, powers: Array, job: int
) -> tuple[Array, Array]:
    """From sample `first` on, it also adds each whitened component to `Kurtosis.powers`. A run has `job` ticks."""
    runs, samples = max(len(truth), len(x), len(P)), x.shape[1]
    squares, ranks = np.empty((runs, samples)), np.empty((len(P), samples))
    common = np.empty((samples if len(P) < runs else 0, *P.shape[2:]))
    _normalise.bind_runs(runs, job, truth, x, P, common, first, powers, squares, ranks)(0, samples)
    return squares, ranks


@kernel
def _factor_common(P: Array, common: Array) -> None:
    """The factors of a P that all runs share, with d on L's diagonal."""
    d, every = np.empty(P.shape[2]), np.ones(P.shape[2], np.bool_)
    for t in range(len(common)):
        ldl(P[0, t], every, common[t], d)
        for i in range(len(d)):
            common[t, i, i] = d[i]


@kernel
def _normalise(
    truth: Array, x: Array, P: Array, common: Array, tails_from: int, powers: Array, squares: Array, ranks: Array,
    first: int, last: int,
) -> None:  # fmt: skip
    _factor_common(P, common)
    n, shared = x.shape[2], len(common) > 0
    covariance, L, d, e = np.empty((n, n)), np.empty((n, n)), np.empty(n), np.empty(n)
    every, sums = np.ones(n, np.bool_), np.zeros((1, 3, n))
    for run in in_lanes(len(squares)):
        for power in range(3):
            for i in range(n):
                sums[0, power, i] = powers[run, power, i]
        for t in range(first, last):
            if not shared:
                for i in range(n):
                    for j in range(i + 1):
                        covariance[i, j] = P[run, t, i, j]
                ldl(covariance, every, L, d)
            total = rank = 0.0
            for i in range(n):
                state, variance = truth[pick(truth, run), t, i], common[t, i, i] if shared else d[i]
                error = state - x[pick(x, run), t, i]
                for j in range(i):
                    error -= (common[t, i, j] if shared else L[i, j]) * e[j]
                e[i] = error
                if variance > 0:
                    square = error**2 / variance
                    total, rank = total + square, rank + 1
                    if t >= tails_from:
                        add_powers(sums, 0, i, square)
                elif error**2 > 1e-10 * P[pick(P, run), t, i, i] + 1e-18 * (1 + state**2):  # more than rounding
                    total = np.inf
            squares[run, t], ranks[pick(ranks, run), t] = total, rank
        for power in range(3):
            for i in range(n):
                powers[run, power, i] = sums[0, power, i]
