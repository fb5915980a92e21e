"""The simulated nonlinear system."""

from collections.abc import Mapping

from ...blocks.dynamics import KNOWN_INPUT
from ...blocks.numerics.linalg import pick, row_times, square_root
from ...blocks.models.plant import INITIAL, initial_states
from ...framework import Array, Frame, Output, Port, Run, SignalPort, Step, Wiring, kernel
from ...blocks.models.formulas.angles import for_port
from .base import MODEL, NonlinearDynamics
from ...blocks.models.formulas.program import Program, assemble, execute


class NonlinearPlant(NonlinearDynamics):
    """Simulates a nonlinear model, with new noise in each run.

    The input at one sample moves the state at the next, so a controller can close the loop
    through it with no delay block.
    """

    category = "Models"
    inputs = {"model": MODEL, "input": KNOWN_INPUT}
    outputs = {"output": Output(SignalPort, "Measurement y"), "state": Output(SignalPort, "True state x")}

    initial: Array | None = INITIAL

    def describe(self, wiring: Wiring) -> Mapping[str, Port]:
        self._read_model(wiring)
        model = self._model
        return {
            "output": SignalPort(shape=(model.outputs,), period=model.period, angles=for_port(model.output_turns)),
            "state": SignalPort(
                shape=(model.states,), period=model.period, labels=model.labels, angles=for_port(model.state_turns)
            ),
        }

    def start(self, run: Run) -> None:
        model = self._model
        self._programs = assemble(*model.f, points=1), assemble(*model.h, points=1)
        self._process_noise, self._measurement_noise = run.random("process noise"), run.random("measurement noise")
        self._x = initial_states(model.x0, model.P0, self.initial, self._process_noise)
        self._start_watching(run.runs)

    def prepare(self, frame: Frame) -> Step:
        model, k = self._model, frame.k
        w, v = self._process_noise.normal(len(k), model.states), self._measurement_noise.normal(len(k), model.outputs)
        data = *self._leading_to(frame), k, square_root(model.R.at(k)), w, v
        step = _simulate.bind(*self._programs, *data, self._x, frame["state"], frame["output"])
        return self._watched(step, frame, frame["state"])


@kernel
def _simulate(
    f: Program, h: Program, before: Array, W: Array, u: Array, k: Array, V: Array, w: Array, v: Array,
    x: Array, state: Array, output: Array, first: int, last: int,
) -> None:  # fmt: skip
    """Step x = f + W w and measure h + V v, where w and v have unit covariance."""
    runs, n = x.shape
    for run in range(runs):
        for t in range(first, last):
            known = u[pick(u, run), t]
            if k[t] > 0:
                for i in range(n):
                    f.registers[i, 0] = x[run, i]
                execute(f, n, before[t], known, 1)
                for i in range(n):
                    x[run, i] = f.registers[f.results[i], 0] + row_times(W, t, i, w, run, t)
            for i in range(n):
                h.registers[i, 0] = state[run, t, i] = x[run, i]
            execute(h, n, k[t], known[:0], 1)
            for i in range(len(h.results)):
                output[run, t, i] = h.registers[h.results[i], 0] + row_times(V, t, i, v, run, t)
