"""What blocks may ask of an estimate's data, whatever its type."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np

from ...framework import Array, EstimatePort, GaussianPort, InputError, Port
from ...framework.ports import method, writes
from ..numerics.ellipsoid_levels import levels

Need: TypeAlias = Literal["extent", "contains"]


def has_matrix(port: EstimatePort) -> bool:
    """Whether its region is the ellipsoid of a field P."""
    return "P" in port.fields() and not writes(port, "extent")


def offers(port: EstimatePort, need: Need) -> bool:
    return has_matrix(port) or writes(port, need)


def is_set(port: Port) -> bool:
    """Whether it claims to hold the state every time, as a Gaussian does not."""
    return isinstance(port, EstimatePort) and not isinstance(port, GaussianPort)


def require(ports: Mapping[str, Port], *needs: Need) -> None:
    for source, port in ports.items():
        for need in needs:
            if isinstance(port, EstimatePort) and not offers(port, need):
                raise InputError(
                    f"'{source}' is of type {port.type_name}, whose port needs the method `{need}` for this"
                )


def same_in_every_run(port: EstimatePort, *fields: str) -> frozenset[str]:
    """`shared` for a signal made from these of x and P, or from all the fields of another type."""
    needed = set(fields if port.fields().keys() >= {"x", "P"} and has_matrix(port) else port.fields())
    return frozenset({"value"} if needed <= port.shared else ())


@dataclass(frozen=True)
class Region:
    """Some samples of an estimate. Every array begins `(runs, samples)`."""

    port: EstimatePort
    data: Any

    def at(self, samples: slice | Array) -> "Region":
        return Region(self.port, self.port.map(lambda array: array[:, samples], self.data))

    @property
    def centre(self) -> Array:
        return method(self.port, "centre")(self.data)

    @property
    def matrix(self) -> Array:
        """P. A type with none has its `squares` on the diagonal."""
        return (
            self.port.arrays(self.data)["P"]
            if has_matrix(self.port)
            else self.squares[..., None] * np.eye(self.port.size)
        )

    @property
    def reach(self) -> tuple[Array, Array]:
        """How far each component may be below the centre, and above it."""
        if has_matrix(self.port):
            return (np.sqrt(self.squares.clip(min=0)),) * 2
        extent, axes = method(self.port, "extent"), np.eye(self.port.size)
        return extent(self.data, -axes), extent(self.data, axes)

    @property
    def squares(self) -> Array:
        """The largest squared error of each component: the diagonal of P."""
        if has_matrix(self.port):
            return np.diagonal(self.matrix, axis1=2, axis2=3)
        return np.asarray(np.square(np.maximum(*self.reach)))

    def contains(self, states: Array) -> Array:
        return np.asarray(method(self.port, "contains")(self.data, states), dtype=bool)

    def levels(self, states: Array) -> Array | None:
        """(s - x)' P^-1 (s - x), if that is what decides `contains`."""
        return None if writes(self.port, "contains") else levels(states, self.centre, self.matrix)

    def outline(self, pair: tuple[int, int]) -> Array:
        return method(self.port, "outline")(self.data, pair)
