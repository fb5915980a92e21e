"""The wire from many copies: as the block that gathers it sees it, and as it is recorded."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from .base import Field, Port, plain
from .measurements import AnyPacketPort, LatePacketPort, PacketPort, Schedule, SignalPort, at_stamps


class Copies(NamedTuple):
    """What an input that `gathers` is wired to. In its data, row `copy * runs + run` is that run of that copy."""

    number: int
    groups: list[tuple[Array, Port]]
    """Copies that are alike, counting from 0, with their description."""


def by_copy(array: Array, copies: int) -> Array:
    """A view of a field that was gathered, shaped `(copies, runs, samples, ...)`. A shared one has one run."""
    if len(array) < copies:
        return np.broadcast_to(array, (copies, *array.shape))
    return array.reshape(copies, len(array) // copies, *array.shape[1:])


@dataclass(frozen=True, kw_only=True)
class _Stacked(Port):
    of: Port
    count: int

    def fields(self) -> dict[str, Field]:
        return {name: Field((self.count, *shape), dtype) for name, (shape, dtype) in self.of.fields().items()}

    def arrays(self, data: Any) -> dict[str, Array]:
        return self.of.arrays(data)

    def assemble(self, arrays: list[Array]) -> Any:
        return self.of.assemble(arrays)


def as_recorded(port: Port, count: int) -> Port:
    """The copies' packets lie side by side, as nodes. Anything else has their axis after that of the samples."""
    if isinstance(port, AnyPacketPort):
        joined = PacketPort(schedule=Schedule.unknown(plain(port).schedule.nodes * count), period=port.period)
        return LatePacketPort.of(joined, at_stamps(port)[1])
    if isinstance(port, SignalPort):
        return SignalPort(shape=(count, *port.shape), period=port.period)
    return _Stacked(of=port, count=count, period=port.period)


def copies_first(port: Port, recorded: Array, count: int) -> Array:
    """A view of a field of `as_recorded`, in the shape that `by_copy` gives."""
    if isinstance(port, AnyPacketPort):
        return np.moveaxis(recorded.reshape(*recorded.shape[:-1], count, recorded.shape[-1] // count), -2, 0)
    return np.moveaxis(recorded, 2, 0)


def alike(a: Port, b: Port) -> bool:
    """Whether their data can share arrays."""
    return (a.fields(), a.period) == (b.fields(), b.period)
