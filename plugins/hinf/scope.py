"""The variance constraint as a plot."""

from collections.abc import Iterator
from typing import Literal

import numpy as np

from ...blocks.scopes.mse import MseScope
from ...framework import Frame, Line, Trace, parameter
from .filter import HinfEstimatePort


class HinfScope(MseScope):
    """Each state's mean squared error over the runs, under an `hinf_filter`'s certified variance and its Theta."""

    scale: Literal["linear", "log", "decibels"] = parameter("log", help="Of the vertical axis")
    each_component: bool = parameter(True, help="One plot for each component, in place of their sum")

    def draw(self, frame: Frame) -> Iterator[Trace]:
        yield from super().draw(frame)
        ports = self._estimates.ports
        for source, port in ports.items():
            if isinstance(port, HinfEstimatePort) and port.Theta:
                k = frame.ticks(port.period)
                bounds = np.diagonal(port.Theta.at(k), axis1=1, axis2=2) * np.ones((1, len(k), 1))
                for axes, y in self._plotted(bounds):
                    yield Line(axes, f"{source}'s Theta", k, y, style="dashed")
