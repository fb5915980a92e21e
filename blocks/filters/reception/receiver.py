"""What stands between a filter's prediction and its update, if the link changed the values or there is a gate."""

from typing import Any

import numpy as np

from ....framework import Array, Frame, Packet, Report, Step, Total, in_turn
from ...models.expected_outputs import ExpectedOutputs
from ...models.system import SystemPort
from ...numerics.kalman_recursion import Allowance
from .equivalents import add_own_noise, as_bounded, as_gaussian, cover_noises, take_roots
from .gate import GateState, apply_gate, leave_out
from .readings import Decoder


class Receiver:
    """Turns each sample into plain measurements, and gives the `allowance` with which the filter is to use them."""

    def __init__(
        self, model: SystemPort, decoder: Decoder, gate: float | Array | None, patience: int, runs: int
    ) -> None:
        """`gate` is a number of standard deviations, or flags for each run, sample and component to leave out."""
        self._model, self._decoder, self._gate, self._patience, m = model, decoder, gate, patience, model.outputs
        self._outputs = ExpectedOutputs(model, runs)
        self._turns = model.formulas.output_turns if model.formulas else np.zeros(m)
        self._state = GateState(*np.zeros((3, runs, m), int))
        self.allowance = Allowance(np.zeros((runs, 1, m, m)), np.ones((runs, 1)))
        self.reach = np.zeros((runs, m))
        """For a bounded model: the semi-axes of the balls that `allowance.R` holds besides the model's own noise."""
        self.roots: Array | None = None
        """Give it room, shaped as `allowance.R`, to have a square root of that too."""
        self._previous = np.full((runs, m, 2), np.nan)
        memories = decoder.start(self._outputs.mean, np.zeros((runs, m, m)))
        self.carried = [*memories, self._previous, *self._state * (gate is not None)]

    def prepare(
        self, frame: Frame, wired: Packet, rows: Array, prediction: Any, u: Array | None, marks: bool
    ) -> tuple[Packet, Step]:
        """The measurements, and the step that fills them at one sample, once its prediction has been made.

        If it `marks` what it rejects, that goes to the frame's output `rejected`.
        """
        shape, readings = (len(self.reach), *wired.y.shape[1:]), self._decoder.readings
        packets, R = Packet(np.full(shape, np.nan), np.zeros(shape, bool)), self._model.output_noise.at(frame.k)
        steps = self._decoder.steps(frame, wired, rows)
        if self._model.bounded:
            ball = np.repeat(np.arange(len(self._decoder.balls)), self._decoder.balls)
            steps.append(as_bounded.bind(readings, rows, *packets, self.reach))
            steps.append(cover_noises.bind(R, ball, readings, self.reach, self.allowance.R))
        else:
            outputs, due = self._outputs, np.where(rows >= 0, np.arange(len(rows)), -1)
            steps[:0] = (
                outputs.prepare(frame, prediction, due, u),
                add_own_noise.bind(R, outputs.spread, readings.spread),
            )
            if isinstance(self._gate, np.ndarray):
                steps.append(leave_out.bind(self._gate, frame.k // self._model.period, readings))
            elif self._gate is not None:
                rejected = frame["rejected"] if marks else Packet(*(each[:0] for each in packets))
                judged = self._state, readings, outputs.spread, self._turns, rows, wired, self.allowance.inflation
                steps.append(apply_gate.bind(float(self._gate), self._patience, *judged, rejected))
            steps.append(as_gaussian.bind(readings, R, self._turns, rows, *packets, self.allowance, self._previous))
        if self.roots is not None:
            steps.append(take_roots.bind(self.allowance.R, self.roots))
        return packets, in_turn(steps)

    def report(self) -> Report:
        if self._gate is None:
            return {}
        rejected, recoveries = self._state.rejected, self._state.recoveries.sum(axis=1)
        each = {"rejected_by_component": Total(rejected)} if rejected.shape[1] > 1 else {}
        return {"rejected": Total(rejected.sum(axis=1)), **each, "recoveries": Total(recoveries)}
