"""A log once it is read: each sensor's samples on their ticks, and what was dropped on the way."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ....framework import Array, Report
from .ticks import Placed

_LONGEST_BURST_LISTED = 8


class Sensor(NamedTuple):
    """One component of the packets."""

    name: str
    placed: Placed
    held: int = 0
    """Readings dropped because the sensor was only repeating itself."""


@dataclass(frozen=True)
class Log:
    sensors: list[Sensor]
    nodes: tuple[int, ...]
    """How many of the sensors each node has."""
    length: int
    facts: Report
    warnings: list[str]

    def values(self, first: int, last: int) -> Array:
        """Ticks `first` up to `last`, one column a sensor, with NaN where it has no sample."""
        block = np.full((last - first, len(self.sensors)), np.nan)
        for column, (_, (ticks, values, *_), _) in enumerate(self.sensors):
            begin, end = np.searchsorted(ticks, (first, last))
            block[ticks[begin:end] - first, column] = values[begin:end]
        return block

    @cached_property
    def report(self) -> Report:
        """Each array has an entry, or a row, for each sensor."""
        bursts = [burst_lengths(sensor.placed.sampled(), self.length) for sensor in self.sensors]
        capped = (np.minimum(each, _LONGEST_BURST_LISTED) for each in bursts)
        dropped = {
            "repeats": [sensor.placed.repeats for sensor in self.sensors],
            "conflicts": [sensor.placed.conflicts for sensor in self.sensors],
            "held": [sensor.held for sensor in self.sensors],
        }
        return {
            **self.facts,
            "sensors": ", ".join(sensor.name for sensor in self.sensors),
            "loss_rate": np.array([each.sum() / self.length for each in bursts]),
            "mean_burst": np.array([each.mean() if len(each) else 0.0 for each in bursts]),
            "longest_burst": np.array([each.max(initial=0) for each in bursts]),
            "bursts": np.array([np.bincount(each, minlength=_LONGEST_BURST_LISTED + 1)[1:] for each in capped]),
            "dropped": {name: np.array(counts) for name, counts in dropped.items()},
        }


def burst_lengths(ticks: Array, length: int) -> Array:
    """The length of each stretch of ticks with no sample."""
    gaps = np.diff(ticks, prepend=-1, append=length) - 1
    return np.asarray(gaps[gaps > 0])
