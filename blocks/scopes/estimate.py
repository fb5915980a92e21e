"""Estimates, their bands and their errors over time."""

from collections.abc import Iterator, Mapping
from functools import partial
from itertools import count
from typing import Literal

import numpy as np

from ...framework import (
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
    Scope,
    SignalPort,
    Trace,
    Wiring,
    by_copy,
    parameter,
)
from ...framework.time_base import with_unit
from ..metrics.estimates import Aligned, Estimates
from ..models.system import SystemPort
from ..signals.regions import Region, is_set
from .components import ComponentScope
from .copies import NODE, check_node, of_node, shown_copies, spread, truth_of_node

_ROUNDING = 1e-9


def band_of(source: str, port: Port, sigmas: float) -> tuple[float, str]:
    """How many times its extent an estimate's band reaches, and its name in a legend."""
    if isinstance(port, GaussianPort):
        return sigmas, f"{source} \u00b1{sigmas:g}\u03c3"
    return 1, f"{source} bound"


def shown_run(scope: Scope, region: Region) -> Region:
    return Region(region.port, region.port.map(lambda array: scope.shown(array)[None], region.data))


def state_names(estimates: Estimates) -> list[str]:
    return list(map(with_unit, estimates.names, estimates.units))


class EstimateScope(ComponentScope):
    """Estimates with their bands, and the truth, in one plot for each state.

    A Gaussian's band is `sigmas` standard deviations to each side; a set's is its exact extent,
    hatched if it is not proved. An error outside its band gets a cross. Given the packets and the model, it marks the
    measurements that read one state directly. What a filter's gate has rejected gets a cross too.

    Copies are drawn as a band from the least of their estimates to the greatest, and one `node` is drawn in full.
    """

    inputs = {
        "truth": Input(SignalPort, "The true state", optional=True, gathers=True),
        "estimate": Input(EstimatePort, "One or more estimates of the same state", many=True, gathers=True),
        "packets": Input(PacketPort, "Measurements to mark", optional=True),
        "model": Input(SystemPort, "Says which state each measurement reads", optional=True),
    }

    show: Literal["estimate", "error", "both"] = parameter("estimate", help="The error is estimate less truth")
    sigmas: float = parameter(2, above=0, help="Half-width of a Gaussian's band")
    node: int = NODE

    def describe(self, wiring: Wiring) -> Mapping[str, Port]:
        self._estimates = Estimates(wiring, self.warn, "extent")
        self._states = self._chosen(self._estimates.size)
        if self.show != "estimate" and self._estimates.truth is None:
            raise InputError("errors cannot be shown unless 'truth' is wired", parameter="show")
        self._packets = wiring.optional("packets", PacketPort)
        check_node(self.node, *self._estimates.copies.values())
        self._rejected: dict[str, tuple[str, int, Array]] = {}
        for source, whole in self._estimates.ports.items():
            copies = wiring.copies("estimate").get(source)
            for members, port in copies.groups if copies else [(np.array([self.node - 1]), whole)]:
                if port.claim.rejected and (is_shown := members == self.node - 1).any():
                    self._rejected[source] = wiring.tap(port.claim.rejected), port.claim.rejected.period, is_shown
        self._readings = self._direct_readings(wiring, self._packets) if self._packets else []
        return {}

    def _direct_readings(self, wiring: Wiring, packets: PacketPort) -> list[tuple[int, int, float]]:
        """Component, state and scale of each measurement that is a multiple of one state."""
        model = wiring.optional("model", SystemPort)
        if model is None or model.C.shape != (packets.size, self._estimates.size):
            raise wiring.refusal("packets", "to mark measurements, wire the model that they come from to 'model'")
        if model.formulas:
            raise wiring.refusal("model", "only a linear model says which state each measurement reads")
        C = model.C.first
        direct = model.C.constant & (np.count_nonzero(C, axis=1) == 1)
        if model.feedthrough:
            direct &= model.feedthrough.constant & ~model.feedthrough.first.any(axis=1)
        return [(int(j), int(i), float(C[j, i])) for j, i in np.argwhere(C) if direct[j] and i in self._states]

    def _rejections(self, frame: Frame, source: str, k: Array, state: int, centre: Array) -> Array:
        """Where to mark what a gate rejected: at the measurement if that is shown, and else on the estimate."""
        name, period, is_shown = self._rejected[source]
        y = self.shown(by_copy(frame[name].y, len(is_shown))[is_shown.argmax()])[
            np.searchsorted(frame.ticks(period), k)
        ]
        readings = [each for each in self._readings if self._packets and self._packets.size == y.shape[1]]
        marks = np.where(np.isnan(np.delete(y, [j for j, _, _ in readings], axis=1)).all(axis=1), np.nan, centre)
        for j, i, scale in readings:
            marks = np.where(~np.isnan(y[:, j]) & (i == state), y[:, j] / scale, marks)
        return marks

    def draw(self, frame: Frame) -> Iterator[Trace]:
        names = state_names(self._estimates)
        values = {i: Axes(names[i], settles=True) for i in self._states if self.show != "error"}
        errors = {
            i: Axes(f"error in {names[i]}", column=1, settles=True) for i in self._states if self.show != "estimate"
        }
        colours = count()
        for aligned in self._estimates.align(frame):
            wire, centres = aligned.source, self._estimates.beside_truth(aligned.source, aligned.x, frame)
            if copies := self._estimates.copies.get(wire):
                yield from self._spreads(aligned, centres, values, errors, next(colours))
                aligned, centres = of_node(aligned, copies, self.node), by_copy(centres, copies)[self.node - 1]
            (source, k, x, region, truth), colour = aligned, next(colours)
            assert region
            (scale, band), claim = band_of(source, region.port, self.sigmas), region.port.claim
            below, above = (scale * each[0] for each in shown_run(self, region).reach)
            centres = self.shown(centres)
            for i, axes in values.items():
                centre = centres[:, i]
                if wire in self._rejected:
                    marks = self._rejections(frame, wire, k, i, centre)
                    yield Line(axes, f"{source} rejected", k, marks, colour=colour, style="marked")
                yield Line(axes, source, k, centre, colour=colour)
                yield Band(axes, band, k, centre - below[:, i], centre + above[:, i], colour=colour, __claim__=claim)
            for i, axes in errors.items():
                assert truth is not None
                error = self.shown(x)[:, i] - self.shown(truth)[:, i]
                yield Line(axes, source, k, error, colour=colour)
                yield Band(axes, band, k, -above[:, i], below[:, i], colour=colour, __claim__=claim)
                outside = _is_outside(error, below[:, i], above[:, i], self.shown(truth)[:, i])
                yield Line(
                    axes, f"{source} outside", k, np.where(outside, error, np.nan), colour=colour, style="marked"
                )
        if self._estimates.truth:
            k = frame.ticks(self._estimates.truth.period)
            truth = self.shown(truth_of_node(self._estimates, frame["truth"], self.node))
            label = f"truth[{self.node}]" if self._estimates.truths else "truth"
            yield from (Line(axes, label, k, truth[:, i]) for i, axes in values.items())
        if self._packets and values:
            k, y = frame.ticks(self._packets.period), self.shown(frame["packets"].y)
            for j, i, scale in self._readings:  # several sensors of one state must not look alike
                label = self._packets.labels[j] if self._packets.labels else f"y{j + 1}"
                is_first = j == min(other for other, state, _ in self._readings if state == i)
                shade = None if is_first else next(colours)
                yield Line(values[i], label, k, y[:, j] / scale, colour=shade, style="points")

    def _spreads(
        self, whole: Aligned, centres: Array, values: Mapping[int, Axes], errors: Mapping[int, Axes], colour: int
    ) -> Iterator[Trace]:
        """A set that is not drawn in full still gets its crosses: at each tick, the furthest error that is outside."""
        source, k, x, region, truth = whole
        shown = partial(shown_copies, self, copies=self._estimates.copies[source])
        yield from (spread(axes, source, k, shown(centres)[:, :, i], colour) for i, axes in values.items())
        if errors:
            assert region and truth is not None
            error = shown(x) - shown(truth)
            yield from (spread(axes, source, k, error[:, :, i], colour) for i, axes in errors.items())
            if is_set(region.port):
                below, above = Region(region.port, region.port.map(shown, region.data)).reach
                beyond = error * _is_outside(error, below, above, shown(truth))
                furthest = np.take_along_axis(beyond, np.abs(beyond).argmax(axis=0)[None], 0)[0]
                marks = np.where(furthest != 0, furthest, np.nan)
                for i, axes in errors.items():
                    yield Line(axes, f"{source} outside", k, marks[:, i], colour=colour, style="marked")


def _is_outside(error: Array, below: Array, above: Array, truth: Array) -> Array:
    reach = np.where(error > 0, below, above)
    return np.asarray(np.abs(error) > reach + _ROUNDING * (reach + np.abs(truth)))
