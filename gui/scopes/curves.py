"""All the curves of one plot, as one item of its scene. While a run goes on, only what is new is painted."""

from collections.abc import Iterator, Sequence
from itertools import groupby
from operator import attrgetter
from typing import Any

import numpy as np
from PySide6.QtCore import QLineF, QRectF, Qt
from PySide6.QtGui import QKeyEvent, QPainter, QPaintEvent, QPen, QRegion
from PySide6.QtWidgets import QApplication

import pyqtgraph as pg  # isort: skip  # after Qt, since it takes whichever it finds loaded

from ...framework import Array
from ...framework.scopes.pictures import Curve, Entry, Flag, Plot
from ...framework.scopes.styles import DASHES
from ...framework.scopes.views import names_that_fit
from ..widgets import theme
from .shapes import FAR, Shapes

_LAYERS = {"band": -2, "area": -2, "points": -1, "discs": 1, "ring": 2}  # lines are at 0
_MARGIN = 5  # points that a symbol may reach beyond its place
_DIMMED = 0.15
_looks = attrgetter("entry", "style", "colour", "mark", "width", "variant", "pale", "time_base.tick")


def scaled(values: Array, log: bool) -> Array:
    """On a logarithmic axis, what is not positive is far below."""
    return np.asarray(np.log10(np.maximum(values, 1e-320))) if log else values


class Canvas(pg.GraphicsLayoutWidget):  # type: ignore[misc]
    exposed = QRegion()
    """What is being painted. Qt tells an item only of the rectangle round all of it."""

    def paintEvent(self, event: QPaintEvent) -> None:
        self.exposed = event.region()
        super().paintEvent(event)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        event.ignore()  # pyqtgraph would keep every key


class Curves(pg.GraphicsObject):  # type: ignore[misc]
    def __init__(self, view: Any, plot: Plot, names_flags: bool) -> None:
        super().__init__()
        self._view, self._names_flags = view, names_flags
        self._plot, self._times = plot._replace(curves=[]), list[Array]()
        self._flags: Sequence[Flag] = ()
        self._stressed: Entry | None = None
        self._bounds = QRectF(view.viewRect())
        view.sigRangeChanged.connect(self._follow_range)

    def show_plot(self, plot: Plot, flags: Sequence[Flag]) -> None:
        old, times = self._plot, [curve.times for curve in plot.curves]
        same = not plot.across and (old.axes, len(old.curves), self._flags) == (plot.axes, len(plot.curves), flags)
        grown = list(map(_grown, old.curves, plot.curves)) if same else [None]
        self._plot, self._times, self._flags = plot, times, flags
        if None in grown:
            self.update()
        elif ends := [
            each[end] for each, start in zip(times, grown, strict=True) if start != -1 for end in (start, -1)
        ]:
            margin = _MARGIN * self._bounds.width() / max(self._view.width(), 1)
            left, right = float(min(ends)) - margin, float(max(ends)) + margin
            if not (
                part := self._bounds & QRectF(left, self._bounds.y(), right - left, self._bounds.height())
            ).isEmpty():
                self.update(part)

    def stress(self, entry: Entry | None) -> None:
        """Dim all the others."""
        self._stressed = entry
        self.update()

    def disc(self) -> float:
        """The diameter of a node, in the screen's points; 0 if the plot has none."""
        return self._plot.nodes.diameter(min(self._view.width(), self._view.height())) if self._plot.nodes else 0

    def boundingRect(self) -> QRectF:
        return self._bounds

    def paint(self, painter: QPainter, *_: object) -> None:
        plot, ratio = self._plot, painter.device().devicePixelRatioF()
        area = painter.transform().mapRect(self._bounds)
        exposed = (self.getViewWidget().exposed & area.toAlignedRect()).boundingRect()
        if exposed.isEmpty():
            return
        (left, right), (bottom, top) = self._view.viewRange()
        width, height = max(area.width() * ratio, 1), area.height() * ratio
        pixel, shapes = (right - left) / width, Shapes(painter, ratio, self.disc())
        strip = [
            left + (x - area.left()) * ratio * pixel for x in (exposed.left() - _MARGIN, exposed.right() + _MARGIN)
        ]

        def upright(values: Array) -> Array:
            pixels = (top - scaled(values, plot.axes.log)) * (height / (top - bottom))
            return np.asarray(np.minimum(np.maximum(pixels, -FAR), FAR))

        painter.resetTransform()
        painter.translate(round(area.left()), round(area.top()))
        painter.scale(1 / ratio, 1 / ratio)
        with np.errstate(all="ignore"):
            for times, curves in self._batches():
                near, points = slice(None), 0.0 if plot.across else _points_across(curves[0], times, right - left)
                is_dense = points > width * (2 if curves[0].style == "marks" else 1)
                if not plot.across:  # a line that is not dense is drawn whole, so that its dashes keep their places
                    first, last = times.searchsorted(strip if is_dense else (left, right))
                    near = slice(max(0, first - 1), last + 1)
                x = np.minimum(np.maximum((times[near] - left) / pixel, -1e6), 1e6)
                if not len(x):
                    continue
                painter.setOpacity(1 if self._stressed in (None, curves[0].entry) else _DIMMED)
                y, over = upright(np.array([[c.y[near] for c in curves], [_top(c)[near] for c in curves]]))
                if is_dense:
                    shapes.paint_dense(curves, x, y, over, int(width) + 1)
                else:
                    for curve, low, high in zip(curves, y, over, strict=True):
                        shapes.paint(curve, x, low, None if curve.top is None else high, points)
        if self._flags and not plot.across:
            painter.setOpacity(1)
            painter.scale(ratio, ratio)
            self._paint_flags(painter, pixel * ratio, area.height())

    def _paint_flags(self, painter: QPainter, point: float, height: float) -> None:
        """`point` is the time that one point of the screen spans."""
        (left, right), palette, metrics = self._view.viewRange()[0], QApplication.palette(), painter.fontMetrics()
        painter.setRenderHint(QPainter.RenderHint.Antialiasing, False)
        for flag in (each for each in self._flags if left <= each.time <= right):
            pen = QPen(theme.faded(palette.text().color(), flag.opacity), 1)
            pen.setDashPattern(DASHES)
            painter.setPen(pen)
            painter.drawLine(QLineF((flag.time - left) / point, 0, (flag.time - left) / point, height))

        def reach(flag: Flag) -> float:
            return (metrics.horizontalAdvance(flag.label) + 8) * point

        for flag, middle in names_that_fit(self._flags, (left, right), reach) if self._names_flags else ():
            box = QRectF((middle - left - reach(flag) / 2) / point, 0, reach(flag) / point, metrics.height())
            painter.fillRect(box, theme.faded(theme.colour("note"), 0.9))
            painter.setPen(theme.faded(palette.text().color(), flag.opacity))
            painter.drawText(box, Qt.AlignmentFlag.AlignCenter, flag.label)

    def _batches(self) -> Iterator[tuple[Array, list[Curve]]]:
        """The curves from back to front. Neighbours that have the same times come together."""
        ordered = sorted(zip(self._plot.curves, self._times, strict=True), key=lambda each: self._layer(each[0]))
        for _, batch in groupby(ordered, lambda each: (id(each[0].x), each[0].trial, each[0].entry == self._stressed)):
            curves, times = zip(*batch, strict=True)
            yield times[0], list(curves)

    def _layer(self, curve: Curve) -> tuple[bool, int, bool]:
        layer = 0 if self._plot.across and curve.style == "points" else _LAYERS.get(curve.style, 0)
        on_discs = self._plot.nodes and curve.style in ("marked", "text")
        return curve.entry == self._stressed, 3 if on_discs else layer, not curve.trial

    def _follow_range(self, *_: object) -> None:
        self.prepareGeometryChange()
        self._bounds = QRectF(self._view.viewRect())
        self.update()


def _top(curve: Curve) -> Array:
    return curve.y if curve.top is None else curve.top


def _points_across(curve: Curve, times: Array, span: float) -> float:
    """How many points it would have in that span. That does not change as it grows, so neither does its look."""
    step = 2 if curve.width > 1 or curve.style == "marks" else 1
    last = (len(times) - 1) // step * step
    return last * span / (times[last] - times[0]) if last > 0 and times[last] > times[0] else 1.0


def _grown(old: Curve, new: Curve) -> int | None:
    """The first point from which the new one differs: -1 if it is the same, and None if it is another curve."""
    kept = max(len(old.x) - 3, 0)  # the last bucket may have been part full
    if _looks(old) != _looks(new) or len(new.x) < len(old.x):
        return None
    if old.y is new.y:
        return -1
    for a, b in (old.x[:1], new.x[:1]), (old.y, new.y), (old.top, new.top):
        if a is not None and b is not None and a[:kept].tobytes() != b[:kept].tobytes():
            return None
    return kept
