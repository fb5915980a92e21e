"""The paper's estimator as a block."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ...blocks.dynamics import KNOWN_INPUT
from ...blocks.filters.linear import PACKETS, LinearFilter, packet_rows
from ...blocks.numerics.ud_factors import initial_factors
from ...blocks.numerics.kalman_recursion import bind_recursion
from ...blocks.stochastic.uncertain_model import UncertainModelPort
from ...framework import (
    Frame,
    Gaussian,
    GaussianPort,
    Input,
    Output,
    Packet,
    PacketPort,
    Port,
    Run,
    Step,
    Varying,
    Wiring,
    limits,
    parameter,
)
from .sensitivity import Augmented


@dataclass(frozen=True, kw_only=True)
class RobustEstimatePort(GaussianPort):
    """An estimate that says what it was made from, so that its convergence report needs no other wire."""

    model: UncertainModelPort
    mu: Varying
    packets: PacketPort


class RobustFilter(LinearFilter):
    """A filter for uncertain models under packet loss, which gives up some accuracy to be less sensitive (Zhou).

    When a packet is lost, it predicts with the nominal model. When one arrives, it finds the a and w that minimise

        |a - x|^2 in P^-1  +  |w|^2 in Q^-1  +  |y - C (A a + B w)|^2 in R^-1  +  (1 - mu) / mu |S a + T w|^2

    and takes x = A a + B w. S a + T w is the derivative of the predicted output by the uncertain
    parameters. With mu = 1 it is the Kalman filter. Otherwise P is the paper's pseudo-covariance: it
    sets the gain, and is not the covariance of the error.
    """

    inputs = {"model": Input(UncertainModelPort, "The system"), "packets": PACKETS, "input": KNOWN_INPUT}
    outputs = {"estimate": Output(GaussianPort, "x(k|k) and the pseudo-covariance P(k|k)")}

    mu: Varying = parameter(0.8, above=0, at_most=1, help="Weight of nominal accuracy; lower is more robust")

    def describe(self, wiring: Wiring) -> Mapping[str, Port]:
        same = {"x": self._read_inputs(wiring), "P": "arrived" in self._packets.shared}
        model, mu = wiring.one("model", UncertainModelPort), self.mu.vector(1, "one weight serves every parameter")
        self._system = system = Augmented(model, mu)
        limits.refuse_above(limits.MATRIX_ENTRIES, len(system.component) ** 2, "the weight of its penalty", "entries")
        self._shared = frozenset(name for name in same if same[name])
        estimate = RobustEstimatePort(
            size=model.states,
            period=model.period,
            shared=self._shared,
            caveat="its P is not proved to cover its error" if system.states > model.states else "",
            model=model,
            mu=mu,
            packets=self._packets,
        )
        return {"estimate": estimate}

    def start(self, run: Run) -> None:
        model, extra = self._model, (0, self._system.states - self._model.states)
        means, covariances = (1 if name in self._shared else run.runs for name in ("x", "P"))
        self._x = np.tile(np.pad(model.x0, extra), (means, 1))
        self._U, self._D = initial_factors(np.pad(model.P0, extra), covariances)
        self._updates = covariances * run.steps // model.period

    def prepare(self, frame: Frame) -> Step:
        system, n, m = self._system, self._model.states, self._model.outputs
        given, estimate, size = frame["packets"], frame["estimate"], len(system.component)
        packets = Packet(np.zeros((*given.y.shape[:2], size)), np.empty((*given.arrived.shape[:2], size), dtype=bool))
        whole = Gaussian(
            np.empty((*estimate.x.shape[:2], system.states)),
            np.empty((*estimate.P.shape[:2], system.states, system.states)),
        )
        rows = packet_rows(frame, self._packets, self.skip_first)
        inputs = *system.steps(frame.k), frame.k, rows, self._previous_input(frame), *packets
        state = self._x, self._U, self._D, np.zeros(len(self._x))
        unwanted = *(part[:0] for part in (*whole, *packets)), whole.x[:0]
        recursion = bind_recursion(self._updates, *inputs, *state, *whole, *unwanted)
        packets_before = np.searchsorted(frame.ticks(self._packets.period), np.append(frame.k, frame.k[-1] + 1))

        def step(first: int, last: int) -> None:
            due = slice(packets_before[first], packets_before[last])
            packets.y[:, due, :m] = given.y[:, due]
            packets.arrived[:, due] = given.arrived[:, due].take(system.component, axis=2)
            recursion(first, last)
            estimate.x[:, first:last] = whole.x[:, first:last, :n]
            estimate.P[:, first:last] = whole.P[:, first:last, :n, :n]

        return self._with_exact_sensor_check(frame, step)
