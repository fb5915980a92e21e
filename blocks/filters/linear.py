"""What the filters for a linear model share."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ...framework import Array, Frame, Input, PacketPort, SignalPort, Step, Wiring, parameter
from ...framework.arrays import plural
from ..dynamics import KNOWN_INPUT, MODEL, Dynamics
from .exact_sensors import ExactSensorCheck
from ..numerics.ud_factors import initial_factors

PACKETS = Input(PacketPort, "Measurements, at the model's period or a multiple of it")
SKIP_FIRST = parameter(False, help="Ignore the sample at tick 0, so that row 0 is x0 and P0")


def read_packets(wiring: Wiring, size: int, because: str, period: int, warn: Callable[[str], None]) -> PacketPort:
    """A filter's `packets`, checked against the size and the period that its model has."""
    packets = wiring.one("packets", PacketPort)
    if packets.size != size:
        names = f" ({', '.join(packets.labels)})" if packets.labels else ""
        raise wiring.refusal("packets", f"it carries {plural(packets.size, 'component')}{names}, but {because}")
    if packets.period % period:
        cure = f"insert a sampler with period {np.lcm(packets.period, period)}"
        raise wiring.refusal("packets", f"period {packets.period} into period {period}: {cure}")
    if packets.caveat:
        warn(f"{packets.caveat}; it takes them for fresh measurements, so its P does not hold")
    return packets


def same_data(packets: PacketPort, known_input: SignalPort | None) -> bool:
    """Whether every run gives a filter the same packets and input."""
    return {"y", "arrived"} <= packets.shared and (known_input is None or bool(known_input.shared))


def packet_rows(frame: Frame, packets: PacketPort, skip_first: bool) -> Array:
    """For each of a filter's samples, the row of the packets to use, or -1 for none."""
    rows = frame.rows(packets.period)
    if skip_first:
        rows[frame.k == 0] = -1
    return rows


class LinearFilter(Dynamics, base=True):
    """Base of the filters that step with their model, and use a packet whenever one falls due."""

    category = "Filters"
    inputs = {"model": MODEL, "packets": PACKETS, "input": KNOWN_INPUT}

    skip_first: bool = SKIP_FIRST

    def _read_inputs(self, wiring: Wiring) -> bool:
        """Keep the model and the packets' description. True if every run has the same data."""
        known_input = self._read_model(wiring)
        model = self._model
        because = f"the model's C has {plural(model.outputs, 'row')}"
        self._packets = packets = read_packets(wiring, model.outputs, because, model.period, self.warn)
        if any(packets.angles):
            self.warn("a linear filter takes angles for plain numbers, so P does not hold where a measurement wraps")
        self._exact_sensors = ExactSensorCheck(model.x0, self.warn)
        return same_data(packets, known_input)

    def _with_exact_sensor_check(self, frame: Frame, step: Step) -> Step:
        """The step that fills `estimate`, followed by a warning if exact measurements contradict it."""
        *_, C, R = self._model.steps(frame.k)
        rows = packet_rows(frame, self._packets, self.skip_first)
        return self._exact_sensors.after(step, C, R, frame.k, rows, frame["packets"], frame["estimate"])

    def _reset(self, means: int, covariances: int) -> None:
        self._x = np.tile(self._model.x0, (means, 1))
        self._U, self._D = initial_factors(self._model.P0, covariances)

    def _arguments(self, frame: Frame) -> tuple[Any, ...]:
        """How every recursion's arguments begin: A, G, W, C, R, k, rows, u, y, arrived, x, U, D."""
        rows = packet_rows(frame, self._packets, self.skip_first)
        data = (frame.k, rows, self._previous_input(frame), *frame["packets"])
        return *self._model.steps(frame.k), *data, self._x, self._U, self._D
