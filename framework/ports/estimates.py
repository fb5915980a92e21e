"""Estimates: a centre, and a region round it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from inspect import signature
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array, first_true
from ..claims import Claim
from ..ellipsoid_levels import SURFACE, levels
from ..errors import InputError
from ..outlines import outline_from_extent
from .base import Field, Port, plain
from .effects import Effect, applied
from .measurements import SignalPort


class Gaussian(NamedTuple):
    """An estimate `x` and the covariance `P` of its error."""

    x: Array
    P: Array


class Ellipsoid(NamedTuple):
    """The states s with (s - x)' P^-1 (s - x) <= 1. `P` may be singular."""

    x: Array
    P: Array


@dataclass(frozen=True, kw_only=True)
class EstimatePort(Port):
    """A centre, and a region round it in which the state should lie: by default x and the ellipsoid of P.

    A type with other `fields` writes `extent` and `contains`, and `centre` too unless that is its field `x`.
    Metrics, scopes, sinks and `check_block` then take it. For a Gaussian the region is one standard deviation.
    """

    type_name = "estimate"
    colour = "#009E73"
    to_signal = "an estimate_parts"

    size: int

    def fields(self) -> dict[str, Field]:
        return {"x": Field((self.size,)), "P": Field((self.size, self.size))}

    def summary(self) -> str:
        return str(self.size)

    def centre(self, data: Any) -> Array:
        """The point estimate, shaped `(runs, samples, size)`."""
        arrays = self.arrays(data)
        return arrays.get("x", next(iter(arrays.values())))

    def extent(self, data: Any, directions: Array) -> Array:
        """For each row d of `directions`, the largest d'(s - centre) of any s in it: `(runs, samples, rows)`."""
        squares = (directions @ self.arrays(data)["P"] * directions).sum(axis=-1)
        return np.asarray(np.sqrt(squares.clip(min=0)))

    def contains(self, data: Any, states: Array) -> Array:
        """Whether it holds each of `states`, allowing for rounding: `(runs, samples)`."""
        return levels(states, method(self, "centre")(data), self.arrays(data)["P"]) <= SURFACE

    def outline(self, data: Any, pair: tuple[int, int]) -> Array:
        """A closed polygon round its shadow on two components, counted from 0: `(runs, samples, corners, 2)`."""
        centres, plane = method(self, "centre")(data)[:, :, list(pair)], np.eye(self.size)[list(pair)]
        runs = max(map(len, self.arrays(data).values()))

        def corners(run: int, t: int) -> Array:
            one = self.map(lambda array: array[min(run, len(array) - 1), t][None, None], data)
            return outline_from_extent(lambda directions: method(self, "extent")(one, directions @ plane)[0, 0])

        around = np.array([[corners(run, t) for t in range(centres.shape[1])] for run in range(runs)])
        return np.asarray(centres[:, :, None] + around)

    def first_doubt(self, data: Any) -> tuple[int, str] | None:
        def swamped(x: Array, P: Array) -> Array:
            spread = np.sqrt(np.abs(np.diagonal(P, axis1=2, axis2=3)))
            return np.asarray((spread > 0) & (np.abs(x) * 1e-15 > spread))

        # States grow this large for good, so the last sample tells whether to look at the rest.
        if not {"x", "P"} <= self.fields().keys() or not swamped(data.x[:, -1:], data.P[:, -1:]).any():
            return None
        cause = "the estimate is so large that rounding outweighs its claimed error, so P no longer holds"
        return first_true(swamped(data.x, data.P)) or 0, f"{cause}; to study an unstable plant, set its `recentre`"


def writes(port: EstimatePort, name: str) -> bool:
    """Whether a type has its own version of a method above, and not something else of the same name."""
    return name not in vars(port) and _overrides(getattr(type(port), name), getattr(EstimatePort, name))


def method(port: EstimatePort, name: str) -> Callable[..., Array]:
    """How estiflow calls those methods, so that a plugin that uses one of their names otherwise still works."""
    return getattr(port, name) if writes(port, name) else partial(getattr(EstimatePort, name), port)


def _overrides(own: Any, base: Callable[..., Array]) -> bool:
    return own is not base and callable(own) and _arguments(own) == _arguments(base)


@cache
def _arguments(function: Callable[..., Any]) -> int:
    return sum(each.default is each.empty for each in signature(function).parameters.values())


@dataclass(frozen=True, kw_only=True)
class GaussianPort(EstimatePort):
    """A wire that carries a `Gaussian` at each sample."""

    type_name = "gaussian"
    data = Gaussian


@dataclass(frozen=True, kw_only=True)
class EllipsoidPort(EstimatePort):
    """A wire that carries an `Ellipsoid` at each sample."""

    type_name = "ellipsoid"
    colour = "#CC79A7"
    data = Ellipsoid


class SentEstimate(Port):
    """Among the types of a channel's input, it lets an estimate in, as one node's packets of its centre."""

    type_name = "estimate"

    @classmethod
    def adopt(cls, port: Port) -> Port | None:
        if not isinstance(port, EstimatePort):
            return None
        if writes(port, "centre"):
            raise InputError(f"a {port.type_name} has no field that is its centre, so it cannot be sent")
        port, first = plain(port), "x" if "x" in port.fields() else next(iter(port.fields()))
        signal = SignalPort(
            shape=(port.size,), period=port.period, shared=frozenset(["value"] * (first in port.shared)),
            labels=port.labels, units=port.units, angles=port.angles, caveat=port.caveat,
            claim=Claim(port.claim, origin=port.claim.origin),
        )  # fmt: skip
        return applied(signal.as_packets(), CentreOf(port))


class CentreOf(Effect):
    """The packets hold the centre of this estimate. A receiver looks up the rest by their stamps."""

    def __init__(self, estimate: EstimatePort) -> None:
        super().__init__("its measurements are another filter's estimates")
        self.estimate = estimate
