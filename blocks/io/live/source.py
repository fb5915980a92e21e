"""What live sources share: reading packets as they come, and handing them on by the clock."""

import threading
import time
from collections.abc import Mapping
from typing import Literal

import numpy as np

from ....framework import (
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
from ....framework.ports import PACKETS, by_age
from ..logs.nodes import node_name
from .base import LiveBlock
from .inbox import Inbox
from .messages import Form, MalformedError, Reading

_SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
_SKIPPED = ("malformed", "late", "early", "surplus", "overflow", "other_nodes")
_NEEDS_STAMPS = "only a stamp shows that a packet is late: set 'counter' or 'time'"
_WARNINGS = {
    "overflow": "the run fell more than 'queue' samples behind the clock, so the oldest are lost",
    "resynchronised": "the sender's stamps stopped fitting the clock, so they were matched to it anew",
}


class LiveSource(LiveBlock, base=True):
    """A subclass opens the connection, and calls `receive` from a thread of its own."""

    category = "Sources"
    outputs = {"packets": Output(PACKETS, "The columns; with `nodes`, those of each node in turn")}

    columns: list[str] = parameter(help="The fields of a JSON packet, or names for the numbers of a line", example="y")
    period: float = parameter(at_least=1e-4, at_most=86_400, help="Seconds between samples", example=0.1)
    wait: float | None = parameter(
        None, at_least=0, at_most=86_400, help="Seconds that a packet may be late; half a period if empty"
    )
    longest: int = parameter(
        0, at_least=0, at_most=limits.DELAY_SAMPLES, help="Further samples for which a late packet is still used"
    )
    counter: str = parameter("", help="The field that numbers the sender's samples, if there is one")
    time: str = parameter("", help="Or the field with the sender's time. With neither, the arrival's time is used")
    time_unit: Literal["s", "ms", "us", "ns"] = parameter("s", help="The unit of that time")
    node: str = parameter("", help="If several nodes send the columns, the field that names the node")
    nodes: list[str] = parameter("", help="Those nodes, in order")
    first_wait: float = parameter(10, at_least=0, at_most=86_400, help="Most seconds to hold tick 0 for a first packet")
    queue: int = parameter(10_000, at_least=1, help="Most samples kept while the run is behind the clock")
    every: int = parameter(1, at_least=1, help="Ticks between samples")

    _names_senders = False
    """The transport tells which node sent a packet, so no field need."""

    def describe(self, wiring: Wiring) -> Mapping[str, Port]:
        self.check_address()
        self._nodes = {node_name(name): number for number, name in enumerate(self.nodes)}
        faults = {
            "columns": not self.columns and "it needs at least one name",
            "time": self.time and self.counter and "set either 'time' or 'counter', not both",
            "longest": self.longest and not (self.time or self.counter) and _NEEDS_STAMPS,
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
        self._size = len(labels)
        packets = PacketPort(schedule=Schedule.unknown(nodes), period=self.every, labels=tuple(labels))
        return {"packets": LatePacketPort.of(packets, self.longest)}

    def start(self, run: Run) -> None:
        super().start(run)
        self._form = Form(self.counter or self.time, self.node, self.columns)
        self._periods_a_stamp = _SECONDS[self.time_unit] / self.period if self.time else 1.0
        wait = self.period / 2 if self.wait is None else self.wait
        self._inbox = Inbox(self._size, self.period, wait, self.queue, self.longest)
        self._changed = threading.Condition()
        self._lost, self._samples = np.zeros(self._size), 0

    def receive(self, payload: bytes, sender: str = "") -> None:
        now = time.perf_counter()
        readings = list(self._form.read(payload))
        with self._changed:
            for reading in readings:
                self._inbox.counts["received"] += 1
                if isinstance(reading, MalformedError):
                    self._inbox.counts["malformed"] += 1
                    self.note("malformed", f"malformed packets are skipped; of the first, {reading}")
                else:
                    self._put(now, reading, sender)
            self._changed.notify()

    def _put(self, now: float, reading: Reading, sender: str) -> None:
        names = [reading.node] if self.node else [sender, *reversed(sender.split("/"))]
        node = next((self._nodes[name] for name in names if name in self._nodes), None) if self.nodes else 0
        if node is None:
            self._inbox.counts["other_nodes"] += 1
        else:
            stamp = None if reading.stamp is None else reading.stamp * self._periods_a_stamp
            self._inbox.put(now, stamp, node * len(self.columns), reading.values)

    def process(self, frame: Frame) -> None:
        y, arrived = map(by_age, frame["packets"])
        inbox = self._inbox
        with self._changed:
            if not self._changed.wait_for(lambda: inbox.origin is not None, self.first_wait):
                inbox.origin = time.perf_counter()
                if self.first_wait:
                    self.note("silence", f"no usable packet came in {self.first_wait:g} s, so the run starts without")
            for sample in range(len(frame.k)):
                while (remaining := inbox.ready_at() - time.perf_counter()) > 0:
                    self._changed.wait(remaining)
                y[0, sample] = inbox.take()
            for kind, message in _WARNINGS.items():
                if inbox.counts[kind]:
                    self.note(kind, message)
        arrived[...] = ~np.isnan(y)
        self._lost += len(frame.k) - arrived[0].sum(axis=(0, 1))
        self._samples += len(frame.k)
        self.pass_on_notes()

    def report(self) -> Report:
        counts = self._inbox.counts
        return {
            "received": counts["received"],
            "loss_rate": self._lost / max(1, self._samples),
            **({"used_late": counts["used_late"]} if self.longest else {}),
            "skipped": {kind: counts[kind] for kind in _SKIPPED},
            "resynchronised": counts["resynchronised"],
        }
