"""The fusion blocks."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Literal

import numpy as np

from ...framework import (
    Array,
    Block,
    EllipsoidPort,
    EstimatePort,
    Frame,
    GaussianPort,
    Input,
    InputError,
    Output,
    Port,
    Run,
    SignalPort,
    Wiring,
    parameter,
)
from ...framework.arrays import first_true
from .average import average, enclosure
from .intersection import intersect
from .weights import read_shares

_SHARES = Output(SignalPort, "The weight that each input got, in the order of the wires", on_demand=True)


class _Fusion(Block):
    category = "Fusion"

    def _read(self, wiring: Wiring) -> EstimatePort:
        """The output's port, once the inputs are found to agree."""
        lead = wiring.first(EstimatePort, "estimates")
        period = max(port.period for port in wiring.many("estimates", EstimatePort).values())
        ports = wiring.many("estimates", EstimatePort, period=period, shape=(lead.size,))
        for source, port in ports.items():
            if port.type_name != lead.type_name:
                kinds = f"{next(iter(ports))} is of type {lead.type_name}, and {source} of type {port.type_name}"
                raise InputError(f"a bound and a covariance cannot be fused: {kinds}")
            if port.caveat:
                self.warn(f"{source}: {port.caveat}, so neither is the fused one")
        self._count = len(ports)
        shared = frozenset.intersection(*(port.shared for port in ports.values()))
        return replace(lead, shared=shared, caveat=max(port.caveat for port in ports.values()))

    def _stacked(self, frame: Frame) -> tuple[Array, Array]:
        """Every input's x, and every input's P, along a new first axis."""
        x, P = (np.stack(np.broadcast_arrays(*field)) for field in zip(*frame["estimates"].values(), strict=True))
        return x, P


class WeightedAverage(_Fusion):
    """The weighted average of any number of ellipsoids, or of Gaussians, with a bound that holds.

        x = sum_j w_j x_j     P = (sum_j w_j r_j) sum_j w_j P_j / r_j,   r_j = sqrt(tr P_j)

    P holds the state if every input does. For Gaussians it is above the error's covariance, however
    the inputs are correlated.
    """

    inputs = {"estimates": Input(EstimatePort, "Estimates of one state, all of one type", many=True)}
    outputs = {"estimate": Output(EstimatePort, "The average, of the same type")}

    weights: Array = parameter(1, at_least=0, help="One for each wire, in order; they are scaled to add up to 1")

    def describe(self, wiring: Wiring) -> Mapping[str, Port]:
        output = self._read(wiring)
        self._shares = read_shares(self.weights, self._count, "input", "weights")
        return {"estimate": output}

    def process(self, frame: Frame) -> None:
        output = frame["estimate"]
        output.x[...], output.P[...] = average(*self._stacked(frame), self._shares)


class _Intersection(_Fusion):
    minimise: Literal["trace", "determinant"] = parameter("trace", help="The determinant does not depend on units")

    def _with_shares(self, output: EstimatePort) -> Mapping[str, Port]:
        shared = frozenset({"value"} if "P" in output.shared else ())
        return {"estimate": output, "weights": SignalPort(shape=(self._count,), period=output.period, shared=shared)}

    def _intersect(self, frame: Frame, x: Array, P: Array, sets: bool) -> Array:
        output = frame["estimate"]
        return intersect(x, P, sets, self.minimise == "determinant", output.x, output.P, frame["weights"])


class CovarianceIntersection(_Intersection):
    """Fuses any number of Gaussians whose errors are correlated in an unknown way (Julier and Uhlmann).

        P^-1 = sum_j w_j P_j^-1     x = P sum_j w_j P_j^-1 x_j

    At each sample the weights, which add up to 1, make P as small as it can be. It is above the
    error's covariance if each P_j is. A P_j may be singular.
    """

    inputs = {"estimates": Input(GaussianPort, "Estimates of one state", many=True)}
    outputs = {"estimate": Output(GaussianPort, "The fused estimate"), "weights": _SHARES}

    def describe(self, wiring: Wiring) -> Mapping[str, Port]:
        output = self._read(wiring)
        return self._with_shares(output if "P" in output.shared else replace(output, shared=frozenset()))

    def process(self, frame: Frame) -> None:
        x, P = self._stacked(frame)
        self._intersect(frame, np.repeat(x, len(frame["estimate"].x) // x.shape[1], axis=1), P, sets=False)


class EllipsoidIntersection(_Intersection):
    """An ellipsoid round the intersection of any number of ellipsoids, and no larger than the least of them.

    It is the least of the sets sum_j w_j (s - x_j)' P_j^-1 (s - x_j) <= 1, over weights that add up
    to 1. If those show that the inputs have no point in common, one of them is wrong: the block
    warns, and gives an ellipsoid that holds them all.
    """

    inputs = {"estimates": Input(EllipsoidPort, "Ellipsoids that hold one state", many=True)}
    outputs = {"estimate": Output(EllipsoidPort, "The fused ellipsoid"), "weights": _SHARES}

    def describe(self, wiring: Wiring) -> Mapping[str, Port]:
        output = self._read(wiring)
        return self._with_shares(output if output.shared >= {"x", "P"} else replace(output, shared=frozenset()))

    def start(self, run: Run) -> None:
        self._warned = False

    def process(self, frame: Frame) -> None:
        (x, P), output = self._stacked(frame), frame["estimate"]
        x = np.repeat(x, len(output.x) // x.shape[1], axis=1)
        apart = self._intersect(frame, x, P, sets=True)
        if (index := first_true(apart)) is None:
            return
        output.x[apart], output.P[apart] = enclosure(x[:, apart], np.broadcast_to(P, (*x.shape, x.shape[-1]))[:, apart])
        if not self._warned:
            self._warned = True
            self.warn(f"at tick {frame.k[index]}, the ellipsoids have no point in common: one of them is wrong")
