"""Each packet's way from sending to arrival."""

from collections.abc import Iterator, Mapping

import numpy as np

from ...framework import Array, Axes, Drawing, Frame, Input, Line, Port, Run, Scope, Trace, Wiring, parameter
from ...framework.ports import PACKETS, AnyPacketPort, at_stamps
from ..metrics.communication import InformationAge, by_node

_LOST_COLOUR = 3


class JourneyScope(Scope):
    """A line for each of the latest packets, from its stamp down to its arrival, and the age of the newest information.

    Each node has a lane. Lines that cross are packets that have overtaken each other. Given what was `sent`,
    it marks the packets that have not arrived, and can no longer.
    """

    inputs = {
        "packets": Input(PACKETS, "What arrived"),
        "sent": Input(PACKETS, "What went into the channel, to mark the losses", optional=True),
    }

    span: int = parameter(60, at_least=2, at_most=10_000, help="How many of the latest samples get their lines")

    def describe(self, wiring: Wiring) -> Mapping[str, Port]:
        self._packets = packets = wiring.one("packets", AnyPacketPort)
        self._sent = sent = wiring.optional("sent", AnyPacketPort, period=packets.period)
        if sent and sent.size != packets.size:
            raise wiring.refusal("sent", f"it has {sent.size} components, but what arrived has {packets.size}")
        nodes = len(packets.schedule.nodes)
        self._names = packets.labels if len(packets.labels) == nodes else [f"node {i + 1}" for i in range(nodes)]
        return {}

    def start(self, run: Run) -> None:
        super().start(run)
        self._age, self._time = InformationAge(self._packets), run._time_base
        self._journeys = self._departures = np.zeros((0, 3), int)
        """A row for each packet: its node, its stamp, and the tick at which it came."""

    def draw(self, frame: Frame) -> Iterator[Trace]:
        k, period = frame.k, self._packets.period
        arrived = by_node(self._packets, self.shown(frame["packets"].arrived)[None])
        settled = int(k[-1]) - at_stamps(self._packets)[1] * period
        since = int(k[-1]) - (self.span - 1) * period
        self._journeys = self._latest(self._journeys, arrived, k, since)
        node, stamp, arrival = self._journeys.T
        ends = tuple(f"{name} {end}" for name in self._names for end in ("sent", "arrived"))
        lanes = Axes("packets", across=self._time.label, rows=ends)
        for i, name in enumerate(self._names):
            own, top = node == i, -2.0 * i
            x = np.column_stack(
                [self._time.times(stamp[own]), self._time.times(arrival[own]), np.full(own.sum(), np.nan)]
            )
            yield Drawing(lanes, name, k[-1:], x.ravel(), np.tile([top, top - 1, np.nan], own.sum()), colour=i)
        if self._sent:
            sent = by_node(self._packets, self.shown(frame["sent"].arrived)[None])
            self._departures = self._latest(self._departures, sent, k, since)
            came = set(zip(node.tolist(), stamp.tolist(), strict=True))
            lost = [(i, tick) for i, tick, _ in self._departures.tolist() if tick <= settled and (i, tick) not in came]
            nodes, ticks = np.array(lost, int).reshape(-1, 2).T
            place = self._time.times(ticks).astype(float), -2.0 * nodes
            yield Drawing(lanes, "lost", k[-1:], *place, colour=_LOST_COLOUR, style="marked")
        ages = self._age.at(k, arrived)[0]
        for i, name in enumerate(self._names):
            yield Line(Axes("age in ticks"), name, k, ages[:, i], colour=i)

    def _latest(self, kept: Array, packets: Array, k: Array, since: int) -> Array:
        t, age, node = np.nonzero(packets[0, -self.span :])
        ticks = k[-self.span :][t]
        rows = np.vstack([kept, np.column_stack([node, ticks - age * self._packets.period, ticks])])
        return np.asarray(rows[rows[:, 2] >= since])
