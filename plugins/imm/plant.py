"""A plant that jumps between models."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ...blocks import SampleBlock, SystemMatrices, SystemPort, gives
from ...blocks.models import KNOWN_INPUT
from ...blocks.numerics import square_root
from ...framework import Array, Caveat, Claim, InputError, Output, Port, SignalPort, Wiring, Worth
from .chain import MODES, PRIOR, TRANSITIONS, for_each_mode, read_chain

_JUMPS = Caveat(Worth.APPROXIMATE, "the plant jumps between models, and is not compared with the filter's")


class MarkovJumpPlant(SampleBlock):
    """Simulates a system whose model is chosen, at each sample, by a Markov chain.

        x(k) = A_m x(k-1) + G_m u(k-1) + B_m w        m is the mode at k
        y(k) = C_m x(k) + v

    Wire a model for each mode into `model`. The state at tick 0 is drawn from the x0 and P0 of the
    mode at that tick. A bounded model's noise is drawn evenly inside its ellipsoids.
    """

    category = "Models"
    inputs = {"model": MODES, "input": KNOWN_INPUT}
    outputs = {
        "output": Output(SignalPort, "Measurement y"),
        "state": Output(SignalPort, "True state x", direct=False),
        "mode": Output(SignalPort, "The mode, counting from 1", on_demand=True, direct=False),
        "indicators": Output(SignalPort, "1 for that mode and 0 for the others", on_demand=True, direct=False),
    }

    transitions: Array = TRANSITIONS
    prior: Array | None = PRIOR

    def describe(self, wiring: Wiring) -> Mapping[str, Port]:
        first, models = wiring.one("model", SystemPort), wiring.many("model", SystemPort)
        for name, model in models.items():
            if (model.states, model.outputs, model.period) != (first.states, first.outputs, first.period):
                raise InputError(f"'{name}' must have as many states and outputs as the first model, and its period")
            if model.uncertainty:
                raise InputError(f"'{name}' has uncertain parameters, which this block does not allow for")
            model.known_input(wiring)
        self._transitions, self._prior = read_chain(self.transitions, self.prior, len(models))
        self._starts = [(x0, square_root(P0)) for x0, P0 in map(SystemPort.initial_set, models.values())]
        self._bounded = [model.bounded for model in models.values()]
        indicators = for_each_mode(wiring)

        def signal(size: int, labels: tuple[str, ...], units: tuple[str, ...]) -> SignalPort:
            return replace(indicators, shape=(size,), labels=labels, units=units, claim=Claim().add(_JUMPS))

        return {
            "output": signal(first.outputs, first.output_labels, first.output_units),
            "state": signal(first.states, first.labels, first.units),
            "mode": replace(indicators, shape=(1,), labels=(), units=()),
            "indicators": indicators,
        }

    def reset(self) -> None:
        self._mode = self._drawn(self._prior)
        x0, root = self._starts[self._mode]
        self._x: Array = x0 + self._noise(root)

    @gives("state")
    def move(self, model: list[SystemMatrices], input: Array | None) -> Array:
        if self.k:
            self._mode = self._drawn(self._transitions[self._mode])
            mode = model[self._mode]
            self._x = mode.A @ self._x + self._noise(mode.W) + (0 if input is None else mode.G @ input)
        return self._x

    @gives("mode")
    def number(self) -> int:
        return self._mode + 1

    @gives("indicators")
    def indicate(self) -> Array:
        return np.asarray(np.arange(len(self._prior)) == self._mode)

    @gives("output")
    def measure(self, model: list[SystemMatrices]) -> Array:
        mode = model[self._mode]
        return np.asarray(mode.C @ self._x + self._noise(mode.V))

    def _drawn(self, chances: Array) -> int:
        totals = np.cumsum(chances)
        return int((totals / totals[-1] <= self.random.random()).sum())

    def _noise(self, root: Array) -> Array:
        if not self._bounded[self._mode]:
            return np.asarray(root @ self.random.standard_normal(root.shape[1]))
        point = self.random.standard_normal(root.shape[1] + 2)  # a sphere with two more dimensions projects evenly
        return np.asarray(root @ point[2:] / np.linalg.norm(point))
