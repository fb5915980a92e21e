"""Filter (10) for the centres of the ellipsoids, in every run. The centres are shaped `(nodes, runs, n)`."""

import numpy as np

from ...blocks.dynamics import advance
from ...blocks.linalg import pick
from ...framework import Array, kernel

_ROUNDING = 1e-9


@kernel
def coast(
    A: Array, G: Array, u: Array, stride: int, k: Array, rows: Array, phases: Array, shares: Array, x: Array,
    shapes: Array, x_out: Array, P_out: Array, first: int, last: int,
) -> None:  # fmt: skip
    """Follow the model, `stride` steps a sample, and put out each node's ellipsoid and then the fused one."""
    nodes, runs, n = x.shape
    scratch = np.empty(n)
    for t in range(first, last):
        if k[t] > 0:
            for node in range(nodes):
                centres = x[node]
                for run in range(runs):
                    for step in range(t * stride, (t + 1) * stride):
                        advance(A, G, u, step, run, centres, scratch)
        if rows[t] < 0:
            continue
        for run in range(runs):
            for i in range(n):
                fused = 0.0
                for node in range(nodes):
                    x_out[node, run, rows[t], i] = x[node, run, i]
                    fused += shares[node] * x[node, run, i]
                x_out[nodes, run, rows[t], i] = fused
        for node in range(nodes + 1):
            for run in range(len(shapes)):
                for i in range(n):
                    for j in range(n):
                        P_out[node, run, rows[t], i, j] = shapes[run, node, phases[t], i, j]


@kernel
def correct(
    C: Array, owner: Array, link_node: Array, link_component: Array, y: Array, arrived: Array, gains: Array,
    largest: Array, innovations: Array, x: Array,
) -> int:  # fmt: skip
    """Renew the innovations that arrived, hold the rest, and apply the gains to all.

    Returns a node whose innovation is larger than the bounds allow, or -1.
    """
    _, runs, n = x.shape
    surprised = -1
    for run in range(runs):
        for c in range(len(owner)):
            if arrived[pick(arrived, run), c]:
                innovation, size = y[run, c], largest[pick(largest, run), c]
                for i in range(n):
                    innovation -= C[c, i] * x[owner[c], run, i]
                    size += abs(C[c, i] * x[owner[c], run, i])
                innovations[run, c] = innovation
                if abs(innovation) > largest[pick(largest, run), c] + _ROUNDING * size:
                    surprised = owner[c]
        for link in range(len(link_node)):
            for i in range(n):
                x[link_node[link], run, i] += gains[pick(gains, run), i, link] * innovations[run, link_component[link]]
    return surprised
