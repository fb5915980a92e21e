"""The error across runs, beside what each filter claims."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Literal

import numpy as np

from ...framework import (
    Array,
    Axes,
    EstimatePort,
    Frame,
    GaussianPort,
    Input,
    Line,
    Port,
    Scope,
    SignalPort,
    Trace,
    Wiring,
    parameter,
)
from ..metrics.estimates import Estimates


class MseScope(Scope):
    """Mean squared error over the runs at each tick, against what each estimate claims.

    The claim, drawn dashed, is the mean trace of P. An honest Gaussian's error follows it, and an
    ellipsoid's stays below it.
    """

    pools = "mean"
    inputs = {
        "truth": Input(SignalPort, "The true state"),
        "estimate": Input((EstimatePort, SignalPort), "One or more estimates of it", many=True),
    }

    scale: Literal["linear", "log", "decibels"] = parameter("linear", help="Of the vertical axis")
    claims: bool = parameter(True, help="Draw each estimate's claim")
    each_component: bool = parameter(False, help="One plot for each component, in place of their sum")

    def describe(self, wiring: Wiring) -> Mapping[str, Port]:
        self._estimates = Estimates(wiring)
        unit = " (dB)" if self.scale == "decibels" else ""
        names = [f"MSE of x{i + 1}" for i in range(self._estimates.size)]
        self._axes = [
            Axes(name + unit, log=self.scale == "log", settles=True)
            for name in (names if self.each_component else ["mean squared error"])
        ]
        return {}

    def draw(self, frame: Frame) -> Iterator[Trace]:
        for colour, (source, k, x, P, truth) in enumerate(self._estimates.align(frame)):
            assert truth is not None
            for axes, y in self._plotted(np.square(x - truth)):
                yield Line(axes, source, k, y, colour=colour)
            if self.claims and P is not None:
                port = self._estimates.ports[source]
                claim = ("claim" if isinstance(port, GaussianPort) else "bound") + " (not proved)" * bool(port.caveat)
                for axes, y in self._plotted(np.diagonal(P, axis1=2, axis2=3)):
                    yield Line(axes, f"{source}'s {claim}", k, y, colour=colour, style="dashed")

    def finish(self, trace: Trace) -> Trace:
        if self.scale == "decibels" and isinstance(trace, Line):
            return replace(trace, y=10 * np.log10(np.where(trace.y > 0, trace.y, np.nan)))
        return trace

    def _plotted(self, squares: Array) -> Iterator[tuple[Axes, Array]]:
        means = squares.mean(axis=0)
        if not self.each_component:
            means = means.sum(axis=1, keepdims=True)
        return zip(self._axes, means.T, strict=True)
