"""All the curves of one plot, painted in the screen's own pixels."""

from functools import lru_cache
from typing import Any

import numpy as np
import pyqtgraph as pg
from pyqtgraph.Qt.internals import PrimitiveArray
from PySide6.QtCore import QLineF, QPointF, QRectF, Qt
from PySide6.QtGui import QBrush, QColor, QImage, QPainter, QPen
from PySide6.QtWidgets import QApplication

from ...framework import Array
from ...framework.scopes.pictures import OPACITY, Curve, Plot
from ..widgets import theme
from .thinning import column_spans

_FAR = 2e4  # pixels; much further out, Qt's coordinates overflow
_SMOOTH_UP_TO = 700  # points; beyond this, smoothing costs more than it gives
_LAYERS = {"band": -1, "area": -1, "discs": 1, "ring": 2}  # lines are at 0


def colour_of(curve: Curve) -> QColor:
    return _colour(curve.colour, "" if curve.mark else curve.style, QApplication.palette().cacheKey())


@lru_cache(maxsize=256)
def _colour(name: str | None, style: str, _palette: int) -> QColor:
    ink = theme.legible(name) if name else QApplication.palette().text().color()
    return theme.faded(ink, min(1.0, OPACITY.get(style, 1.0) * (1.4 if theme.is_dark() else 1)))


def scaled(values: Array, log: bool) -> Array:
    """On a logarithmic axis, what is not positive is far below."""
    return np.asarray(np.log10(np.maximum(values, 1e-320))) if log else values


class Curves(pg.GraphicsObject):  # type: ignore[misc]
    def __init__(self, view: Any) -> None:
        super().__init__()
        self._view = view
        self.plot: Plot | None = None
        self._lines = PrimitiveArray(QLineF, 4)

    def show_plot(self, plot: Plot) -> None:
        self.plot = plot
        self.update()

    def boundingRect(self) -> QRectF:
        return QRectF(self._view.viewRect())

    def viewRangeChanged(self, *_: object) -> None:
        self.prepareGeometryChange()

    def paint(self, painter: QPainter, *_: object) -> None:
        if self.plot is None:
            return
        ratio = painter.device().devicePixelRatioF()
        area = painter.transform().mapRect(self.boundingRect())
        (left, right), (bottom, top) = self._view.viewRange()
        width, height, log = area.width() * ratio, area.height() * ratio, self.plot.axes.log

        def upright(values: Array) -> Array:
            return np.asarray(((top - scaled(values, log)) / (top - bottom) * height).clip(-_FAR, _FAR))

        painter.resetTransform()
        painter.translate(round(area.left()), round(area.top()))
        painter.scale(1 / ratio, 1 / ratio)
        with np.errstate(all="ignore"):
            for curve in sorted(self.plot.curves, key=self._layer):
                x = (curve.x - left) / (right - left) * width
                near = slice(None)
                if not self.plot.across:
                    near = slice(max(0, int(np.searchsorted(x, 0)) - 1), int(np.searchsorted(x, width)) + 1)
                y, over = upright(curve.y[near]), None if curve.top is None else upright(curve.top[near])
                if len(y):
                    self._paint_curve(painter, curve, x[near].clip(-1e6, 1e6), y, over, int(width) + 1, ratio)

    def _layer(self, curve: Curve) -> int:
        assert self.plot
        return 3 if self.plot.nodes and curve.style in ("marked", "text") else _LAYERS.get(curve.style, 0)

    def disc(self) -> float:
        """The diameter of a node, in the screen's points; 0 if the plot has none."""
        side = min(self._view.width(), self._view.height())
        return self.plot.nodes.diameter(side) if self.plot and self.plot.nodes else 0

    def _paint_curve(
        self, painter: QPainter, curve: Curve, x: Array, y: Array, over: Array | None, width: int, ratio: float
    ) -> None:
        assert self.plot
        colour = colour_of(curve)
        dense = not self.plot.across and len(x) > max(x[-1] - x[0], 50)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing, not dense and len(x) <= _SMOOTH_UP_TO)
        painter.setPen(QPen(colour, 0))
        doubted = Qt.BrushStyle.Dense5Pattern if over is None and curve.style != "area" else Qt.BrushStyle.BDiagPattern
        brush = QBrush(colour, doubted if curve.mark else Qt.BrushStyle.SolidPattern)
        broken = curve.style == "dashed" or curve.mark
        if curve.style in ("discs", "ring"):
            self._paint_discs(painter, curve.style, x, y, ratio)
        elif curve.style == "text":
            if self.plot.nodes:  # on the discs, which are light under any theme
                painter.setPen(Qt.GlobalColor.black)
            for at_x, at_y, text in zip(x, y, curve.texts, strict=True):
                painter.save()
                painter.translate(at_x, at_y)
                painter.scale(ratio, ratio)
                painter.drawText(QRectF(-100, -50, 200, 100), Qt.AlignmentFlag.AlignCenter, text)
                painter.restore()
        elif curve.style in ("points", "marked"):
            self._paint_marks(painter, curve.style, x, y, ratio)
        elif dense and (over is not None or not broken or np.abs(np.diff(y)).mean() > 2):
            painter.setPen(QPen(brush, 0))
            columns, least, most = column_spans(x, y if over is None else over, y, width)
            drawn = (most > least) | (curve.style != "marks")
            reach = 0.5 * (ratio - 1) * (over is None)
            ends = np.floor(least - reach) + 0.01, np.ceil(most + reach) - 0.01
            self._draw_lines(painter, np.column_stack([columns + 0.5, ends[0], columns + 0.5, ends[1]])[drawn])
        elif over is not None:
            whole = np.isfinite(y) & np.isfinite(over)  # a band that cannot be given leaves a gap
            for part in np.split(np.arange(len(x)), np.flatnonzero(np.diff(whole)) + 1):
                if whole[part[0]]:
                    outline = np.append(x[part], x[part][::-1]), np.append(y[part], over[part][::-1])
                    painter.fillPath(pg.arrayToQPath(*outline), brush)
        elif curve.style == "area":
            painter.fillPath(pg.arrayToQPath(x, y, connect="finite"), brush)
        elif self.plot.nodes:  # thousands of links, which would be slow as a path
            lines = np.column_stack([x[:-1], y[:-1], x[1:], y[1:]])
            self._draw_lines(painter, lines[np.isfinite(x[:-1] + x[1:])])
        else:
            pen = QPen(colour, ratio if ratio > 1 and len(x) <= _SMOOTH_UP_TO else 0)
            if broken:
                pen.setDashPattern([2, 2] if curve.mark else [5, 3])
            painter.strokePath(pg.arrayToQPath(x, y, connect="finite"), pen)

    def _paint_discs(self, painter: QPainter, style: str, x: Array, y: Array, ratio: float) -> None:
        ink, radius = painter.pen().color(), ratio * (self.disc() / 2 + 2 * (style == "ring"))
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        if style == "ring":
            painter.setPen(QPen(ink, 1.5 * ratio))
            painter.setBrush(Qt.BrushStyle.NoBrush)
            painter.drawEllipse(QPointF(x[0], y[0]), radius, radius)
            return
        # Stamping one image is several times as quick as filling each disc.
        side = int(2 * radius) + 2
        stamp = QImage(side, side, QImage.Format.Format_ARGB32_Premultiplied)
        stamp.fill(0)
        with QPainter(stamp) as on_stamp:
            on_stamp.setRenderHint(QPainter.RenderHint.Antialiasing)
            on_stamp.setPen(Qt.PenStyle.NoPen)
            on_stamp.setBrush(ink)
            on_stamp.drawEllipse(QPointF(side / 2, side / 2), radius, radius)
        for left, top in zip(*(np.array([x, y]) - side / 2).round().astype(int).tolist(), strict=True):
            painter.drawImage(left, top, stamp)

    def _paint_marks(self, painter: QPainter, style: str, x: Array, y: Array, ratio: float) -> None:
        shown = np.isfinite(x) & np.isfinite(y)
        x, y, size = np.round(x[shown]) + 0.5, np.round(y[shown]) + 0.5, ratio * (2.5 if style == "marked" else 1.8)
        size = max(size, ratio * self.disc() / 2)
        if len(x) > _SMOOTH_UP_TO / 2:  # of marks that would cover each other, one will do
            cells = np.unique(x // size * (2 * _FAR) + y // size, return_index=True)[1]
            x, y = x[cells], y[cells]
        if style == "marked":
            painter.setPen(QPen(painter.pen().color(), ratio if ratio > 1 and len(x) < _SMOOTH_UP_TO / 2 else 0))
            strokes = [np.column_stack([x - size, y - tilt, x + size, y + tilt]) for tilt in (size, -size)]
            self._draw_lines(painter, np.concatenate(strokes))
        elif len(x) > _SMOOTH_UP_TO / 2:
            self._draw_lines(painter, np.concatenate([np.column_stack([x + i, y - 1, x + i, y + 1]) for i in (0, 1)]))
        else:
            painter.setBrush(painter.pen().color())
            painter.setPen(Qt.PenStyle.NoPen)
            for centre in map(QPointF, x, y):
                painter.drawEllipse(centre, size, size)

    def _draw_lines(self, painter: QPainter, lines: Array) -> None:
        if len(lines):
            self._lines.resize(len(lines))
            self._lines.ndarray()[...] = lines
            painter.drawLines(*self._lines.drawargs())
