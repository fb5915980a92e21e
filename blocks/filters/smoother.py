"""The Rauch-Tung-Striebel smoother's block."""

from collections.abc import Mapping

from ...framework import Frame, GaussianPort, Output, Port, Run, Step, Wiring
from .linear import LinearFilter
from ..numerics.rts_recursion import bind_smoother


class KalmanSmoother(LinearFilter):
    """The best estimate at each tick given the whole run, later samples too (Rauch, Tung and Striebel).

        J      = P(k|k) A' P(k+1|k)^-1
        x(k|N) = x(k|k) + J (x(k+1|N) - x(k+1|k))
        P(k|N) = P(k|k) + J (P(k+1|N) - P(k+1|k)) J'

    Wire it as you would a `kalman_filter`; it does its own filtering. It answers only when the run
    is over, so it cannot be in a loop or beside a live source.
    """

    sees_future = True
    outputs = {"estimate": Output(GaussianPort, "x(k|N) and P(k|N), where N is the last tick")}

    def describe(self, wiring: Wiring) -> Mapping[str, Port]:
        same = {"x": self._read_inputs(wiring), "P": "arrived" in self._packets.shared}
        self._shared = frozenset(name for name in same if same[name])
        return {"estimate": GaussianPort(size=self._model.states, period=self._model.period, shared=self._shared)}

    def start(self, run: Run) -> None:
        self._reset(1 if "x" in self._shared else run.runs, 1 if "P" in self._shared else run.runs)

    def prepare(self, frame: Frame) -> Step:
        return self._with_exact_sensor_check(frame, bind_smoother(*self._arguments(frame), *frame["estimate"]))
