"""Who spoke when."""

from collections.abc import Iterator, Mapping

import numpy as np

from ...framework import Array, Axes, Frame, Input, PacketPort, Port, Raster, Scope, Trace, Wiring
from ...framework.ports.measurements import LATE_FOR_FRESH

_LOST_COLOUR = 3


class ScheduleScope(Scope):
    """Which node got through at each tick. Over a long run, a mark's height is its share of the ticks."""

    inputs = {
        "packets": Input(PacketPort, "What arrived"),
        "sent": Input(PacketPort, "What went into the channel, to mark the losses", optional=True),
    }

    def describe(self, wiring: Wiring) -> Mapping[str, Port]:
        self._packets = packets = wiring.one("packets", PacketPort)
        wiring.optional("sent", PacketPort, period=packets.period, shape=(packets.size,))
        if packets.caveat == LATE_FOR_FRESH and wiring.is_wired("sent"):
            raise wiring.refusal("sent", "a late packet would be marked as lost: use a journey_scope")
        nodes = len(packets.schedule.nodes)
        names = packets.labels if len(packets.labels) == nodes else [f"node {i + 1}" for i in range(nodes)]
        self._axes = Axes("", rows=tuple(names))
        return {}

    def draw(self, frame: Frame) -> Iterator[Trace]:
        period, arrived = self._packets.period, self._by_node(frame["packets"].arrived)
        yield Raster(self._axes, "arrived", frame.k, arrived, colour=0, period=period)
        if frame["sent"]:
            lost = self._by_node(frame["sent"].arrived) & ~arrived
            yield Raster(self._axes, "lost", frame.k, lost, colour=_LOST_COLOUR, period=period)

    def _by_node(self, arrived: Array) -> Array:
        starts = np.cumsum([0, *self._packets.schedule.nodes[:-1]])
        return np.logical_or.reduceat(self.shown(arrived), starts, axis=1)
