"""Live readings in order of their stamps, from all of a graph's sources. Each stamp becomes a tick."""

import heapq
import math
import threading
import time
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from itertools import count
from typing import NamedTuple

import numpy as np

from ....framework import Array
from ....framework.parameters.wired import NotYetArrivedError
from ....framework.timeline import Timeline, date_of, is_unix_time, per_second

OTHER_CLOCK_SECONDS = 10
"""A source whose first stamp is further than this from the others' has a clock of its own."""
ASTRAY_READINGS = 10
"""After so many in a row that are too late, a source's clock is matched to the graph's anew."""
IDLE_SECONDS = 1.0
"""After so long with no reading the run takes a tick with no time step, so that it can be stopped."""


@dataclass(eq=False)
class Feed:
    """One source's part in the timeline. All its times are in seconds."""

    size: int
    wait: float
    first_wait: float
    capacity: int
    offset: Fraction | None
    """What is added to its stamps. With None, they are matched to the others' if they have to be."""
    note: Callable[[str, str], None]
    counts: Counter[str] = field(default_factory=Counter)
    sample: Array = field(default_factory=lambda: np.empty(0))
    """Its values at the latest tick."""
    waiting: int = 0
    astray: int = 0

    @classmethod
    def merged(cls, sources: Sequence["Feed"], unit: str) -> "LiveTimeline":
        return LiveTimeline(sources, unit)


class _Reading(NamedTuple):
    time: float
    number: int
    due: float
    feed: Feed
    first: int
    values: Array


class LiveTimeline(Timeline):
    """A reading is held for its source's `wait`, so that any with an earlier stamp can still go before it."""

    def __init__(self, feeds: Sequence[Feed], unit: str) -> None:
        self._room = np.zeros(1024)
        super().__init__(self._room[:0], unit)
        self._feeds, self._per_second = feeds, float(per_second(unit))
        self._changed = threading.Condition()
        self._pending: list[_Reading] = []
        self._numbers = count()
        self._zero: Fraction | None = None
        """The first stamp to come. Times are kept as floats from there, which loses no nanosecond."""
        self._start: float | None = None
        """The time of the first reading to be passed on, which is the run's time 0."""
        self._passed = -math.inf
        self._latest = 0.0, 0.0
        """The time of the latest reading to be accepted, and when it came."""
        self._unix_lead = Fraction(time.time()) - Fraction(time.perf_counter())

    def __reduce__(self) -> tuple[type[Timeline], tuple[Array, str, str]]:
        """What a result needs of it."""
        return Timeline, (self._room[: len(self)].copy(), self.unit, self.origin)

    def put(self, feed: Feed, now: float, stamp: Fraction | None, first: int, values: Sequence[float]) -> None:
        """From any thread: values for a source's components from `first` on. With no stamp, it is the arrival's."""
        with self._changed:
            stamp = self._unix_lead + Fraction(now) if stamp is None else stamp
            if self._zero is None:
                self._zero, self._latest = stamp + (feed.offset or 0), (0.0, now)
            at = self._on_our_clock(feed, stamp - self._zero, now)
            if at < self._passed:
                feed.counts["late"] += 1
                feed.note("late", "readings that come after a later one has been used are skipped: try a longer 'wait'")
            elif feed.waiting >= feed.capacity:
                feed.counts["overflow"] += 1
                feed.note("overflow", "the run fell more than 'queue' readings behind, so the newest are lost")
            else:
                feed.waiting, self._latest = feed.waiting + 1, (at, now)
                reading = _Reading(at, next(self._numbers), now + feed.wait, feed, first, np.array(values))
                heapq.heappush(self._pending, reading)
                self._changed.notify()

    def _on_our_clock(self, feed: Feed, stamp: Fraction, now: float) -> float:
        expected, at = self._latest[0] + now - self._latest[1], float(stamp + (feed.offset or 0))
        feed.astray = feed.astray + 1 if at < self._passed else 0
        if (feed.offset is None and abs(at - expected) > OTHER_CLOCK_SECONDS) or feed.astray > ASTRAY_READINGS:
            at = max(expected, self._passed)
            feed.offset, feed.astray = Fraction(at) - stamp, 0
            feed.counts["resynchronised"] += 1
            matched = f"so they were matched to it by their arrival, with a time_offset of {float(feed.offset):.3f} s"
            feed.note("resynchronised", f"the sender's stamps did not fit the graph's clock, {matched}")
        feed.offset = feed.offset or Fraction(0)
        return at

    def reach(self, tick: int) -> None:
        with self._changed:
            while len(self) <= tick:
                for feed in self._feeds:
                    feed.sample = np.full(feed.size, np.nan)
                if self._wait_for_reading():
                    self._pass_on()
                self._append(0.0 if self._start is None else (self._passed - self._start) * self._per_second)

    def _wait_for_reading(self) -> bool:
        patience = IDLE_SECONDS if len(self) else max(feed.first_wait for feed in self._feeds)
        if not self._changed.wait_for(lambda: self._pending, patience):
            for feed in self._feeds if patience and not len(self) else ():
                feed.note("silence", f"no usable packet came in {patience:g} s, so the run starts without")
            return False
        while (remaining := self._pending[0].due - time.perf_counter()) > 0:
            self._changed.wait(remaining)
        return True

    def _pass_on(self) -> None:
        """Readings with one stamp share a tick, but a sensor's second reading takes the next."""
        self._passed = self._pending[0].time
        if self._start is None and self._zero is not None:
            self._start, moment = self._passed, self._zero + Fraction(self._passed)
            self.origin = date_of(moment) if is_unix_time(moment) else ""
        while self._pending and self._pending[0].time == self._passed:
            *_, feed, first, values = self._pending[0]
            room, given = feed.sample[first : first + len(values)], ~np.isnan(values)
            if not np.isnan(room[given]).all():
                return
            room[given], feed.waiting = values[given], feed.waiting - 1
            heapq.heappop(self._pending)

    def _append(self, at: float) -> None:
        if (ticks := len(self)) == len(self._room):
            self._room = np.pad(self._room, (0, ticks))
        self._room[ticks] = at
        self._times = self._room[: ticks + 1]

    def steps(self, k: Array, period: int) -> Array:
        if k.max(initial=0) > max(len(self) - 1 - period, 0):
            raise NotYetArrivedError("it needs the model's next step in advance, but a live stamp has yet to bring it")
        return super().steps(k, period)
