"""What the plant and the filters of a nonlinear model have in common."""

import numpy as np

from ...blocks.filters.inputs import PACKETS, SKIP_FIRST
from ...blocks.models.formulas.program import Program, assemble, execute
from ...blocks.models.plant import KNOWN_INPUT
from ...blocks.models.system import SystemPort
from ...blocks.numerics.angles import as_turns as for_port
from ...blocks.numerics.linalg import pick, square_root
from ...framework import Array, Block, Frame, GaussianPort, Input, SignalPort, Step, Wiring, kernel, plural

MODEL = Input(SystemPort, "The system")


class NonlinearDynamics(Block, base=True):
    """Base of the blocks with the inputs `model` and `input`."""

    def _read_model(self, wiring: Wiring) -> SignalPort | None:
        """Keep the model, and return the known input once it is checked against it."""
        self._model = model = wiring.one("model", SystemPort)
        if not model.known_inputs and wiring.optional("input", SignalPort):
            raise wiring.refusal("input", "the model names no known_inputs, so it takes no input")
        return wiring.optional("input", SignalPort, period=model.period, shape=(model.known_inputs,))

    def _leading_to(self, frame: Frame) -> tuple[Array, Array, Array]:
        """For each sample, the tick before it, and the root of Q and the known input at that tick."""
        model, u = self._model, frame["input"]
        before = frame.k - model.period
        W = square_root(model.Q.at(np.maximum(before, 0)))
        return before, W, np.zeros((1, len(before), model.known_inputs)) if u is None else u

    def _start_watching(self, runs: int) -> None:
        stiffness = self._model.stiffness
        self._stiffness_test = stiffness.watch(runs, self.warn) if stiffness else None

    def _watched(self, step: Step, frame: Frame, x: Array) -> Step:
        """`step`, and then a look at the states `x` that it gave, for signs that the model is set wrongly."""
        if self._stiffness_test is None:
            return step
        before, _, u = self._leading_to(frame)
        test = self._stiffness_test(before, u, x)

        def watched(first: int, last: int) -> None:
            step(first, last)
            test(first, last)

        return watched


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
        for number, (sent, taken) in enumerate(zip(self._packets.angles, model.output_turns, strict=False), 1):
            if sent and taken and sent != taken:
                turns = f"a full turn of {sent:.4g} on the wire, but of {taken:.4g} in the model"
                self.warn(f"measurement {number} has {turns}: set the model's angle_unit to degrees or radians")
        angles = for_port(model.state_turns)
        return GaussianPort(size=model.states, period=model.period, labels=model.labels, angles=angles)

    def _arguments(self, frame: Frame) -> tuple[Array, ...]:
        """How every recursion's arguments begin: before, W, u, k, R, rows, y, arrived."""
        rows, model = packet_rows(frame, self._packets, self.skip_first), self._model
        return *self._leading_to(frame), frame.k, model.R.at(frame.k), rows, *frame["packets"]

    def _start_watching(self, runs: int) -> None:
        super()._start_watching(runs)
        model = self._model
        # Packets that say which of them are angles were checked before the run.
        doubtful = model.radians_assumed and model.output_turns.any() and not self._packets.angles
        self._h_in_doubt = assemble(*model.h, points=1) if doubtful else None

    def _watched(self, step: Step, frame: Frame, x: Array) -> Step:
        step, h = super()._watched(step, frame, x), self._h_in_doubt
        if h is None:
            return step
        rows, (y, arrived) = packet_rows(frame, self._packets, self.skip_first), frame["packets"]
        data = *h, self._model.output_turns, rows, frame.k, y, arrived, x

        def watched(first: int, last: int) -> None:
            step(first, last)
            if self._h_in_doubt and (component := _in_degrees(*data, first, last)) >= 0:
                self._h_in_doubt = None
                self.warn(
                    f"measurement {component + 1} is an angle far beyond 2 pi, so it looks like degrees but was taken "
                    "for radians: set the model's angle_unit to degrees, or to radians if that is right"
                )

        return watched


@kernel
def _in_degrees(
    code: Array, registers: Array, results: Array, turns: Array, rows: Array, k: Array, y: Array, arrived: Array,
    x: Array, first: int, last: int,
) -> int:  # fmt: skip
    """The first measured angle that is well over a turn, and that the estimate has not followed there, or else -1."""
    runs, _, n = x.shape
    for t in range(first, last):
        for run in range(runs if rows[t] >= 0 else 0):
            for a in range(len(turns)):
                sample = y[pick(y, run), rows[t], a]
                if turns[a] and arrived[pick(arrived, run), rows[t], a] and abs(sample) > 1.25 * turns[a]:
                    for i in range(n):
                        registers[i, 0] = x[run, t, i]
                    execute(Program(code, registers, results), n, k[t], turns[:0], 1)
                    if abs(sample - registers[results[a], 0]) > turns[a] / 2:
                        return a
    return -1
