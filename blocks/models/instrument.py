"""What a sensor says of itself. It travels with the packets, so a filter need not be told again."""

from dataclasses import dataclass, fields
from typing import Any, Literal, TypeAlias, TypeVar

from ...framework import PacketPort, Port, Varying

NoiseKind: TypeAlias = Literal["gaussian", "bounded"]
P = TypeVar("P", bound=Port)


@dataclass(frozen=True, eq=False)
class Instrument:
    """y = C x + D v, where R is the covariance of v, or the shape of the ellipsoid that holds it."""

    C: Varying
    D: Varying
    R: Varying
    noise: NoiseKind
    noise_source: str | None = None
    """The output that v is wired from. Sensors with the same source have the same v at the same tick."""


@dataclass(frozen=True, kw_only=True)
class MeasuredPort(PacketPort):
    """Packets whose values, where they arrive, are what `instrument` measured at that very tick."""

    instrument: Instrument


def with_instrument(port: PacketPort, instrument: Instrument) -> MeasuredPort:
    return MeasuredPort(**_as_packets(port), instrument=instrument)


def without_instrument(port: P) -> P | PacketPort:
    """For the output of a block that changes values, or moves them to other places or ticks."""
    return PacketPort(**_as_packets(port)) if isinstance(port, MeasuredPort) else port


def _as_packets(port: PacketPort) -> dict[str, Any]:
    return {field.name: getattr(port, field.name) for field in fields(PacketPort)}
