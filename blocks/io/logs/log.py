"""A log once it is read: each sensor's samples on their ticks, and what was dropped on the way."""

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np

from ....framework import Array, Report
from .spool import Spool

_LONGEST_BURST_LISTED = 8


@dataclass
class Sensor:
    """One component of the packets."""

    name: str
    unit: str
    ticks: Spool
    """Increasing."""
    values: Spool
    """NaN where a row gave no sample. Leaving those in spares a tidy log a copy of each column."""
    samples: int = 0
    repeats: int = 0
    conflicts: int = 0
    first_conflict: tuple[int, int] | None = None
    held: int = 0
    """Readings dropped because the sensor was only repeating itself."""

    def sampled(self) -> Iterator[Array]:
        """The ticks that have a sample, in stretches."""
        for ticks, values in zip(self.ticks.stretches(), self.values.stretches(), strict=True):
            yield ticks[~np.isnan(values)]

    def bursts(self, length: int) -> Iterator[Array]:
        """The lengths of the gaps between samples, in a log of `length` ticks."""
        before = -1
        for ticks in self.sampled() if self.samples < length else ():
            gaps = np.diff(ticks, prepend=before) - 1
            yield gaps[gaps > 0]
            before = ticks[-1] if len(ticks) else before
        if self.samples < length > before + 1:
            yield np.array([length - before - 1])


@dataclass(frozen=True)
class Log:
    sensors: list[Sensor]
    nodes: tuple[int, ...]
    """How many of the sensors each node has."""
    length: int
    facts: Report
    warnings: list[str]
    period: float | None = None
    """The time between ticks, if the rows were put on a grid by their times."""
    stamps: Spool | None = None
    """Or else each tick's time since `origin`. They never fall, and repeat where a sensor has two readings at once."""
    origin: Fraction = Fraction(0)
    """On the file's own clock."""
    time_unit: str = ""
    """Of those three: 's', or '' for the time column's own."""
    dated: bool = False
    """The origin is in seconds since 1970."""

    @property
    def labels(self) -> tuple[str, ...]:
        return tuple(sensor.name for sensor in self.sensors)

    @property
    def units(self) -> tuple[str, ...]:
        return tuple(sensor.unit for sensor in self.sensors)

    @property
    def gapless(self) -> bool:
        return all(sensor.samples == self.length for sensor in self.sensors)

    def values(self, first: int, last: int) -> Array:
        """Ticks `first` up to `last`, one column a sensor, with NaN where it has no sample."""
        block = np.full((last - first, len(self.sensors)), np.nan)
        for column, sensor in enumerate(self.sensors):
            span = slice(sensor.ticks.searchsorted(first), sensor.ticks.searchsorted(last))
            block[sensor.ticks[span] - first, column] = sensor.values[span]
        return block

    @cached_property
    def report(self) -> Report:
        """Each array has an entry, or a row, for each sensor."""
        counts = np.zeros((len(self.sensors), _LONGEST_BURST_LISTED + 1), dtype=int)
        longest = np.zeros(len(self.sensors), dtype=int)
        for row, sensor in enumerate(self.sensors):
            for bursts in sensor.bursts(self.length):
                counts[row] += np.bincount(np.minimum(bursts, _LONGEST_BURST_LISTED), minlength=counts.shape[1])
                longest[row] = bursts.max(initial=longest[row])
        lost = np.array([self.length - sensor.samples for sensor in self.sensors])
        reasons = ("repeats", "conflicts", "held")
        units = {"units": ", ".join(unit or "-" for unit in self.units)} if any(self.units) else {}
        return {
            **self.facts,
            "sensors": ", ".join(self.labels),
            **units,
            "loss_rate": lost / self.length,
            "mean_burst": lost / np.maximum(1, counts.sum(axis=1)),
            "longest_burst": longest,
            "bursts": counts[:, 1:],
            "dropped": {name: np.array([getattr(sensor, name) for sensor in self.sensors]) for name in reasons},
        }
