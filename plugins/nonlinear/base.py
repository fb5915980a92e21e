"""What the plant and the filters of a nonlinear model have in common."""

import numpy as np

from ...blocks.dynamics import KNOWN_INPUT
from ...blocks.kalman.base import PACKETS, SKIP_FIRST, packet_rows, read_packets, same_data
from ...blocks.linalg import square_root
from ...framework import Array, Block, Frame, GaussianPort, Input, SignalPort, Wiring
from ...framework.arrays import plural
from .model import NonlinearModelPort

MODEL = Input(NonlinearModelPort, "The system")


class NonlinearDynamics(Block, base=True):
    """Base of the blocks with the inputs `model` and `input`."""

    def _read_model(self, wiring: Wiring) -> SignalPort | None:
        """Keep the model, and return the known input once it is checked against it."""
        self._model = model = wiring.one("model", NonlinearModelPort)
        if not model.known_inputs and wiring.optional("input", SignalPort):
            raise wiring.refusal("input", "the model names no known_inputs, so it takes no input")
        return wiring.optional("input", SignalPort, period=model.period, shape=(model.known_inputs,))

    def _leading_to(self, frame: Frame) -> tuple[Array, Array, Array]:
        """For each sample, the tick before it, and the root of Q and the known input at that tick."""
        model, u = self._model, frame["input"]
        before = frame.k - model.period
        W = square_root(model.Q.at(np.maximum(before, 0)))
        return before, W, np.zeros((1, len(before), model.known_inputs)) if u is None else u


class NonlinearFilter(NonlinearDynamics, base=True):
    category = "Filters"
    inputs = {"model": MODEL, "packets": PACKETS, "input": KNOWN_INPUT}

    skip_first: bool = SKIP_FIRST

    def _read_inputs(self, wiring: Wiring) -> GaussianPort:
        """Keep the model and the packets' description, and describe the estimate."""
        known_input, model = self._read_model(wiring), self._model
        because = f"the model's h gives {plural(model.outputs, 'value')}"
        self._packets = read_packets(wiring, model.outputs, because, model.period, self.warn)
        self._same_data = same_data(self._packets, known_input)
        return GaussianPort(size=model.states, period=model.period, labels=model.labels)

    def _arguments(self, frame: Frame) -> tuple[Array, ...]:
        """How every recursion's arguments begin: before, W, u, k, R, angles, rows, y, arrived."""
        rows, model = packet_rows(frame, self._packets, self.skip_first), self._model
        return *self._leading_to(frame), frame.k, model.R.at(frame.k), model.angles, rows, *frame["packets"]
