"""An estimate's size and extent, as signals."""

import math
from collections.abc import Mapping
from typing import Literal

import numpy as np

from ...framework import (
    Array,
    Block,
    EllipsoidPort,
    EstimatePort,
    Frame,
    Input,
    Output,
    Port,
    SignalPort,
    Wiring,
    parameter,
)
from ...framework.parameters.checks import correlation
from ..signals.regions import Region, has_matrix, require, same_in_every_run

_ESTIMATE = Input((EllipsoidPort, EstimatePort), "An ellipsoid or another set; a Gaussian is taken at one sigma")


def volume(P: Array) -> Array:
    """Length in one dimension, area in two, and so on."""
    n, (reach, scaled) = P.shape[-1], correlation(P)
    sign, log_determinant = np.linalg.slogdet(scaled)
    log_unit_ball = n / 2 * math.log(math.pi) - math.lgamma(n / 2 + 1)
    return np.where(sign > 0, np.exp(log_unit_ball + np.log(reach).sum(axis=-1) + log_determinant / 2), 0.0)


def _read(wiring: Wiring) -> EstimatePort:
    require(wiring.many("estimate", EstimatePort), "extent")
    return wiring.one("estimate", EstimatePort)


def _signal(estimate: EstimatePort, size: int, *needs: str) -> SignalPort:
    return SignalPort(shape=(size,), period=estimate.period, shared=same_in_every_run(estimate, *needs))


class EllipsoidSize(Block):
    """One number for the size of an ellipsoid.

    `trace` is that of P: the sum of the squared semi-axes. `radius` is the longest semi-axis, which
    bounds the length of the error. `volume` is an area in two dimensions, and zero if P is singular.
    A set that has no P is measured by the box round it: `radius` is the distance to its furthest
    corner, and `trace` the square of that.
    """

    category = "Metrics"
    inputs = {"estimate": _ESTIMATE}
    outputs = {"size": Output(SignalPort, "The size")}

    measure: Literal["trace", "radius", "volume"] = parameter("trace", help="What to measure")

    def describe(self, wiring: Wiring) -> Mapping[str, Port]:
        self._estimate = _read(wiring)
        return {"size": _signal(self._estimate, 1, "P")}

    def process(self, frame: Frame) -> None:
        region, size = Region(self._estimate, frame["estimate"]), frame["size"][:, :, 0]
        if self.measure == "trace":
            size[...] = region.squares.sum(axis=2)
        elif not has_matrix(self._estimate):
            is_radius = self.measure == "radius"
            size[...] = np.sqrt(region.squares.sum(axis=2)) if is_radius else np.add(*region.reach).prod(axis=2)
        elif self.measure == "radius":
            size[...] = np.sqrt(np.linalg.eigvalsh(region.matrix)[:, :, -1].clip(min=0))
        else:
            size[...] = volume(region.matrix)


class EllipsoidExtent(Block):
    """The least and the greatest value that each component takes in a set: for an ellipsoid, x_i -+ sqrt(P_ii)."""

    category = "Signals"
    inputs = {"estimate": _ESTIMATE}
    outputs = {"low": Output(SignalPort, "The least values"), "high": Output(SignalPort, "The greatest values")}

    def describe(self, wiring: Wiring) -> Mapping[str, Port]:
        self._estimate = estimate = _read(wiring)
        return dict.fromkeys(self.outputs, _signal(estimate, estimate.size, "x", "P"))

    def process(self, frame: Frame) -> None:
        region = Region(self._estimate, frame["estimate"])
        x, (below, above) = region.centre, region.reach
        frame["low"][...], frame["high"][...] = x - below, x + above
