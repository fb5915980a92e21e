"""The simulated system with stochastic nonlinearities."""

from collections.abc import Mapping

import numpy as np

from ...framework import (
    Array,
    Block,
    Frame,
    Input,
    InputError,
    Output,
    Port,
    Run,
    SignalPort,
    Step,
    Varying,
    Wiring,
    kernel,
    parameter,
)
from ...framework.arrays import plural, size_text
from ...framework.expressions.formula import Formula
from ..signals.arithmetic import multiply
from ..numerics.linalg import pick, row_times, square_root
from ..models.plant import INITIAL, initial_states
from ..models.stochastic import StochasticModelPort


class StochasticPlant(Block):
    """Simulates a `stochastic_model`. Each term s_l is its `amplitude` times a new N(0, 1) number.

    The amplitude is an expression in k and the state, as `x` or as `x1`, `x2`, ... If it is empty, it is
    sqrt(x' Gamma_l x), the most that the model allows. One that goes beyond that gets a warning.
    """

    category = "Models"
    inputs = {"model": Input(StochasticModelPort, "The system")}
    outputs = {
        "output": Output(SignalPort, "Measurement y"),
        "state": Output(SignalPort, "True state x"),
        "z": Output(SignalPort, "The signal to be estimated"),
        "w": Output(SignalPort, "The noise", on_demand=True),
    }

    amplitude: Formula | None = parameter(None, help="Standard deviation of each term, given the state")
    w: Varying | None = parameter(None, help="A disturbance, in place of noise drawn from N(0, W)")
    initial: Array | None = INITIAL

    def describe(self, wiring: Wiring) -> Mapping[str, Port]:
        self._model = model = wiring.one("model", StochasticModelPort)
        sizes = {"output": model.outputs, "state": model.states, "w": model.B.shape[1]}
        self._given = self.w and self.w.vector(sizes["w"], f"B has {plural(sizes['w'], 'column')}")
        if self.amplitude:
            self._amplitudes(self.amplitude, 0, model.x0[None])
        ports = {name: SignalPort(shape=(size,), period=model.period) for name, size in sizes.items()}
        return ports | {"z": model.z_port}

    def start(self, run: Run) -> None:
        self._noise, self._terms = run.random("noise"), run.random("nonlinear terms")
        self._x = initial_states(self._model.x0, self._model.P0, self.initial, self._noise)
        self._beyond = False

    def prepare(self, frame: Frame) -> Step:
        model, k, (runs, samples, _) = self._model, frame.k, frame["state"].shape
        w = frame["w"] if len(frame["w"]) else np.empty((runs, *frame["w"].shape[1:]))
        if self._given:
            w[...] = self._given.at(k)
        else:
            multiply(square_root(model.W.at(k)), self._noise.normal(*w.shape[1:]), w, 0, samples)
        matrices = (each.at(k) for each in (model.A, model.B, model.C, model.D, model.L, model.f, model.g, model.Gamma))
        formula, draws = self.amplitude, self._terms.normal(samples, model.terms)
        amplitudes, beyond = np.empty((runs if formula else 0, model.terms)), np.zeros(samples, dtype=bool)
        outputs = frame["state"], frame["output"], frame["z"]
        simulate = _simulate.bind(*matrices, w, draws, amplitudes, beyond, self._x, *outputs)
        if formula is None:
            return simulate

        def step(first: int, last: int) -> None:
            for t in range(first, last):
                amplitudes[...] = self._amplitudes(formula, k[t], self._x)
                simulate(t, t + 1)
                if beyond[t] and not self._beyond:
                    self._beyond = True
                    self.warn(f"at tick {k[t]}, the amplitude squared is above x' Gamma x: the guarantee is void")

        return step

    def _amplitudes(self, formula: Formula, k: int, x: Array) -> Array:
        states = {f"x{i + 1}": x[:, i] for i in range(x.shape[1])}
        values = formula.of_each({"k": np.full(1, float(k)), "x": x, **states})
        if values[0].size != self._model.terms:
            cause = f"it is {size_text(values.shape[1:])}, but the model has {plural(self._model.terms, 'term')}"
            raise InputError(cause, parameter="amplitude")
        return values.reshape(len(values), -1)


@kernel
def _simulate(
    A: Array, B: Array, C: Array, D: Array, L: Array, f: Array, g: Array, Gamma: Array, w: Array, s: Array,
    amplitudes: Array, beyond: Array, x: Array, state: Array, y: Array, z: Array, first: int, last: int,
) -> None:  # fmt: skip
    """`s` comes with unit variance, and is scaled in place: by `amplitudes` if it has runs, or else by the bound."""
    runs, n = x.shape
    for run in range(runs):
        for t in range(first, last):
            for term in range(s.shape[2]):
                bound, scale = 0.0, 0.0
                for i in range(n):
                    for j in range(n):
                        product = x[run, i] * Gamma[pick(Gamma, t), term, i, j] * x[run, j]
                        bound, scale = bound + product, scale + abs(product)
                amplitude = amplitudes[run, term] if len(amplitudes) else np.sqrt(max(bound, 0.0))
                beyond[t] |= amplitude**2 > bound + 1e-12 * scale
                s[run, t, term] *= amplitude
            for i in range(n):
                state[run, t, i] = x[run, i]
            for i in range(z.shape[2]):
                z[run, t, i] = row_times(L, t, i, state, run, t)
            for i in range(y.shape[2]):
                noise = row_times(D, t, i, w, run, t) + row_times(g, t, i, s, run, t)
                y[run, t, i] = row_times(C, t, i, state, run, t) + noise
            for i in range(n):
                noise = row_times(B, t, i, w, run, t) + row_times(f, t, i, s, run, t)
                x[run, i] = row_times(A, t, i, state, run, t) + noise
