"""Filter (10) for the centres of the ellipsoids, in every run. The centres are shaped `(nodes, runs, n)`."""

import numpy as np

from ...blocks.numerics import (
    advance,
    allowance_for,
    ellipsoid_allowance,
    noise_allowance,
    pick,
    point_allowance,
    widening,
)
from ...framework import Array, kernel

_NEGLIGIBLE = 1e-10  # as a share of a bound's extent: the room for rounding that every run is given
_ROOMS = (_NEGLIGIBLE, 1e-8, 1e-6)
_SLACK = 1 + 1e-9


@kernel
def propagate(
    A: Array, G: Array, u: Array, stride: int, k: Array, rows: Array, phases: Array, shares: Array, x: Array,
    x_rounding: Array, group: Array, shapes: Array, x_out: Array, P_out: Array, first: int, last: int,
) -> None:  # fmt: skip
    """Follow the model, `stride` steps a sample, and put out each node's ellipsoid and then the fused one.

    `x_rounding` gathers the allowance for the steps since the last sample, which `shapes` do not have yet.
    """
    nodes, runs, n = x.shape
    scratch, fused_rounding = np.empty(n), np.empty(n)
    for t in range(first, last):
        if k[t] > 0:
            for node in range(nodes):
                centres = x[node]
                for run in range(runs):
                    for step in range(t * stride, (t + 1) * stride):
                        for i in range(n):
                            x_rounding[node, run, i] += point_allowance(A[pick(A, step), i], centres[run])
                            if G.shape[2]:
                                x_rounding[node, run, i] += point_allowance(G[pick(G, step), i], u[pick(u, run), step])
                        advance(A, G, u, step, run, centres, scratch)
        if rows[t] < 0:
            continue
        for run in range(runs):
            for i in range(n):
                fused = fused_rounding[i] = 0.0
                for node in range(nodes):
                    x_out[node, run, rows[t], i] = x[node, run, i]
                    fused += shares[node] * x[node, run, i]
                    fused_rounding[i] += shares[node] * x_rounding[node, run, i]
                x_out[nodes, run, rows[t], i] = fused
            for node in range(nodes + 1):
                rounding, matters = x_rounding[node, run] if node < nodes else fused_rounding, False
                for i in range(n):
                    scratch[i] = shapes[group[run], node, phases[t], i, i]
                    matters |= rounding[i] ** 2 > _NEGLIGIBLE**2 * scratch[i]
                own, added = widening(scratch, rounding) if matters else (1.0, 0.0)
                for i in range(n):
                    for j in range(n):
                        P_out[node, run, rows[t], i, j] = own * shapes[group[run], node, phases[t], i, j]
                    P_out[node, run, rows[t], i, i] += added * rounding[i] ** 2


@kernel
def innovate(
    C: Array, owner: Array, y: Array, arrived: Array, group: Array, roots: Array, held: Array, x: Array,
    x_rounding: Array, innovations: Array, y_rounding: Array,
) -> int:  # fmt: skip
    """Renew the innovations that arrived, and their allowances, and hold the rest.

    Returns a node whose innovation is larger than the bounds allow, or -1.
    """
    _, runs, n = x.shape
    surprised = -1
    for run in range(runs):
        for c in range(len(owner)):
            if arrived[run, c]:
                node, row = owner[c], held[group[run], c, :-1]
                rounding = ellipsoid_allowance(C[c], x[node, run], roots[group[run], node]) + noise_allowance(row[n:])
                innovation, error, noise = y[run, c], 0.0, 0.0
                for i in range(n):
                    innovation -= C[c, i] * x[node, run, i]
                    rounding += abs(C[c, i]) * x_rounding[node, run, i]
                    error += row[i] ** 2
                for entry in row[n:]:
                    noise += entry**2
                innovations[run, c], y_rounding[run, c] = innovation, rounding
                if abs(innovation) > _SLACK * (np.sqrt(error) + np.sqrt(noise)) + rounding:
                    surprised = node
    return surprised


@kernel
def allowances(
    link_node: Array, link_component: Array, shares: Array, group: Array, gains: Array, updated: Array, x: Array,
    x_rounding: Array, y_rounding: Array,
) -> Array:  # fmt: skip
    """A row for each run: the allowances for the held innovations, then for each node's centre and the fused one.

    `gains` and `updated` are those of exact arithmetic. The rows are made equal where they can be, so that runs can
    share their bounds. If one of the `_ROOMS` round the centres covers all rounding, that is the allowance, and the
    innovations need none. Otherwise what exceeds the least room is listed too, as a power of two.
    """
    (nodes, runs, n), m = x.shape, y_rounding.shape[1]
    result, reach = np.zeros((runs, m + (nodes + 1) * n)), np.zeros((len(updated), nodes, n))
    for each in range(len(updated)):
        for node in range(nodes):
            for i in range(n):
                for j in range(n):
                    reach[each, node, i] += updated[each, node, i, j] ** 2
                reach[each, node, i] = np.sqrt(reach[each, node, i])
    own, passed_on = np.empty((nodes, n)), np.empty((nodes, n))
    for run in range(runs):
        each, needed, room, matters = group[run], 0.0, _NEGLIGIBLE, False
        for i in range(n):
            for node in range(nodes):
                own[node, i], passed_on[node, i] = x_rounding[node, run, i] + allowance_for(abs(x[node, run, i])), 0.0
            for link in range(len(link_node)):
                passed_on[link_node[link], i] += abs(gains[each, i, link]) * y_rounding[run, link_component[link]]
            for node in range(nodes):
                if own[node, i] + passed_on[node, i] > 0:
                    needed = max(needed, 2 * max(own[node, i], passed_on[node, i]) / reach[each, node, i])
        for enough in _ROOMS:
            if needed <= enough:
                room = enough
                break
        for node in range(nodes):
            for i in range(n):
                given = max(room * reach[each, node, i], allowance_for(reach[each, node, i]))
                matters |= passed_on[node, i] > given / 2
                if own[node, i] > given / 2:
                    given += _power_of_two(own[node, i])
                result[run, m + node * n + i] = given
                result[run, m + nodes * n + i] += shares[node] * given
        for c in range(m if matters else 0):
            result[run, c] = _power_of_two(y_rounding[run, c])
    return result


@kernel
def _power_of_two(value: float) -> float:
    return float(2.0 ** np.ceil(np.log2(value))) if value > 0 else 0.0


@kernel
def correct(link_node: Array, link_component: Array, group: Array, gains: Array, innovations: Array, x: Array) -> None:
    """Apply the gains to all the held innovations."""
    _, runs, n = x.shape
    for run in range(runs):
        for link in range(len(link_node)):
            for i in range(n):
                x[link_node[link], run, i] += gains[group[run], i, link] * innovations[run, link_component[link]]
