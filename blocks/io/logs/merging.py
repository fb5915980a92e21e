"""Merging logs by time, a stretch at a time, so that each of their stamps is a tick."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from ....framework import Array
from ....framework.timeline import Timeline, date_of, per_second
from .spool import Scratch, Spool, stretch_rows

_SAME_STAMP = 4  # in last digits: what adding two clocks' offsets can make of one moment


@dataclass(eq=False)
class LogStamps:
    """One log's part in the timeline. Its row i is at `origin + scale * stamps[i]`, in the timeline's unit."""

    stamps: Spool
    origin: Fraction
    scale: float
    dated: bool
    adds_ticks: bool
    warn: Callable[[str], None]
    extra_every: float | None = None
    """The time between further ticks, which have no row."""
    shift: float = 0.0
    """Its origin, counted from the timeline's."""
    ticks: Spool | None = None
    """Each row's tick, or None if it is the row's own number."""

    def times(self, first: int, last: int) -> Array:
        return self.shift + self.scale * self.stamps[first:last]

    @property
    def span(self) -> tuple[float, float]:
        return self.shift + self.scale * self.stamps[0], self.shift + self.scale * self.stamps[-1]

    @classmethod
    def merged(cls, sources: Sequence["LogStamps"], unit: str) -> Timeline:
        """Time counts from the first stamp if any log has dates, and is otherwise as the files have it."""
        logs = [log for log in sources if log.adds_ticks] or list(sources)
        dated = any(log.dated for log in logs)
        zero = min(log.origin + Fraction(log.scale * log.stamps[0]) for log in logs) if dated else Fraction(0)
        for log in sources:
            log.shift = float(log.origin - zero)
        for log in logs:
            _warn_if_apart(log, [other.span for other in logs if other is not log], unit)
        logs += [_evenly(log, log.extra_every) for log in sources if log.extra_every]
        is_as_written = len(logs) == 1 and (logs[0].shift, logs[0].scale) == (0, 1)
        origin = date_of(zero / per_second(unit)) if dated else ""
        return Timeline(logs[0].stamps if is_as_written else _merge(logs), unit, origin)


def _evenly(log: LogStamps, interval: float) -> LogStamps:
    """The multiples of `interval` that lie within a log."""
    (begin, end), stamps, step = log.span, Spool(), stretch_rows(1)
    multiples = range(math.ceil(begin / interval), math.floor(end / interval) + 1)
    for part in (multiples[first : first + step] for first in range(0, len(multiples), step)):
        stamps.append(np.arange(part.start, part.stop, dtype=float))
    return LogStamps(stamps, Fraction(0), interval, False, True, log.warn)


def _warn_if_apart(log: LogStamps, others: list[tuple[float, float]], unit: str) -> None:
    """A log may take over where another ends, but one that is further off than both last is on another clock."""
    (first, last), ends = log.span, np.array(others or [log.span])
    gaps = np.maximum(ends[:, 0] - last, first - ends[:, 1])
    if (gaps > last - first + ends[:, 1] - ends[:, 0]).all():
        apart = f"its stamps are {gaps.min():.6g} {unit} away from those of any other log"
        log.warn(f"{apart}: if its clock differs from theirs, set 'time_offset' or 'time_unit'")


def _merge(logs: list[LogStamps]) -> Spool:
    """Gives each tick's time, and tells each log its ticks."""
    scratch, done, window = Scratch(), [0] * len(logs), stretch_rows(4 * len(logs))
    times, ticks, shift = Spool(scratch), [Spool(scratch) for _ in logs], max(abs(log.shift) for log in logs)
    while any(first < len(log.stamps) for log, first in zip(logs, done, strict=True)):
        parts = [log.times(first, first + window) for log, first in zip(logs, done, strict=True)]
        every = np.sort(np.concatenate(parts), kind="stable")
        blur = _SAME_STAMP * np.spacing(np.maximum(np.abs(every), shift)) * (len(logs) > 1)
        stamps = every[np.diff(every, prepend=-np.inf) > blur]
        ranks = [stamps.searchsorted(part, "right") - 1 for part in parts]
        # A stamp is settled once every log that goes on has been read beyond it.
        going_on = [first + window < len(log.stamps) for log, first in zip(logs, done, strict=True)]
        settled = min([len(stamps), *(each[-1] for each, more in zip(ranks, going_on, strict=True) if more)])
        ranks = [each[each < settled] for each in ranks]
        counts = np.max([np.bincount(each, minlength=settled) for each in ranks], axis=0)
        firsts = len(times) + np.cumsum(counts) - counts
        for number, each in enumerate(ranks):
            ticks[number].append(firsts[each] + np.arange(len(each)) - each.searchsorted(each))
            done[number] += len(each)
        times.append(stamps[:settled].repeat(counts))
        window *= 1 if settled else 2
    for log, own in zip(logs, ticks, strict=True):
        log.ticks = own
    return times
