"""The Kalman filter that is given every node's measurements, against which a network's nodes are judged."""

from collections.abc import Mapping

import numpy as np

from ...framework import (
    EARLY,
    LATE,
    Array,
    Block,
    Caveat,
    Frame,
    Gaussian,
    GaussianPort,
    Packet,
    Phases,
    Port,
    Run,
    Step,
    Wiring,
    Worth,
    in_turn,
    kernel,
)
from ..models.plant import KNOWN_INPUT
from ..models.system import Steps
from ..numerics.linalg import advance, pick
from ..numerics.ud_factors import (
    initial_factors,
    new_update,
    predict_covariance,
    store_covariance,
    update_covariance,
    update_mean,
)
from .kalman import KALMAN_OUTPUTS
from .node_inputs import NODES_MODEL, NODES_PACKETS, NodeInputs

SHARED_NOISE = Caveat(Worth.VOID, "its nodes' noises are not known to be independent", warns=True)


class CentralFilter(Block):
    """The Kalman filter on the packets of all the copies of a sensor: the best that any node could do.

    It takes one node's measurement after another, so its work grows only in proportion to their number.
    """

    category = "Filters"
    inputs = {"model": NODES_MODEL, "packets": NODES_PACKETS, "input": KNOWN_INPUT}
    outputs = {name: KALMAN_OUTPUTS[name] for name in ("estimate", "prediction")}

    def describe(self, wiring: Wiring) -> Mapping[str, Port]:
        self._nodes = nodes = NodeInputs(wiring, self.warn, bounds=False)
        nodes.first.claim.add(*[SHARED_NOISE] * (not nodes.noises_are_independent))
        return {
            "estimate": nodes.first.estimate(GaussianPort, "filtered"),
            "prediction": nodes.first.estimate(GaussianPort, "predicted"),
        }

    def start(self, run: Run) -> None:
        model = self._nodes.first.model
        self._state = np.tile(model.x0, (run.runs, 1)), *initial_factors(model.P0, run.runs)
        run.carries(*self._state)

    def prepare(self, frame: Frame) -> Step:
        inputs, k, checks = self._nodes.first, frame.k, self._nodes.checks(frame)
        sensors = (each.reshape(-1, *each.shape[2:]) for each in self._nodes.sensors(k))
        steps = Steps(*inputs.model.steps(k)[:3], *sensors)
        given = self._nodes.count, steps, k, inputs.rows(frame), inputs.known_input(frame), frame["packets"]
        arguments = *given, *self._state, frame["prediction"], frame["estimate"]
        return Phases(lambda phase: in_turn([_filter.bind(phase, *arguments), *checks * bool(phase & LATE)]))


@kernel
def _filter(
    phase: int, nodes: int, steps: Steps, k: Array, rows: Array, u: Array, packets: Packet, x: Array, Us: Array,
    Ds: Array, prediction: Gaussian, estimate: Gaussian, first: int, last: int,
) -> None:  # fmt: skip
    """C and R have each node's samples in turn, or one for each node."""
    (runs, n), m, q = x.shape, steps.C.shape[1], steps.W.shape[2]
    columns, weights, scratch, update = np.empty((n, n + q)), np.empty(n + q), np.empty(n), new_update(n, m)
    used, sample, innovations = np.empty(m, np.bool_), np.empty(m), np.empty(m)
    each_C, each_R = len(steps.C) // nodes, len(steps.R) // nodes
    for run in range(runs):
        U, D = Us[run], Ds[run]
        for t in range(first, last):
            if phase & EARLY and k[t] > 0:
                predict_covariance(steps.A, steps.W, t, U, D, columns, weights)
                advance(steps.A, steps.G, u, t, run, x, scratch)
            if phase & EARLY and len(prediction.x):
                _write(x, U, D, prediction, run, t)
            for node in range(nodes if phase & LATE and rows[t] >= 0 else 0):
                for a in range(m):
                    used[a] = packets.arrived[pick(packets.arrived, node * runs + run), rows[t], a]
                    sample[a] = packets.y[pick(packets.y, node * runs + run), rows[t], a]
                C, R = steps.C[node * each_C : (node + 1) * each_C], steps.R[node * each_R : (node + 1) * each_R]
                update_covariance(C, R, t, used, U, D, update)
                update_mean(update, used, sample, x, run, innovations)
            if phase & LATE:
                _write(x, U, D, estimate, run, t)


@kernel
def _write(x: Array, U: Array, D: Array, output: Gaussian, run: int, t: int) -> None:
    store_covariance(U, D, output.P, run, t)
    for i in range(len(D)):
        output.x[run, t, i] = x[run, i]
