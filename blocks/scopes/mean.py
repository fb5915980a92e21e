"""Means over the runs, against time."""

from collections.abc import Iterator, Mapping

from ...framework import Axes, EstimatePort, Frame, Line, Port, SignalPort, Trace, Wiring, parameter
from ...framework.ports import PACKETS
from ..metrics.crowds import counts_on
from ..metrics.estimates import warn_if_mixed
from ..metrics.mean import AVERAGED, components
from ..signals.regions import require
from .components import ComponentScope
from .copies import mean_of
from .signal import line_name


class MeanScope(ComponentScope):
    """The mean over the runs, at each tick, of a signal, of an estimate's tr P, or of whether packets arrived.

    Copies are averaged with the runs.
    """

    pools = "mean"
    inputs = {"input": AVERAGED}

    log: bool = parameter(False, help="Logarithmic vertical axis, but for arrival rates")

    def describe(self, wiring: Wiring) -> Mapping[str, Port]:
        self._ports = wiring.many("input", Port)
        self._copies = counts_on(wiring, "input")
        require(self._ports, "extent")
        warn_if_mixed(self._ports, self.warn)
        self._shown = {
            source: self._chosen(port.size) for source, port in self._ports.items() if isinstance(port, SignalPort)
        }
        return {}

    def draw(self, frame: Frame) -> Iterator[Trace]:
        colour = 0
        for source, port in self._ports.items():
            k, means = frame.ticks(port.period), components(port, frame["input"][source]).mean(axis=0)
            copies = self._copies.get(source, 0)
            if isinstance(port, EstimatePort):
                axes = Axes("mean of tr P", log=self.log, settles=True)
                yield Line(axes, mean_of(source, copies), k, means[:, 0], colour=colour, __claim__=port.claim)
            elif isinstance(port, PACKETS):
                yield Line(Axes("arrival rate"), mean_of(source, copies), k, means.mean(axis=1), colour=colour)
            for number, i in enumerate(self._shown.get(source, ())):
                name = line_name(source, port, i, means.shape[1])
                label = f"{source}: {name}" if port.labels and len(self._shown) > 1 else name
                yield Line(Axes("mean", log=self.log), mean_of(label, copies), k, means[:, i], colour=colour + number)
            colour += len(self._shown.get(source, ())) or 1
