"""The ranges of a plot's axes."""

import numpy as np

from ..arrays import Array
from .pictures import Curve, Plot, Range


def fitted(plot: Plot) -> Plot:
    """With the limits that suit its curves."""
    axes, curves = plot.axes, [curve for curve in plot.curves if curve.fit]
    if plot.across:
        upright = _padded(_span([each.y for each in curves], axes.log), axes.log)
        across = _padded(_span([each.x for each in curves], False), False)
        if any(each.texts for each in plot.curves):  # a text reaches beyond its point
            across = _padded(_padded(across, False), False)
        return plot._replace(limits=_padded(upright, False) if plot.nodes else upright, across=across)
    if axes.rows:
        return plot._replace(limits=(0.5 - len(axes.rows), 0.5))
    edges = [(values, _unsettled(each)) for each in curves for values in (each.y, each.top) if values is not None]
    low, high = _span([values for values, _ in edges], axes.log)
    if axes.settles:
        bottom, top = _span([values[skipped:] for values, skipped in edges], axes.log)
        if top > bottom:
            low, high = max(low, bottom - (top - bottom) / 5), min(high, top + (top - bottom) / 5)
    return plot._replace(limits=_padded((low, high), axes.log))


def _unsettled(curve: Curve) -> int:
    """How many points at its start to leave out."""
    points = 2 if curve.width > 1 else 1
    buckets = len(curve.x) // points
    return points * max(4, buckets // 50) if buckets > 12 else 0


def _padded(span: Range, log: bool) -> Range:
    low, high = span
    margin = max(0.06 * (high - low), 1e-9 * abs(high)) if high > low else 0.1 * abs(high) or 1.0
    low, high = low - margin, high + margin
    return (10.0 ** max(low, -300), 10.0 ** min(high, 301)) if log else (low, high)


def _span(arrays: list[Array], log: bool) -> Range:
    """Of the logarithms, if `log`. A curve's values are finite or NaN."""
    values = np.concatenate([np.empty(0), *arrays])
    values = values[values > 0] if log else values
    low, high = np.fmin.reduce(values, initial=np.inf), np.fmax.reduce(values, initial=-np.inf)
    if low > high:
        return 0.0, 0.0
    return (float(np.log10(low)), float(np.log10(high))) if log else (float(low), float(high))
