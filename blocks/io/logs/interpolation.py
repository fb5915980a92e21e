"""A log's values at times that are not its own."""

import numpy as np

from ....framework import Array
from .log import Log
from .merging import LogStamps


def interpolated(log: Log, stamps: LogStamps, times: Array) -> Array:
    """Each sensor at these rising times, on a straight line between its samples. Beyond its ends it is held."""
    first, last = (stamps.stamps.searchsorted((time - stamps.shift) / stamps.scale) for time in times[[0, -1]])
    margin = 4
    while True:
        begin, end = max(0, first - margin), min(log.length, last + margin)
        values, own = log.values(begin, end), stamps.times(begin, end)
        known = ~np.isnan(values)
        starts, ends = (known[outside].any(axis=0).all() for outside in (own < times[0], own > times[-1]))
        if (starts or begin == 0) and (ends or end == log.length):
            columns = zip(values.T, known.T, strict=True)
            return np.column_stack([np.interp(times, own[rows], column[rows]) for column, rows in columns])
        margin *= 8
