"""Signals, and the packets that they become on a network."""

from __future__ import annotations

from dataclasses import dataclass, field, fields, replace
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array, Shape, first_true
from ..claims import Claim
from .base import Field, Port, plain, units_of

LATE_FOR_FRESH = "some of its measurements are late, and have lost their time stamps"


class Packet(NamedTuple):
    """Measurements after a network: `y` is NaN wherever `arrived` is false."""

    y: Array
    arrived: Array


@dataclass(frozen=True, kw_only=True)
class SignalPort(Port):
    """A vector or a matrix a sample. Its data is one array, and its field is called `value`."""

    type_name = "signal"
    colour = "#0072B2"

    shape: Shape

    @property
    def size(self) -> int:
        return int(np.prod(self.shape))

    def fields(self) -> dict[str, Field]:
        return {"value": Field(self.shape)}

    def arrays(self, data: Array) -> dict[str, Array]:
        return {"value": data}

    def assemble(self, arrays: list[Array]) -> Array:
        return arrays[0]

    def summary(self) -> str:
        return "\u00d7".join(map(str, self.shape))

    def as_packets(self) -> PacketPort:
        """The same values as the packets of one node, all of which arrive."""
        return PacketPort(
            schedule=Schedule(nodes=(self.size,)),
            period=self.period,
            shared=frozenset({"y", "arrived"} if self.shared else {"arrived"}),
            labels=self.labels,
            units=units_of(self),
            angles=plain(self).angles,
            caveat=self.caveat,
            claim=plain(self).claim,
        )


@dataclass(frozen=True, kw_only=True)
class Schedule:
    """How packets came to be sent and lost, so that a filter need not be told again."""

    nodes: tuple[int, ...]
    """The number of components that each node sends, in order."""
    protocol: str = "all"
    """'all' if every node sends every sample, 'random_access', or 'other' if no rule is known."""
    probabilities: tuple[float, ...] = ()
    """Under random access, each node's probability of getting the channel."""
    delivery: float | None = 1.0
    """The probability that a sample gets through, if that is fixed and independent of everything else."""
    stages: tuple[Any, ...] = field(default=(), init=False, compare=False, repr=False)
    """Each protocol and channel on the way, if all are Markov chains. A changed copy forgets them, which is safe."""
    _gapless: bool = field(default=False, init=False, compare=False, repr=False)
    """It follows no rule, but every sample is there, as in a log with no gap. A changed copy forgets this too."""

    def __getstate__(self) -> dict[str, Any]:
        """A recording takes its port to another process, but not the blocks behind it."""
        return vars(self) | {"stages": ()}

    @classmethod
    def unknown(cls, nodes: tuple[int, ...]) -> Schedule:
        """For packets that follow no known rule, such as those of a log."""
        return cls(nodes=nodes, protocol="other", delivery=None)

    @property
    def node_of_component(self) -> Array:
        return np.repeat(np.arange(len(self.nodes)), self.nodes)


@dataclass(frozen=True, kw_only=True)
class AnyPacketPort(Port):
    """What packets have, whether or not they can be late."""

    colour = "#D55E00"
    data = Packet
    to_signal = "a hold or a zero_fill"

    schedule: Schedule

    @property
    def size(self) -> int:
        return sum(self.schedule.nodes)

    def summary(self) -> str:
        return str(self.size)

    def first_not_finite(self, data: Packet) -> int | None:
        return first_true(data.arrived & ~np.isfinite(data.y))


@dataclass(frozen=True, kw_only=True)
class PacketPort(AnyPacketPort):
    """Measurements of which some may be missing. A vector signal fits too: all of it arrives."""

    type_name = "packet"

    def fields(self) -> dict[str, Field]:
        return {"y": Field((self.size,)), "arrived": Field((self.size,), bool)}

    @classmethod
    def adopt(cls, port: Port) -> Port | None:
        return port.as_packets() if isinstance(port, SignalPort) and len(port.shape) == 1 else super().adopt(port)

    def adopt_data(self, data: Array) -> Packet:
        return Packet(data, np.ones((1, *data.shape[1:]), dtype=bool))


@dataclass(frozen=True, kw_only=True)
class LatePacketPort(AnyPacketPort):
    """Packets that keep their time stamps. Entry [age, i] of a sample is component i from `age` samples before.

    They fit an input of plain packets too. A filter is then taken back to their stamps, and any other block gets
    the newest value of each component that arrives.
    """

    type_name = "late packet"

    longest: int
    """The greatest age, in samples."""
    _sent: PacketPort = field(compare=False, repr=False)

    @classmethod
    def of(cls, packets: PacketPort, longest: int) -> LatePacketPort | PacketPort:
        """These packets, when they can be so many samples late."""
        if not longest:
            return packets
        return cls(**_common(packets), longest=longest, _sent=packets)

    def at_stamps(self) -> PacketPort:
        """The same packets, each put back at the tick at which it was sampled."""
        return replace(self._sent, **_common(self))

    def taken_for_fresh(self) -> PacketPort:
        claim = Claim(self.claim, origin=self.claim.origin)
        return replace(PacketPort(**_common(self)), caveat=LATE_FOR_FRESH, claim=claim)

    def fields(self) -> dict[str, Field]:
        window = self.longest + 1, self.size
        return {"y": Field(window), "arrived": Field(window, bool)}


PACKETS = (PacketPort, LatePacketPort)


def at_stamps(port: Port) -> tuple[PacketPort, int]:
    """The packets as if all were on time, and their greatest age. `LatePacketPort.of` undoes it."""
    if isinstance(port, LatePacketPort):
        return port.at_stamps(), port.longest
    assert isinstance(port, PacketPort)
    return port, 0


def by_age(array: Array) -> Array:
    """A view of a field of any packets, shaped `(runs, samples, ages, components)`."""
    return array if array.ndim == 4 else array[:, :, None]


def _common(port: AnyPacketPort) -> dict[str, Any]:
    return {each.name: getattr(port, each.name) for each in fields(AnyPacketPort)}
