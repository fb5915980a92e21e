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
from ...framework.time_base import with_unit
from ..metrics.estimates import TRUTH, Estimates, warn_if_mixed
from .copies import mean_of


class MseScope(Scope, base=True):
    """What `mse_scope` draws, for a plugin to extend. It is given copies one by one, each with its own description."""

    pools = "mean"
    inputs = {
        "truth": replace(TRUTH, gathers=False),
        "estimate": Input((EstimatePort, SignalPort), "One or more estimates of it", many=True),
    }

    scale: Literal["linear", "log", "decibels"] = parameter("linear", help="Of the vertical axis")
    claims: bool = parameter(True, help="Draw each estimate's claim")
    each_component: bool = parameter(False, help="One plot for each component, in place of their sum")

    def describe(self, wiring: Wiring) -> Mapping[str, Port]:
        self._estimates = estimates = (
            Estimates(wiring, self.warn, "extent") if self.claims else Estimates(wiring, self.warn)
        )
        warn_if_mixed(estimates.ports, self.warn)
        plots = [(f"MSE of {name}", unit) for name, unit in zip(estimates.names, estimates.units, strict=True)]
        if not self.each_component:
            plots = [("mean squared error", estimates.unit)]
        self._axes = [
            Axes(
                with_unit(name, "dB" if self.scale == "decibels" else _squared(unit)),
                log=self.scale == "log",
                settles=True,
            )
            for name, unit in plots
        ]
        return {}

    def draw(self, frame: Frame) -> Iterator[Trace]:
        for colour, (source, k, x, region, truth) in enumerate(self._estimates.align(frame)):
            assert truth is not None
            for axes, y in self._plotted(np.square(x - truth)):
                yield Line(axes, mean_of(source, self._estimates.copies.get(source, 0)), k, y, colour=colour)
            if self.claims and region:
                label = f"{source}'s {'claim' if isinstance(region.port, GaussianPort) else 'bound'}"
                for axes, y in self._plotted(region.squares):
                    yield Line(axes, label, k, y, colour=colour, style="dashed", __claim__=region.port.claim)

    def finish(self, trace: Trace) -> Trace:
        if self.scale == "decibels" and isinstance(trace, Line):
            return replace(trace, y=10 * np.log10(np.where(trace.y > 0, trace.y, np.nan)))
        return trace

    def _plotted(self, squares: Array) -> Iterator[tuple[Axes, Array]]:
        means = squares.mean(axis=0)
        if not self.each_component:
            means = means.sum(axis=1, keepdims=True)
        return zip(self._axes, means.T, strict=True)


class GatheringMseScope(MseScope):
    """Mean squared error over the runs at each tick, against what each estimate claims.

    The claim, drawn dashed, is the mean trace of P. A consistent filter's error follows it, and a
    set's stays below it. Copies are averaged with the runs.
    """

    type_name = "mse_scope"
    inputs = {name: replace(each, gathers=True) for name, each in MseScope.inputs.items()}


def _squared(unit: str) -> str:
    return unit and (f"{unit}\u00b2" if unit.isalpha() else f"({unit})\u00b2")
