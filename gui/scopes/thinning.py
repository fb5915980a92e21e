"""Curves cut down to the screen's width. No Qt here."""

import numpy as np

from ...framework import Array


def column_spans(x: Array, low: Array, high: Array, width: int) -> tuple[Array, Array, Array]:
    """For each column of pixels that the curve reaches: the column, and the least and most that it holds there.

    `x` is in pixels, and ascending. A span takes in the samples on both sides of its column, so it
    is never tighter than the curve.
    """
    columns = np.arange(max(0, np.floor(x[0])), min(width, np.floor(x[-1]) + 1))
    if not len(columns):
        return columns, columns, columns
    firsts = np.maximum(np.searchsorted(x, columns, "right") - 1, 0)
    lasts = np.minimum(np.searchsorted(x, columns + 1), len(x) - 1)

    def extreme(pick: np.ufunc, values: Array) -> Array:
        inside = pick.reduceat(values[: lasts[-1] + 1], firsts)
        return np.asarray(pick(pick(inside, values[lasts]), values[np.maximum(lasts - 1, firsts)]))

    least, most = extreme(np.fmin, low), extreme(np.fmax, high)
    drawn = np.isfinite(least) & np.isfinite(most)
    return columns[drawn], least[drawn], most[drawn]
