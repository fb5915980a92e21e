"""What the filters for a linear model share."""

from typing import Any

import numpy as np

from ...framework import Frame, Input, PacketPort, Wiring, parameter
from ...framework.arrays import plural
from ..dynamics import KNOWN_INPUT, MODEL, Dynamics
from .factored import initial_factors


class LinearFilter(Dynamics, base=True):
    """Base of the filters that step with their model, and use a packet whenever one falls due."""

    category = "Filters"
    inputs = {
        "model": MODEL,
        "packets": Input(PacketPort, "Measurements, at the model's period or a multiple of it"),
        "input": KNOWN_INPUT,
    }

    skip_first: bool = parameter(False, help="Ignore the sample at tick 0, so that row 0 is x0 and P0")

    def _read_inputs(self, wiring: Wiring) -> bool:
        """Keep the model and the packets' description. True if every run has the same data."""
        known_input = self._read_model(wiring)
        model = self._model
        self._packets = packets = wiring.one("packets", PacketPort)
        if packets.size != model.outputs:
            names = f" ({', '.join(packets.labels)})" if packets.labels else ""
            sizes = f"{plural(packets.size, 'component')}{names}, but the model's C has {plural(model.outputs, 'row')}"
            raise wiring.refusal("packets", f"it carries {sizes}")
        if packets.period % model.period:
            cure = f"insert a sampler with period {np.lcm(packets.period, model.period)}"
            raise wiring.refusal("packets", f"period {packets.period} into period {model.period}: {cure}")
        if packets.caveat:
            self.warn(f"{packets.caveat}; it takes them for fresh measurements, so its P does not hold")
        return {"y", "arrived"} <= packets.shared and (known_input is None or bool(known_input.shared))

    def _reset(self, means: int, covariances: int) -> None:
        self._x = np.tile(self._model.x0, (means, 1))
        self._U, self._D = initial_factors(self._model.P0, covariances)

    def _arguments(self, frame: Frame) -> tuple[Any, ...]:
        """How every recursion's arguments begin: A, G, W, C, R, k, rows, u, y, arrived, x, U, D."""
        rows = frame.rows(self._packets.period)
        if self.skip_first:
            rows[frame.k == 0] = -1
        data = (frame.k, rows, self._previous_input(frame), *frame["packets"])
        return *self._model.steps(frame.k), *data, self._x, self._U, self._D
