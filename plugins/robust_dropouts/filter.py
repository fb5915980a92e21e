"""The paper's estimator as a block."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ...blocks.filters import FILTER_INPUTS, SKIP_FIRST, FilterInputs
from ...blocks.models import SystemPort
from ...blocks.numerics import KalmanRecursion
from ...framework import (
    LATE,
    Block,
    Frame,
    GaussianPort,
    Output,
    Packet,
    PacketPort,
    Phases,
    Port,
    Run,
    Step,
    Varying,
    Wiring,
    in_turn,
    limits,
    parameter,
)
from .sensitivity import Augmented


@dataclass(frozen=True, kw_only=True)
class RobustEstimatePort(GaussianPort):
    """An estimate that says what it was made from, so that its convergence report needs no other wire."""

    model: SystemPort
    mu: Varying
    packets: PacketPort


class RobustFilter(Block):
    """A filter for uncertain models under packet loss, which gives up some accuracy to be less sensitive (Zhou).

    When a packet is lost, it predicts with the nominal model. When one arrives, it finds the a and w that minimise

        |a - x|^2 in P^-1  +  |w|^2 in Q^-1  +  |y - C (A a + B w)|^2 in R^-1  +  (1 - mu) / mu |S a + T w|^2

    and takes x = A a + B w. S a + T w is the derivative of the predicted output by the uncertain
    parameters. With mu = 1, or a model that has none, it is the Kalman filter. Otherwise P is the paper's
    pseudo-covariance: it sets the gain, and is not the covariance of the error.
    """

    category = "Filters"
    inputs = FILTER_INPUTS
    outputs = {
        "estimate": Output(GaussianPort, "x(k|k) and the pseudo-covariance P(k|k)"),
        "prediction": Output(GaussianPort, "The same before the sample at k", on_demand=True, direct=False),
    }

    skip_first: bool = SKIP_FIRST
    mu: Varying = parameter(0.8, above=0, at_most=1, help="Weight of nominal accuracy; lower is more robust")

    def describe(self, wiring: Wiring) -> Mapping[str, Port]:
        mu = self.mu.vector(1, "one weight serves every parameter")
        nominal = mu.constant and mu.first.item() == 1
        self._inputs = inputs = FilterInputs(
            wiring, self.warn, handles=[] if nominal else ["uncertainty"], skip_first=self.skip_first, adapts=True
        )
        self._system = system = Augmented(inputs.model, mu)
        limits.refuse_above(limits.MATRIX_ENTRIES, len(system.component) ** 2, "the weight of its penalty", "entries")
        caveat = "its P is not proved to cover its error" if system.states > inputs.model.states else ""
        made_from = {"model": inputs.model, "mu": mu, "packets": inputs.packets}
        return {
            "estimate": inputs.estimate(
                RobustEstimatePort, "filtered", same=inputs.same_fields, caveat=caveat, **made_from
            ),
            "prediction": inputs.estimate(GaussianPort, "predicted", same=inputs.same_fields, caveat=caveat),
        }

    def start(self, run: Run) -> None:
        model = self._inputs.model
        x0, P0 = (np.pad(each, (0, self._system.states - model.states)) for each in (model.x0, model.P0))
        self._recursion = KalmanRecursion(x0, P0, *self._inputs.runs(run), run.steps // model.period)
        self._recursion.likelihood = np.empty(0)
        self._inputs.start(run, *self._recursion.carried)

    def prepare(self, frame: Frame) -> Step:
        return self._inputs.prepare(frame, self._filter, self._system.states)

    def _filter(self, frame: Frame) -> Step:
        system, given, size = self._system, frame["packets"], len(self._system.component)
        packets = Packet(np.zeros((*given.y.shape[:2], size)), np.empty((*given.arrived.shape[:2], size), dtype=bool))
        data = system.steps(frame.k), frame.k, self._inputs.rows(frame), frame["input"], packets
        recursion = self._recursion.prepare(
            *data, frame["estimate"], frame["prediction"], allowance=self._inputs.allowance
        )
        packets_before = np.searchsorted(frame.ticks(self._inputs.packets.period), np.append(frame.k, frame.k[-1] + 1))

        def add_penalty_readings(first: int, last: int) -> None:
            due = slice(packets_before[first], packets_before[last])
            packets.y[:, due, : given.y.shape[2]] = given.y[:, due]
            packets.arrived[:, due] = given.arrived[:, due].take(system.component, axis=2)

        return Phases(lambda phase: in_turn([*[add_penalty_readings] * bool(phase & LATE), recursion.step_for(phase)]))
