"""Signals and packets over time."""

from collections.abc import Iterator, Mapping

from ...framework import Axes, Frame, Input, Line, PacketPort, Port, SignalPort, Trace, Wiring, parameter
from ..signals.vectors import flat
from .components import ComponentScope


class SignalScope(ComponentScope):
    """Signals as lines and packets as points, in one plot or in one for each component."""

    inputs = {"input": Input((SignalPort, PacketPort), "What to show", many=True)}

    label: str = parameter("value", help="Label of the vertical axis")
    log: bool = parameter(False, help="Logarithmic vertical axis")
    each_component: bool = parameter(False, help="One plot for each component, in which the inputs are compared")

    def describe(self, wiring: Wiring) -> Mapping[str, Port]:
        self._ports = wiring.many("input", Port)
        self._lines = [
            (source, i, port.labels[i] if port.labels else f"{source} {i + 1}" if port.size > 1 else source)
            for source, port in self._ports.items()
            if isinstance(port, SignalPort | PacketPort)
            for i in self._chosen(port.size)
        ]
        return {}

    def draw(self, frame: Frame) -> Iterator[Trace]:
        for line, (source, i, name) in enumerate(self._lines):
            if self.each_component:
                axes, label, colour = Axes(f"{self.label}{i + 1}", log=self.log), source, [*self._ports].index(source)
            else:
                axes, label, colour = Axes(self.label, log=self.log), name, line
            port, data = self._ports[source], frame["input"][source]
            k = frame.ticks(port.period)
            if isinstance(port, PacketPort):
                yield Line(axes, label, k, self.shown(data.y)[:, i], colour=colour, style="points")
            else:
                yield Line(axes, label, k, self.shown(flat(data))[:, i], colour=colour)
