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


class Buckets(NamedTuple):
    """Each one's first and last tick, and its lowest and highest value. A raster has its marks and its samples."""

    first: Array
    last: Array
    low: Array
    high: Array

    @classmethod
    def of(cls, rows: Array) -> "Buckets":
        """Those that a file's rows hold. A row of samples is a bucket of one."""
        names = rows.dtype.names or ()
        if "on" in names:
            return cls(rows["k"], rows["k"], rows["on"].astype(float), np.ones(len(rows)))
        if "k" in names:
            return cls(rows["k"], rows["k"], rows[names[1]], rows[names[-1]])
        return cls(*(rows[name] for name in names))

    def cut(self, part: slice) -> "Buckets":
        return Buckets(*(column[part] for column in self))

    def followed_by(self, later: "Buckets") -> "Buckets":
        return Buckets(*map(np.concatenate, zip(self, later, strict=True)))

    def merged(self, starts: Array) -> "Buckets":
        if len(starts) == len(self.first):
            return self
        lowest, highest = (np.add, np.add) if self.low.ndim == 2 else (np.fmin, np.fmax)
        last = self.last[np.append(starts[1:], len(self.last)) - 1]
        return Buckets(self.first[starts], last, lowest.reduceat(self.low, starts), highest.reduceat(self.high, starts))

    def every(self, count: int) -> "Buckets":
        return self.merged(np.arange(0, len(self.first), count))


class Shape(NamedTuple):
    """How buckets become a curve."""

    is_band: bool = False
    row: int | None = None
    """Which of a raster's."""
    period: int = 1

    def points(self, buckets: Buckets) -> tuple[Array, Array, Array | None]:
        """A curve's x, y and top."""
        first, last, low, high = buckets
        if self.row is not None:
            half = np.repeat(0.4 * low[:, self.row] / high, 2)
            return _weave(first - self.period / 2, last + self.period / 2), -self.row - half, -self.row + half
        low, high = finite(low), finite(high)
        if (first == last).all():
            return first.copy(), low, high if self.is_band else None
        x = _weave(first, last)
        return (x, low.repeat(2), high.repeat(2)) if self.is_band else (x, _weave(low, high), None)


class Samples(NamedTuple):
    """Where the samples of a thinned curve are."""

    spool: Spool
    name: str
    layout: np.dtype[Any]
    length: int
    complete: bool
    """False if the spool ran out of room, so that the later ones are missing."""
    shape: Shape = Shape()

    def between(self, first: float, last: float) -> range:
        """The numbers of the samples at those ticks."""
        if not self.length:
            return range(0)
        ticks = np.memmap(self.spool.folder / self.name, self.layout, "r", shape=self.length).view(np.ndarray)["k"]
        return range(bisect_left(ticks, first), bisect_right(ticks, last))

    def around(self, first: float, last: float) -> range:
        """With one more at each end, so that a line reaches the edges."""
        inside = self.between(first, last)
        return range(max(inside.start - 1, 0), min(inside.stop + 1, self.length))

    def buckets(self, numbers: range, most: int) -> Buckets:
        return _buckets(self.spool.folder / self.name, self.layout, numbers, most)

    def chunks(self, numbers: range) -> Iterator[Buckets]:
        """Every sample, a few thousand at a time."""
        for start in range(0, len(numbers), _CHUNK):
            yield _read(self.spool.folder / self.name, self.layout, numbers[start : start + _CHUNK])


class Writer:
    """Appends one trace's samples to a spool."""

    def __init__(self, spool: Spool, name: str, layout: np.dtype[Any]) -> None:
        self.samples = Samples(spool, name, layout, 0, True)
        self._rest = np.empty(0, layout)

    def write(self, rows: Array) -> None:
        spool, name, _, length, complete, _ = self.samples
        if not complete:
            return
        rest = np.concatenate([self._rest, rows])
        whole = len(rest) - len(rest) % _COARSE
        self._rest = rest[whole:].copy()
        complete = spool.append(name, rows)
        if complete and whole:
            complete = spool.append(f"{name}.coarse", _table(**Buckets.of(rest[:whole]).every(_COARSE)._asdict()))
        self.samples = self.samples._replace(length=length + len(rows) * complete, complete=complete)


def rows_of(trace: Trace) -> Array:
    if isinstance(trace, Raster):
        return _table(k=trace.k, on=np.asarray(trace.on, bool))
    if isinstance(trace, Band):
        return _table(k=trace.k, low=trace.low, high=trace.high)
    if isinstance(trace, Line):
        return _table(k=trace.k, y=trace.y)
    raise TypeError(f"{type(trace).__name__} is not a trace that can be drawn")


def finite(values: Array) -> Array:
    return np.asarray(np.minimum(np.maximum(values, -_LARGEST, dtype=float), _LARGEST))


def _table(**columns: Array) -> Array:
    layout = [(name, "?" if name == "on" else "f8", np.shape(column)[1:]) for name, column in columns.items()]
    rows = np.empty(len(next(iter(columns.values()))), layout)
    for name, column in columns.items():
        rows[name] = column
    return rows


@lru_cache(maxsize=128)
def _buckets(path: Path, layout: np.dtype[Any], numbers: range, most: int) -> Buckets:
    if len(numbers) < _COARSE * most / 2:
        buckets = _read(path, layout, numbers)
    else:
        tail = _read(path, layout, range(numbers.stop - numbers.stop % _COARSE, numbers.stop))
        coarse = range(numbers.start // _COARSE, numbers.stop // _COARSE)
        buckets = _read(path.with_suffix(".coarse"), _table(**tail._asdict()).dtype, coarse)
        buckets = buckets.followed_by(tail.every(_COARSE))
    return buckets.every(max(1, -(-len(buckets.first) // most)))


def _read(path: Path, layout: np.dtype[Any], numbers: range) -> Buckets:
    return Buckets.of(np.fromfile(path, layout, len(numbers), offset=numbers.start * layout.itemsize))


def _weave(even: Array, odd: Array) -> Array:
    woven = np.empty(2 * len(even))
    woven[::2], woven[1::2] = even, odd
    return woven
