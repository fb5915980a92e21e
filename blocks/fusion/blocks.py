"""The fusion blocks."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Literal

import numpy as np

from ...framework import (
    Array,
    Block,
    Caveat,
    Claim,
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
    Worth,
    first_true,
    parameter,
)
from ...framework.ports import units_of
from ..models.origins import plant_of
from ..numerics.angles import nearest
from ..numerics.ellipsoid_averages import average, enclosure, with_room_for_rounding
from ..numerics.ellipsoid_intersection import intersect
from ..signals.angles import common_angles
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
        self._angles, self._sets = common_angles(ports), isinstance(lead, EllipsoidPort)
        if self._angles and "P" not in shared:  # the P_j decide which way round the circle x lies
            shared = frozenset()
        averages = [
            source for source, port in ports.items() if any(each.worth is Worth.AVERAGE for each in port.claim.caveats)
        ]
        varying = [source for source, port in ports.items() if "P" not in port.shared]
        # Factors that follow the schedule may favour an average P in just those runs where it is too small.
        self._risky_pair = next(((a, b) for a in averages for b in varying if len(ports) > 1), None)
        if not isinstance(lead, GaussianPort | EllipsoidPort) and lead.fields().keys() != {"x", "P"}:
            raise wiring.refusal("estimates", f"a {lead.type_name} has no x and P to fuse")
        uses = [
            each for each in ("smoothed", "filtered", "predicted") for port in ports.values() if port.claim.uses == each
        ]
        origins = {plant: port.claim.origin for port in ports.values() if (plant := plant_of(port))}
        origin = next(iter(origins.values()), None)
        self._claim = Claim(*(port.claim for port in ports.values()), uses=uses[0] if uses else None, origin=origin)
        if len(origins) > 1:
            self._claim.add(Caveat(Worth.VOID, "it fuses estimates of different plants", warns=True))
        # What the first input says of its own filter is not true of the output.
        kind = next((kind for kind in (GaussianPort, EllipsoidPort) if isinstance(lead, kind)), None)
        lead = kind(size=lead.size, period=period, labels=lead.labels, units=units_of(lead)) if kind else lead
        caveat = max(port.caveat for port in ports.values())
        return replace(lead, shared=shared, angles=self._angles, caveat=caveat, claim=self._claim)

    def start(self, run: Run) -> None:
        self._doubts: set[str] = set()

    def _doubt(self, k: Array, flags: Array, cause: str) -> None:
        """Warn of the first tick at which any run's flag is set."""
        if cause not in self._doubts and (index := first_true(flags)) is not None:
            self._doubts.add(cause)
            self._claim.add(Caveat(Worth.VOID, cause))
            self.warn(f"at tick {k[index]}, {cause}")

    def _stacked(self, frame: Frame) -> tuple[Array, Array]:
        """Every input's x, and every input's P, along a new first axis."""
        x, P = (np.stack(np.broadcast_arrays(*field)) for field in zip(*frame["estimates"].values(), strict=True))
        return self._on_one_turn(frame.k, x, P) if self._angles else x, P

    def _on_one_turn(self, k: Array, x: Array, P: Array) -> Array:
        """x, with each angle moved by whole turns to lie nearest to that of the input that knows it best."""
        x, reach = np.broadcast_arrays(x, np.sqrt(np.diagonal(P, axis1=-2, axis2=-1).clip(min=0)))
        best = reach.argmin(axis=0)[None]
        anchor = np.take_along_axis(x, best, axis=0)
        x = nearest(x, anchor, self._angles)
        if self._sets:
            turns = np.where(self._angles, self._angles, np.inf)
            meets_twice = np.abs(x - anchor) + reach + reach.min(axis=0) >= turns
            np.put_along_axis(meets_twice, best, False, axis=0)
            self._doubt(k, meets_twice.any(axis=0), "the inputs meet on both sides of a circle, so P is not proved")
        return np.ascontiguousarray(x)


class WeightedAverage(_Fusion):
    """The weighted average of any number of ellipsoids, or of Gaussians, with a bound that holds.

        x = sum_j w_j x_j     P = (sum_j w_j r_j) sum_j w_j P_j / r_j,   r_j = sqrt(tr P_j)

    P holds the state if every input does. For Gaussians it is above the error's covariance, however
    the inputs are correlated. If one P_j is an average over schedules and another differs from run to
    run, it is sum_j w_j P_j, which then holds on average.
    """

    inputs = {"estimates": Input(EstimatePort, "Estimates of one state, all of one type", many=True)}
    outputs = {"estimate": Output(EstimatePort, "The average, of the same type")}

    weights: Array = parameter(1, at_least=0, help="One for each wire, in order; they are scaled to add up to 1")

    def describe(self, wiring: Wiring) -> Mapping[str, Port]:
        output = self._read(wiring)
        self._shares = read_shares(self.weights, self._count, "input", "weights")
        return {"estimate": replace(output, shared=frozenset()) if self._sets and "x" not in output.shared else output}

    def process(self, frame: Frame) -> None:
        (x, P), output = self._stacked(frame), frame["estimate"]
        centre, shape = average(x, P, self._shares, plain=bool(self._risky_pair))
        output.x[...], output.P[...] = centre, with_room_for_rounding(x, centre, shape) if self._sets else shape


class _Intersection(_Fusion):
    minimise: Literal["trace", "determinant"] = parameter("trace", help="The determinant does not depend on units")

    def _with_shares(self, output: EstimatePort) -> Mapping[str, Port]:
        shared = frozenset({"value"} if "P" in output.shared else ())
        return {"estimate": output, "weights": SignalPort(shape=(self._count,), period=output.period, shared=shared)}

    def _intersect(self, frame: Frame, x: Array, P: Array) -> Array:
        output = frame["estimate"]
        return intersect(x, P, self._sets, self.minimise == "determinant", output.x, output.P, frame["weights"])


class CovarianceIntersection(_Intersection):
    """Fuses any number of Gaussians whose errors are correlated in an unknown way (Julier and Uhlmann).

        P^-1 = sum_j w_j P_j^-1     x = P sum_j w_j P_j^-1 x_j

    At each sample the weights, which add up to 1, make P as small as it can be. It is above the
    error's covariance if each P_j is. A P_j may be singular. If one P_j is an average over schedules
    and another differs from run to run, P is marked as not proved.
    """

    inputs = {"estimates": Input(GaussianPort, "Estimates of one state", many=True)}
    outputs = {"estimate": Output(GaussianPort, "The fused estimate"), "weights": _SHARES}

    def describe(self, wiring: Wiring) -> Mapping[str, Port]:
        output = self._read(wiring)
        if self._risky_pair:
            output = replace(output, caveat="its P is not proved to cover its error")
            cause = "that of '{}' is an average over schedules, while that of '{}' differs from run to run"
            cure = "use a kalman_filter for the first, or fuse them with a weighted_average"
            self.warn(f"its P is not proved, because {cause.format(*self._risky_pair)}; {cure}")
        return self._with_shares(output if "P" in output.shared else replace(output, shared=frozenset()))

    def process(self, frame: Frame) -> None:
        x, P = self._stacked(frame)
        thin = self._intersect(frame, np.repeat(x, len(frame["estimate"].x) // x.shape[1], axis=1), P)
        self._doubt(frame.k, thin, "an input's P is thinner than the rounding of its x, so the fused P is not proved")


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

    def process(self, frame: Frame) -> None:
        (x, P), output = self._stacked(frame), frame["estimate"]
        x = np.repeat(x, len(output.x) // x.shape[1], axis=1)
        apart = self._intersect(frame, x, P)
        if not apart.any():
            return
        output.x[apart], output.P[apart] = enclosure(x[:, apart], np.broadcast_to(P, (*x.shape, x.shape[-1]))[:, apart])
        self._doubt(frame.k, apart, "the ellipsoids have no point in common: one of them is wrong")
