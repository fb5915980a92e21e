"""The simulated system with uncertain parameters."""

from collections.abc import Mapping
from typing import Literal

import numpy as np

from ...framework import Array, Frame, Input, Output, Port, Run, SignalPort, Step, Varying, Wiring, kernel, parameter
from ...framework.arrays import first_true, plural
from ..dynamics import KNOWN_INPUT, advance
from ..numerics.linalg import pick, row_times
from ..models.plant import Plant
from .uncertain_model import UncertainModelPort


class UncertainPlant(Plant):
    """Simulates an `uncertain_model`. Each parameter is uniform in [-delta, delta], unless `e` gives it."""

    inputs = {"model": Input(UncertainModelPort, "The system"), "input": KNOWN_INPUT}
    outputs = {**Plant.outputs, "e": Output(SignalPort, "The parameters' true values", on_demand=True)}

    draw: Literal["each_step", "each_run"] = parameter("each_step", help="How often the parameters are drawn")
    e: Varying | None = parameter(None, help="The parameters' values, in place of a draw")

    def describe(self, wiring: Wiring) -> Mapping[str, Port]:
        self._uncertain = model = wiring.one("model", UncertainModelPort)
        count = model.uncertain_parameters
        self._given = self.e and self.e.vector(count, f"the model has {plural(count, 'uncertain parameter')}")
        return {**super().describe(wiring), "e": SignalPort(shape=(count,), period=model.period)}

    def start(self, run: Run) -> None:
        super().start(run)
        count = self._uncertain.uncertain_parameters
        self._random = run.random("parameters")
        self._lasting = self._random.uniform(1, count) if self.draw == "each_run" else None
        self._latest = np.zeros((run.runs, 1, count))
        self._outside = False

    def prepare(self, frame: Frame) -> Step:
        # Row t + 1 is in force at sample t, and row t moved the state there.
        e = np.empty((len(self._latest), len(frame.k) + 1, self._uncertain.uncertain_parameters))
        e[:, :1], e[:, 1:] = self._latest, self._values(frame.k)
        self._latest = e[:, -1:]
        if len(frame["e"]):
            frame["e"][...] = e[:, 1:]
        return _simulate.bind(*self._uncertain.derivatives(frame.k), e, *self._arguments(frame))

    def _values(self, k: Array) -> Array:
        delta = self._uncertain.delta.at(k)
        if self._given is None:
            draws = self._random.uniform(len(k), delta.shape[1]) if self._lasting is None else self._lasting
            return np.asarray((2 * draws - 1) * delta)
        values = self._given.at(k)[None]
        if not self._outside and (index := first_true(np.abs(values) > delta * (1 + 1e-12))) is not None:
            self._outside = True
            self.warn(f"at tick {k[index]}, e is larger than the model's delta allows")
        return values


@kernel
def _simulate(
    dA: Array, dW: Array, dC: Array, e: Array,
    A: Array, G: Array, W: Array, C: Array, V: Array, k: Array, u: Array, w: Array, v: Array,
    x: Array, state: Array, output: Array, first: int, last: int,
) -> None:  # fmt: skip
    runs, n = x.shape
    scratch, shift = np.empty(n), np.empty(n)
    for run in range(runs):
        for t in range(first, last):
            if k[t] > 0:
                for i in range(n):
                    shift[i] = _deviation(dA, t, i, e[run, t], x[run]) + _deviation(dW, t, i, e[run, t], w[run, t])
                advance(A, G, u, t, run, x, scratch)
                for i in range(n):
                    x[run, i] += row_times(W, t, i, w, run, t) + shift[i]
            for i in range(n):
                state[run, t, i] = x[run, i]
            for i in range(output.shape[2]):
                nominal = row_times(C, t, i, state, run, t) + row_times(V, t, i, v, run, t)
                output[run, t, i] = nominal + _deviation(dC, t, i, e[run, t + 1], x[run])


@kernel
def _deviation(derivatives: Array, t: int, row: int, e: Array, vector: Array) -> float:
    """One entry of sum_p e[p] derivatives[t, p] vector."""
    t, total = pick(derivatives, t), 0.0
    for p in range(len(e)):
        for j in range(len(vector)):
            total += e[p] * derivatives[t, p, row, j] * vector[j]
    return total
