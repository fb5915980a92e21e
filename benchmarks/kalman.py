"""The Kalman filter with 4 states, 2 outputs and 20% loss. Everyone keeps x and P at every step.

The filter is `estiflow.blocks.kalman_filter` on arrays, and its answers are checked against each peer's.
The rows for a graph also simulate the plant and the losses, which no peer does, so they have no target.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np
import simdkalman
from filterpy.kalman import KalmanFilter
from statsmodels.tsa.statespace import kalman_filter as statespace

from estiflow.blocks import kalman_filter
from estiflow.framework import Array, Graph, run

from .measure import Row, best_times, faster

A = np.kron(np.eye(2), [[0.95, 0.1], [0, 0.9]]) + 0.002
C = np.array([[1.0, 0, 0, 0], [0, 0, 1, 0]])
Q, R, P0 = 0.1 * np.eye(4) + 0.01, 0.5 * np.eye(2), np.eye(4)


def graph() -> Graph:
    built = Graph()
    built.add("model", "linear_model", A=A, C=C, Q=Q, R=R, P0=P0)
    built.add("plant", "plant")
    built.add("loss", "bernoulli_loss", probability=0.2)
    built.add("filter", "kalman_filter")
    built.connect("model", "plant", "filter")
    built.connect("plant.output", "loss")
    built.connect("loss", "filter")
    built.record(estimate="filter.estimate", packets="loss")
    return built


def with_filterpy(y: Array) -> Array:
    peer = KalmanFilter(4, 2)
    peer.F, peer.H, peer.Q, peer.R, peer.P, peer.x = A, C, Q, R, P0.copy(), np.zeros(4)
    x, P, lost = np.empty((y.shape[1], 4)), np.empty((y.shape[1], 4, 4)), np.isnan(y[0, :, 0])
    for k, sample in enumerate(y[0]):
        if k:
            peer.predict()
        if not lost[k]:
            peer.update(sample)
        x[k], P[k] = peer.x, peer.P
    return x[None]


def with_simdkalman(y: Array) -> Array:
    peer = simdkalman.KalmanFilter(A, Q, C, R)
    result = peer.compute(y, 0, np.zeros(4), P0, filtered=True, smoothed=False, observations=False)
    return np.asarray(result.filtered.states.mean)


def with_statsmodels(y: Array) -> Array:
    means = []
    for series in y:
        peer = statespace.KalmanFilter(2, 4, transition=A, design=C, selection=np.eye(4), state_cov=Q, obs_cov=R)
        peer.bind(series)
        peer.initialize_known(np.zeros(4), P0)
        # Its lightest mode that still keeps the filtered states: Python would otherwise patch each gap.
        light = statespace.MEMORY_CONSERVE & ~statespace.MEMORY_NO_FILTERED
        means.append(peer.filter(conserve_memory=light).filtered_state.T)
    return np.array(means)


def rows() -> Iterator[Row]:
    cases = (
        ("one run of 100,000", 1, 100_000, {"filterpy": (with_filterpy, 60), "statsmodels": (with_statsmodels, 1)}),
        ("1,000 runs of 500", 1000, 500, {"simdkalman": (with_simdkalman, 8), "statsmodels": (with_statsmodels, 1)}),
    )
    for case, runs, steps, peers in cases:
        whole = partial(run, graph(), runs=runs, steps=steps)
        result = whole()
        y = result["packets"].y
        alone = partial(kalman_filter, y, A=A, C=C, Q=Q, R=R, P0=P0)
        jobs = [partial(peer, y) for peer, _ in peers.values()]
        for x in (alone().x, *(job() for job in jobs)):
            np.testing.assert_allclose(x, result["estimate"].x, atol=1e-6)
        ours, in_graph, *theirs = (seconds / (runs * steps) for seconds in best_times(alone, whole, *jobs))
        for (name, (_, target)), time in zip(peers.items(), theirs, strict=True):
            yield faster(f"Kalman filter, {case}", ours, name, time, target)
            yield faster("the same in a graph, which also simulates", in_graph, name, time, None)
