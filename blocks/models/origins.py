"""Whose output a simulated signal is. It travels in the wire's claim, so a filter can hold its model against it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from itertools import accumulate
from typing import Literal, Self, TypeAlias

import numpy as np

from ...framework import Array, Caveat, Claim, Port, Varying, Worth
from ..numerics.block_matrices import padded
from .system import SystemPort


@dataclass(frozen=True)
class Disturbance:
    """A noise, or an initial error, as a simulation really makes it. Two of the same `source` are the same noise."""

    source: object
    bound: Varying = field(compare=False)
    """Its covariance or, if `bounded`, the shape of its ellipsoid."""
    bounded: bool = field(compare=False)
    spread: float | None = field(compare=False)
    """Its covariance as a share of `bound`; None if it is given, and not drawn."""
    copies: int = field(default=1, compare=False)
    """It stands for so many independent noises, if copies draw it."""


@dataclass(eq=False)
class Simulated:
    """What a plant tells of itself."""

    system: SystemPort
    w: Disturbance
    initial: Disturbance | Array
    shift: Port | None
    """If it is recentred, its output of what is added to the state at each sample."""
    input_source: str | None = None


Terms: TypeAlias = dict[Literal["x", "u", "h"] | Disturbance, Array]
"""A signal as a sum: the matrices on the state, the control input, the plant's h and each noise, for some samples."""


@dataclass(frozen=True, eq=False)
class LinearSum:
    """A simulated signal. One that is not an `Origin` is made of white noises alone."""

    terms: Callable[[Array], Terms]
    constant: bool
    is_measurement: bool = False

    def times(self, matrix: Varying) -> Self:
        def terms(k: Array) -> Terms:
            return {of: matrix.at(k) @ each for of, each in self.terms(k).items()}

        return replace(self, terms=terms, constant=self.constant and matrix.constant)


@dataclass(frozen=True, eq=False, kw_only=True)
class Origin(LinearSum):
    """A plant's measurement, or else its true state or some part of that."""

    plant: Simulated
    system: SystemPort | None = None
    """A system whose output it is, to the letter."""
    noises: tuple[Disturbance, ...] = ()
    """The noises that its sensors draw or are given."""

    def times(self, matrix: Varying) -> Self:
        return replace(super().times(matrix), system=None)

    def measured(self, system: SystemPort, v: Disturbance | LinearSum) -> Origin:
        """What a sensor makes of this signal. `system` has the sensor's C, D and `feedthrough`."""
        seen, noise = self.times(system.C), (white(v) if isinstance(v, Disturbance) else v).times(system.D)
        direct: dict[Literal["u", "h"] | Disturbance, Varying | None] = {
            self.plant.w: system.M,
            "u": system.feedthrough,
        }
        if system.formulas and len(system.formulas._h.results):
            direct["h"] = Varying.fixed(np.eye(system.outputs))

        def terms(k: Array) -> Terms:
            return _sum([seen.terms(k), noise.terms(k), {of: matrix.at(k) for of, matrix in direct.items() if matrix}])

        constant = seen.constant and noise.constant and all(each.constant for each in direct.values() if each)
        if not isinstance(v, Disturbance):
            return Origin(terms, constant, True, plant=self.plant, noises=self.noises)
        exact = None if self.is_measurement or not self.system else system
        return Origin(terms, constant, True, plant=self.plant, system=exact, noises=(*self.noises, v))


def white(noise: Disturbance) -> LinearSum:
    return LinearSum(lambda _: {noise: np.eye(noise.bound.shape[0])[None]}, noise.bound.constant)


def plant_of(port: Port) -> Simulated | None:
    """The plant whose state a wire carries, measures or estimates, if that is known."""
    return port.claim.origin.plant if isinstance(port.claim.origin, Origin) else None


def state_of(plant: Simulated) -> Origin:
    system = plant.system
    identity = Varying.fixed(np.eye(system.states))
    exact = system.measured_by(identity, identity, Varying.fixed(0 * identity.first))
    return Origin(lambda _: {"x": identity.first[None]}, True, plant=plant, system=exact)


def mapped(port: Port, matrix: Varying) -> Claim:
    """The claim of `matrix` times a wire's values."""
    claim = port.claim
    return Claim(claim, uses=claim.uses, origin=claim.origin and claim.origin.times(matrix))


def joined_claim(ports: Sequence[Port], sizes: Sequence[int]) -> Claim:
    """The claim of these wires' values, one above the other."""
    origins, plant = [port.claim.origin for port in ports], plant_of(ports[0])
    if not all(origins) or any(plant_of(port) is not plant for port in ports):
        mixed = [Caveat(Worth.VOID, "its measurements are not all of one plant")] * any(origins)
        return Claim(*(port.claim for port in ports)).add(*mixed)
    total, starts = sum(sizes), list(accumulate(sizes, initial=0))

    def terms(k: Array) -> Terms:
        return _sum([
            {of: padded(matrix, above=start, below=total - start - size) for of, matrix in origin.terms(k).items()}
            for origin, start, size in zip(origins, starts, sizes, strict=False)
        ])  # fmt: skip

    constant, measured = all(each.constant for each in origins), any(each.is_measurement for each in origins)
    origin = LinearSum(terms, constant)
    if plant:
        noises = tuple(noise for each in origins for noise in each.noises)
        origin = Origin(terms, constant, measured, plant=plant, noises=noises)
    return Claim(*(port.claim for port in ports), origin=origin)


def _sum(parts: Sequence[Terms]) -> Terms:
    total: Terms = {}
    for part in parts:
        for of, matrix in part.items():
            total[of] = total[of] + matrix if of in total else matrix
    return total
