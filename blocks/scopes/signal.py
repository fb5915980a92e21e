"""Signals and packets over time."""

from collections.abc import Iterator, Mapping

from ...framework import Axes, Frame, Input, Line, PacketPort, Port, SignalPort, Trace, Wiring, parameter
from ...framework.arrays import flat
from ...framework.ports import component_names, units_of
from ...framework.time_base import with_unit
from ..metrics.crowds import counts_on
from .components import ComponentScope
from .copies import NODE, check_node, shown_copies, spread


def line_name(source: str, port: Port, i: int, size: int) -> str:
    name = port.labels[i] if port.labels else f"{source} {i + 1}" if size > 1 else source
    return with_unit(name, component_names(port, size)[1][i])


def _is_named(port: Port) -> bool:
    return len(set(port.labels)) == len(units_of(port)) > 0


class SignalScope(ComponentScope):
    """Signals as lines and packets as points, in one plot or in one for each component.

    Copies are drawn as a band from the least to the greatest, with one `node` by itself.
    """

    inputs = {"input": Input((SignalPort, PacketPort), "What to show", many=True, gathers=True)}

    label: str = parameter("value", help="Label of the vertical axis")
    log: bool = parameter(False, help="Logarithmic vertical axis")
    each_component: bool = parameter(False, help="One plot for each component, in which the inputs are compared")
    node: int = NODE

    def describe(self, wiring: Wiring) -> Mapping[str, Port]:
        self._ports = wiring.many("input", Port)
        self._copies = counts_on(wiring, "input")
        check_node(self.node, *self._copies.values())
        self._lines = [
            (source, i, line_name(source, port, i, port.size))
            for source, port in self._ports.items()
            if isinstance(port, SignalPort | PacketPort)
            for i in self._chosen(port.size)
        ]
        # Where the inputs share a plot, the first that has names and units for its components gives them.
        self._titles = {
            i: name
            for source, i, name in reversed(self._lines)
            if self.label == "value" and _is_named(self._ports[source])
        }
        return {}

    def draw(self, frame: Frame) -> Iterator[Trace]:
        for line, (source, i, name) in enumerate(self._lines):
            if self.each_component:
                axes, label, colour = (
                    Axes(self._titles.get(i, f"{self.label}{i + 1}"), log=self.log),
                    source,
                    [*self._ports].index(source),
                )
            else:
                axes, label, colour = Axes(self.label, log=self.log), name, line
            port, data = self._ports[source], frame["input"][source]
            k = frame.ticks(port.period)
            is_packets, copies = isinstance(port, PacketPort), self._copies.get(source, 0)
            values = shown_copies(self, (data.y if is_packets else flat(data))[:, :, i], copies or 1)
            if copies:
                yield spread(axes, label, k, values, colour)
            label, y = (f"{label}[{self.node}]", values[self.node - 1]) if copies else (label, values[0])
            yield Line(axes, label, k, y, colour=colour, style="points" if is_packets else "solid")
