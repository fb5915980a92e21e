"""One plot of a scope: its axes, its range and its cursor."""

from html import escape
from typing import Any

import numpy as np
import PySide6.QtCore  # before pyqtgraph, which takes whichever Qt it finds loaded
from PySide6.QtGui import QFontMetrics
from PySide6.QtWidgets import QApplication, QGraphicsItem

import pyqtgraph as pg  # isort: skip

from ...framework.scopes.pictures import Plot
from ...framework.time_base import TimeBase
from ..widgets import theme
from .curves import Curves, scaled

_AXIS_WIDTH = 62
_LONGEST_NAME = 20
_ROOM_TO_GROW = 0.12
_REACH = 4  # pixels beyond a node's disc

Range = tuple[float, float]


class Panel:
    def __init__(self, item: Any, plot: Plot, is_bottom: bool, time_base: TimeBase) -> None:
        self._time_base = time_base
        self.item, self.view, self.plot = item, item.vb, plot
        self.curves = Curves(self.view)
        self._fitted: tuple[Range, Range] | None = None
        palette = QApplication.palette()
        self._cursor = pg.InfiniteLine(pen=pg.mkPen(theme.faded(palette.text().color(), 0.5)))
        self._cursor.hide()
        for each in (self.curves, self._cursor):
            self.view.addItem(each, ignoreBounds=True)
        item.hideButtons()
        self.view.disableAutoRange()
        self.view.setAspectLocked(plot.axes.equal)
        left, bottom = item.getAxis("left"), item.getAxis("bottom")
        for axis in (left, bottom):
            axis.setPen(palette.placeholderText().color())
            axis.setTextPen(palette.text().color())
            axis.enableAutoSIPrefix(False)
            axis.setStyle(maxTickLevel=1, maxTextLevel=1)
            axis.setCacheMode(QGraphicsItem.CacheMode.DeviceCoordinateCache)  # an axis costs more than its curves
            axis.setVisible(not plot.axes.bare)
        if plot.axes.bare:
            item.showAxes(False)
            return
        rows = [name[:_LONGEST_NAME] for name in plot.axes.rows]
        left.setWidth(max([_AXIS_WIDTH, *(12 + 7 * len(name) for name in rows)]))
        self._label = ""
        self._fit_label()
        self.view.sigResized.connect(self._fit_label)
        bottom.setStyle(showValues=is_bottom or bool(plot.across))
        if is_bottom or plot.across:
            bottom.setLabel(escape(plot.axes.across or time_base.label))
        left.logTickValues, left.logTickStrings = _log_ticks, _log_names
        if not plot.across:
            bottom.setScale(time_base.tick or 1)  # the view stays in ticks, so that all scopes zoom together
            bottom.tickStrings = _time_names if time_base.tick else _tick_names
            self.view.wheelEvent = self._zoom_in_time
        if rows:
            left.setTicks([[(-row, name) for row, name in enumerate(rows)]])
            self.view.setMouseEnabled(y=False)
        else:
            item.showGrid(x=True, y=True, alpha=0.22)

    def show_plot(self, plot: Plot, ticks: Range, zoomed: bool, settled: bool) -> None:
        """While a run goes on, the range changes only when it must, which is calmer and quicker."""
        if plot.axes.log != self.item.getAxis("left").logMode:
            self.item.getAxis("left").setLogMode(plot.axes.log)
            self._fitted = None
        self.plot = plot
        self.curves.show_plot(plot)
        if zoomed and self._fitted:
            return
        low, high = map(float, scaled(np.array(plot.limits), plot.axes.log))
        across, upright = plot.across or ticks, (low, high)
        if self._fitted and not settled and not plot.axes.rows:
            across = _calm(self._fitted[0], across) if plot.across else across
            upright = _calm(self._fitted[1], upright)
        if self._fitted != (across, upright):
            self._fitted = across, upright
            self.view.setRange(xRange=across, yRange=upright, padding=0)

    def _fit_label(self, *_: object) -> None:
        """Labels differ most at their ends: 'error in x1', 'error in x2'."""
        metrics, room = QFontMetrics(QApplication.font()), max(int(self.view.height()) + 4, 30)
        label = metrics.elidedText(self.plot.axes.label, PySide6.QtCore.Qt.TextElideMode.ElideMiddle, room)
        if label != self._label:
            self._label = label
            self.item.getAxis("left").setLabel(escape(label))

    def _zoom_in_time(self, event: Any, axis: int = 0) -> None:
        """The wheel zooms the values only when it is over their axis."""
        pg.ViewBox.wheelEvent(self.view, event, axis)

    def forget_range(self) -> None:
        self._fitted = None

    def show_cursor(self, k: float | None) -> None:
        self._cursor.setVisible(k is not None and not self.plot.across)
        self._cursor.setPos(k or 0)

    def node_at(self, point: PySide6.QtCore.QPointF) -> int | None:
        """The nearest node within reach of a point of the view, counting from 1."""
        if not (nodes := self.plot.nodes):
            return None
        across, upright = self.view.viewPixelSize()
        pixels = np.hypot((nodes.x - point.x()) / across, (nodes.y - point.y()) / upright)
        return int(pixels.argmin()) + 1 if pixels.min() <= self.curves.disc() / 2 + _REACH else None

    def read_out(self, point: PySide6.QtCore.QPointF) -> str:
        """What the curves hold at a point of the view."""
        axes = self.plot.axes
        if (nodes := self.plot.nodes) and (node := self.node_at(point)):
            return f"node {node}    {nodes.label} {nodes.values[node - 1]:.4g}    click to see it by itself"
        if self.plot.across:
            y = 10 ** min(point.y(), 300) if axes.log else point.y()
            return "" if axes.bare else f"{axes.across} {point.x():.5g}    {axes.label} {y:.5g}"
        readings, tick = [], round(point.x())
        for row, curve in enumerate(self.plot.curves):
            i = int(np.abs(curve.x - (point.x() if axes.rows else tick)).argmin())
            if curve.style == "marks" and curve.top is not None:
                i = min(max(int(np.searchsorted(curve.x, point.x())) - 1, 0), len(curve.x) - 1)
                readings += [f"{axes.rows[row % len(axes.rows)]} {curve.label}"] * bool(curve.top[i] > curve.y[i])
            elif curve.top is not None:
                readings.append(f"{curve.label} {curve.y[i]:.4g} to {curve.top[i]:.4g}")
            elif np.isfinite(curve.y[i]) and curve.style != "marked":
                readings.append(f"{curve.label} {curve.y[i]:.4g}")
        time = [f"t = {tick * self._time_base.tick:.10g} {self._time_base.unit}"] if self._time_base.tick else []
        return "    ".join([*time, f"k = {tick:,}", *readings])


def _log_ticks(low: float, high: float, pixels: float, *_: object) -> list[tuple[None, list[float]]]:
    """The densest round values that leave room for their names. The arguments are logarithms."""
    room, decades = max(2, pixels / 20), np.arange(np.floor(max(low, -320)), np.ceil(min(high, 308)) + 1)
    ticks = decades[:: int(len(decades) / room) + 1]
    for mantissas in ([1, 3], [1, 2, 5], np.arange(1, 10), np.arange(1, 10, 0.2)):
        finer = np.add.outer(decades, np.log10(mantissas)).ravel()
        shown = finer[(low <= finer) & (finer <= high)]
        if len(shown) > 1 and np.diff(shown).min() < (high - low) / room:
            break
        ticks = finer
    return [(None, [tick for tick in ticks.tolist() if low <= tick <= high])]


def _log_names(ticks: list[float], *_: object) -> list[str]:
    return [f"{10**tick:.4g}" for tick in ticks]


def _time_names(ticks: list[float], scale: float, *_: object) -> list[str]:
    return [f"{tick * scale:.10g}" for tick in ticks]


def _tick_names(ticks: list[float], *_: object) -> list[str]:
    """Round numbers are shortened, so that they do not run into each other. There are no ticks between ticks."""

    def name(tick: float) -> str:
        if tick >= 1e6 and not tick % 1e5:
            return f"{tick / 1e6:.12g}M"
        return f"{tick / 1e3:.12g}k" if tick >= 1e4 and not tick % 1e3 else f"{tick:.0f}"

    return [name(tick) if tick == round(tick) else "" for tick in ticks]


def _calm(shown: Range, wanted: Range) -> Range:
    span = wanted[1] - wanted[0]
    slack = 0.05 * span  # the wanted range has a margin of its own
    if shown[0] <= wanted[0] + slack and wanted[1] - slack <= shown[1] and shown[1] - shown[0] < 2 * span:
        return shown
    return wanted[0] - _ROOM_TO_GROW * span, wanted[1] + _ROOM_TO_GROW * span
