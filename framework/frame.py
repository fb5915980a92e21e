"""A stretch of time as one block sees it."""

from __future__ import annotations

import copy
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .arrays import Array, tick_array, ticks_between
from .ports import Port

UNDELAYED = " undelayed"


class Stream(NamedTuple):
    """A port's description with its data for some ticks."""

    port: Port
    data: Any

    def cut(self, start: int, first: int, last: int) -> Stream:
        """The samples at ticks `first` up to `last`, given that the data begins at tick `start`."""
        begin, end = (len(ticks_between(start, tick, self.port.period)) for tick in (first, last))
        return Stream(self.port, self.port.map(lambda array: array[:, begin:end], self.data))


class Frame:
    """The inputs to read and the outputs to fill, by port name.

    `frame["name"]` is the port's data, None if nothing is wired to it, or a dictionary by source if
    the input takes many wires. A block's own samples are at the ticks `k`: the multiples of the
    greatest common divisor of its ports' periods.
    """

    def __init__(
        self, first: int, last: int, period: int, streams: Mapping[str, Stream | dict[str, Stream] | None]
    ) -> None:
        self._first, self._last, self._period = first, last, period
        self._streams = streams
        self._replaced: dict[str, Any] = {}

    @cached_property
    def k(self) -> Array:
        return self.ticks(self._period)

    def ticks(self, period: int) -> Array:
        """The ticks of this frame at which a port of that period has its samples."""
        return tick_array(ticks_between(self._first, self._last, period))

    def rows(self, period: int) -> Array:
        """For each tick of `k`, the row of a port of that period that falls on it, or -1."""
        on_sample = self.k % period == 0
        return np.where(on_sample, on_sample.cumsum() - 1, -1)

    def __getitem__(self, name: str) -> Any:
        if name in self._replaced:
            return self._replaced[name]
        stream = self._streams[name]
        if isinstance(stream, dict):
            return {source: each.data for source, each in stream.items()}
        return None if stream is None else stream.data

    def undelayed(self, name: str) -> Any:
        """A delayed input's data at its own ticks. The block must have asked for it, by `wiring.feed_through`."""
        return self[name + UNDELAYED]

    def with_data(self, **data: Any) -> Frame:
        """The same ticks, with these in place of some ports' data."""
        frame = copy.copy(self)
        frame._replaced = self._replaced | data
        return frame

    def __contains__(self, name: str) -> bool:
        return name in self._streams

    def of_run(self, row: int) -> Frame:
        """One run of this frame, sharing its arrays."""

        def one(port: Port, data: Any) -> Any:
            return port.map(lambda array: array if len(array) < 2 else array[row : row + 1], data)

        return self._each(self._first, self._last, lambda stream: Stream(stream.port, one(*stream)))

    def part(self, first: int, last: int) -> Frame:
        """Samples `first` up to `last` of this frame, sharing its arrays."""
        if (first, last) == (0, len(self.k)):
            return self
        span = int(self.k[first]), int(self.k[last - 1]) + 1
        return self._each(*span, lambda stream: stream.cut(self._first, *span))

    def _each(self, first: int, last: int, change: Callable[[Stream], Stream]) -> Frame:
        streams: dict[str, Stream | dict[str, Stream] | None] = {}
        for name, stream in self._streams.items():
            if isinstance(stream, dict):
                streams[name] = {source: change(each) for source, each in stream.items()}
            else:
                streams[name] = stream and change(stream)
        return Frame(first, last, self._period, streams)

    def _every_stream(self) -> Iterator[Stream]:
        for stream in self._streams.values():
            yield from stream.values() if isinstance(stream, dict) else [stream] if stream else []


def bytes_in(frame: Frame) -> int:
    return sum(array.nbytes for port, data in frame._every_stream() for array in port.arrays(data).values())


def joined(frames: Sequence[Frame]) -> Frame:
    """One block's successive frames as one."""
    pieces = zip(*(frame._every_stream() for frame in frames), strict=True)

    def join(stream: Stream) -> Stream:
        fields = zip(*(port.arrays(data).values() for port, data in next(pieces)), strict=True)
        arrays = [np.concatenate(each, axis=1) for each in fields]
        return Stream(stream.port, stream.port.assemble(arrays)) if arrays else stream

    return frames[0]._each(frames[0]._first, frames[-1]._last, join)
