"""The sensor-network filter, in time for each sample of the sensors.

The peer is OP1 as printed, built anew in cvxpy at each of the example's 18 samples and solved by
Clarabel. It gives the gains and P alone. Ours is the whole example graph, from reading the file to the
recorded ellipsoids, without scopes. Its state is put at rest, so that the unstable plant can run for
long; the bounds do not depend on it.

The rings are the recursion for the bounds, where each node has the example's first sensor and a noise
of its own, and hears both neighbours. The first round of turns, which lays out the problems, is counted.
"""

from collections.abc import Iterator
from functools import partial

import cvxpy as cp
import numpy as np
from scipy.linalg import block_diag

from estiflow.framework import Array, load, run
from estiflow.plugins.sensor_network.bounds import Bounds
from estiflow.plugins.sensor_network.layout import Structure
from estiflow.plugins.sensor_network.lifting import lift

from .measure import Row, best_times, faster

SAMPLES, RING_SAMPLES = 18, 20
LONG = {"local": 2000, "common": 180}
LINKS = np.array([[1, 0, 1], [1, 1, 0], [1, 0, 1]])


def plant(k: int) -> tuple[Array, Array]:
    """A and B Q^1/2."""
    sin, cos = 0.2 * np.sin(10 * k), np.cos(2 * k)
    return np.array([[1.19 + sin, 0.25], [cos - 0.1, 0.16]]), np.array([[0.13 + sin], [0.15 - 0.2 * cos]]) * 10**0.5


def sensors(k: int) -> tuple[list[Array], Array]:
    """Each C_j, and the stacked D_j R^1/2."""
    first = np.array([9, 10, 8]) + np.array([0.3, 0.23, 0.1]) * np.cos(1 - 2 * k)
    second = np.array([1.8, 2, 2.5]) - np.array([0.1, 0.05, 0.1]) * np.cos(3 * k)
    D = np.array([0.12, 0.17, 0.1, 0.12, 0.1, 0.17]) + np.tile([0, 0.27 * np.cos(k)], 3)
    return [np.diag(pair) for pair in zip(first, second, strict=True)], D[:, None] * 10**0.5


def printed_op1() -> Array:
    """The trace of the bound on the state at each sample, from the inequalities (17)."""
    roots = [np.sqrt(0.1) * np.eye(4)]
    for i in range(SAMPLES):
        reach, lifted = np.eye(2, 8), np.zeros((0, 8))
        for step in range(4):
            A, W = plant(4 * i + step)
            reach = A @ reach
            reach[:, 4 + step] = W[:, 0]
            lifted = np.vstack([reach, lifted]) if step % 2 else lifted
        L = cp.bmat([[cp.Variable((4, 2)) if link else np.zeros((4, 2)) for link in row] for row in LINKS])
        errors, noises = [], []
        for lag in range(2):
            (C, V), root = sensors(4 * max(i - lag, 0)), roots[max(i - lag, 0)]
            turn = np.diag(np.arange(6) % 2 == (i - lag - 1) % 2).astype(float)
            errors.append(-L @ (turn @ block_diag(*(each @ root[:2] for each in C))))
            noises.append(-L @ (turn @ V))
        errors[0] += np.kron(np.eye(3), lifted[:, :4] @ roots[i])
        Omega = cp.hstack([np.zeros((12, 1)), *errors, np.tile(lifted[:, 4:], (3, 1)), *noises])
        epsilon, P = cp.Variable(12, nonneg=True), cp.Variable((4, 4), symmetric=True)
        spread = np.repeat(np.eye(12), [4] * 6 + [1] * 6, axis=0)
        Theta = cp.diag(cp.hstack([1 - cp.sum(epsilon), spread @ epsilon]))
        rows = (Omega[4 * j : 4 * j + 4] for j in range(3))
        cp.Problem(cp.Minimize(cp.trace(P)), [cp.bmat([[Theta, M.T], [M, P]]) >> 0 for M in rows]).solve("CLARABEL")
        values, vectors = np.linalg.eigh(P.value)
        roots.append(vectors * np.sqrt(values.clip(min=0)))
    return np.array([np.square(root[:2]).sum() for root in roots])


def example(method: str, samples: int) -> Array:
    graph = load("sensor-network")
    for name, value in {"filter.method": method, "x0": 0, "w": 0, "v": 0}.items():
        graph.set(name, value)
    P = run(graph, steps=4 * samples + 1, scopes=False)["node1"].P
    return np.asarray(np.trace(P[0, ::2], axis1=1, axis2=2))


def ring(nodes: int) -> None:
    hears = [sorted({(j - 1) % nodes, j, (j + 1) % nodes}) for j in range(nodes)]
    structure = Structure(2, hears, [2] * nodes, range(nodes), [1] * nodes, with_whole=False)
    bounds = Bounds(structure, "local", np.full(nodes, 1 / nodes), 0.1 * np.eye(2), 2, np.tile([1, 0], nodes))
    for i in range(RING_SAMPLES):
        A, W = map(np.array, zip(*(plant(4 * i + step) for step in range(4)), strict=True))
        (C, *_), V = sensors(4 * i)
        arrived = (np.arange(2 * nodes) % 2 == (i - 1) % 2) | (i == 0)
        lifted = lift(A, W, 2, np.ones((2, 2)))
        bounds.step(lifted, np.tile(C, (nodes, 1)), np.tile(V[:2], (nodes, 1)), arrived)
    assert np.isfinite(bounds.shapes).all()


def rows() -> Iterator[Row]:
    np.testing.assert_allclose(example("common", SAMPLES), printed_op1(), rtol=1e-3)
    peer, *ours = best_times(printed_op1, *(partial(example, *case) for case in LONG.items()))
    for (method, samples), seconds, target in zip(LONG.items(), ours, (100, 3), strict=True):
        yield faster(f"sensor network, {method}", seconds / samples, "OP1 in cvxpy", peer / SAMPLES, target)

    sizes = 10, 100, 1000
    times = best_times(*(partial(ring, nodes) for nodes in sizes))
    each = [seconds / RING_SAMPLES / nodes * 1e6 for seconds, nodes in zip(times, sizes, strict=True)]
    for nodes, cost in zip(sizes[1:], each[1:], strict=True):
        case, ratio = f"sensor network, local, each node of a ring of {nodes:,}", cost / each[0]
        yield Row(case, f"{cost:.3g} µs", f"ring of 10 {each[0]:.3g} µs", f"{ratio:.2f}", "at most 1.5", ratio <= 1.5)
