"""An ellipsoid's size and extent, as signals."""

import math
from collections.abc import Mapping
from typing import Literal

import numpy as np

from ...framework import Array, Block, EllipsoidPort, Frame, Input, Output, Port, SignalPort, Wiring, parameter
from ...framework.parameters.checks import correlation

_ESTIMATE = Input(EllipsoidPort, "An ellipsoid")


def volume(P: Array) -> Array:
    """Length in one dimension, area in two, and so on."""
    n, (reach, scaled) = P.shape[-1], correlation(P)
    sign, log_determinant = np.linalg.slogdet(scaled)
    log_unit_ball = n / 2 * math.log(math.pi) - math.lgamma(n / 2 + 1)
    return np.where(sign > 0, np.exp(log_unit_ball + np.log(reach).sum(axis=-1) + log_determinant / 2), 0.0)


def _signal(estimate: EllipsoidPort, size: int, *needs: str) -> SignalPort:
    shared = frozenset({"value"} if set(needs) <= estimate.shared else ())
    return SignalPort(shape=(size,), period=estimate.period, shared=shared)


class EllipsoidSize(Block):
    """One number for the size of an ellipsoid.

    `trace` is that of P: the sum of the squared semi-axes. `radius` is the longest semi-axis, which
    bounds the length of the error. `volume` is an area in two dimensions, and zero if P is singular.
    """

    category = "Metrics"
    inputs = {"estimate": _ESTIMATE}
    outputs = {"size": Output(SignalPort, "The size")}

    measure: Literal["trace", "radius", "volume"] = parameter("trace", help="What to measure")

    def describe(self, wiring: Wiring) -> Mapping[str, Port]:
        return {"size": _signal(wiring.one("estimate", EllipsoidPort), 1, "P")}

    def process(self, frame: Frame) -> None:
        P, size = frame["estimate"].P, frame["size"][:, :, 0]
        if self.measure == "trace":
            size[...] = np.trace(P, axis1=2, axis2=3)
        elif self.measure == "radius":
            size[...] = np.sqrt(np.linalg.eigvalsh(P)[:, :, -1].clip(min=0))
        else:
            size[...] = volume(P)


class EllipsoidExtent(Block):
    """The least and the greatest value that each component takes in an ellipsoid: x_i -+ sqrt(P_ii)."""

    category = "Signals"
    inputs = {"estimate": _ESTIMATE}
    outputs = {"low": Output(SignalPort, "The least values"), "high": Output(SignalPort, "The greatest values")}

    def describe(self, wiring: Wiring) -> Mapping[str, Port]:
        estimate = wiring.one("estimate", EllipsoidPort)
        return dict.fromkeys(self.outputs, _signal(estimate, estimate.size, "x", "P"))

    def process(self, frame: Frame) -> None:
        x, P = frame["estimate"]
        reach = np.sqrt(np.diagonal(P, axis1=2, axis2=3).clip(min=0))
        frame["low"][...], frame["high"][...] = x - reach, x + reach
