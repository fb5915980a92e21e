"""Kernels that read a window of late packets, shaped `(runs, samples, ages, components)`."""

import numpy as np

from ..arrays import Array
from ..ellipsoid_levels import pick
from ..kernels.compiling import kernel


@kernel
def keep_newest(y: Array, arrived: Array, ages: int, y_out: Array, arrived_out: Array, first: int, last: int) -> None:
    """As plain packets: of each component, the newest value that arrives at each sample, among so many ages."""
    size = y.shape[3]
    for run in range(max(len(y_out), len(arrived_out))):
        for t in range(first, last):
            for i in range(size):
                age = 0
                while age < ages and not arrived[pick(arrived, run), t, age, i]:
                    age += 1
                arrived_out[pick(arrived_out, run), t, i] = age < ages
                y_out[pick(y_out, run), t, i] = y[pick(y, run), t, age, i] if age < ages else np.nan


@kernel
def find_oldest(arrived: Array, rows: Array, stride: int, oldest: Array, first: int, last: int) -> None:
    """Lower `oldest` to the earliest of a block's samples for which something arrives at each, in any run.

    `rows` gives each sample's row of the window, or -1, and one age is `stride` of the block's samples.
    """
    runs, _, ages, size = arrived.shape
    for t in range(first, last):
        greatest = 0
        for run in range(runs if rows[t] >= 0 else 0):
            for age in range(greatest + 1, ages):
                for i in range(size):
                    if arrived[run, rows[t], age, i]:
                        greatest = age
        oldest[t] = min(oldest[t], t - greatest * stride)


@kernel
def file_by_stamp(
    y: Array, arrived: Array, rows: Array, earlier: int, y_out: Array, arrived_out: Array, first: int, last: int
) -> None:
    """Write what arrives into plain packets, at its stamp. These begin so many rows `earlier` than the window."""
    _, _, ages, size = y.shape
    for run in range(max(len(y_out), len(arrived_out))):
        source = pick(arrived, run)
        for t in range(first, last):
            row = rows[t]
            for age in range(min(ages, earlier + row + 1) if row >= 0 else 0):
                for i in range(size):
                    if arrived[source, row, age, i]:
                        arrived_out[pick(arrived_out, run), earlier + row - age, i] = True
                        y_out[pick(y_out, run), earlier + row - age, i] = y[pick(y, run), row, age, i]


@kernel
def follow_arrivals(
    window: Array, rows: Array, stride: int, earlier: int, y: Array, arrived: Array, y_out: Array, arrived_out: Array,
    first: int, last: int,
) -> None:  # fmt: skip
    """Give what a filter found of a measurement, such as its innovation, at the sample at which that arrived."""
    _, _, ages, size = window.shape
    for run in range(max(len(y_out), len(arrived_out))):
        for t in range(first, last):
            for i in range(size):
                found = -1
                for age in range(ages if rows[t] >= 0 else 0):
                    stamp = earlier + t - age * stride
                    came = found < 0 and stamp >= 0 and window[pick(window, run), rows[t], age, i]
                    if came and arrived[pick(arrived, run), stamp, i]:
                        found = stamp
                arrived_out[pick(arrived_out, run), t, i] = found >= 0
                y_out[pick(y_out, run), t, i] = y[pick(y, run), found, i] if found >= 0 else np.nan
