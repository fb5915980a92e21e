"""Everything that a scope has drawn, in bounded memory.

Once a trace outgrows its room, neighbouring samples merge into buckets that keep their extremes. So
a band only ever grows by thinning, and a spike in a line is never lost.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from ..arrays import Array
from .nodes import Nodes
from .pictures import Curve, Plot, palette_colour
from .traces import Axes, Band, Drawing, Line, Raster, Trace

_ROOM = 1500  # buckets: about a screen's width
_LARGEST = 1e300  # painters overflow beyond this


class History:
    def __init__(self) -> None:
        self._tracks: dict[Axes, dict[tuple[str, type, int | None], _Track]] = {}
        self._drawings: dict[Axes, dict[tuple[str, str, int | None], Drawing]] = {}

    def add(self, traces: Iterable[Trace]) -> None:
        for trace in traces:
            tracks = self._tracks.setdefault(trace.axes, {})
            if isinstance(trace, Drawing):
                self._drawings.setdefault(trace.axes, {})[trace.label, trace.style, trace.colour] = trace
            elif len(trace.k):
                tracks.setdefault((trace.label, type(trace), trace.colour), _Track()).add(trace)

    def plots(self) -> list[Plot]:
        plots = []
        for axes, tracks in self._tracks.items():
            if axes in self._drawings:
                plots.append(_plane(axes, list(self._drawings[axes].values())))
                continue
            curves = [
                curve._replace(claim=track.trace.__claim__) for track in tracks.values() for curve in track.curves()
            ]
            plots.append(Plot(axes, curves, _limits(axes, list(tracks.values()))))
        return plots


class _Track:
    """One trace's buckets: first tick, last tick, and lowest and highest value (for a raster, marks and samples)."""

    def __init__(self) -> None:
        self._width = 1
        self._samples = 0
        self._columns: list[Array] = []

    def add(self, trace: Trace) -> None:
        self.trace = trace
        self._merges: tuple[np.ufunc, ...] = (np.minimum, np.maximum, np.fmin, np.fmax)
        if isinstance(trace, Raster):
            values = [trace.on.astype(float), np.ones(len(trace.k))]
            self._merges = (np.minimum, np.maximum, np.add, np.add)
        elif isinstance(trace, Band):
            values = [trace.low, trace.high]
        elif isinstance(trace, Line):
            values = [trace.y, trace.y]
        else:
            raise TypeError(f"{type(trace).__name__} is not a trace that can be drawn")
        new = [trace.k, trace.k, *values]
        old = self._columns or [column[:0] for column in new]
        while self._samples + len(trace.k) > _ROOM * self._width:
            self._width *= 2
            old = self._merge(old, np.arange(0, len(old[0]), 2))

        # The last bucket may be part full: it goes in again, ahead of the new samples.
        full, filled = divmod(self._samples, self._width)
        starts = np.arange(
            self._width + 1 - filled if filled else self._width, len(trace.k) + bool(filled), self._width
        )
        new = self._merge([np.concatenate([a[full:], b]) for a, b in zip(old, new, strict=True)], np.append(0, starts))
        self._columns = [np.concatenate([a[:full], b]) for a, b in zip(old, new, strict=True)]
        self._samples += len(trace.k)

    def _merge(self, columns: list[Array], starts: Array) -> list[Array]:
        if len(starts) == len(columns[0]):  # a bucket each
            return columns
        return [merge.reduceat(column, starts) for merge, column in zip(self._merges, columns, strict=True)]

    def curves(self) -> Iterator[Curve]:
        trace, (first, last, low, high) = self.trace, self._columns
        colour = palette_colour(trace.colour)
        if isinstance(trace, Raster):
            x = _weave(first - trace.period / 2, last + trace.period / 2)
            for row, share in enumerate(low.T / high):
                half = np.repeat(0.4 * share, 2)
                yield Curve("marks", trace.label, colour, x, -row - half, -row + half)
            return
        thinned = self._width > 1
        x = _weave(first, last) if thinned else first.astype(float)
        low, high = _finite(low, high)
        if isinstance(trace, Line):
            yield Curve(trace.style, trace.label, colour, x, _weave(low, high) if thinned else low)
        else:
            yield Curve("band", trace.label, colour, x, low.repeat(1 + thinned), high.repeat(1 + thinned))

    def values(self, settled: bool) -> Array:
        low, high = self._columns[2:]
        skipped = max(4, len(low) // 50) if settled and len(low) > 12 else 0
        return np.concatenate([low[skipped:], high[skipped:]])


def on_scale(plot: Plot, log: bool) -> Plot:
    """A plot over time, on a logarithmic or a linear axis."""
    if plot.axes.log == log or plot.axes.rows or plot.across:
        return plot
    values = [values for curve in plot.curves for values in (curve.y, curve.top) if values is not None]
    return plot._replace(axes=replace(plot.axes, log=log), limits=_padded(*_span(values, log), log))


def _weave(even: Array, odd: Array) -> Array:
    return np.column_stack([even, odd]).ravel().astype(float)


def _plane(axes: Axes, drawings: list[Drawing]) -> Plot:
    curves = [curve for each in drawings for curve in _shapes(each)]
    fitted = [each for each in drawings if each.fit]
    upright = _padded(*_span([each.y for each in fitted], axes.log), axes.log)
    across = _padded(*_span([each.x for each in fitted], False), False)
    if any(each.texts for each in drawings):  # a text reaches beyond its point
        across = _padded(*_padded(*across, False), False)
    nodes = next((each for each in drawings if isinstance(each, Nodes)), None)
    return Plot(axes, curves, _padded(*upright, axes.log) if nodes else upright, across, nodes)


def _shapes(drawing: Drawing) -> Iterator[Curve]:
    x, y = _finite(drawing.x, drawing.y)
    if isinstance(drawing, Nodes):
        yield from (Curve("discs", label, colour, x[own], y[own]) for label, colour, own in drawing.classes())
        yield Curve("ring", "", None, x[[drawing.chosen - 1]], y[[drawing.chosen - 1]])
    else:
        colour = palette_colour(drawing.colour)
        yield Curve(drawing.style, drawing.label, colour, x, y, None, drawing.texts, drawing.__claim__)


def _finite(x: Array, y: Array) -> tuple[Array, Array]:
    return np.clip(x, -_LARGEST, _LARGEST, dtype=float), np.clip(y, -_LARGEST, _LARGEST, dtype=float)


def _limits(axes: Axes, tracks: list[_Track]) -> tuple[float, float]:
    if axes.rows:
        return 0.5 - len(axes.rows), 0.5
    fitted = [track for track in tracks if track.trace.fit]
    low, high = _span([track.values(settled=False) for track in fitted], axes.log)
    if axes.settles:
        bottom, top = _span([track.values(settled=True) for track in fitted], axes.log)
        if top > bottom:
            low, high = max(low, bottom - (top - bottom) / 5), min(high, top + (top - bottom) / 5)
    return _padded(low, high, axes.log)


def _padded(low: float, high: float, log: bool) -> tuple[float, float]:
    margin = max(0.06 * (high - low), 1e-9 * abs(high)) if high > low else 0.1 * abs(high) or 1.0
    low, high = low - margin, high + margin
    return (10 ** max(low, -300), 10 ** min(high, 301)) if log else (low, high)


def _span(arrays: list[Array], log: bool) -> tuple[float, float]:
    values = np.concatenate([np.empty(0), *arrays])
    values = values[np.isfinite(values)].clip(-_LARGEST, _LARGEST)
    if log:
        values = np.log10(values[values > 0])
    return (float(values.min()), float(values.max())) if len(values) else (0.0, 0.0)
