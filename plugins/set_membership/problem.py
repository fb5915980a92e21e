"""One step of the filter as a problem in the unknowns z, and the kernels that pose it.

    x(k+1) = prediction + M z        H z = r        |z_j| <= 1 for each ball j

A solution is a gain K and the multipliers. Every array has a first axis over the runs.
"""

from typing import NamedTuple

import numpy as np

from ...blocks.numerics import ellipsoid_allowance, noise_allowance, pick, point_allowance
from ...framework import Array, kernel

SOUND, CONTRADICTED, REFUSED = range(3)
"""What the check of a solution finds."""


class Problem(NamedTuple):
    prediction: Array
    M: Array
    """It has an extra row of zeros on top: the probe of `best_gain_given`."""
    H: Array
    """A row for each output; zero if the sample says nothing about it."""
    r: Array
    drift: Array
    """Under Theorem 1: Q^(1/2) (y - last sent) is this times [1; z], for the leading columns of z."""
    speaker: Array
    """Under Theorem 1: the node that sent."""
    sliced: Array
    """Whether the bound may use the value of r, and not only that it will be known."""


class Solution(NamedTuple):
    K: Array
    multipliers: Array
    """One for each ball; under Theorem 1, then one for each node."""


class Bound(NamedTuple):
    """The ellipsoid of the points centre + root z, with |z| <= 1."""

    centre: Array
    root: Array
    verdict: Array


@kernel
def pose_motion(
    A: Array, E: Array, F: Array, G: Array, W: Array, u: Array, terms: Array, mixes: Array, noise_radius: float,
    w_column: int, rounding_column: int, centres: Array, roots: Array, prediction: Array, M: Array, t: int, count: int,
) -> None:  # fmt: skip
    """The step to sample `t`, the `count`-th of the run. `centres` and `roots` are rings of the past bounds."""
    runs, ring, n = centres.shape
    for run in range(runs):
        for i in range(n):
            value, rounding = 0.0, noise_allowance(W[pick(W, t), i])
            for j in range(G.shape[2]):
                value += G[pick(G, t), i, j] * u[pick(u, run), t, j]
            if G.shape[2]:
                rounding += point_allowance(G[pick(G, t), i], u[pick(u, run), t])
            rows = A[pick(A, t), i], E[pick(E, t), i], F[pick(F, t), i]
            for term in range(len(terms)):
                past, column = (count - 1 - terms[term, 0]) % ring, terms[term, 1]
                for c in range(n):
                    M[run, i + 1, column + c] = 0.0
                for j in range(n):
                    entry = mixes[term, 0] * rows[0][j] + mixes[term, 1] * rows[1][j] + mixes[term, 2] * rows[2][j]
                    value += entry * centres[run, past, j]
                    for c in range(n):
                        M[run, i + 1, column + c] += mixes[term, 3] * entry * roots[run, past, j, c]
                # The plant multiplies by A, E and F separately, so their terms count even if they cancel.
                centre, root = centres[run, past], roots[run, past]
                if mixes[term, 0] != 0:
                    rounding += ellipsoid_allowance(rows[0], centre, root)
                if mixes[term, 1] != 0:
                    rounding += ellipsoid_allowance(rows[1], centre, root)
                if mixes[term, 2] != 0:
                    rounding += abs(mixes[term, 2]) * ellipsoid_allowance(rows[2], centre, root)
            for c in range(W.shape[2]):
                M[run, i + 1, w_column + c] = noise_radius * W[pick(W, t), i, c]
            prediction[run, i], M[run, i + 1, rounding_column + i] = value, rounding


@kernel
def pose_outputs(
    C: Array, V: Array, noise_radius: float, v_column: int, rounding_column: int, centre: Array, root: Array,
    expected: Array, H: Array, t: int, count: int,
) -> None:  # fmt: skip
    """y = expected + H z at sample `t`, for every output, whether it will arrive or not."""
    runs, n = centre.shape
    for run in range(runs):
        for a in range(H.shape[1]):
            value = 0.0
            for c in range(H.shape[2]):
                H[run, a, c] = 0.0
            for j in range(n):
                entry = C[pick(C, t), a, j]
                value += entry * centre[run, j]
                for c in range(n):
                    H[run, a, c] += entry * root[run, j, c]
            for c in range(V.shape[2]):
                H[run, a, v_column + c] = noise_radius * V[pick(V, t), a, c]
            rounding = ellipsoid_allowance(C[pick(C, t), a], centre[run], root[run]) + noise_allowance(V[pick(V, t), a])
            expected[run, a], H[run, a, rounding_column + a] = value, rounding


@kernel
def pose_reach(reach: Array, column: int, H: Array, t: int, count: int) -> None:
    """Each value is off by up to its `reach` besides."""
    for run in range(len(H)):
        for a in range(H.shape[1]):
            H[run, a, column + a] = reach[run, a]


@kernel
def pose_sample(
    y: Array, arrived: Array, rows: Array, implied: Array, expected: Array, H: Array, r: Array, t: int, count: int
) -> None:
    """Keep the rows of the outputs that arrived, or whose value is `implied`, and blank the others."""
    for run in range(len(r)):
        for a in range(r.shape[1]):
            value = implied[run, a]
            if rows[t] >= 0 and arrived[pick(arrived, run), rows[t], a]:
                value = y[pick(y, run), rows[t], a]
            r[run, a] = value - expected[run, a]
            if np.isnan(value):
                r[run, a] = 0.0
                for c in range(H.shape[2]):
                    H[run, a, c] = 0.0


@kernel
def keep_bound(
    centre: Array, root: Array, centres: Array, roots: Array, x: Array, P: Array, t: int, count: int
) -> None:
    """Put a bound in the rings, and in the outputs at sample `t`."""
    n, now = centre.shape[1], count % centres.shape[1]
    for run in range(len(x)):
        own = pick(centre, run)
        for i in range(n):
            x[run, t, i] = centres[own, now, i] = centre[own, i]
            for j in range(n):
                roots[own, now, i, j], total = root[own, i, j], 0.0
                for c in range(n):
                    total += root[own, i, c] * root[own, j, c]
                P[run, t, i, j] = total
