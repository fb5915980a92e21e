"""The Kalman filter's block."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ...framework import Frame, GaussianPort, Mean, Output, PacketPort, Port, Report, Run, Schedule, SignalPort, Step, Wiring
from .linear import LinearFilter
from ..numerics.kalman_recursion import bind_recursion


class InnovationPort(PacketPort):
    """Packets of innovations that are independent and N(0, 1) if the filter's model is right."""

    type_name = "innovation packet"


OUTPUTS = {
    "estimate": Output(GaussianPort, "x(k|k) and P(k|k)"),
    "prediction": Output(GaussianPort, "x(k|k-1) and P(k|k-1)", on_demand=True),
    "innovation": Output(InnovationPort, "Innovations, scaled to be independent N(0, 1)", on_demand=True),
    "likelihood": Output(SignalPort, "Log-likelihood of the measurements so far", on_demand=True),
}


def describe_outputs(
    estimate: GaussianPort, packets: PacketPort, same_means: bool, same_covariances: bool
) -> dict[str, Port]:
    """The ports of `OUTPUTS`. The flags say what is the same in every run."""

    def shared(*, means: str, covariances: str = "") -> frozenset[str]:
        fields = ((means, same_means), (covariances, same_covariances))
        return frozenset(name for name, same in fields if name and same)

    estimate = replace(estimate, shared=shared(means="x", covariances="P"))
    innovation = InnovationPort(
        schedule=Schedule.unknown(packets.schedule.nodes),
        period=estimate.period,
        shared=shared(means="y", covariances="arrived"),
        labels=packets.labels,
    )
    likelihood = SignalPort(shape=(1,), period=estimate.period, shared=shared(means="value"))
    return {"estimate": estimate, "prediction": estimate, "innovation": innovation, "likelihood": likelihood}


class KalmanFilter(LinearFilter):
    """The optimal filter for a linear model, on exactly the components that arrived.

        predict   x = A x + G u         P = A P A' + B Q B'
        update    S = C P C' + R        K = P C' S^-1
                  x = x + K (y - C x)   P = P - K S K'

    In the update, C, R and y keep only the rows that arrived. It reports the log-likelihood of the
    measurements, as a mean over the runs.
    """

    outputs = OUTPUTS

    def describe(self, wiring: Wiring) -> Mapping[str, Port]:
        self._same_means = self._read_inputs(wiring)
        self._same_covariances = "arrived" in self._packets.shared
        estimate = GaussianPort(size=self._model.states, period=self._model.period)
        return describe_outputs(estimate, self._packets, self._same_means, self._same_covariances)

    def start(self, run: Run) -> None:
        self._reset(1 if self._same_means else run.runs, 1 if self._same_covariances else run.runs)
        self._updates = len(self._U) * run.steps // self._model.period
        self._likelihood = np.zeros(len(self._x))

    def prepare(self, frame: Frame) -> Step:
        outputs = *frame["estimate"], *frame["prediction"], *frame["innovation"], frame["likelihood"]
        step = bind_recursion(self._updates, *self._arguments(frame), self._likelihood, *outputs)
        return self._with_exact_sensor_check(frame, step)

    def report(self) -> Report:
        return {"log_likelihood": Mean(self._likelihood)}
