"""Curves cut down to the screen's width. No Qt here."""

import math

import numpy as np

from ...framework import Array


def column_spans(x: Array, low: Array, high: Array, width: int) -> tuple[Array, Array, Array]:
    """For each column of pixels that a curve reaches: the column, and the least and most that it holds there.

    `x` is in pixels, and ascending. `low` and `high` may have a row for each of several curves. A span takes in
    the samples on both sides of its column, so it is never tighter than the curve. In a gap it is NaN.
    """
    columns = np.arange(max(0, math.floor(x[0])), min(width, math.floor(x[-1]) + 1), dtype=float)
    if not len(columns):
        return columns, low[..., :0], high[..., :0]
    firsts = np.maximum(x.searchsorted(columns, "right") - 1, 0)
    lasts = np.minimum(x.searchsorted(columns + 1), len(x) - 1)
    before = np.maximum(lasts - 1, firsts)

    def extreme(pick: np.ufunc, values: Array) -> Array:
        inside = pick.reduceat(values[..., : lasts[-1] + 1], firsts, axis=-1)
        return np.asarray(pick(pick(inside, values[..., lasts]), values[..., before]))

    return columns, extreme(np.fmin, low), extreme(np.fmax, high)
