"""The variance constraint as a plot."""

from collections.abc import Iterator, Mapping
from typing import Literal

import numpy as np

from ...blocks.scopes import MseScope
from ...framework import Frame, Line, Port, Trace, Wiring, parameter
from .filter import HinfEstimatePort


class HinfScope(MseScope):
    """Each state's mean squared error over the runs, under an `hinf_filter`'s certified variance and its Theta."""

    scale: Literal["linear", "log", "decibels"] = parameter("log", help="Of the vertical axis")
    each_component: bool = parameter(True, help="One plot for each component, in place of their sum")

    def describe(self, wiring: Wiring) -> Mapping[str, Port]:
        ports = wiring.many("estimate", Port).items()
        self._hinf_ports = {source: port for source, port in ports if isinstance(port, HinfEstimatePort)}
        return super().describe(wiring)

    def draw(self, frame: Frame) -> Iterator[Trace]:
        errors = list(super().draw(frame))
        yield from errors
        plots = {id(trace.axes): trace.axes for trace in errors}.values()
        for source, port in self._hinf_ports.items():
            if port.Theta and len(k := frame.ticks(port.period)):
                bounds = np.diagonal(port.Theta.at(k), axis1=1, axis2=2) * np.ones((len(k), 1))
                for axes, y in zip(plots, bounds.T if self.each_component else [bounds.sum(axis=1)], strict=True):
                    yield Line(axes, f"{source}'s Theta", k, y, style="dashed", __claim__=port.within_Theta)
