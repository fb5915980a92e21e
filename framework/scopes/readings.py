"""The samples behind a picture, for read-outs and files of data."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from .pictures import Curve, Picture, Plot
from .samples import Points
from .views import nearest_tick, ticks_in


class Reading(NamedTuple):
    value: float
    """NaN if there is none. For a raster's row, 1 where it is marked and else 0."""
    top: float | None = None
    """The upper end of a band, or of the extremes."""
    exact: bool = True
    """If not, the sample was not kept, and these are the extremes of its neighbourhood."""

    def text(self, digits: int = 4) -> str:
        if np.isnan(self.value):
            return ""
        ends = " to ".join(f"{each:.{digits}g}" for each in (self.value, self.top) if each is not None)
        return ends if self.exact else f"within {ends}"


def readings_at(curves: Sequence[Curve], time: float) -> list[Reading]:
    """Each curve's sample that is nearest to a time, unless the time is beyond its ends."""
    ticks = {time_base: nearest_tick(time, time_base) for time_base in {curve.time_base for curve in curves}}
    return [_reading(curve, ticks[curve.time_base]) for curve in curves]


def _reading(curve: Curve, tick: int) -> Reading:
    samples = curve.samples
    x, y, top, exact = curve.x, curve.y, curve.top, curve.width == 1
    if samples and (near := samples.around(tick, tick)):
        kept = samples.buckets(near, len(near))
        if samples.complete or tick <= kept.last[-1]:
            (x, y, top), exact = samples.shape.points(kept), True
    if not exact:
        pair = slice(start := min(int(np.searchsorted(x[1::2], tick)) * 2, len(x) - 2), start + 2)
        low, high = y[pair].min(), (y if top is None else top)[pair].max()
        return Reading(0, float(high > low), False) if curve.style == "marks" else Reading(low, high, False)
    x, y, top = _as_samples(curve, (x, y, top))
    i, period = int(np.abs(x - tick).argmin()), x[1] - x[0] if len(x) > 1 else 1
    if abs(x[i] - tick) >= max(period, 1) and not x[0] <= tick <= x[-1]:
        return Reading(np.nan)
    return Reading(float(y[i]), None if top is None else float(top[i]))


def name_of(plot: Plot, curve: Curve) -> str:
    """Of the plot, or of the raster's row."""
    return plot.axes.label if curve.row is None else plot.axes.rows[curve.row]


def data_rows(picture: Picture) -> Iterator[list[object]]:
    """A table of every sample in the picture's span of time."""
    has_times = picture.time_base.in_files
    yield ["plot", "curve", "x", "y", "top", *[picture.time_base.label] * has_times]
    for plot in picture.plots:
        for curve in plot.curves:
            names, ticks = (name_of(plot, curve), picture.label_of(curve)), (-np.inf, np.inf)
            if picture.span and not plot.across:
                ticks = ticks_in(picture.span, curve.time_base)
            for x, y, top in _every_sample(curve, *ticks):
                nothing = np.full(len(x), np.nan)
                times = [nothing if plot.across else curve.time_base.times(x)] * has_times
                for values in np.column_stack([x, y, nothing if top is None else top, *times]).tolist():
                    yield [*names, *(value if value == value else None for value in values)]


def _every_sample(curve: Curve, first: float, last: float) -> Iterator[Points]:
    if samples := curve.samples:
        if samples.is_lost:
            raise InputError(f"the temporary file with the samples of '{curve.label}' is gone: run the graph again")
        numbers = samples.between(first, last)
        if not samples.complete and numbers.stop == samples.length:
            kept = f"after the first {samples.length:,} were not kept, for lack of room"
            raise InputError(f"the samples of '{curve.label}' {kept}: zoom in on those, or run and save the results")
        yield from (_as_samples(curve, samples.shape.points(chunk)) for chunk in samples.chunks(numbers))
    else:
        x, y, top = _as_samples(curve, (curve.x, curve.y, curve.top))
        inside = ~((x < first) | (x > last))
        yield x[inside], y[inside], None if top is None else top[inside]


def _as_samples(curve: Curve, points: Points) -> Points:
    """A raster's marks, which are drawn as boxes, become ones and zeros at their ticks."""
    x, y, top = points
    if curve.style != "marks" or top is None:
        return points
    return (x[::2] + x[1::2]) / 2, (top[::2] > y[::2]).astype(float), None
