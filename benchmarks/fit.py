"""Fitting by maximum likelihood, against statsmodels: the same model, data and start, with standard errors."""

import tempfile
import time
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from estiflow.framework import Array, Graph, fit, run

from .measure import Row, best_times, faster

_TURNING = np.kron(np.eye(2), [[0.98, 0.1], [-0.1, 0.95]])
_SETTLED_SECONDS = 2.1  # a log that has only just been written is read again for every plan


def _graph(log: Path, **model: Any) -> Graph:
    graph = Graph()
    graph.add("model", "linear_model", **model)
    graph.add("log", "log_file", file=log)
    graph.add("filter", "kalman_filter")
    graph.connect("model", "filter.model")
    graph.connect("log", "filter.packets")
    return graph


def _by_statsmodels(y: Array, A: Array, C: Array, P0: float) -> float:
    """Q and R are diagonal, and start at 1. As in its own models, it searches over their square roots."""
    from statsmodels.tsa.statespace.mlemodel import MLEModel

    m, n = C.shape

    class Peer(MLEModel):  # type: ignore[misc]
        def transform_params(self, roots: Array) -> Array:
            return roots**2

        def untransform_params(self, variances: Array) -> Array:
            return variances**0.5

        def update(self, params: Array, **options: Any) -> None:
            variances = super().update(params, **options)
            self["state_cov"], self["obs_cov"] = np.diag(variances[:n]), np.diag(variances[n:])

    peer = Peer(y, n, initialization="known", initial_state=np.zeros(n), initial_state_cov=P0 * np.eye(n))
    peer["transition"], peer["design"], peer["selection"] = A, C, np.eye(n)
    found = peer.fit(np.ones(n + m), maxiter=500, disp=False)
    assert np.isfinite(found.bse).all()
    return float(found.llf)


def _compared(case: str, y: Array, A: Array, C: Array, P0: float, rounds: int) -> Row:
    with tempfile.TemporaryDirectory() as folder:
        np.savez(log := Path(folder, "log.npz"), y=y)
        graph = _graph(log, A=A, C=C, Q=np.ones(len(A)), R=np.ones(len(C)), P0=P0)
        time.sleep(_SETTLED_SECONDS)
        by_us, by_peer = partial(fit, graph, "model.Q, model.R"), partial(_by_statsmodels, y, A, C, P0)
        assert by_us().score > by_peer() - 1e-5, "it must find a likelihood that is at least as great"
        ours, theirs = best_times(by_us, by_peer, rounds=rounds)
    return faster(case, ours, "statsmodels", theirs, 1)


def _simulated(steps: int) -> Array:
    graph = Graph()
    graph.add("model", "linear_model", A=_TURNING, Q=[0.3, 0.05, 2, 0.5], R=[0.5, 0.1, 4, 1])
    graph.add("plant", "plant")
    graph.connect("model", "plant.model")
    graph.record(y="plant.output")
    return np.asarray(run(graph, steps=steps)["y"][0])


def rows() -> list[Row]:
    from statsmodels.datasets import nile

    flow, one = nile.load_pandas().data[["volume"]].to_numpy(float), np.eye(1)
    return [
        _compared("Fit of Q and R to the Nile, from 1 and 1", flow, one, one, 1e7, rounds=10),
        _compared(
            "Fit of 8 variances to 5,000 samples of 4 states", _simulated(5000), _TURNING, np.eye(4), 1, rounds=2
        ),
    ]
