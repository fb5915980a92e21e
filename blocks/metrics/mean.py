"""The mean of a signal, of tr P, or of the arrival rate."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...framework import Array, Derived, EstimatePort, Frame, Input, Port, Report, SignalPort, Tally, Wiring
from ...framework.arrays import flat
from ...framework.ports import PACKETS, by_age, component_names
from ..signals.regions import Region, require
from .average import Averaged
from .blocks import Metric, joined
from .crowds import counts_on, with_worst
from .estimates import warn_if_mixed

AVERAGED = Input((SignalPort, *PACKETS, EstimatePort), "Signals, packets or estimates", many=True, gathers=True)


def components(port: Port, data: Any) -> Array:
    """What is averaged, shaped `(runs, samples, components)`."""
    if isinstance(port, EstimatePort):
        return np.asarray(Region(port, data).squares.sum(axis=2, keepdims=True))
    return np.asarray(by_age(data.arrived).sum(axis=2, dtype=float)) if isinstance(port, PACKETS) else flat(data)


class MeanMetric(Metric):
    """The mean over runs and time of each wire, with a confidence interval.

    A signal gives the `mean` of each component. An estimate gives `mean_trace`, that of tr P; for a
    type with no P, that is the sum of its components' squared extents. Packets give the
    `arrival_rate`, which is the share of the components that arrived, and that of each component.
    Of copies, the worst has the lowest arrival rate, or the mean that is furthest from zero.
    """

    type_name = "mean"
    inputs = {"input": AVERAGED}

    def describe(self, wiring: Wiring) -> Mapping[str, Port]:
        self._ports = wiring.many("input", Port)
        self._copies = counts_on(wiring, "input")
        require(self._ports, "extent")
        warn_if_mixed(self._ports, self.warn)
        return {}

    def process(self, frame: Frame) -> None:
        for source, port in self._ports.items():
            k, values = frame.ticks(port.period), components(port, frame["input"][source])
            if values.shape[2] > 1:
                self._add_components(source, k, values, signed=True)
            if values.shape[2] == 1 or isinstance(port, PACKETS):
                self._add(source, k, values.mean(axis=2), np.ones((1, len(k))), not isinstance(port, EstimatePort))

    def _summary(self, source: str) -> Tally:
        port, size = self._ports[source], len(self._components.get(source, ())) or 1
        names, units = component_names(port, size)
        stem, entry = ("arrival_rate", _rate) if isinstance(port, PACKETS) else ("mean", _mean)
        parts = self._each_component(source, entry, stem, names or [str(i + 1) for i in range(size)], units)
        if source in self._averages:
            name, unit = ("mean_trace", "") if isinstance(port, EstimatePort) else (stem, units[0])
            average = self._averages[source].tally(self.confidence)
            parts = {name: Derived(entry, name=name, average=average, unit=unit), **parts}
        return Derived(joined, **parts)

    def _of_copies(self, source: str) -> Tally:
        port = self._ports[source]
        if source not in self._averages:
            return Derived(_vectors, **{str(i): each.each_copy() for i, each in enumerate(self._components[source])})
        figures = self._averages[source].each_copy()
        if isinstance(port, PACKETS):
            return Derived(with_worst, name="arrival_rate", figures=figures, worst=np.argmin)
        name = "mean_trace" if isinstance(port, EstimatePort) else "mean"
        return Derived(with_worst, name=name, figures=figures, worst=_longest)


def _vectors(**components: Array) -> Report:
    return with_worst("mean", np.column_stack(list(components.values())), _longest)


def _longest(means: Array) -> int:
    return int(np.hypot.reduce(means.reshape(len(means), -1), axis=1, initial=0).argmax())


def _mean(name: str, average: Averaged, unit: str) -> Report:
    return {name: average.mean, f"{name}_interval": average.interval} | ({f"{name}_unit": unit} if unit else {})


def _rate(name: str, average: Averaged, unit: str) -> Report:
    return {name: average.mean, f"{name}_interval": None if average.interval is None else average.interval.clip(0, 1)}
