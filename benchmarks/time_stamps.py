"""Filtering a log of a million uneven nanosecond stamps, against filterpy with its own discretisation at each row.

The model has four states and two outputs. Our time covers reading the file; the peer is given its rows, and timed
on the first few thousand. The formulas are a pair of pendulums, for which the peer is scipy's `solve_ivp` alone.
"""

import tempfile
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from filterpy.common import van_loan_discretization
from filterpy.kalman import KalmanFilter
from scipy.integrate import solve_ivp

from estiflow.framework import Array, Graph, run

from .measure import Row, best_times, faster

_ROWS, _PEER_ROWS = 1_000_000, 2000
_A = np.eye(4, k=2) - np.eye(4, k=-2)
_B = np.eye(4, 2, -2)


def _graph(path: Path, filter: str, kind: str, **model: object) -> Graph:
    graph = Graph()
    graph.add("model", kind, Q=[0, 0, 1, 1], R=1, **model)
    graph.add("log", "log_file", file=str(path), time="t")
    graph.add("filter", filter)
    graph.connect("model", "filter.model")
    graph.connect("log", "filter.packets")
    graph.record(estimate="filter.estimate")
    return graph


def _ours(graph: Graph, path: Path) -> None:
    path.touch()  # or the last reading of it would be used again
    run(graph)


def _filterpy(steps: Array, y: Array) -> None:
    peer = KalmanFilter(4, 2)
    peer.H = np.eye(2, 4)
    for step, sample in zip(steps, y, strict=True):
        peer.F, peer.Q = van_loan_discretization(_A, _B, step)
        peer.predict()
        peer.update(sample)


def _scipy(steps: Array) -> None:
    def rates(_: float, z: Array) -> Array:
        J, P = np.eye(4, k=2) - np.diag(np.cos(z[:2]), -2), z[4:].reshape(4, 4)
        return np.concatenate([z[2:4], -np.sin(z[:2]), (J @ P + P @ J.T + _B @ _B.T).ravel()])

    for step in steps:
        solve_ivp(rates, (0, step), np.append(np.full(4, 0.1), np.eye(4)), rtol=1e-9, first_step=step)


def rows() -> Iterator[Row]:
    random = np.random.default_rng(0)
    gaps, y = random.integers(10**7, 3 * 10**7, _ROWS), random.normal(size=(_ROWS, 2)).round(4)
    steps = gaps[:_PEER_ROWS] / 1e9
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "log.csv"
        pd.DataFrame({"t": time.time_ns() + gaps.cumsum(), "a": y[:, 0], "b": y[:, 1]}).to_csv(path, index=False)
        pendulums = {"continuous": True, "states": "a, b, p, q", "f": "[p, q, -sin(a), -sin(b)]", "h": "[a, b]"}
        linear, formulas, filterpy, scipy = best_times(
            partial(_ours, _graph(path, "kalman_filter", "continuous_model", A=_A, C=np.eye(2, 4)), path),
            partial(_ours, _graph(path, "extended_kalman_filter", "nonlinear_model", **pendulums), path),
            partial(_filterpy, steps, y[:_PEER_ROWS]),
            partial(_scipy, steps),
            rounds=2,
        )
    yield faster("Kalman filter on uneven stamps", linear / _ROWS, "filterpy", filterpy / _PEER_ROWS, None)
    yield faster("Continuous EKF on uneven stamps", formulas / _ROWS, "solve_ivp", scipy / _PEER_ROWS, None)
