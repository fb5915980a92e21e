"""Everything that a scope has drawn, in bounded memory: once a trace outgrows its room, it is thinned."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import count

import numpy as np

from ..arrays import Array
from .nodes import Nodes
from .pictures import Curve, Plot, palette_colour
from .samples import Buckets, Shape, Writer, finite, rows_of
from .spool import Spool
from .traces import Axes, Band, Drawing, Line, Raster, Trace

ROOM = 1500  # buckets: about a screen's width
_MOST_WAITING = 4096  # samples
_file_names = map(str, count())


class History:
    def __init__(self, spool: Spool | None = None) -> None:
        """With a spool, the curves that are thinned keep all their samples there."""
        self._spool = spool
        self._tracks: dict[Axes, dict[tuple[str, type, int | None], _Track]] = {}
        self._drawings: dict[Axes, dict[tuple[str, str, int | None], Drawing]] = {}

    def add(self, traces: Iterable[Trace]) -> None:
        for trace in traces:
            tracks = self._tracks.setdefault(trace.axes, {})
            if isinstance(trace, Drawing):
                self._drawings.setdefault(trace.axes, {})[trace.label, trace.style, trace.colour] = trace
            elif len(trace.k):
                tracks.setdefault((trace.label, type(trace), trace.colour), _Track(self._spool)).add(trace)

    def plots(self) -> list[Plot]:
        plots = []
        for axes, tracks in self._tracks.items():
            if axes in self._drawings:
                plots.append(_plane(axes, list(self._drawings[axes].values())))
            else:
                curves = [curve for track in tracks.values() for curve in track.curves()]
                plots.append(Plot(axes, curves, limits_of(axes, curves)))
        return plots


class _Track:
    """One trace's buckets."""

    def __init__(self, spool: Spool | None) -> None:
        self._spool = spool
        self._width = 1
        self._samples = self._given = 0
        self._buckets: Buckets | None = None
        self._waiting: list[Array] = []
        self._unwritten: list[Array] = []
        self._writer: Writer | None = None

    def add(self, trace: Trace) -> None:
        self._trace = trace
        self._waiting.append(rows_of(trace))
        self._given += len(trace.k)
        if self._given - self._samples >= _MOST_WAITING:
            self._take_in()

    def curves(self) -> Iterator[Curve]:
        self._take_in()
        assert self._buckets
        trace, shapes = self._trace, [Shape(is_band=isinstance(self._trace, Band))]
        if isinstance(trace, Raster):
            shapes = [Shape(row=row, period=trace.period) for row in range(trace.on.shape[1])]
        for shape in shapes:
            yield Curve(
                trace.style if isinstance(trace, Line) else "band" if shape.is_band else "marks",
                trace.label,
                palette_colour(trace.colour),
                *shape.points(self._buckets),
                claim=trace.__claim__,
                fit=trace.fit,
                width=self._width,
                row=shape.row,
                samples=self._writer.samples._replace(shape=shape) if self._writer else None,
            )

    def _take_in(self) -> None:
        if not self._waiting:
            return
        rows = np.concatenate(self._waiting) if len(self._waiting) > 1 else self._waiting[0]
        new = Buckets.of(rows)
        old = self._buckets or new.cut(slice(0))
        while self._given > ROOM * self._width:
            self._width *= 2
            old = old.every(2)

        # The last bucket may be part full, and then the first of the new samples join it.
        full, filled = divmod(self._samples, self._width)
        starts = np.arange(self._width + 1 - filled if filled else self._width, len(rows) + bool(filled), self._width)
        new = old.cut(slice(full, None)).followed_by(new).merged(np.append(0, starts))
        self._buckets, self._samples, self._waiting = old.cut(slice(full)).followed_by(new), self._given, []
        if self._spool:
            self._unwritten.append(rows)
            if self._width > 1:
                self._writer = self._writer or Writer(self._spool, next(_file_names), rows.dtype)
                self._writer.write(np.concatenate(self._unwritten) if len(self._unwritten) > 1 else rows)
                self._unwritten = []


def on_scale(plot: Plot, log: bool) -> Plot:
    """A plot over time, on a logarithmic or a linear axis."""
    if plot.axes.log == log or plot.axes.rows or plot.across:
        return plot
    values = [values for curve in plot.curves for values in (curve.y, curve.top) if values is not None]
    return plot._replace(axes=replace(plot.axes, log=log), limits=_padded(*_span(values, log), log))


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
    x, y = finite(drawing.x), finite(drawing.y)
    if isinstance(drawing, Nodes):
        yield from (Curve("discs", label, colour, x[own], y[own]) for label, colour, own in drawing.classes())
        yield Curve("ring", "", None, x[[drawing.chosen - 1]], y[[drawing.chosen - 1]])
    else:
        colour = palette_colour(drawing.colour)
        yield Curve(drawing.style, drawing.label, colour, x, y, None, drawing.texts, drawing.__claim__, fit=drawing.fit)


def limits_of(axes: Axes, curves: list[Curve]) -> tuple[float, float]:
    """The vertical range that suits these curves over time."""
    if axes.rows:
        return 0.5 - len(axes.rows), 0.5
    fitted = [(values, 1 + (c.width > 1)) for c in curves if c.fit for values in (c.y, c.top) if values is not None]
    low, high = _span([values for values, _ in fitted], axes.log)
    if axes.settles:
        bottom, top = _span([values[step * _unsettled(len(values) // step) :] for values, step in fitted], axes.log)
        if top > bottom:
            low, high = max(low, bottom - (top - bottom) / 5), min(high, top + (top - bottom) / 5)
    return _padded(low, high, axes.log)


def _unsettled(buckets: int) -> int:
    return max(4, buckets // 50) if buckets > 12 else 0


def _padded(low: float, high: float, log: bool) -> tuple[float, float]:
    margin = max(0.06 * (high - low), 1e-9 * abs(high)) if high > low else 0.1 * abs(high) or 1.0
    low, high = low - margin, high + margin
    return (10 ** max(low, -300), 10 ** min(high, 301)) if log else (low, high)


def _span(arrays: list[Array], log: bool) -> tuple[float, float]:
    values = np.concatenate([np.empty(0), *arrays])
    values = finite(values[np.isfinite(values)])
    if log:
        values = np.log10(values[values > 0])
    return (float(values.min()), float(values.max())) if len(values) else (0.0, 0.0)
