"""From one sample of the sensors to the next: the lifted system (9), and what it does to a bound."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...blocks.numerics import ball_sizes, compact_root, cover, widened_root
from ...framework import Array, kernel

_FLOOR = 1e-6  # as a share of a state's own weight: keeps the metric invertible when A is not


class Target(NamedTuple):
    """A demanded ellipsoid round some of the b states after a sample, in order of time."""

    ticks: slice
    P: Array
    root: Array


class Lifted(NamedTuple):
    """The b states at the filter's ticks after a sample, in order of time, are `columns` times (x, z)."""

    columns: Array
    """Shaped `(b, n, n + a b q)`. Each noise sample comes once, as a unit ball."""
    ball: Array
    weights: Array
    """The roots of the weights (14), shaped `(b, n)`."""
    metric: Array
    """T, such that an error e at the sample adds |T e|^2 to the weighted trace, up to a factor."""
    targets: Sequence[Target] = ()


def lift(A: Array, W: Array, a: int, weights: Array) -> Lifted:
    """`A` and `W` = B Q^1/2 are those of the a b steps of the plant that follow a sample."""
    steps, n, q = W.shape
    columns, reach = np.empty((steps // a, n, n + steps * q)), np.eye(n, n + steps * q)
    for step in range(steps):
        reach = A[step] @ reach
        reach[:, n + step * q : n + (step + 1) * q] = W[step]
        columns[step // a] = reach
    ball = np.arange(steps + 1).repeat([n, *[q] * steps])
    return Lifted(columns, ball, weights, _metric(columns, weights))


@kernel
def _metric(columns: Array, weights: Array) -> Array:
    b, n = weights.shape
    rows, largest = np.zeros((n, b * n + n)), 0.0
    for state in range(n):
        length = 0.0
        for t in range(b):
            for i in range(n):
                rows[state, t * n + i] = weights[t, i] * columns[t, i, state]
                length += rows[state, t * n + i] ** 2
        rows[state, b * n + state] = _FLOOR * np.sqrt(length)
        largest = max(largest, np.sqrt(length))
    for state in range(n):
        if rows[state, b * n + state] == 0:  # a state that the future does not depend on
            rows[state, b * n + state] = _FLOOR**2 * largest if largest > 0 else 1.0
    root, metric = compact_root(rows), np.empty((n, n))
    for i in range(n):
        for j in range(n):
            metric[i, j] = root[j, i] / (largest if largest > 0 else 1.0)
    return metric


@kernel
def smallest_root(Pi: Array, weighted: Array, ball: Array, balls: int) -> Array:
    """The root of the cover of Pi z that has the least trace, where `weighted` is Pi in the trace's metric."""
    return compact_root(cover(Pi, ball, ball_sizes(weighted, ball, balls)))


@kernel
def widen(roots: Array, allowances: Array) -> None:
    """Make room in each of `roots`, in place, for the rounding of its centre."""
    n = roots.shape[1]
    for node in range(len(roots)):
        root = widened_root(roots[node], allowances[node])
        for i in range(n):
            for j in range(n):
                roots[node, i, j] = root[i, j]


@kernel
def lifted_error(root: Array, columns: Array) -> Array:
    """The error of the b states, on unit balls, if that at the sample has this root."""
    b, n, width = columns.shape
    Pi = np.empty((b * n, width))
    for t in range(b):
        for i in range(n):
            for c in range(width):
                entry = columns[t, i, c]
                if c < n:
                    entry = 0.0
                    for j in range(n):
                        entry += columns[t, i, j] * root[j, c]
                Pi[t * n + i, c] = entry
    return Pi


@kernel
def least_trace_sizes(Pi: Array, ball: Array, weights: Array) -> Array:
    """The multipliers that give a lifted error the least weighted trace (14)."""
    n, weighted = weights.shape[1], np.empty(Pi.shape)
    for row in range(len(Pi)):
        for c in range(len(ball)):
            weighted[row, c] = weights[row // n, row % n] * Pi[row, c]
    return ball_sizes(weighted, ball, ball[-1] + 1)


@kernel
def predict(roots: Array, columns: Array, ball: Array, weights: Array, shapes: Array) -> None:
    """Carry each of `roots` to the next sample, in place, and give the `shapes` at the filter's ticks on the way."""
    b, n, width = columns.shape
    for node in range(len(roots)):
        Pi = lifted_error(roots[node], columns)
        X = cover(Pi, ball, least_trace_sizes(Pi, ball, weights))
        for t in range(b):
            for i in range(n):
                for j in range(n):
                    shapes[node, t, i, j] = 0.0
                    for c in range(width):
                        shapes[node, t, i, j] += X[t * n + i, c] * X[t * n + j, c]
        root = compact_root(X[(b - 1) * n :])
        for i in range(n):
            for j in range(n):
                roots[node, i, j] = root[i, j]
