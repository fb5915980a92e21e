"""Running a filter that knows nothing of late packets, so that it uses each at the tick at which it was sampled.

The filter is given frames that reach back as far as a packet can be late, with the packets filed by their stamps.
When a late one arrives, the filter's state is put back to before that sample, and it takes its steps from there again.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from .. import limits
from ..arrays import Array, flat, ticks_between
from ..block import Block, Report, Run
from ..errors import InputError
from ..frame import Frame, Stream
from ..kernels.compiling import Step, kernel
from ..phases import BOTH, EARLY, LATE, Phases, in_turn, part_of
from ..ports import LatePacketPort, PacketPort
from ..snapshots import Restore, snapshot
from .late_packets import file_by_stamp, find_oldest, follow_arrivals
from .node import Node
from .wired_models import wired_values

_SPACING = 4
"""Samples between snapshots. One costs as much as several steps of a small filter."""

_Key = tuple[str, str]
"""A port's name in a frame, and the source of the wire if it takes many."""


def check_rewinding(node: Node) -> None:
    if any(edge.rewinds for edge in node.edges) and wired_values(node):
        cause = "its packets are late, and it cannot go back to them because its model has a wired matrix"
        raise InputError(f"{cause}: type that matrix as an expression in k, or insert an ignore_stamps")


class Rewinding(Block, base=True):
    """Stands in for a filter."""

    def __init__(self, node: Node) -> None:
        self._block, self._period, self._outputs = node.block, node.period, dict(node.outputs)
        late = [edge for edge in node.edges if edge.rewinds]
        self._stamped = {(edge.input, edge.label * node.inputs[edge.input].many): edge.port for edge in late}
        windows: list[Any] = [edge.source.ports[edge.output] for edge in late]
        self._reach = max(window.longest * window.period for window in windows) // node.period

    def start(self, run: Run) -> None:
        carried: list[Any] = []
        self._block.start(replace(run, _carried=carried))
        self._state = carried or [self._block]
        # A smoother takes the whole run at once, when all has arrived.
        self._spacing = run.steps + 1 if self._block.sees_future else _SPACING
        entries = sum(each.size for each in self._state if isinstance(each, np.ndarray))
        kept = entries * (self._reach // self._spacing + 1)
        limits.refuse_above(limits.PAST_ENTRIES, kept, "over all runs and delays, its past", "numbers")
        self._snapshots: dict[int, Restore] = {}
        """The state before some of the latest samples, by their numbers in the run."""
        self._past: tuple[int, dict[_Key, Stream]] = 0, {}

    def report(self) -> Report:
        return self._block.report()

    def prepare(self, frame: Frame) -> Step:
        now = int(frame.k[0]) // self._period
        # The filter starts each frame from where its state is, as it would with no late packets.
        begin = max(0, now - self._reach) // self._spacing * self._spacing
        if self._snapshots:
            self._snapshots[begin]()
        longer = _LongerFrame(frame, begin * self._period, self._stamped, self._outputs.keys(), self._past)
        self._past = begin * self._period, longer.inputs
        prepared = self._block.prepare(longer.frame)
        early = [name for name, output in self._outputs.items() if not output.direct and longer.is_wanted(name)]
        early = early if isinstance(prepared, Phases) else []
        steps = {phase: part_of(prepared, phase) for phase in ([EARLY, LATE, BOTH] if early else [BOTH])}
        self._snapshots = {begin: snapshot(self._state)}
        return _Replay(self, longer, steps, early, begin, now - begin).phases()


class _LongerFrame:
    """A frame that begins at an earlier tick, and the steps that copy between it and the engine's."""

    def __init__(
        self, frame: Frame, begin: int, stamped: dict[_Key, Any], outputs: Any, past: tuple[int, dict[_Key, Stream]]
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
        for (name, source), stream in self._own.items():
            streams[name] = streams[name] | {source: stream} if source else stream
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

    def _window(self, key: _Key) -> tuple[Array, int]:
        period = self._given[key].port.period
        return self._real.rows(period), period // self._real._period

    def _earlier(self, key: _Key) -> int:
        return len(ticks_between(self._begin, self._real._first, self._given[key].port.period))

    def _copying(self, keys: list[_Key], inward: bool) -> Step:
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


class _Replay:
    """The steps of one frame. Its samples count from the engine's first, so those before it are negative."""

    def __init__(
        self, filter: Rewinding, frame: _LongerFrame, steps: dict[int, Step], early: list[str], begin: int, earlier: int
    ) -> None:
        self._filter, self._steps, self._earlier, self._now = filter, steps, earlier, begin + earlier
        self._oldest, self._read, self._find, self._file = (
            frame.oldest,
            frame.reading(),
            frame.finding(),
            frame.filing(),
        )
        self._write_early = frame.writing(early) if early else None
        self._write = frame.writing([name for name in filter._outputs if name not in early])
        self._reached = -earlier

    def phases(self) -> Phases:
        return Phases({EARLY: self._early, LATE: self._late, BOTH: self._both}.__getitem__)

    def _early(self, t: int, _: int) -> None:
        """A prediction rests on what had arrived by the sample before."""
        assert self._write_early
        self._read(t, t + 1)
        self._advance(t)
        self._steps[EARLY](self._earlier + t, self._earlier + t + 1)
        self._write_early(t, t + 1)

    def _late(self, t: int, _: int) -> None:
        self._read(t, t + 1)
        self._find(t, t + 1)
        self._file(t, t + 1)
        if self._oldest[t] < t:
            self._go_back(int(self._oldest[t]))
            self._advance(t + 1)
        else:
            self._advance(t + 1, LATE)
        self._write(t, t + 1)

    def _both(self, first: int, last: int) -> None:
        self._read(first, last)
        self._find(first, last)
        oldest = self._oldest[first:last].tolist()
        is_causal = not self._filter._block.sees_future
        late = [t for t, stamp in enumerate(oldest, first) if stamp < t and is_causal]
        for start, end in zip([first, *late], [*late, last], strict=True):
            if start < end and is_causal and oldest[start - first] < start:
                if self._write_early:
                    self._early(start, end)
                    self._late(start, end)
                    start += 1
                else:
                    self._go_back(oldest[start - first])
            if start < end:
                self._file(start, end)
                try:
                    self._advance(end)
                finally:  # what came before a failure is kept
                    self._write(start, end)
                    if self._write_early:
                        self._write_early(start, end)

    def _go_back(self, t: int) -> None:
        number = max(0, self._now + t) // self._filter._spacing * self._filter._spacing
        if number - self._now <= self._reached:
            self._filter._snapshots[number]()
            self._reached = number - self._now

    def _advance(self, last: int, phase: int = BOTH) -> None:
        owner, step, t = self._filter, self._steps[phase], self._reached
        spacing, snapshots = owner._spacing, owner._snapshots
        while t < last:
            due = t + spacing - (self._now + t) % spacing
            end = due if due < last else last
            step(self._earlier + t, self._earlier + end)
            if end == due:
                snapshots[self._now + due] = snapshot(owner._state)
                snapshots.pop(self._now + due - (owner._reach // spacing + 3) * spacing, None)
            t = end
        self._reached = t


def _each_stream(frame: Frame) -> Iterator[tuple[_Key, Stream]]:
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
