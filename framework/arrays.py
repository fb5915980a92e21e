"""Array types, and the words for their sizes."""

import math
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
"""A numpy array of any shape and type."""
Shape: TypeAlias = tuple[int, ...]


def size_text(shape: Shape) -> str:
    """'2 by 3' for a matrix, 'a vector of 2' or 'a number'."""
    if len(shape) >= 2:
        return " by ".join(map(str, shape))
    return f"a vector of {shape[0]}" if shape else "a number"


def plural(count: int, noun: str, nouns: str = "") -> str:
    """A count with its noun, for a message: '1 run', '1,000 runs'."""
    return f"{count:,} {noun if count == 1 else nouns or noun + 's'}"


def ticks_between(first: int, last: int, period: int) -> range:
    """The multiples of `period` from `first` up to, but not including, `last`."""
    return range(-(-first // period) * period, last, period)


def tick_array(ticks: range) -> Array:
    return np.arange(ticks.start, ticks.stop, ticks.step)


def first_true(flags: Array) -> int | None:
    """The first sample at which any flag of a `(runs, samples, ...)` array is set."""
    if not flags.any():
        return None
    return int(flags.any(axis=(0, *range(2, flags.ndim))).argmax())


def flat(data: Array) -> Array:
    """A view shaped `(runs, samples, entries)`, so that one kernel serves vectors and matrices."""
    runs, samples, *shape = data.shape
    return data if len(shape) == 1 else data.reshape(runs, samples, math.prod(shape))
