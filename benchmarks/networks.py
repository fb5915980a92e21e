"""Consensus on information, against a numpy script that loops over the nodes, and as the network grows.

The graph is a plant with 4 states, a ring with 10% loss on its links, a different sensor at each node, one round, and
the RMSE. Growth is the time and the peak memory for 100 steps, set-up included, each in a process of its own.
"""

import json
import sys
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from estiflow.framework import Graph, run

from .measure import Row, best_times, faster
from .scaling import python_output

A = np.array([[1, 0, 0.1, 0], [0, 1, 0, 0.1], [0, 0, 0.98, 0], [0, 0, 0, 0.98]])
_MEASURE = """
import json, re, sys, time
from benchmarks.networks import ring, run
def megabytes(): return int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]) / 1000
run(ring(10), steps=3000)
before, start = megabytes(), time.perf_counter()
run(ring(int(sys.argv[1])), steps=100)
print(json.dumps([time.perf_counter() - start, megabytes() - before]))
"""


def ring(nodes: int) -> Graph:
    graph = Graph()
    graph.add("model", "linear_model", A=A, C=[1, 0, 0, 0], Q=0.01, R=1, P0=1)
    graph.add("plant", "plant")
    graph.add("sensor", "sensor", copies=nodes, C="[cos(copy), sin(copy), 0, 0]", R=1)
    graph.add("links", "topology", nodes=nodes, loss=0.1)
    graph.add("filter", "consensus_filter")
    graph.add("rmse", "rmse")
    graph.connect("model", "plant", "filter")
    graph.connect("plant.state", "sensor.state", "rmse.truth")
    graph.connect("sensor", "filter")
    graph.connect("links", "filter")
    graph.connect("filter", "rmse.estimate")
    return graph


def _script(nodes: int, runs: int, steps: int) -> float:
    random, Q, squares = np.random.default_rng(0), 0.01 * np.eye(4), 0.0
    C = [np.array([np.cos(j), np.sin(j), 0, 0]) for j in range(1, nodes + 1)]
    for _ in range(runs):
        state, beliefs = random.normal(size=4), [(np.zeros(4), np.eye(4))] * nodes
        for k in range(steps):
            state = A @ state + random.normal(0, 0.1, 4) if k else state
            noises, arrived, pairs = random.normal(size=nodes), random.random((nodes, 2)) > 0.1, []
            for (x, P), c, noise in zip(beliefs, C, noises, strict=True):
                x, P = (A @ x, A @ P @ A.T + Q) if k else (x, P)
                Y = np.linalg.inv(P)
                pairs.append((Y @ x + c * (c @ state + noise), Y + np.outer(c, c)))
            for j, (own_q, own_Y) in enumerate(pairs):
                q, Y = own_q, own_Y
                for other, came in zip((j - 1, (j + 1) % nodes), arrived[j], strict=True):
                    if came:
                        q, Y = q + (pairs[other][0] - own_q) / 3, Y + (pairs[other][1] - own_Y) / 3
                P = np.linalg.inv(Y)
                beliefs[j] = P @ q, P
                squares += np.square(beliefs[j][0] - state).sum()
    return float(np.sqrt(squares / (nodes * runs * steps)))


def rows() -> Iterator[Row]:
    errors: Any = run(ring(20), runs=100, steps=200).reports["rmse"]
    np.testing.assert_allclose(_script(20, 10, 200), errors["filter"]["rmse"], rtol=0.1)
    for nodes, runs, steps in ((20, 100, 200), (1000, 1, 400), (20, 1, 10_000)):
        jobs = partial(run, ring(nodes), runs=runs, steps=steps), partial(_script, nodes, 1, 40_000 // nodes)
        ours, theirs = best_times(*jobs)
        case = f"Consensus, {nodes:,} nodes, {runs} by {steps:,} steps"
        yield faster(case, ours / (nodes * runs * steps), "script", theirs / 40_000, 50)
    sizes = (10, 100, 1000, 10_000) if sys.platform == "linux" else ()
    costs = [json.loads(python_output("-c", _MEASURE, str(nodes))) for nodes in sizes]
    for nodes, (seconds, memory), (before, _) in zip(sizes[1:], costs[1:], costs, strict=False):
        cost = f"{seconds:.2f} s, {memory:.0f} MB more"
        ratio = seconds / before
        yield Row(f"{nodes:,} nodes against a tenth", cost, f"{before:.2f} s", f"{ratio:.1f}", "10", ratio < 11.5)
