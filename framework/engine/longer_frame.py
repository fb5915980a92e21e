"""A frame that reaches back in time, with late packets filed by their stamps."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..arrays import Array, flat, ticks_between
from ..frame import Frame, Stream
from ..kernels.compiling import Step, kernel
from ..phases import in_turn
from ..ports import LatePacketPort, PacketPort
from .late_packets import file_by_stamp, find_oldest, follow_arrivals

Key = tuple[str, str]
"""A port's name in a frame, and the source of the wire if it takes many."""


class LongerFrame:
    """A frame that begins at an earlier tick, and the steps that copy between it and the engine's."""

    def __init__(
        self, frame: Frame, begin: int, stamped: dict[Key, Any], outputs: Any, past: tuple[int, dict[Key, Stream]]
    ) -> None:
        self._real, self._begin = frame, begin
        self._given = dict(_each_stream(frame))
        self._own = {key: self._longer(stamped.get(key, port), data) for key, (port, data) in self._given.items()}
        self.inputs = {key: stream for key, stream in self._own.items() if key[0] not in outputs}
        for key, stream in past[1].items():
            old = stream.cut(past[0], begin, frame._first)
            for source, target in zip(_arrays(old), _arrays(self.inputs[key]), strict=True):
                target[:, : source.shape[1]] = source
        streams: dict[str, Any] = {name: each and {} for name, each in frame._streams.items()}
        for (name, label), stream in self._own.items():
            streams[name] = streams[name] | {label: stream} if label else stream
        self.frame = Frame(begin, frame._last, frame._period, streams)
        self._windows = [key for key in stamped if isinstance(self._given[key].port, LatePacketPort)]
        self.oldest = np.arange(len(frame.k))
        """For each of the engine's samples, the earliest for which a packet arrives then."""

    def _longer(self, port: Any, data: Any) -> Stream:
        samples, fields = len(ticks_between(self._begin, self._real._last, port.period)), port.fields().values()
        arrays = [
            np.full((len(array), samples, *shape), np.nan if dtype is float else 0, dtype)
            for array, (shape, dtype) in zip(port.arrays(data).values(), fields, strict=True)
        ]
        return Stream(port, port.assemble(arrays))

    def is_wanted(self, output: str) -> bool:
        return all(map(len, _arrays(self._given[output, ""])))

    def reading(self) -> Step:
        """Copies the inputs that are on time."""
        return self._copying([key for key in self.inputs if key not in self._windows], inward=True)

    def finding(self) -> Step:
        """Fills `oldest`."""
        return in_turn(
            find_oldest.bind(self._given[key].data.arrived, *self._window(key), self.oldest) for key in self._windows
        )

    def filing(self) -> Step:
        return in_turn(
            file_by_stamp.bind(*self._given[key].data, self._window(key)[0], self._earlier(key), *self._own[key].data)
            for key in self._windows
        )

    def writing(self, outputs: list[str]) -> Step:
        keys, window = [(name, "") for name in outputs if self.is_wanted(name)], self._windows[0]
        (late, (_, arrived)), period = self._given[window], self._real._period
        alike = PacketPort(schedule=late.schedule).fields(), period  # type: ignore[attr-defined]
        of_packets = [key for key in keys if (self._own[key].port.fields(), self._own[key].port.period) == alike]
        steps = [
            follow_arrivals.bind(
                arrived, *self._window(window), self._earlier(key), *self._own[key].data, *self._given[key].data
            )
            for key in of_packets
        ]
        return in_turn([*steps, self._copying([key for key in keys if key not in of_packets], inward=False)])

    def _window(self, key: Key) -> tuple[Array, int]:
        period = self._given[key].port.period
        return self._real.rows(period), period // self._real._period

    def _earlier(self, key: Key) -> int:
        return len(ticks_between(self._begin, self._real._first, self._given[key].port.period))

    def _copying(self, keys: list[Key], inward: bool) -> Step:
        """One kernel takes all the arrays of one type and period, since a call costs more than the copy."""
        groups: dict[tuple[int, int, Any], list[tuple[Array, Array]]] = {}
        for key in keys:
            for real, own in zip(_arrays(self._given[key]), _arrays(self._own[key]), strict=True):
                if real.size:
                    group = groups.setdefault((self._given[key].port.period, self._earlier(key), real.dtype), [])
                    group.append((flat(real), flat(own)))
        return in_turn(
            _copy.bind(tuple(pairs), np.searchsorted(self._real.ticks(period), edges), earlier, inward)
            for edges in [np.append(self._real.k, self._real._last)]
            for (period, earlier, _), pairs in groups.items()
        )


def _each_stream(frame: Frame) -> Iterator[tuple[Key, Stream]]:
    for name, wired in frame._streams.items():
        for source, stream in wired.items() if isinstance(wired, dict) else [("", wired)]:
            if stream:
                yield (name, source), stream


def _arrays(stream: Stream) -> list[Array]:
    return list(stream.port.arrays(stream.data).values())


@kernel
def _copy(pairs: Any, rows_before: Array, earlier: int, inward: bool, first: int, last: int) -> None:
    """Each pair is the engine's array, and a longer one that begins so many rows `earlier`."""
    for real, own in pairs:
        for run in range(len(real)):
            for row in range(rows_before[first], rows_before[last]):
                for i in range(real.shape[2]):
                    if inward:
                        own[run, earlier + row, i] = real[run, row, i]
                    else:
                        real[run, row, i] = own[run, earlier + row, i]
