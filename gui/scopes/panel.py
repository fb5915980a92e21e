"""One plot of a scope: its axes, its range and its cursors."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from html import escape
from typing import Any

import numpy as np
from PySide6.QtCore import QPointF, Qt
from PySide6.QtGui import QFontMetrics
from PySide6.QtWidgets import QApplication, QGraphicsItem

import pyqtgraph as pg  # isort: skip  # after Qt, since it takes whichever it finds loaded

from ...framework.scopes.pictures import Flag, Picture, Plot, Range
from ...framework.scopes.ranges import fitted
from ...framework.scopes.readings import name_of, readings_at
from ...framework.scopes.views import nearest_tick, time_of
from ...framework.time_base import TimeBase
from ..widgets import theme
from .axes import log_names, log_ticks, tick_names, time_names
from .curves import Curves, scaled

_AXIS_WIDTH = 62
_LONGEST_NAME = 20
_ROOM_TO_GROW = 0.12
_REACH = 4  # pixels beyond a node's disc


class Panel:
    def __init__(self, item: Any, plot: Plot, column: Sequence[Plot], time_base: TimeBase) -> None:
        self.item, self.view, self.plot = item, item.vb, plot
        self._is_top = plot is next((each for each in column if not each.across), None)
        self.curves = Curves(self.view, plot, self._is_top)
        self.is_held = False
        """Its values are at a range that the user chose."""
        self._fitted: tuple[Range, Range] | None = None
        palette = QApplication.palette()
        self._pointer = pg.InfiniteLine(pen=pg.mkPen(theme.faded(palette.text().color(), 0.5)))
        self._pointer.hide()
        self._cursors: list[Any] = []
        for each in (self.curves, self._pointer):
            self.view.addItem(each, ignoreBounds=True)
        item.hideButtons()
        self.view.disableAutoRange()
        self.view.setAspectLocked(plot.axes.equal)
        self.view.sigRangeChangedManually.connect(self._hold)
        left, bottom = item.getAxis("left"), item.getAxis("bottom")
        for axis in (left, bottom):
            axis.setPen(palette.placeholderText().color())
            axis.setTextPen(palette.text().color())
            axis.enableAutoSIPrefix(False)
            axis.setStyle(maxTickLevel=1, maxTextLevel=1)
            axis.setCacheMode(QGraphicsItem.CacheMode.DeviceCoordinateCache)  # an axis costs more than its curves
            axis.setVisible(not plot.axes.bare)
            for placed in (axis, self.view):  # its grid reaches over the view
                placed.geometryChanged.connect(axis.forget_bounds)
        if plot.axes.bare:
            item.showAxes(False)
            return
        rows = [name[:_LONGEST_NAME] for name in plot.axes.rows]
        left.setWidth(max([_AXIS_WIDTH, *(12 + 7 * len(name) for name in rows)]))
        self._label = ""
        self._fit_label()
        self.view.sigResized.connect(self._fit_label)
        bottom.setStyle(showValues=plot is column[-1] or bool(plot.across))
        if plot is column[-1] or plot.across:
            bottom.setLabel(escape(plot.axes.across or time_base.label))
        left.logTickValues, left.logTickStrings = log_ticks, log_names
        if not plot.across:
            bottom.tickStrings = time_names if time_base.is_known else tick_names
            self.view.wheelEvent = self._zoom_in_time
        if rows:
            left.setTicks([[(-row, name) for row, name in enumerate(rows)]])
            self.view.setMouseEnabled(y=False)
        else:
            item.showGrid(x=True, y=True, alpha=0.22)
            left.forget_bounds()
            bottom.forget_bounds()

    def show_plot(self, plot: Plot, flags: Sequence[Flag], times: Range, settled: bool) -> None:
        """While a run goes on, the range changes only when it must, which is calmer and quicker."""
        if plot.axes.log != self.item.getAxis("left").logMode:
            self.item.getAxis("left").setLogMode(plot.axes.log)
            self.release()
        self.plot = plot
        across, upright = plot.across or times, _on_axis(plot)
        if self._fitted and self.is_held:
            across, upright = self._fitted[0] if plot.across else across, self._fitted[1]
        elif self._fitted and not settled and not plot.axes.rows:
            across = _calm(self._fitted[0], across) if plot.across else across
            upright = _calm(self._fitted[1], upright)
        if self._fitted != (across, upright):
            self._fitted = across, upright
            self.view.setRange(xRange=across, yRange=upright, padding=0)
            self.view.updateMatrix()  # left until the painting, it would ask for another
        self.curves.show_plot(plot, flags)

    def as_on_screen(self) -> Plot:
        if not self.is_held:
            return self.plot
        across, (low, high) = self.view.viewRange()
        limits = (10.0 ** max(low, -300), 10.0 ** min(high, 301)) if self.plot.axes.log else (low, high)
        return self.plot._replace(limits=limits, across=self.plot.across and tuple(across))

    def release(self) -> None:
        self._fitted, self.is_held = None, False

    def move(self, axis: int, shift: float, factor: float) -> None:
        """Pan by a share of the range, and zoom. Axis 0 runs across, and 1 up."""
        if not (axis and self.plot.axes.rows):
            moved_to = moved(tuple(self.view.viewRange()[axis]), shift, factor)
            self.view.setRange(**{"yRange" if axis else "xRange": moved_to}, padding=0)
            self._hold()

    def fit_values(self) -> None:
        """To the curves in the times that are in sight."""
        if not self.plot.across:
            parts = [(c, slice(*c.times.searchsorted(self.view.viewRange()[0]))) for c in self.plot.curves]
            cut = [c._replace(y=c.y[part], top=None if c.top is None else c.top[part]) for c, part in parts]
            self.view.setYRange(*_on_axis(fitted(Plot(replace(self.plot.axes, settles=False), cut))), padding=0)
            self._hold()

    def show_pointer(self, time: float | None) -> None:
        self._pointer.setVisible(time is not None and not self.plot.across)
        self._pointer.setPos(time or 0)

    def show_cursors(self, times: Sequence[float], dragged: Callable[[int, float], None]) -> None:
        if times and not (self._cursors or self.plot.across):
            self._cursors = [self._new_cursor(number, dragged) for number in range(len(times))]
        for number, cursor in enumerate(self._cursors):
            cursor.setVisible(bool(times))
            cursor.setPos(times[number] if times else 0)

    def node_at(self, point: QPointF) -> int | None:
        """The nearest node within reach of a point of the view, counting from 1."""
        if not (nodes := self.plot.nodes):
            return None
        across, upright = self.view.viewPixelSize()
        pixels = np.hypot((nodes.x - point.x()) / across, (nodes.y - point.y()) / upright)
        return int(pixels.argmin()) + 1 if pixels.min() <= self.curves.disc() / 2 + _REACH else None

    def read_out(self, point: QPointF, picture: Picture) -> str:
        """What the curves hold at a point of the view."""
        plot, axes, time_base = self.plot, self.plot.axes, picture.time_base
        if (nodes := plot.nodes) and (node := self.node_at(point)):
            return f"node {node}    {nodes.label} {nodes.values[node - 1]:.4g}    click to see it by itself"
        if plot.across:
            y = 10 ** min(point.y(), 300) if axes.log else point.y()
            return "" if axes.bare else f"{axes.across} {point.x():.5g}    {axes.label} {y:.5g}"
        tick, curves = nearest_tick(point.x(), time_base), [each for each in plot.curves if each.style != "marked"]
        texts = [f"t = {time_of(tick, time_base):.10g} {time_base.unit}"] * time_base.is_known + [f"k = {tick:,}"]
        for curve, reading in zip(curves, readings_at(curves, point.x()), strict=True):
            if curve.style == "marks":
                texts += [f"{name_of(plot, curve)} {curve.label}"] * (reading.exact and reading.value == 1)
            elif text := reading.text():
                texts.append(f"{picture.label_of(curve)}: {text}")
        return "    ".join(texts)

    def _new_cursor(self, number: int, dragged: Callable[[int, float], None]) -> Any:
        palette = QApplication.palette()
        ink = palette.link().color()
        name = {"position": 0.0, "anchors": [(0, 1), (1, 1)], "color": ink, "fill": palette.base()}
        cursor = pg.InfiniteLine(pen=pg.mkPen(ink), hoverPen=pg.mkPen(ink, width=3), movable=True)
        if self._is_top:
            pg.InfLineLabel(cursor, "AB"[number], **name)
        cursor.setCursor(Qt.CursorShape.SizeHorCursor)
        cursor.sigDragged.connect(lambda: dragged(number, cursor.value()))
        self.view.addItem(cursor, ignoreBounds=True)
        return cursor

    def _hold(self, *_: object) -> None:
        """A zoom in time alone leaves the values to follow the run."""
        across, upright = map(tuple, self.view.viewRange())
        if self._fitted and (self.plot.across or not np.allclose(upright, self._fitted[1], rtol=1e-12, atol=0)):
            self.is_held = True
        self._fitted = across, upright

    def _fit_label(self, *_: object) -> None:
        """Labels differ most at their ends: 'error in x1', 'error in x2'."""
        metrics, room = QFontMetrics(QApplication.font()), max(int(self.view.height()) + 4, 30)
        label = metrics.elidedText(self.plot.axes.label, Qt.TextElideMode.ElideMiddle, room)
        if label != self._label:
            self._label = label
            self.item.getAxis("left").setLabel(escape(label))

    def _zoom_in_time(self, event: Any, axis: int = 0) -> None:
        """The wheel zooms the values only when it is over their axis."""
        pg.ViewBox.wheelEvent(self.view, event, axis)


def moved(span: Range, shift: float, factor: float, about: float | None = None) -> Range:
    low, high = span
    about, step = (low + high) / 2 if about is None else about, shift * (high - low)
    return about + (low - about) * factor + step, about + (high - about) * factor + step


def _on_axis(plot: Plot) -> Range:
    low, high = map(float, scaled(np.array(plot.limits), plot.axes.log))
    return low, high


def _calm(shown: Range, wanted: Range) -> Range:
    span = wanted[1] - wanted[0]
    slack = 0.05 * span  # the wanted range has a margin of its own
    if shown[0] <= wanted[0] + slack and wanted[1] - slack <= shown[1] and shown[1] - shown[0] < 2 * span:
        return shown
    return wanted[0] - _ROOM_TO_GROW * span, wanted[1] + _ROOM_TO_GROW * span
