"""Scopes for signals, estimates and schedules."""

from collections.abc import Iterator, Mapping
from typing import Literal

import numpy as np

from ..framework import (
    Array,
    Axes,
    Band,
    EstimatePort,
    Frame,
    GaussianPort,
    Input,
    InputError,
    Line,
    PacketPort,
    Port,
    Raster,
    Scope,
    SignalPort,
    Trace,
    Wiring,
    parameter,
)
from ..framework.arrays import plural
from .models import LinearModelPort
from .signals import flat
from .truth import Estimates

_SHOWN_BY_DEFAULT = 8
_LOST_COLOUR = 3


class _ComponentScope(Scope):
    components: list[int] | None = parameter(
        None, at_least=1, help=f"Which to show, counting from 1; the first {_SHOWN_BY_DEFAULT} if empty"
    )

    def _chosen(self, size: int) -> list[int]:
        if self.components is None:
            return list(range(min(size, _SHOWN_BY_DEFAULT)))
        if max(self.components) > size:
            raise InputError(f"the input has only {plural(size, 'component')}", parameter="components")
        return [number - 1 for number in dict.fromkeys(self.components)]


class SignalScope(_ComponentScope):
    """Signals as lines and packets as points, in one plot."""

    inputs = {"input": Input((SignalPort, PacketPort), "What to show", many=True)}

    label: str = parameter("value", help="Label of the vertical axis")
    log: bool = parameter(False, help="Logarithmic vertical axis")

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
        axes = Axes(self.label, log=self.log)
        for colour, (source, i, label) in enumerate(self._lines):
            port, data = self._ports[source], frame["input"][source]
            k = frame.ticks(port.period)
            if isinstance(port, PacketPort):
                yield Line(axes, label, k, self.shown(data.y)[:, i], colour=colour, style="points")
            else:
                yield Line(axes, label, k, self.shown(flat(data))[:, i], colour=colour)


class EstimateScope(_ComponentScope):
    """Estimates with their bands, and the truth, in one plot for each state.

    A Gaussian's band is `sigmas` standard deviations to each side; an ellipsoid's is its exact
    extent. Given the packets and the model, it marks the measurements that read one state directly.
    """

    inputs = {
        "truth": Input(SignalPort, "The true state", optional=True),
        "estimate": Input(EstimatePort, "One or more estimates of the same state", many=True),
        "packets": Input(PacketPort, "Measurements to mark", optional=True),
        "model": Input(LinearModelPort, "Says which state each measurement reads", optional=True),
    }

    show: Literal["estimate", "error", "both"] = parameter("estimate", help="The error is estimate less truth")
    sigmas: float = parameter(2, above=0, help="Half-width of a Gaussian's band")

    def describe(self, wiring: Wiring) -> Mapping[str, Port]:
        self._estimates = Estimates(wiring)
        self._states = self._chosen(self._estimates.size)
        if self.show != "estimate" and self._estimates.truth is None:
            raise InputError("errors cannot be shown unless 'truth' is wired", parameter="show")
        self._packets = wiring.optional("packets", PacketPort)
        self._readings = self._direct_readings(wiring, self._packets) if self._packets else []
        return {}

    def _direct_readings(self, wiring: Wiring, packets: PacketPort) -> list[tuple[int, int, float]]:
        """Component, state and scale of each measurement that is a multiple of one state."""
        model = wiring.optional("model", LinearModelPort)
        if model is None or model.C.shape != (packets.size, self._estimates.size):
            raise wiring.refusal("packets", "to mark measurements, wire the model that they come from to 'model'")
        C = model.C.first
        direct = model.C.constant & (np.count_nonzero(C, axis=1) == 1)
        return [(int(j), int(i), float(C[j, i])) for j, i in np.argwhere(C) if direct[j] and i in self._states]

    def draw(self, frame: Frame) -> Iterator[Trace]:
        values = {i: Axes(f"x{i + 1}", settles=True) for i in self._states if self.show != "error"}
        errors = {
            i: Axes(f"error in x{i + 1}", column=1, settles=True) for i in self._states if self.show != "estimate"
        }
        for colour, (source, k, x, P, truth) in enumerate(self._estimates.align(frame)):
            assert P is not None
            gaussian = isinstance(self._estimates.ports[source], GaussianPort)
            variances = np.diagonal(self.shown(P), axis1=1, axis2=2).clip(min=0)
            reach = np.sqrt(variances) * (self.sigmas if gaussian else 1)
            band = f"{source} \u00b1{self.sigmas:g}\u03c3" if gaussian else f"{source} bound"
            for i, axes in values.items():
                centre = self.shown(x)[:, i]
                yield Line(axes, source, k, centre, colour=colour)
                yield Band(axes, band, k, centre - reach[:, i], centre + reach[:, i], colour=colour)
            for i, axes in errors.items():
                assert truth is not None
                yield Line(axes, source, k, self.shown(x)[:, i] - self.shown(truth)[:, i], colour=colour)
                yield Band(axes, band, k, -reach[:, i], reach[:, i], colour=colour)
        if self._estimates.truth:
            k = frame.ticks(self._estimates.truth.period)
            yield from (Line(axes, "truth", k, self.shown(frame["truth"])[:, i]) for i, axes in values.items())
        if self._packets and values:
            k, y = frame.ticks(self._packets.period), self.shown(frame["packets"].y)
            for j, i, scale in self._readings:
                label = self._packets.labels[j] if self._packets.labels else f"y{j + 1}"
                yield Line(values[i], label, k, y[:, j] / scale, style="points")


class ScheduleScope(Scope):
    """Which node got through at each tick. Over a long run, a mark's height is its share of the ticks."""

    inputs = {
        "packets": Input(PacketPort, "What arrived"),
        "sent": Input(PacketPort, "What went into the channel, to mark the losses", optional=True),
    }

    def describe(self, wiring: Wiring) -> Mapping[str, Port]:
        self._packets = packets = wiring.one("packets", PacketPort)
        wiring.optional("sent", PacketPort, period=packets.period, shape=(packets.size,))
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
