"""Estimates, their bands and their errors over time."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Literal

import numpy as np

from ...framework import (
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
    SignalPort,
    Trace,
    Wiring,
    parameter,
)
from ..metrics.estimates import Estimates
from ..models.views import LinearModelPort
from .components import ComponentScope

_ROUNDING = 1e-9


def band_of(source: str, port: Port, sigmas: float) -> tuple[float, str]:
    """How many times the root of P an estimate's band reaches, and its name in a legend."""
    doubt = " (not proved)" if port.caveat else ""
    if isinstance(port, GaussianPort):
        return sigmas, f"{source} \u00b1{sigmas:g}\u03c3{doubt}"
    return 1, f"{source} bound{doubt}"


def state_names(ports: Iterable[Port], size: int) -> Sequence[str]:
    return next((port.labels for port in ports if len(port.labels) == size), [f"x{i + 1}" for i in range(size)])


class EstimateScope(ComponentScope):
    """Estimates with their bands, and the truth, in one plot for each state.

    A Gaussian's band is `sigmas` standard deviations to each side; an ellipsoid's is its exact
    extent. An error outside its band gets a cross. Given the packets and the model, it marks the
    measurements that read one state directly.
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
        names = state_names(self._estimates.ports.values(), self._estimates.size)
        values = {i: Axes(names[i], settles=True) for i in self._states if self.show != "error"}
        errors = {
            i: Axes(f"error in {names[i]}", column=1, settles=True) for i in self._states if self.show != "estimate"
        }
        for colour, (source, k, x, P, truth) in enumerate(self._estimates.align(frame)):
            assert P is not None
            scale, band = band_of(source, self._estimates.ports[source], self.sigmas)
            reach = scale * np.sqrt(np.diagonal(self.shown(P), axis1=1, axis2=2).clip(min=0))
            for i, axes in values.items():
                centre = self.shown(x)[:, i]
                yield Line(axes, source, k, centre, colour=colour)
                yield Band(axes, band, k, centre - reach[:, i], centre + reach[:, i], colour=colour)
            for i, axes in errors.items():
                assert truth is not None
                error = self.shown(x)[:, i] - self.shown(truth)[:, i]
                yield Line(axes, source, k, error, colour=colour)
                yield Band(axes, band, k, -reach[:, i], reach[:, i], colour=colour)
                outside = np.abs(error) > reach[:, i] + _ROUNDING * (reach[:, i] + np.abs(self.shown(truth)[:, i]))
                yield Line(
                    axes, f"{source} outside", k, np.where(outside, error, np.nan), colour=colour, style="marked"
                )
        if self._estimates.truth:
            k = frame.ticks(self._estimates.truth.period)
            yield from (Line(axes, "truth", k, self.shown(frame["truth"])[:, i]) for i, axes in values.items())
        if self._packets and values:
            k, y = frame.ticks(self._packets.period), self.shown(frame["packets"].y)
            for j, i, scale in self._readings:
                label = self._packets.labels[j] if self._packets.labels else f"y{j + 1}"
                yield Line(values[i], label, k, y[:, j] / scale, style="points")
