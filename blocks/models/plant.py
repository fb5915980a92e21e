"""The simulated system."""

from collections.abc import Mapping

import numpy as np

from ...framework import Array, Frame, Output, Port, Run, SignalPort, Step, Varying, Wiring, kernel, parameter
from ...framework.randomness import RandomStream
from ..dynamics import KNOWN_INPUT, MODEL, Dynamics, advance
from ..numerics.linalg import row_times, square_root

INITIAL = parameter(None, help="State at tick 0; if empty, drawn from N(x0, P0)")


class Plant(Dynamics):
    """Simulates a linear model, with new noise in each run.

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
        if model.plant_type not in ("plant", self.type_name):
            cause = f"this plant would simulate only the nominal system: use the block {model.plant_type}"
            raise wiring.refusal("model", cause)
        return {
            "output": SignalPort(shape=(model.outputs,), period=model.period),
            "state": SignalPort(shape=(model.states,), period=model.period),
        }

    def start(self, run: Run) -> None:
        model = self._model
        self._process_noise = run.random("process noise")
        self._measurement_noise = run.random("measurement noise")
        self._x = initial_states(model.x0, model.P0, self.initial, self._process_noise)

    def prepare(self, frame: Frame) -> Step:
        return simulate.bind(*self._arguments(frame))

    def _arguments(self, frame: Frame) -> tuple[Array, ...]:
        A, G, W, C, R = self._model.steps(frame.k)
        w = self._process_noise.normal(len(frame.k), W.shape[2])
        v = self._measurement_noise.normal(len(frame.k), self._model.outputs)
        u = self._previous_input(frame)
        return A, G, W, C, square_root(R), frame.k, u, w, v, self._x, frame["state"], frame["output"]


def initial_states(x0: Array, P0: Array, given: Array | None, random: RandomStream) -> Array:
    """Each run's state at tick 0. The draw is made even if one is given, so that later noise is the same."""
    states = x0 + (square_root(P0) * random.normal(len(x0))[:, None, :]).sum(axis=2)
    if given is not None:
        states[...] = Varying.fixed(given, "initial").vector(len(x0)).first
    return np.asarray(states)


@kernel
def simulate(
    A: Array, G: Array, W: Array, C: Array, V: Array, k: Array, u: Array, w: Array, v: Array,
    x: Array, state: Array, output: Array, first: int, last: int,
) -> None:  # fmt: skip
    """Step x = A x + G u + W w and measure C x + V v, where w and v have unit covariance."""
    runs, n = x.shape
    scratch = np.empty(n)
    for run in range(runs):
        for t in range(first, last):
            if k[t] > 0:
                advance(A, G, u, t, run, x, scratch)
                for i in range(n):
                    x[run, i] += row_times(W, t, i, w, run, t)
            for i in range(n):
                state[run, t, i] = x[run, i]
            for i in range(output.shape[2]):
                output[run, t, i] = row_times(C, t, i, state, run, t) + row_times(V, t, i, v, run, t)
