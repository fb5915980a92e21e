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
    still compiling loses nothing until `capacity` samples are waiting. A packet that misses its own sample goes
    with the first that is still open, if that is at most `longest` samples later.
    """

    def __init__(self, size: int, period: float, wait: float, capacity: int, longest: int = 0) -> None:
        self._size, self._period, self._wait, self._capacity = size, period, wait, capacity
        self._longest = longest
        self.origin: float | None = None
        """When the clock started. The first packet starts it, if nothing else has."""
        self.counts: Counter[str] = Counter()
        self._pending: dict[int, Array] = {}
        self._late: dict[int, list[tuple[int, int, Array]]] = {}
        """By the sample that they go with: each one's age, first component and values."""
        self._heard: dict[int, Array] = {}
        """Which components have come, of the samples for which more may."""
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
        """The next sample, with a row for each age."""
        now, self._next = self._next, self._next + 1
        window = np.full((self._longest + 1, self._size), np.nan)
        window[0] = self._pending.pop(now, np.nan)
        self._heard[now] = ~np.isnan(window[0])
        for age, first, values in self._late.pop(now, ()):
            span = slice(first, first + len(values))
            new = ~np.isnan(values) & ~self._heard[now - age][span]
            self.counts["used_late" if new.any() else "surplus"] += 1
            window[age, span][new], self._heard[now - age][span][new] = values[new], True
        self._heard.pop(now - self._longest, None)
        return window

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
        opening = max(self._first_open(now), self._next)
        if sample < opening <= sample + self._longest:
            self._store_late(opening, sample, first, np.array(values))
        elif sample < opening:
            self.counts["late" if self._longest else "surplus"] += 1
        else:
            self._store(sample, first, np.array(values))

    def _judge(self, now: float, clock: float, stamp: float | None) -> tuple[int, str]:
        if stamp is None:
            place = clock
        else:
            if self._anchor is None:
                self._anchor = stamp - math.ceil(clock)
            place = stamp - self._anchor
        if not abs(place - clock) < self._capacity + self._longest + self._wait / self._period:
            return 0, "early" if place > clock else "late"
        sample = math.floor(place + 0.5)
        return sample, "late" if sample < 0 or self._first_open(now) > sample + self._longest else ""

    def _first_open(self, now: float) -> int:
        return math.ceil((now - self._wait - self.due(0)) / self._period)

    def _store_late(self, opening: int, sample: int, first: int, values: Array) -> None:
        if opening >= self._next + self._capacity or len(self._late.get(opening, ())) >= self._capacity:
            self.counts["overflow"] += 1
        else:
            self._late.setdefault(opening, []).append((opening - sample, first, values))

    def _store(self, sample: int, first: int, values: Array) -> None:
        if sample not in self._pending:
            if len(self._pending) >= self._capacity:
                del self._pending[next(iter(self._pending))]
                self.counts["overflow"] += 1
            self._pending[sample] = np.full(self._size, np.nan)
        room, given = self._pending[sample][first : first + len(values)], ~np.isnan(values)
        self.counts["surplus"] += bool((given & ~np.isnan(room)).any())
        room[given] = values[given]
