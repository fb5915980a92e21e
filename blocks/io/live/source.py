"""What live sources share: reading packets as they come, and handing them on by the clock or by their stamps."""

import threading
import time
from collections.abc import Mapping
from fractions import Fraction
from typing import Literal

import numpy as np

from ....framework import (
    Array,
    Frame,
    InputError,
    LatePacketPort,
    Output,
    PacketPort,
    Port,
    Report,
    Run,
    Schedule,
    Wiring,
    limits,
    parameter,
)
from ....framework.engine.stamping import ONE_TICK_A_STAMP, ONLY_WITH_STAMPS, OnTimeline
from ....framework.ports import PACKETS, by_age
from ....framework.timeline import per_second
from ..logs.nodes import node_name
from .base import LiveBlock
from .inbox import Inbox
from .merging import Feed, LiveTimeline
from .messages import Form, MalformedError, Reading

_USUAL_WAIT = 0.05
_LATEST_STAMP = 1e20  # seconds: room for Unix nanoseconds in the wrong unit, but not for a damaged exponent
_SKIPPED = ("malformed", "late", "early", "surplus", "overflow", "other_nodes")
_NEEDS_STAMPS = "only a stamp shows that a packet is late: set 'counter' or 'time'"
_NO_PERIOD = "it needs a value, unless a continuous model with no dt steps from stamp to stamp"
_COUNTS_PERIODS = "it needs a value, to turn the counter into a time"
_USE_WAIT = "the graph's ticks are time stamps, and none can be put between two that have been run: use 'wait'"
_WARNINGS = {
    "overflow": "the run fell more than 'queue' samples behind the clock, so the oldest are lost",
    "resynchronised": "the sender's stamps stopped fitting the clock, so they were matched to it anew",
}


class LiveSource(LiveBlock, OnTimeline, base=True):
    """A subclass opens the connection, and calls `receive` from a thread of its own."""

    category = "Sources"
    outputs = {"packets": Output(PACKETS, "The columns; with `nodes`, those of each node in turn")}

    columns: list[str] = parameter(help="The fields of a JSON packet, or names for the numbers of a line", example="y")
    period: float | None = parameter(
        None, at_least=1e-4, at_most=86_400, example=0.1,
        help="Seconds between samples; not needed if a continuous model steps from stamp to stamp",
    )  # fmt: skip
    wait: float | None = parameter(
        None, at_least=0, at_most=86_400, help="Seconds that a packet may be late; if empty, half a period or else 0.05"
    )
    longest: int = parameter(
        0, at_least=0, at_most=limits.DELAY_SAMPLES, help="Further samples for which a late packet is still used"
    )
    counter: str = parameter("", help="The field that numbers the sender's samples, if there is one")
    time: str = parameter("", help="Or the field with the sender's time. With neither, the arrival's time is used")
    time_unit: Literal["s", "ms", "us", "ns"] = parameter("s", help="The unit of that time")
    time_offset: float | None = parameter(
        None, advanced=True, help="Seconds to add to its stamps, to merge them with those of other sources"
    )
    node: str = parameter("", help="If several nodes send the columns, the field that names the node")
    nodes: list[str] = parameter("", help="Those nodes, in order")
    first_wait: float = parameter(10, at_least=0, at_most=86_400, help="Most seconds to hold tick 0 for a first packet")
    queue: int = parameter(10_000, at_least=1, help="Most samples kept while the run is behind the clock")
    every: int = parameter(1, at_least=1, help="Ticks between samples")

    _names_senders = False
    """The transport tells which node sent a packet, so no field need."""

    @property
    def _wait(self) -> float:
        return self.wait if self.wait is not None else self.period / 2 if self.period else _USUAL_WAIT

    @property
    def _size(self) -> int:
        return len(self.columns) * (len(self.nodes) or 1)

    def __stamps__(self, unit: str) -> Feed:
        per_second(unit)  # a unit that it cannot convert to is this block's error
        offset = None if self.time_offset is None else Fraction(str(self.time_offset))
        self._feed = Feed(self._size, self._wait, self.first_wait, self.queue, offset, self.note)
        return self._feed

    def describe(self, wiring: Wiring) -> Mapping[str, Port]:
        self.check_address()
        stamped = self.__timeline__ is not None
        self._nodes = {node_name(name): number for number, name in enumerate(self.nodes)}
        faults = {
            "columns": not self.columns and "it needs at least one name",
            "time": self.time and self.counter and "set either 'time' or 'counter', not both",
            "period": not self.period and (_COUNTS_PERIODS if stamped and self.counter else not stamped and _NO_PERIOD),
            "time_offset": self.time_offset and not stamped and ONLY_WITH_STAMPS,
            "every": stamped and self.every > 1 and ONE_TICK_A_STAMP,
            "longest": self.longest and (_USE_WAIT if stamped else not (self.time or self.counter) and _NEEDS_STAMPS),
            "nodes": (self.node and not self.nodes and "it needs the names of the nodes")
            or (len(self._nodes) < len(self.nodes) and "a node is named twice"),
            "node": self.nodes and not (self.node or self._names_senders) and "it needs the field that names the node",
        }
        for name, cause in faults.items():
            if cause:
                raise InputError(str(cause), parameter=name)
        lone = len(self.columns) == 1
        labels = [node if lone else f"{node}.{name}" for node in self.nodes for name in self.columns] or self.columns
        limits.refuse_above(limits.LOG_CELLS, (self.queue + self.longest) * len(labels), "a full queue", "values")
        nodes = (len(self.columns),) * len(self.nodes) or (1,) * len(labels)
        packets = PacketPort(schedule=Schedule.unknown(nodes), period=self.every, labels=tuple(labels))
        return {"packets": LatePacketPort.of(packets, self.longest)}

    def start(self, run: Run) -> None:
        super().start(run)
        self._form = Form(self.counter or self.time, self.node, self.columns)
        period = Fraction(str(self.period or 1))
        self._seconds_a_stamp = 1 / per_second(self.time_unit) if self.time else period
        self._periods_a_stamp = float(self._seconds_a_stamp / period)
        self._inbox = Inbox(self._size, float(period), self._wait, self.queue, self.longest)
        self._counts = self._inbox.counts if self.__timeline__ is None else self._feed.counts
        self._changed = threading.Condition()
        self._lost, self._samples = np.zeros(self._size), 0

    def receive(self, payload: bytes, sender: str = "") -> None:
        now = time.perf_counter()
        readings = list(self._form.read(payload))
        with self._changed:
            for reading in readings:
                self._counts["received"] += 1
                if isinstance(reading, MalformedError):
                    self._counts["malformed"] += 1
                    self.note("malformed", f"malformed packets are skipped; of the first, {reading}")
                else:
                    self._put(now, reading, sender)
            self._changed.notify()

    def _put(self, now: float, reading: Reading, sender: str) -> None:
        names = [reading.node] if self.node else [sender, *reversed(sender.split("/"))]
        node = next((self._nodes[name] for name in names if name in self._nodes), None) if self.nodes else 0
        if node is None:
            self._counts["other_nodes"] += 1
        elif isinstance(timeline := self.__timeline__, LiveTimeline):
            # The shortest decimal of a float is the one that was sent, so 0.3 s and 300 ms are one stamp.
            seconds = None if reading.stamp is None else Fraction(str(reading.stamp)) * self._seconds_a_stamp
            if seconds is None or abs(seconds) < _LATEST_STAMP:
                timeline.put(self._feed, now, seconds, node * len(self.columns), reading.values)
            else:
                self._counts["early" if seconds > 0 else "late"] += 1
        else:
            stamp = None if reading.stamp is None else reading.stamp * self._periods_a_stamp
            self._inbox.put(now, stamp, node * len(self.columns), reading.values)

    def process(self, frame: Frame) -> None:
        y, arrived = map(by_age, frame["packets"])
        if self.__timeline__ is None:
            self._take_by_the_clock(y[0])
        else:
            self.__timeline__.reach(int(frame.k[0]))
            y[0, 0, 0] = self._feed.sample
        arrived[...] = ~np.isnan(y)
        self._lost += len(frame.k) - arrived[0].sum(axis=(0, 1))
        self._samples += len(frame.k)
        self.pass_on_notes()

    def _take_by_the_clock(self, samples: Array) -> None:
        inbox = self._inbox
        with self._changed:
            if not self._changed.wait_for(lambda: inbox.origin is not None, self.first_wait):
                inbox.origin = time.perf_counter()
                if self.first_wait:
                    self.note("silence", f"no usable packet came in {self.first_wait:g} s, so the run starts without")
            for sample in samples:
                while (remaining := inbox.ready_at() - time.perf_counter()) > 0:
                    self._changed.wait(remaining)
                sample[...] = inbox.take()
            for kind, message in _WARNINGS.items():
                if inbox.counts[kind]:
                    self.note(kind, message)

    def report(self) -> Report:
        counts = self._counts
        return {
            "received": counts["received"],
            **({"loss_rate": self._lost / max(1, self._samples)} if self.__timeline__ is None else {}),
            **({"used_late": counts["used_late"]} if self.longest else {}),
            "skipped": {kind: counts[kind] for kind in _SKIPPED},
            "resynchronised": counts["resynchronised"],
        }
