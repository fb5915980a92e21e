"""The paper's filter as a block."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ...blocks.filters import FILTER_INPUTS, SKIP_FIRST, FilterInputs
from ...blocks.numerics import initial_factors
from ...framework import Block, Caveat, Frame, GaussianPort, Output, Phases, Port, Run, SignalPort, Step, Wiring, Worth
from .recursion import random_access_recursion
from .system import System


@dataclass(frozen=True, kw_only=True)
class RandomAccessEstimatePort(GaussianPort):
    """An estimate that says which system it was made for, so that its bounds need no other wire."""

    system: System


class RandomAccessFilter(Block):
    """A filter for random access whose gain and covariance are known before the run (Zou et al., Theorem 1).

        K = P C' F (sum_i p_i F_i (C P C' + R) F_i)^-1       F = sum_i p_i F_i
        x = x + K F_s (y - C x)                              s is the node that transmitted
        P = sum_i p_i ((I - K F_i C) P (I - K F_i C)' + K F_i R F_i K')

    F_i selects node i's components, and p_i comes from the protocol. P is the error's covariance
    over all schedules, not given the one that happened: for that, use `kalman_filter`. It also
    covers Bernoulli loss at a fixed rate, which scales each p_i.
    """

    category = "Filters"
    inputs = FILTER_INPUTS
    outputs = {
        "estimate": Output(GaussianPort, "x(k|k) and P(k|k)"),
        "prediction": Output(GaussianPort, "x(k|k-1) and P(k|k-1)", on_demand=True, direct=False),
        "gain": Output(SignalPort, "K, which is zero at a tick with no sample", on_demand=True),
    }

    skip_first: bool = SKIP_FIRST

    def describe(self, wiring: Wiring) -> Mapping[str, Port]:
        self._inputs = inputs = FilterInputs(wiring, self.warn, schedule=True, skip_first=self.skip_first)
        model, schedule = inputs.model, inputs.packets.schedule
        lone_node = schedule.protocol == "all" and len(schedule.nodes) == 1
        if schedule.protocol != "random_access" and not lone_node:
            cause = "this filter's theory needs the random_access protocol; a kalman_filter takes any packets"
            raise wiring.refusal("packets", cause)
        if schedule.delivery is None:
            cause = "this filter's theory covers only losses of whole nodes at a fixed rate; use a kalman_filter"
            raise wiring.refusal("packets", cause)
        chances = schedule.delivery * np.array(schedule.probabilities or [1.0])
        self._system = System(model, schedule.node_of_component, chances, inputs.packets.period)
        average = [Caveat(Worth.AVERAGE, "")] * bool(chances.max() < 1)
        return {
            "estimate": inputs.estimate(
                RandomAccessEstimatePort, "filtered", *average, same=["P"], system=self._system
            ),
            "prediction": inputs.estimate(GaussianPort, "predicted", *average, same=["P"]),
            "gain": SignalPort(shape=(model.states, model.outputs), period=model.period, shared=frozenset({"value"})),
        }

    def start(self, run: Run) -> None:
        model = self._inputs.model
        self._state = np.tile(model.x0, (run.runs, 1)), *initial_factors(model.P0, 1)
        self._job = run.runs, run.steps // model.period
        chances = self._system.chances
        if self._inputs.packets.schedule.delivery != 1:  # one more outcome, in which nothing arrives
            chances = np.append(chances, max(0, 1 - chances.sum()))
        self._outcomes = np.arange(len(chances))[:, None] == self._system.node_of_component, chances

    def prepare(self, frame: Frame) -> Step:
        return self._inputs.prepare(frame, self._filter)

    def _filter(self, frame: Frame) -> Step:
        gain = frame["gain"] if len(frame["gain"]) else np.empty((1, *frame["gain"].shape[1:]))
        data = *self._inputs.model.steps(frame.k), frame.k, self._inputs.rows(frame), frame["input"], *frame["packets"]
        arguments = *data, *self._state, *self._outcomes, *frame["estimate"], *frame["prediction"], gain
        return Phases(lambda phase: random_access_recursion.bind_runs(*self._job, phase, *arguments))
