"""The inputs of a filter that gathers the packets of many nodes, each with its own sensor."""

from collections.abc import Callable

import numpy as np

from ...framework import (
    Array,
    Caveat,
    Copies,
    Frame,
    Input,
    LatePacketPort,
    PacketPort,
    Port,
    Step,
    Wiring,
    Worth,
    plural,
)
from ..models.instrument import MeasuredPort
from ..models.origins import plant_of
from ..models.system import SystemPort
from .inputs import FilterInputs

NODES_PACKETS = Input(PacketPort, "From the copies of a sensor, through any channels", gathers=True)
NODES_MODEL = Input(SystemPort, "The plant; its own C and R describe packets that name no sensor")


class NodeInputs:
    """`FilterInputs` for each group of nodes. `first` speaks for all: its claim rests on the others'."""

    def __init__(
        self, wiring: Wiring, warn: Callable[[str], None], *, bounds: bool, confidence: float | None = None
    ) -> None:
        system, wired = wiring.one("model", SystemPort), wiring.optional("packets", Port)
        copies = next(iter(wiring.copies("packets").values()), Copies(1, [(np.zeros(1, int), wired or Port())]))
        self.count = copies.number if wired else 0
        """It is 0 while the packets, in a loop, are not known yet."""
        self._groups = []
        for members, port in copies.groups:
            own = _measured(wiring, system, port)
            packets = port if isinstance(port, PacketPort) else None
            inputs = FilterInputs(wiring, warn, bounds=bounds, confidence=confidence, system=own, packets=packets)
            if inputs.model.states > system.states or inputs.model.feedthrough:
                raise wiring.refusal(
                    "model", "it has delays, correlated noise or feed-through, which nodes do not cover"
                )
            self._groups.append((members, inputs))
        self.first, *others = (inputs for _, inputs in self._groups)
        for each in others:
            self.first.claim.rest_on(each.claim)
        if len({plant_of(inputs.packets) for _, inputs in self._groups} - {None}) > 1:
            self.first.claim.add(Caveat(Worth.VOID, "its measurements are not all of one plant", warns=True))

    @property
    def noises_are_independent(self) -> bool:
        """Whether every node's sensor draws a noise of its own. A log is taken at the user's word."""
        ports = [inputs.packets for _, inputs in self._groups if plant_of(inputs.packets)]
        if self.count < 2 or not ports:
            return True
        drawn = {port.claim.origin.noises for port in ports}
        shared = any(not isinstance(port, MeasuredPort) or port.instrument.noise_source for port in ports)
        return not shared and sum(min((noise.copies for noise in each), default=0) for each in drawn) >= self.count

    def sensors(self, k: Array) -> tuple[Array, Array]:
        """C and D R D', shaped `(nodes, samples, ...)`. They have one sample if none changes."""
        found = []
        for name in ("C", "output_noise"):
            values = [(members, getattr(inputs.model, name)) for members, inputs in self._groups]
            samples = 1 if all(value.constant for _, value in values) else len(k)
            found.append(np.empty((self.count, samples, *values[0][1].shape)))
            for members, value in values:  # a constant may have a first axis over its group's copies
                found[-1][members] = value.at(k)[:, None] if value.constant else value.at(k)
        return found[0], found[1]

    def checks(self, frame: Frame) -> list[Step]:
        """Call it once a frame, and take the steps with the filter's own."""
        return [step for _, inputs in self._groups for step in inputs.samples(frame)[1]]


def _measured(wiring: Wiring, system: SystemPort, port: Port) -> SystemPort:
    """The model as one group of nodes has it."""
    if isinstance(port, LatePacketPort):
        cause = "a node cannot go back to a late measurement, since its neighbours have heard it already"
        raise wiring.refusal("packets", f"{cause}: insert an ignore_stamps, or give the delay to the topology")
    if not isinstance(port, MeasuredPort):
        return system
    sensor = port.instrument
    if (columns := sensor.C.shape[1]) != system.states:
        cause = f"the sensor's C has {plural(columns, 'column')}, but A is {system.states} by {system.states}"
        raise wiring.refusal("packets", cause)
    if system.bounded != (sensor.noise == "bounded"):
        cause = f"the sensor's noise is {sensor.noise}, and the model's is not: wire the model to the sensor too"
        raise wiring.refusal("packets", cause)
    return system.measured_by(sensor.C, sensor.D, sensor.R)
