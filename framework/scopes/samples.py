"""A trace's samples: thinned into buckets, and written whole to a spool.

A bucket keeps the extremes of neighbouring samples. So a band only ever grows by thinning, and a spike in a
line is never lost.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from .spool import Spool
from .traces import Band, Line, Raster, Trace

_LARGEST = 1e300  # painters overflow beyond this
_COARSE = 64  # samples in a bucket of the second file, which spares a wide view from reading the first
_CHUNK = 8192
_LINE, _BAND = (np.dtype([(name, "f8") for name in names]) for names in (("k", "y"), ("k", "low", "high")))

Points = tuple[Array, Array, Array | None]
"""A curve's x, y and top."""


class Buckets(NamedTuple):
    """Each one's first and last tick, and its lowest and highest value. A raster has its marks and its samples.

    For several traces with the same ticks, `low` and `high` have a column each.
    """

    first: Array
    last: Array
    low: Array
    high: Array

    @classmethod
    def of(cls, rows: Array) -> "Buckets":
        """Those that a file's rows hold. A row of samples is a bucket of one."""
        names = rows.dtype.names or ()
        if "k" not in names:
            return cls(*(rows[name] for name in names))
        k = rows["k"][:, 0] if rows.ndim == 2 else rows["k"]
        if "on" in names:
            return cls(k, k, rows["on"].astype(float), np.ones(rows.shape))
        return cls(k, k, rows[names[1]], rows[names[-1]])

    def of_columns(self, columns: list[int]) -> "Buckets":
        is_all = columns == list(range(self.low.shape[1]))
        return self if is_all else self._replace(low=self.low[:, columns], high=self.high[:, columns])

    def cut(self, part: slice) -> "Buckets":
        return Buckets(*(column[part] for column in self))

    def followed_by(self, later: "Buckets") -> "Buckets":
        return Buckets(*map(np.concatenate, zip(self, later, strict=True)))

    def merged(self, starts: Array) -> "Buckets":
        if len(starts) == len(self.first):
            return self
        lowest, highest = (np.add, np.add) if self.low.ndim > self.high.ndim else (np.fmin, np.fmax)
        last = np.concatenate([self.last[starts[1:] - 1], self.last[-1:]])
        return Buckets(self.first[starts], last, lowest.reduceat(self.low, starts), highest.reduceat(self.high, starts))

    def every(self, count: int) -> "Buckets":
        return self.merged(np.arange(0, len(self.first), count))


class Shape(NamedTuple):
    """How buckets become a curve."""

    is_band: bool = False
    row: int | None = None
    """Which of a raster's."""
    period: int = 1

    def points(self, buckets: Buckets) -> Points:
        first, last, low, high = buckets
        if self.row is not None:
            half = np.repeat(0.4 * low[..., self.row] / high, 2, axis=0)
            return _weave(first - self.period / 2, last + self.period / 2), -self.row - half, -self.row + half
        if first[0] == last[0] and (first == last).all():
            return first, low, high if self.is_band else None
        x = _weave(first, last)
        return (x, _weave(low, low), _weave(high, high)) if self.is_band else (x, _weave(low, high), None)


class Samples(NamedTuple):
    """Where the samples of a thinned curve are."""

    spool: Spool
    name: str
    layout: np.dtype[Any]
    length: int = 0
    summarised: int = 0
    """Those that are also in the coarse file."""
    complete: bool = True
    """False if the spool ran out of room, so that the later ones are missing."""
    first: float = 0
    step: float | None = None
    """Between their ticks, if that is even."""
    shape: Shape = Shape()

    @property
    def is_lost(self) -> bool:
        """The system may clear its temporary files while the editor is open."""
        return not Path(self._path).exists()

    def between(self, first: float, last: float) -> range:
        """The numbers of the samples at those ticks."""
        if self.step:
            ends = np.ceil((first - self.first) / self.step), np.floor((last - self.first) / self.step) + 1
            return range(*(int(min(max(end, 0), self.length)) for end in ends))

        def tick(number: int) -> float:
            return float(_read(self._path, self.layout, range(number, number + 1)).first[0])

        return range(bisect_left(range(self.length), first, key=tick), bisect_right(range(self.length), last, key=tick))

    def around(self, first: float, last: float) -> range:
        """With one more at each end, so that a line reaches the edges."""
        if self.is_lost:
            return range(0)
        inside = self.between(first, last)
        return range(max(inside.start - 1, 0), min(inside.stop + 1, self.length))

    def buckets(self, numbers: range, most: int) -> Buckets:
        summarised = min(self.summarised, numbers.stop - numbers.stop % _COARSE)
        return _buckets(self._path, self.layout, numbers, most, summarised)

    def chunks(self, numbers: range) -> Iterator[Buckets]:
        """Every sample, a few thousand at a time."""
        for start in range(0, len(numbers), _CHUNK):
            yield _read(self._path, self.layout, numbers[start : start + _CHUNK])

    @property
    def _path(self) -> str:
        return f"{self.spool.folder}/{self.name}"


class Writer:
    """Appends one trace's samples to a spool."""

    def __init__(self, spool: Spool, name: str, first: Array) -> None:
        """With its first rows."""
        self._spool, self._name, self._layout, self._first = spool, name, first.dtype, float(first["k"][0])
        self._length = self._summarised = 0
        self._complete = True
        self._rest: list[Array] = []
        self.write(first)

    def samples(self, step: float | None, shape: Shape) -> Samples:
        written = self._length, self._summarised, self._complete
        return Samples(self._spool, self._name, self._layout, *written, self._first, step, shape)

    def write(self, rows: Array) -> None:
        self._complete = self._complete and self._spool.append(self._name, rows)
        if not self._complete:
            return
        self._rest.append(rows)
        self._length += len(rows)
        if self._length - self._summarised >= _CHUNK:
            rest = concatenated(self._rest)
            whole = len(rest) - len(rest) % _COARSE
            if self._spool.append(f"{self._name}.coarse", _table(**Buckets.of(rest[:whole]).every(_COARSE)._asdict())):
                self._rest, self._summarised = [rest[whole:].copy()], self._summarised + whole


def concatenated(rows: list[Array]) -> Array:
    """numpy would copy the fields one by one."""
    return np.frombuffer(b"".join(map(_bytes_of, rows)), rows[0].dtype) if len(rows) > 1 else rows[0]


def rows_of(trace: Trace) -> Array:
    if isinstance(trace, Raster):
        return _table(k=trace.k, on=np.asarray(trace.on, bool))
    if isinstance(trace, Band):
        rows = np.empty(len(trace.k), _BAND)
        rows["k"], rows["low"], rows["high"] = trace.k, trace.low, trace.high
    elif isinstance(trace, Line):
        rows = np.empty(len(trace.k), _LINE)
        rows["k"], rows["y"] = trace.k, trace.y
    else:
        raise TypeError(f"{type(trace).__name__} is not a trace that can be drawn")
    return rows


def side_by_side(traces: list[Array]) -> Array:
    """The rows of traces with the same ticks, with a column for each, and no value infinite."""
    table = np.frombuffer(bytearray().join(map(_bytes_of, traces)), traces[0].dtype)
    if table.dtype in (_LINE, _BAND):
        np.clip(table.view(float), -_LARGEST, _LARGEST, out=table.view(float))
    return table.reshape(len(traces), -1).T


def finite(values: Array) -> Array:
    return np.asarray(np.minimum(np.maximum(values, -_LARGEST, dtype=float), _LARGEST))


def _bytes_of(rows: Array) -> memoryview:
    """Asked for the rows' own buffer, numpy would first spell out their layout."""
    return rows.view(np.uint8).data


def _table(**columns: Array) -> Array:
    layout = [(name, "?" if name == "on" else "f8", np.shape(column)[1:]) for name, column in columns.items()]
    rows = np.empty(len(next(iter(columns.values()))), layout)
    for name, column in columns.items():
        rows[name] = column
    return rows


@lru_cache(maxsize=128)
def _buckets(path: str, layout: np.dtype[Any], numbers: range, most: int, summarised: int) -> Buckets:
    if len(numbers) < _COARSE * most / 4 or summarised <= numbers.start:
        buckets = _read(path, layout, numbers)
    else:
        tail = _read(path, layout, range(summarised, numbers.stop)).every(_COARSE)
        coarse = range(numbers.start // _COARSE, summarised // _COARSE)
        buckets = _read(f"{path}.coarse", _table(**tail._asdict()).dtype, coarse).followed_by(tail)
    return buckets.every(max(1, -(-len(buckets.first) // most)))


def _read(path: str, layout: np.dtype[Any], numbers: range) -> Buckets:
    with Path(path).open("rb") as file:
        file.seek(numbers.start * layout.itemsize)
        return Buckets.of(np.frombuffer(file.read(len(numbers) * layout.itemsize), layout))


def _weave(even: Array, odd: Array) -> Array:
    woven = np.empty((2 * len(even), *even.shape[1:]), order="F")
    woven[::2], woven[1::2] = even, odd
    return woven
