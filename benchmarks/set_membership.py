"""The set-membership filter: its structured solver against the same inequality in cvxpy with Clarabel.

Each time is that of a whole graph of plant, protocol and filter, over its steps. The structured solver
runs 20 times as many steps, and on those that both run the traces must agree to 0.1%. cvxpy builds
its problem anew at each step, as a transcription of the paper does. The first system is the paper's
Example 1; the others are random, with the same delays, four nodes of one output and two process noises.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from estiflow.framework import Array, Graph, run

from .measure import Row, best_times, faster

_LONGER = 20
_PROTOCOLS = {"rr": ("Round-Robin", "round_robin", 100), "tod": ("Try-Once-Discard", "try_once_discard", 20)}
_EXAMPLE = {
    "A": "[0.75+0.35*sin(0.4*k) 0.02+0.01*cos(0.2*k); 0.03 0.75+0.39*sin(0.4*k)]",
    "B": "[0.64; 0]",
    "C": "[0.65 -0.3; -0.55 0.4]",
    "D": "[0; -0.4]",
    "y0": 1,
    "P0": [64, 64, 4, 4],
}


def graph(states: int, protocol: str, method: str, solver: str) -> Graph:
    random, example = np.random.default_rng(states), states == 2
    A = 0.7 * np.linalg.qr(random.normal(size=(states, states))).Q
    system = (
        _EXAMPLE if example else {"A": A, "B": random.normal(size=(states, 2)), "C": random.normal(size=(4, states))}
    )
    built = Graph()
    built.add("model", "bounded_model", E=0.2, F=0.1, tau1=1, mu=[0.2, 0.2], S=0.81, R=0.81, **system)
    built.add("plant", "bounded_plant", **({"initial": 4, "w": "0.9*sin(k)", "v": "0.9*cos(k)"} if example else {}))
    contest = {"weights": [0.6, 1.2], "held": 1} if example and protocol == "try_once_discard" else {}
    built.add("network", protocol, **contest)
    built.add("filter", "set_membership_filter", method=method, solver=solver)
    built.connect("model", "plant", "filter")
    built.connect("plant.output", "network")
    built.connect("network", "filter")
    built.record(estimate="filter")
    return built


def _row(states: int, steps: int, protocol: str, method: str) -> Row:
    name, block, target = _PROTOCOLS[protocol]
    traces: dict[str, Array] = {}

    def solve(solver: str, count: int) -> None:
        result = run(graph(states, block, method, solver), steps=count + 1)
        traces[solver] = np.trace(result["estimate"].P[0, : steps + 1], axis1=1, axis2=2)

    run(graph(2, block, method, "cvxpy"), steps=2)  # imports cvxpy
    (ours,) = best_times(partial(solve, "structured", _LONGER * steps))
    (peer,) = best_times(partial(solve, "cvxpy", steps), rounds=1)
    np.testing.assert_allclose(traces["structured"], traces["cvxpy"], rtol=1e-3)
    case = f"Set-membership, {name}, method {method}, {states} states"
    return faster(case, ours / (_LONGER * steps), "cvxpy", peer / steps, target)


def rows() -> Iterator[Row]:
    for states, steps in ((2, 100), (5, 30), (10, 10), (20, 3)):
        for protocol in _PROTOCOLS:
            for method in ("paper", "tight"):
                yield _row(states, steps, protocol, method)
