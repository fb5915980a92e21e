"""Everything that a scope has drawn, in bounded memory: once a trace outgrows its room, it is thinned."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cache
from itertools import count

import numpy as np

from ..arrays import Array
from .nodes import Nodes
from .pictures import Curve, Plot
from .ranges import fitted
from .samples import Buckets, Points, Shape, Writer, concatenated, finite, rows_of, side_by_side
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
        self._waiting: dict[_Track, list[Array]] = defaultdict(list)

    def add(self, traces: Iterable[Trace]) -> None:
        most = 0
        for trace in traces:
            tracks = self._tracks.setdefault(trace.axes, {})
            if isinstance(trace, Drawing):
                self._drawings.setdefault(trace.axes, {})[trace.label, trace.style, trace.colour] = trace
            elif len(trace.k):
                rows, key = rows_of(trace), (trace.label, type(trace), trace.colour)
                track = tracks.get(key) or tracks.setdefault(key, _Track(trace))
                self._waiting[track].append(rows)
                track.trace, track.given = trace, track.given + len(rows)
                most = max(most, track.given - track.bundle.samples)
        if most >= _MOST_WAITING:
            self._take_in()

    def plots(self) -> list[Plot]:
        self._take_in()
        plots, ticks = [], list[Array]()

        @cache
        def sharing(bundle: _Bundle, shape: Shape) -> Points:
            """Curves at the same ticks have the same array, which goes to the window once."""
            assert bundle.buckets
            x, y, top = shape.points(bundle.buckets)
            if not (ticks and np.array_equal(ticks[-1], x)):
                ticks.append(x)
            return ticks[-1], y, top

        for axes, tracks in self._tracks.items():
            if axes in self._drawings:
                plots.append(_plane(axes, list(self._drawings[axes].values())))
            else:
                plots.append(
                    fitted(Plot(axes, [curve for track in tracks.values() for curve in track.curves(sharing)]))
                )
        return plots

    def _take_in(self) -> None:
        """Traces that have always had the same ticks are thinned together, as numpy's cost is in its calls."""
        alike: dict[tuple[_Bundle, object, bytes], dict[_Track, Array]] = defaultdict(dict)
        for track, pieces in self._waiting.items():
            rows = concatenated(pieces)
            alike[track.bundle, rows.dtype, rows["k"].tobytes()][track] = rows
        self._waiting.clear()
        for (before, *_), members in alike.items():
            table = side_by_side(list(members.values()))
            bundle = before.followed_by(table, [track.column for track in members])
            for column, track in enumerate(members):
                track.bundle, track.column = bundle, column
                if self._spool:
                    track.keep(table[:, column], self._spool)


@dataclass(frozen=True, eq=False)
class _Bundle:
    """The buckets of traces that have the same ticks, with a column for each."""

    buckets: Buckets | None = None
    samples: int = 0
    width: int = 1
    step: float | None = None
    """Between the ticks, if that is even."""

    def followed_by(self, table: Array, columns: list[int]) -> "_Bundle":
        """Of those columns alone."""
        new, samples, width = Buckets.of(table), self.samples + len(table), self.width
        old = self.buckets.of_columns(columns) if self.buckets else new.cut(slice(0))
        step: float | None = None
        if len(gaps := np.diff(np.concatenate([old.last[-1:], new.first]))):
            step = self.step if self.samples > 1 else float(gaps[0])
            step = step if (gaps == step).all() else None
        while samples > ROOM * width:
            width *= 2
            old = old.every(2)

        # The last bucket may be part full, and then the first of the new samples join it.
        full, filled = divmod(self.samples, width)
        starts = np.arange(bool(filled) - filled, len(table) + bool(filled), width)
        starts[0] = 0
        new = (old.cut(slice(full, None)).followed_by(new) if filled else new).merged(starts)
        return _Bundle(old.cut(slice(full)).followed_by(new), samples, width, step)


_EMPTY = _Bundle()


class _Track:
    """One trace, and where its buckets and samples are."""

    def __init__(self, trace: Trace) -> None:
        self.trace, self.given = trace, 0
        self.bundle, self.column = _EMPTY, 0
        self._unwritten: list[Array] = []
        self._writer: Writer | None = None

    def curves(self, points: Callable[[_Bundle, Shape], Points]) -> Iterator[Curve]:
        trace, shapes = self.trace, [Shape(is_band=isinstance(self.trace, Band))]
        if isinstance(trace, Raster):
            shapes = [Shape(row=row, period=trace.period) for row in range(trace.on.shape[1])]
        for shape in shapes:
            x, y, top = points(self.bundle, shape)
            yield Curve(
                trace.style if isinstance(trace, Line) else "band" if shape.is_band else "marks",
                trace.label,
                palette_colour(trace.colour),
                x,
                y[:, self.column],
                None if top is None else top[:, self.column],
                claim=trace.__claim__,
                fit=trace.fit,
                width=self.bundle.width,
                row=shape.row,
                samples=self._writer.samples(self.bundle.step, shape) if self._writer else None,
            )

    def keep(self, rows: Array, spool: Spool) -> None:
        """Nothing is written until the trace is thinned."""
        if self._writer:
            self._writer.write(rows)
            return
        self._unwritten.append(rows)
        if self.bundle.width > 1:
            self._writer, self._unwritten = Writer(spool, next(_file_names), concatenated(self._unwritten)), []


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
