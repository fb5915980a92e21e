"""Putting one sensor's readings on their ticks."""

from typing import NamedTuple

import numpy as np

from ....framework import Array


class Placed(NamedTuple):
    ticks: Array
    """Increasing."""
    values: Array
    repeats: int = 0
    """Readings dropped because an earlier one has the same time and value."""
    conflicts: int = 0
    """Readings that lost their tick to another."""
    first_conflict: tuple[int, int] | None = None
    """Two rows that share a tick."""


def nearest_ticks(position: Array) -> Array:
    """Halves go up, so that times which are all half a period off still get a tick each."""
    shifted = position + (0.5 + 1e-6)
    return np.asarray(np.floor(shifted, out=shifted).clip(min=-1, out=shifted), dtype=np.int64)


def changes(columns: list[Array], group: list[int], before: Array) -> Array:
    """For a sensor that repeats its last reading: the rows, taken in order of time, that bring a new one.

    The sensor has the `group` of columns, and `before` holds each column's last reading in the rows above.
    """
    fresh = np.zeros(len(columns[0]), dtype=bool)
    for at in group:
        rows = np.flatnonzero(~np.isnan(columns[at]))
        fresh[rows] |= np.diff(columns[at][rows], prepend=before[at]) != 0
    return fresh


def turns_at_a_stamp(stamps: Array) -> Array:
    """For stamps in order: how many equal ones come before each."""
    return np.asarray(np.arange(len(stamps)) - np.searchsorted(stamps, stamps))


def place(position: Array, ticks: Array, values: Array, rows: Array, rule: str) -> Placed:
    """The readings are in order of time and then of `rows`. `rule` settles a shared tick."""
    used = (ticks >= 0) & ~np.isnan(values)
    ticks, values = ticks[used], values[used]
    shares = ticks[1:] == ticks[:-1]
    if not shares.any():
        return Placed(ticks, values)
    position, rows = position[used], rows[used]
    crowded = np.flatnonzero(np.r_[shares, False] | np.r_[False, shares])
    keep = np.ones(len(ticks), dtype=bool)
    keep[crowded] = False

    by_value = crowded[np.lexsort((values[crowded], position[crowded]))]
    again = (np.diff(position[by_value]) == 0) & (values[by_value][1:] == values[by_value][:-1])
    rivals = np.sort(by_value[np.r_[True, ~again]])
    starts = np.flatnonzero(np.diff(ticks[rivals], prepend=-1))
    sizes = np.diff(starts, append=len(rivals))
    if rule == "last":
        winners = rivals[starts + sizes - 1]
    elif rule in ("first", "mean"):
        winners = rivals[starts]
    else:
        winners = rivals[np.lexsort((np.abs(position[rivals] - ticks[rivals]), ticks[rivals]))[starts]]
    if rule == "mean":
        values = values.copy()
        values[winners] = np.add.reduceat(values[rivals] / np.repeat(sizes, sizes), starts)
    keep[winners] = True
    contested = starts[sizes > 1]
    pair = (int(rows[rivals[contested[0]]]), int(rows[rivals[contested[0] + 1]])) if len(contested) else None
    return Placed(ticks[keep], values[keep], int(again.sum()), len(rivals) - len(winners), pair)
