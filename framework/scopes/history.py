"""Everything that a scope has drawn, in bounded memory.

Once a trace outgrows its room, neighbouring samples merge into buckets that keep their extremes. So
a band only ever grows by thinning, and a spike in a line is never lost.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from ..arrays import Array
from .pictures import Curve, Plot, palette_colour
from .traces import Axes, Band, Line, Raster, Trace

_ROOM = 1500  # buckets: about a screen's width
_LARGEST = 1e300  # painters overflow beyond this


class History:
    def __init__(self) -> None:
        self._tracks: dict[Axes, dict[tuple[str, type, int], _Track]] = {}

    def add(self, traces: Iterable[Trace]) -> None:
        for trace in traces:
            tracks = self._tracks.setdefault(trace.axes, {})
            if len(trace.k):
                tracks.setdefault((trace.label, type(trace), trace.colour or 0), _Track()).add(trace)

    def plots(self) -> list[Plot]:
        return [
            Plot(
                axes,
                [curve for track in tracks.values() for curve in track.curves()],
                _limits(axes, tracks.values()),
            )
            for axes, tracks in self._tracks.items()
        ]


class _Track:
    """One trace's buckets: first and last tick, and two values that merge by `_merges`."""

    def __init__(self) -> None:
        self._width = 1
        self._columns: list[Array] = []

    def add(self, trace: Trace) -> None:
        self.trace = trace
        merges: tuple[np.ufunc, ...] = (np.minimum, np.maximum, np.fmin, np.fmax)
        if isinstance(trace, Raster):
            values = [trace.on.astype(float), np.ones(len(trace.k))]
            merges = (np.minimum, np.maximum, np.add, np.add)
        elif isinstance(trace, Band):
            values = [trace.low, trace.high]
        elif isinstance(trace, Line):
            values = [trace.y, trace.y]
        else:
            raise TypeError(f"{type(trace).__name__} is not a trace that can be drawn")
        columns = [trace.k, trace.k, *values]
        if self._columns:
            columns = [np.concatenate(pair) for pair in zip(self._columns, columns, strict=True)]
        while len(starts := np.flatnonzero(np.diff(columns[0] // self._width, prepend=-1))) > _ROOM:
            self._width *= 2
        self._columns = [
            merge.reduceat(column, starts) for merge, column in zip(merges, columns, strict=True)
        ]

    def curves(self) -> Iterator[Curve]:
        trace, (first, last, low, high) = self.trace, self._columns
        colour = palette_colour(trace.colour)
        if isinstance(trace, Raster):
            x = _weave(first - trace.period / 2, last + trace.period / 2)
            for row, share in enumerate(low.T / high):
                half = np.repeat(0.4 * share, 2)
                yield Curve("marks", trace.label, colour, x, -row - half, -row + half)
            return
        x, low, high = first.astype(float), low.clip(-_LARGEST, _LARGEST), high.clip(-_LARGEST, _LARGEST)
        if isinstance(trace, Line):
            if self._width > 1:
                x, low = _weave(first, last), _weave(low, high)
            yield Curve(trace.style, trace.label, colour, x, low)
        else:
            if self._width > 1:
                x, low, high = _weave(first, last), np.repeat(low, 2), np.repeat(high, 2)
            yield Curve("band", trace.label, colour, x, low, high)

    def extremes(self) -> Array:
        """The values that the plot should have room for."""
        low, high = self._columns[2:]
        if isinstance(self.trace, Band) and len(low) > 10:
            # A vague prior would otherwise flatten all that follows it.
            settled = max(3, len(low) // 50)
            low, high = low[settled:], high[settled:]
        return np.concatenate([low, high])


def _weave(even: Array, odd: Array) -> Array:
    return np.column_stack([even, odd]).ravel().astype(float)


def _limits(axes: Axes, tracks: Iterable[_Track]) -> tuple[float, float]:
    if axes.rows:
        return 0.5 - len(axes.rows), 0.5
    values = np.concatenate([np.empty(0), *(track.extremes() for track in tracks if track.trace.fit)])
    values = values[np.isfinite(values)].clip(-_LARGEST, _LARGEST)
    if axes.log:
        values = np.log10(values[values > 0])
    low, high = (float(values.min()), float(values.max())) if len(values) else (0.0, 0.0)
    margin = max(0.06 * (high - low), 1e-9 * abs(high)) if high > low else 0.1 * abs(high) or 1.0
    low, high = low - margin, high + margin
    return (10 ** max(low, -300), 10 ** min(high, 301)) if axes.log else (low, high)
