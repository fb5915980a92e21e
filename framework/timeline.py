"""The time of each tick, in a graph whose ticks are the time stamps of its sources."""

from fractions import Fraction
from typing import Protocol

import numpy as np

from .arrays import Array
from .errors import InputError

_NANOSECONDS = {"ns": 1, "us": 10**3, "\u00b5s": 10**3, "ms": 10**6}
_NANOSECONDS |= {unit: seconds * 10**9 for unit, seconds in (("s", 1), ("min", 60), ("h", 3600), ("days", 86_400))}
_READ_AT_ONCE = 2**16


class Column(Protocol):
    """Numbers that are read a slice at a time, so that they need not all be in memory."""

    def __len__(self) -> int: ...
    def __getitem__(self, rows: slice, /) -> Array: ...


class Timeline:
    """Tick k is at `times[k]`, in `unit`. The times never fall, and several ticks may share one."""

    def __init__(self, times: Column, unit: str, origin: str = "") -> None:
        self._times, self.unit = times, unit
        self.origin = origin
        """The date and time of time 0, if the stamps tell it."""

    def __len__(self) -> int:
        return len(self._times)

    def reach(self, tick: int) -> None:
        """Return once the time of that tick is known. Only a live timeline has to wait."""

    def steps(self, k: Array, period: int) -> Array:
        """The time from each of these ticks to the one `period` later. There is none after the last."""
        return self._read(k + period) - self._read(k)

    def longest_step(self, period: int) -> float:
        """Of those that are known so far."""
        ticks = range(0, len(self) - period, period)
        parts = (ticks[first : first + _READ_AT_ONCE] for first in range(0, len(ticks), _READ_AT_ONCE))
        return max((self.steps(np.arange(part.start, part.stop, period), period).max() for part in parts), default=0.0)

    def times(self, k: Array) -> Array:
        """Between ticks the time is interpolated, and beyond the ends it goes on at the mean pace."""
        k, last = np.asarray(k), max(len(self) - 1, 0)
        whole = np.floor(k).astype(np.int64).clip(0, last)
        times, part = self._read(whole), k - whole
        if not part.any():
            return times
        pace = np.ptp(self._read(np.array([0, last]))) / max(last, 1) or 1.0
        return np.asarray(times + part * np.where((k < 0) | (k > last), pace, self._read(whole + 1) - times))

    def _read(self, k: Array) -> Array:
        if not (len(self) and k.size):
            return np.zeros(k.shape)
        k = k.clip(0, len(self) - 1)
        first, last = int(k.min()), int(k.max())
        if last - first < max(_READ_AT_ONCE, 4 * k.size):
            return np.asarray(self._times[first : last + 1][k - first])
        times, early = np.empty(k.shape), k <= (first + last) // 2
        times[early], times[~early] = self._read(k[early]), self._read(k[~early])
        return times


def is_unix_time(seconds: Fraction) -> bool:
    """From 1998 to 2103."""
    return 9e8 < seconds < 4.2e9


def date_of(unix_time: Fraction) -> str:
    """As in 2024-12-01T07:26:04.615214347, with no more decimals than it needs."""
    seconds, nanoseconds = divmod(round(unix_time * 10**9), 10**9)
    return f"{np.datetime64(seconds, 's')}{f'.{nanoseconds:09}'.rstrip('0').rstrip('.')}"


def per_second(unit: str) -> Fraction:
    """How many of a model's unit of time make a second."""
    if unit not in _NANOSECONDS:
        known = ", ".join(_NANOSECONDS)
        raise InputError(f"its stamps are in seconds, but the model's time_unit is '{unit}', and not one of {known}")
    return Fraction(10**9, _NANOSECONDS[unit])
