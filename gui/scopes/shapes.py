"""Each style of curve, painted in the screen's own pixels."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import pyqtgraph as pg
from pyqtgraph.Qt.internals import PrimitiveArray
from PySide6.QtCore import QLineF, QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPen, QPixmap
from PySide6.QtWidgets import QApplication

from ...framework import Array
from ...framework.scopes.pictures import Curve
from .pens import brush_of, colour_of, column_pens, pen_of
from .thinning import column_spans

FAR = 2e4  # pixels; much further out, Qt's coordinates overflow
_SMOOTH_UP_TO = 700  # points; beyond this, smoothing costs more than it gives
_STEEP = 6  # pixels in one column; dashes would only cut holes in such a line
_BOTH_ENDS = np.array([0, 1, 0, 1, 0, 3, 0, 3])
_ENDS = np.array([0, 0, 0, 0.98, 0, -0.98, 0, 0])
_OUTLINES: dict[str, list[tuple[float, ...]]] = {  # of the symbols, at a radius of 1
    "x": [(-1, -1, 1, 1), (-1, 1, 1, -1)],
    "+": [(-1.2, 0, 1.2, 0), (0, -1.2, 0, 1.2)],
    "^": [(-1.2, 0.8, 1.2, 0.8), (1.2, 0.8, 0, -1.2), (0, -1.2, -1.2, 0.8)],
    "s": [(-1, -1, 1, -1), (1, -1, 1, 1), (1, 1, -1, 1), (-1, 1, -1, -1)],
}


class _Primitives:
    """An array that Qt reads in place. To wrap it for Qt costs more than to draw a strip, so that is done seldom."""

    def __init__(self, kind: type, fields: int) -> None:
        self._array, self._rows = PrimitiveArray(kind, fields), np.empty((0, fields))

    def rows(self, count: int) -> Array:
        if count > len(self._rows):
            self._array.resize(count)
            self._rows, self._wrapped = self._array.ndarray(), self._array.drawargs()
        return self._rows[:count]

    def arguments(self, count: int) -> tuple[Any, ...]:
        """Some versions of PySide take a pointer and a count, and others a list."""
        return (self._wrapped[0], count) if len(self._wrapped) == 2 else (self._wrapped[0][:count],)


_lines, _stamps = _Primitives(QLineF, 4), _Primitives(QPainter.PixmapFragment, 10)


class Shapes:
    def __init__(self, painter: QPainter, ratio: float = 1, disc: float = 0) -> None:
        """`ratio` is the screen's pixels to a point, and `disc` the diameter of a network's nodes in points."""
        self._painter, self._ratio, self._disc = painter, ratio, disc

    def paint(self, curve: Curve, x: Array, y: Array, top: Array | None, points: float = 0) -> None:
        """`points` is how many it will have in sight, if it is still growing."""
        painter, is_smooth = self._painter, bool((points or len(x)) <= _SMOOTH_UP_TO)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing, is_smooth)
        pen = pen_of(curve, self._ratio if self._ratio > 1 and is_smooth else 0)
        if curve.style == "ring":
            radius = self._ratio * (self._disc / 2 + 2)
            painter.setPen(QPen(colour_of(curve), 1.5 * self._ratio))
            painter.drawEllipse(QPointF(x[0], y[0]), radius, radius)
        elif curve.style == "text":
            self._paint_texts(curve, x, y)
        elif curve.style in ("points", "marked", "discs"):
            self._paint_symbols(curve, x, y, is_smooth)
        elif top is not None:
            whole = np.isfinite(y) & np.isfinite(top)  # a band that cannot be given leaves a gap
            for part in np.split(np.arange(len(x)), np.flatnonzero(np.diff(whole)) + 1):
                if whole[part[0]]:
                    outline = np.append(x[part], x[part][::-1]), np.append(y[part], top[part][::-1])
                    painter.fillPath(pg.arrayToQPath(*outline), brush_of(curve))
            for edge in (y, top) if curve.style == "band" else ():
                painter.strokePath(pg.arrayToQPath(x, edge, connect="finite"), pen)
        elif self._disc:  # thousands of links, which would be slow as a path
            painter.setPen(pen)
            lines = np.column_stack([x[:-1], y[:-1], x[1:], y[1:]])
            self._draw(lines[np.isfinite(x[:-1] + x[1:])])
        else:
            path = pg.arrayToQPath(x, y, connect="finite")
            if curve.style == "area":
                painter.fillPath(path, brush_of(curve))
            if curve.style != "area" or curve.trial:
                painter.strokePath(path, pen)

    def paint_dense(self, curves: Sequence[Curve], x: Array, y: Array, top: Array, width: int) -> None:
        """Curves over the same times, with several points to a pixel: a stroke for each column of pixels.

        `y` and `top` have a row for each curve. They are worked out together, as numpy's cost is in its calls.
        """
        self._painter.setRenderHint(QPainter.RenderHint.Antialiasing, False)
        columns, least, most = column_spans(x, top, y, width)
        strokes, reach = np.empty((*least.shape, 4)), 0.5 * (self._ratio - 1)
        strokes[..., 0] = strokes[..., 2] = columns + 0.5
        strokes[..., 1], strokes[..., 3] = np.floor(least - reach) + 0.01, np.ceil(most + reach) - 0.01
        lengths = most - least
        reached, palette = lengths >= 0, QApplication.palette().cacheKey()
        has_gaps = not reached.all()
        for curve, values, own, length, drawn in zip(curves, y, strokes, lengths, reached, strict=True):
            if curve.style in ("points", "marked"):
                self._paint_symbols(curve, x, values, False)
                continue
            fill, line = column_pens(curve, palette)
            if curve.top is not None:
                self._painter.setPen(fill)
                self._draw(own[length > 0] if curve.style == "marks" else own[drawn] if has_gaps else own)
            if curve.style == "marks":
                continue
            if pattern := curve.pattern:
                dashes = _dashes(pattern, self._ratio)
                is_steep = curve.top is None and length > _STEEP
                drawn &= dashes[columns.astype(int) % len(dashes)] | is_steep
            if pattern or has_gaps:
                own = own[drawn]
            if curve.top is not None:  # a dot at each end
                own = (own.take(_BOTH_ENDS, axis=1) + _ENDS).reshape(-1, 4)
            self._painter.setPen(line)
            self._draw(own)

    def _paint_texts(self, curve: Curve, x: Array, y: Array) -> None:
        painter = self._painter
        painter.setPen(Qt.GlobalColor.black if self._disc else colour_of(curve))  # discs are light under any theme
        for at_x, at_y, text in zip(x, y, curve.texts, strict=True):
            painter.save()
            painter.translate(at_x, at_y)
            painter.scale(*[self._ratio * min(1, (self._disc or 18) / 18)] * 2)
            painter.drawText(QRectF(-100, -50, 200, 100), Qt.AlignmentFlag.AlignCenter, text)
            painter.restore()

    def _paint_symbols(self, curve: Curve, x: Array, y: Array, is_smooth: bool) -> None:
        shown = np.isfinite(x + y)
        if not np.count_nonzero(shown):
            return
        symbol = "x" if curve.style == "marked" else "o" if curve.style == "discs" else curve.symbol
        crowding = 1 if is_smooth or symbol == "x" else 0.65
        radius = self._ratio * max(self._disc / 2, crowding * (1.8 if symbol == "o" else 2.5))
        stamp = _stamp(symbol, colour_of(curve).rgba(), radius, self._ratio)
        x, y, side = np.round(x[shown]), np.round(y[shown]), stamp.width()
        if len(x) > _SMOOTH_UP_TO and not self._disc:  # of symbols that would cover each other, one will do
            kept = np.unique(x * (2 * FAR) + y, return_index=True)[1]
            x, y = x[kept], y[kept]
        fragments = _stamps.rows(len(x))
        fragments[:, 0], fragments[:, 1], fragments[:, 2:] = x, y, (0, 0, side, side, 1, 1, 0, 1)
        self._painter.setRenderHint(QPainter.RenderHint.Antialiasing, False)
        self._painter.drawPixmapFragments(*_stamps.arguments(len(x)), stamp)  # type: ignore[call-arg]  # no count in the stub

    def _draw(self, lines: Array) -> None:
        if len(lines):
            _lines.rows(len(lines))[...] = lines
            self._painter.drawLines(*_lines.arguments(len(lines)))


@lru_cache(maxsize=64)
def _dashes(pattern: tuple[float, ...], ratio: float) -> Array:
    """Whether each pixel of one turn of the pattern is drawn."""
    return np.repeat(np.arange(len(pattern)) % 2 == 0, np.ceil(ratio * np.array(pattern)).astype(int))


@lru_cache(maxsize=64)
def _stamp(symbol: str, rgba: int, radius: float, ratio: float) -> QPixmap:
    """Stamping one image is several times as quick as drawing each symbol."""
    side = 2 * int(1.2 * radius + ratio) + 2
    stamp, colour = QPixmap(side, side), QColor.fromRgba(rgba)
    stamp.fill(Qt.GlobalColor.transparent)
    with QPainter(stamp) as painter:
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.translate(side / 2, side / 2)
        if symbol == "o":
            painter.setPen(Qt.PenStyle.NoPen)
            painter.setBrush(colour)
            painter.drawEllipse(QPointF(), radius, radius)
        else:
            painter.setPen(QPen(colour, ratio))
            painter.drawLines([QLineF(*(radius * each for each in line)) for line in _OUTLINES[symbol]])
    return stamp
