"""Everything that a scope has drawn, in bounded memory: once a trace outgrows its room, it is thinned."""

from collections.abc import Iterable, Iterator
from itertools import count

import numpy as np

from ..arrays import Array
from .nodes import Nodes
from .pictures import Curve, Plot
from .ranges import fitted
from .samples import Buckets, Shape, Writer, concatenated, finite, rows_of
from .spool import Spool
from .styles import palette_colour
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
        plots, ticks = [], list[Array]()

        def sharing(curve: Curve) -> Curve:
            """Curves at the same ticks have the same array, which goes to the window once."""
            if ticks and len(ticks[-1]) == len(curve.x) and (ticks[-1] == curve.x).all():
                return curve._replace(x=ticks[-1])
            ticks.append(curve.x)
            return curve

        for axes, tracks in self._tracks.items():
            if axes in self._drawings:
                plots.append(_plane(axes, list(self._drawings[axes].values())))
            else:
                curves = [sharing(curve) for track in tracks.values() for curve in track.curves()]
                plots.append(fitted(Plot(axes, curves)))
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
        rows = concatenated(self._waiting)
        new = Buckets.of(rows)
        old = self._buckets or new.cut(slice(0))
        while self._given > ROOM * self._width:
            self._width *= 2
            old = old.every(2)

        # The last bucket may be part full, and then the first of the new samples join it.
        full, filled = divmod(self._samples, self._width)
        starts = np.arange(bool(filled) - filled, len(rows) + bool(filled), self._width)
        starts[0] = 0
        new = (old.cut(slice(full, None)).followed_by(new) if filled else new).merged(starts)
        self._buckets, self._samples, self._waiting = old.cut(slice(full)).followed_by(new), self._given, []
        if self._writer:
            self._writer.write(rows)
        elif self._spool:
            self._unwritten.append(rows)
            if self._width > 1:
                self._writer, self._unwritten = (
                    Writer(self._spool, next(_file_names), concatenated(self._unwritten)),
                    [],
                )


def _plane(axes: Axes, drawings: list[Drawing]) -> Plot:
    curves = [curve for each in drawings for curve in _shapes(each)]
    nodes = next((each for each in drawings if isinstance(each, Nodes)), None)
    return fitted(Plot(axes, curves, across=(0, 1), nodes=nodes))


def _shapes(drawing: Drawing) -> Iterator[Curve]:
    x, y = finite(drawing.x), finite(drawing.y)
    if isinstance(drawing, Nodes):
        yield from (Curve("discs", label, colour, x[own], y[own]) for label, colour, own in drawing.classes())
        yield Curve("ring", "", None, x[[drawing.chosen - 1]], y[[drawing.chosen - 1]])
    else:
        colour = palette_colour(drawing.colour)
        yield Curve(drawing.style, drawing.label, colour, x, y, None, drawing.texts, drawing.__claim__, fit=drawing.fit)
