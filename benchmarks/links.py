"""What late packets and a trigger's feedback cost.

The delayed graph is a plant with 4 states and 2 outputs, a `packet_delay` whose delays are spread evenly from 0 to the
longest, and a Kalman filter. It is timed against the same graph with a `bernoulli_loss` that loses nothing, so that
each run still has a covariance of its own, and against one with no channel, whose runs share one.

The script for the trigger is the `event-triggered` example as one would write it in numpy, with a loop over runs and
ticks. A second script has the runs on an array axis.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from estiflow.framework import Array, Graph, run

from .measure import Row, best_times, faster

_PLANE = {
    "A": "[1 0 0.1 0; 0 1 0 0.1; 0 0 0.95 0; 0 0 0 0.95]",
    "C": "[1 0 0 0; 0 1 0 0]",
    "Q": 0.01,
    "R": 0.1,
    "P0": 1,
}
A, C, Q, R = np.array([[1, 0.1], [0, 0.95]]), np.array([[1.0, 0]]), 0.05 * np.eye(2), np.array([[0.1]])
_STEPS, _RUNS = 200, 1000


def _linked(model: dict[str, object], link: str, **parameters: object) -> Graph:
    graph = Graph()
    graph.add("model", "linear_model", **model)
    graph.add("plant", "plant")
    graph.add("link", link, **parameters)
    graph.add("filter", "kalman_filter")
    graph.connect("model", "plant.model", "filter.model")
    graph.connect("plant.output", "link.input")
    graph.connect("link.output", "filter.packets")
    graph.record(state="plant.state", estimate="filter.estimate")
    return graph


def _triggered() -> Graph:
    graph = _linked({"A": A, "C": C, "Q": Q, "R": R, "P0": 1}, "event_trigger", rule="stochastic", threshold=1)
    graph.connect("model", "link.model")
    graph.connect("filter.prediction", "link.prediction")
    return graph


def _script() -> Array:
    """The error at each tick of each run."""
    random, errors = np.random.default_rng(0), np.empty((_RUNS, _STEPS, 2))
    for each in errors:
        w, v = random.normal(0, 0.05**0.5, (_STEPS, 2)), random.normal(0, 0.1**0.5, _STEPS)
        chances, state, x, P = random.random(_STEPS), random.normal(size=2), np.zeros(2), np.eye(2)
        for k in range(_STEPS):
            if k:
                state, x, P = A @ state + w[k], A @ x, A @ P @ A.T + Q
            z = C @ state + v[k] - C @ x
            sends = chances[k] >= np.exp(-z @ z / 2)
            K = P @ C.T @ np.linalg.inv(C @ P @ C.T + R + (not sends))
            x, P = x + K @ z if sends else x, P - K @ C @ P
            each[k] = x - state
    return errors


def _vectorised_script() -> Array:
    random, errors = np.random.default_rng(0), np.empty((_RUNS, _STEPS, 2))
    state, x, P = random.normal(size=(_RUNS, 2)), np.zeros((_RUNS, 2)), np.tile(np.eye(2), (_RUNS, 1, 1))
    for k in range(_STEPS):
        if k:
            state, x, P = state @ A.T + random.normal(0, 0.05**0.5, (_RUNS, 2)), x @ A.T, A @ P @ A.T + Q
        z = (state - x) @ C.T + random.normal(0, 0.1**0.5, (_RUNS, 1))
        sends = random.random((_RUNS, 1)) >= np.exp(-z * z / 2)
        K = P @ C.T / (C @ P @ C.T + R + ~sends[..., None])
        x, P = x + K[..., 0] * z * sends, P - K @ C @ P
        errors[:, k] = x - state
    return errors


def _delays(case: str, runs: int, steps: int) -> Iterator[Row]:
    longest = 10, 20, 40
    graphs = [_linked(_PLANE, "packet_delay", delay=0), _linked(_PLANE, "bernoulli_loss", probability=1e-9)]
    graphs += [_linked(_PLANE, "packet_delay", probabilities=np.full(each + 1, 1 / (each + 1))) for each in longest]
    shared, plain, *late = best_times(*(partial(run, graph, runs=runs, steps=steps) for graph in graphs), rounds=4)
    compared = [(*each, "a loss channel", plain) for each in zip(longest, late, strict=True)]
    for samples, seconds, name, peer in [(longest[0], late[0], "no channel", shared), *compared]:
        row = faster(f"Delays up to {samples}, {case}", seconds / runs / steps, name, peer / runs / steps, None)
        ratio = seconds / peer
        yield row._replace(ratio=f"{ratio:.1f} times the time", target=f"{samples}", met=ratio <= samples)


def rows() -> Iterator[Row]:
    yield from _delays("one run of 50,000", 1, 50_000)
    yield from _delays("1,000 runs of 200", _RUNS, _STEPS)
    job = partial(run, _triggered(), runs=_RUNS, steps=_STEPS)
    result = job()
    error = np.square(result["estimate"].x - result["state"]).mean()
    for name, script, target in (("script", _script, 20), ("vectorised script", _vectorised_script, None)):
        np.testing.assert_allclose(np.square(script()).mean(), error, rtol=0.05)
        ours, theirs = (seconds / (_RUNS * _STEPS) for seconds in best_times(job, script, rounds=2))
        yield faster("A trigger with feedback, 1,000 runs of 200", ours, name, theirs, target)
