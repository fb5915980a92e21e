"""Which tick a packet belongs to, and whether it came in time. The clock is the caller's."""

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np

from ....framework import Array

ASTRAY_SAMPLES = 10
"""After this many periods in which packets came but none fitted, the sender's stamps are matched anew."""


class Inbox:
    """Sample i is due i periods after the clock starts, and closes `wait` later.

    Packets are judged by when they came, not by when the engine asks, so an engine that is paused or
    still compiling loses nothing until `capacity` samples are waiting.
    """

    def __init__(self, size: int, period: float, wait: float, capacity: int) -> None:
        self._size, self._period, self._wait, self._capacity = size, period, wait, capacity
        self.origin: float | None = None
        """When the clock started. The first packet starts it, if nothing else has."""
        self.counts: Counter[str] = Counter()
        self._pending: dict[int, Array] = {}
        self._next = 0
        self._anchor: float | None = None
        self._astray: tuple[float, int] | None = None

    def due(self, sample: int) -> float:
        assert self.origin is not None
        return self.origin + sample * self._period

    def ready_at(self) -> float:
        """When the next sample can be taken: once it is due if it is whole, or else when it closes."""
        whole = self._next in self._pending and not np.isnan(self._pending[self._next]).any()
        return self.due(self._next) + (0 if whole else self._wait)

    def take(self) -> Array:
        self._next += 1
        return self._pending.pop(self._next - 1, np.full(self._size, np.nan))

    def put(self, now: float, stamp: float | None, first: int, values: Sequence[float]) -> None:
        """Values for the components from `first` on. `stamp` is in periods, on the sender's clock."""
        if self.origin is None:
            self.origin = now
        clock = (now - self.origin) / self._period
        sample, fault = self._judge(now, clock, stamp)
        if fault and stamp is not None:
            since, count = self._astray or (clock, 0)
            self._astray = since, count + 1
            if clock - since >= ASTRAY_SAMPLES and count >= ASTRAY_SAMPLES // 2:
                self._anchor = None
                self.counts["resynchronised"] += 1
                sample, fault = self._judge(now, clock, stamp)
        if fault:
            self.counts[fault] += 1
            return
        self._astray = None
        if sample < self._next:
            self.counts["surplus"] += 1
        else:
            self._store(sample, first, np.array(values))

    def _judge(self, now: float, clock: float, stamp: float | None) -> tuple[int, str]:
        if stamp is None:
            place = clock
        else:
            if self._anchor is None:
                self._anchor = stamp - math.ceil(clock)
            place = stamp - self._anchor
        if not abs(place - clock) < self._capacity + self._wait / self._period:
            return 0, "early" if place > clock else "late"
        sample = math.floor(place + 0.5)
        return sample, "late" if sample < 0 or now > self.due(sample) + self._wait else ""

    def _store(self, sample: int, first: int, values: Array) -> None:
        if sample not in self._pending:
            if len(self._pending) >= self._capacity:
                del self._pending[next(iter(self._pending))]
                self.counts["overflow"] += 1
            self._pending[sample] = np.full(self._size, np.nan)
        room, given = self._pending[sample][first : first + len(values)], ~np.isnan(values)
        self.counts["surplus"] += bool((given & ~np.isnan(room)).any())
        room[given] = values[given]
