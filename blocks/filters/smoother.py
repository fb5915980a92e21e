"""The Rauch-Tung-Striebel smoother's block."""

from collections.abc import Mapping

import numpy as np

from ...framework import Block, Frame, GaussianPort, Output, Port, Run, Step, Wiring
from ..numerics.rts_recursion import bind_smoother
from ..numerics.ud_factors import initial_factors
from .inputs import FILTER_INPUTS, SKIP_FIRST, FilterInputs


class KalmanSmoother(Block):
    """The best estimate at each tick given the whole run, later samples too (Rauch, Tung and Striebel).

        J      = P(k|k) A' P(k+1|k)^-1
        x(k|N) = x(k|k) + J (x(k+1|N) - x(k+1|k))
        P(k|N) = P(k|k) + J (P(k+1|N) - P(k+1|k)) J'

    Wire it as you would a `kalman_filter`; it does its own filtering. It answers only when the run
    is over, so it cannot be in a feedback loop or beside a live source.
    """

    category = "Filters"
    sees_future = True
    inputs = FILTER_INPUTS
    outputs = {"estimate": Output(GaussianPort, "x(k|N) and P(k|N), where N is the last tick")}

    skip_first: bool = SKIP_FIRST

    def describe(self, wiring: Wiring) -> Mapping[str, Port]:
        self._inputs = inputs = FilterInputs(wiring, self.warn, skip_first=self.skip_first)
        return {"estimate": inputs.estimate(GaussianPort, "smoothed", same=inputs.same_fields)}

    def start(self, run: Run) -> None:
        model, (means, covariances) = self._inputs.model, self._inputs.runs(run)
        self._state = np.tile(model.x0, (means, 1)), *initial_factors(model.P0, covariances)

    def prepare(self, frame: Frame) -> Step:
        return self._inputs.prepare(frame, self._smooth)

    def _smooth(self, frame: Frame) -> Step:
        data = frame.k, self._inputs.rows(frame), frame["input"], *frame["packets"]
        return bind_smoother(*self._inputs.model.steps(frame.k), *data, *self._state, *frame["estimate"])
