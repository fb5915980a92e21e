"""A scope's picture, painted live by pyqtgraph."""

from html import escape
from typing import Any

import numpy as np
import pyqtgraph as pg
import PySide6.QtCore  # before pyqtgraph, which takes whichever Qt it finds loaded
from PySide6.QtGui import QColor, QPalette
from PySide6.QtWidgets import QGraphicsPathItem, QHBoxLayout, QLabel, QVBoxLayout, QWidget

from ..framework import Array
from ..framework.scopes.pictures import OPACITY, TICK_LABEL, Curve, Picture, Plot

Qt = PySide6.QtCore.Qt

_AXIS_WIDTH = 58
_SMOOTH_UP_TO = 1500  # points; beyond this, smoothing costs more than a frame
_GLYPHS = {
    "solid": "\u2501",
    "dashed": "\u254d",
    "points": "\u25cf",
    "band": "\u2588",
    "marks": "\u2588",
    "marked": "\u00d7",
    "area": "\u2588",
}


class ScopeView(QWidget):
    """Its plots are made from the first picture. Their time axes zoom together."""

    def __init__(self, picture: Picture) -> None:
        super().__init__()
        self.setBackgroundRole(QPalette.ColorRole.Base)
        self.setAutoFillBackground(True)
        self._ink = self.palette().text().color()
        self.plots: dict[Any, Any] = {}
        self._items: dict[Any, list[Any]] = {}
        self._zoomed = False

        title = QLabel(f"<b>{escape(picture.title)}</b>")
        self._legend = QLabel(textFormat=Qt.TextFormat.RichText, wordWrap=True, alignment=Qt.AlignmentFlag.AlignRight)
        heading = QHBoxLayout()
        heading.addWidget(title)
        heading.addWidget(self._legend, stretch=1)
        canvas = pg.GraphicsLayoutWidget()
        canvas.setBackground(self.palette().base().color())
        canvas.ci.setContentsMargins(0, 2, 10, 0)
        canvas.ci.layout.setVerticalSpacing(6)
        canvas.ci.layout.setHorizontalSpacing(20)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(8, 4, 8, 0)
        layout.setSpacing(0)
        layout.addLayout(heading)
        layout.addWidget(canvas, stretch=1)

        for number, column in enumerate(picture.columns()):
            for row, plot in enumerate(column):
                self.plots[plot.axes] = item = canvas.addPlot(row, number, enableMenu=False)
                self._dress(item, plot, plot is column[-1])
        self.setMinimumHeight(int(40 + 48 * picture.height()))

    def paint(self, picture: Picture, last_tick: int) -> None:
        self._legend.setText("&nbsp; &nbsp; ".join(map(self._legend_entry, picture.legend())))
        for plot in picture.plots:
            view, items = self.plots[plot.axes], self._items.setdefault(plot.axes, [])
            if len(items) != len(plot.curves):
                view.clear()
                items[:] = [self._new_item(view, curve) for curve in plot.curves]
            # Far outside the view, Qt's coordinates overflow.
            low, high = _scaled(np.array(plot.limits), plot)
            window = low - 1e3 * (high - low), high + 1e3 * (high - low)
            for item, curve in zip(items, plot.curves, strict=True):
                _set_data(item, curve, plot, window)
            if not self._zoomed:
                view.setRange(xRange=(-0.5, last_tick + 0.5), yRange=(low, high), padding=0)

    def unzoom(self) -> None:
        self._zoomed = False

    def _dress(self, view: Any, plot: Plot, is_bottom: bool) -> None:
        view.hideButtons()
        left, bottom = view.getAxis("left"), view.getAxis("bottom")
        for axis in (left, bottom):
            axis.setPen(self._ink)
            axis.setTextPen(self._ink)
            axis.enableAutoSIPrefix(False)
        left.setWidth(_AXIS_WIDTH + 7 * max([0, *(min(len(row), 20) - 7 for row in plot.axes.rows)]))
        left.setLogMode(plot.axes.log)
        left.setLabel(escape(plot.axes.label))
        bottom.setStyle(showValues=is_bottom, maxTickLevel=1)
        if is_bottom:
            bottom.setLabel(TICK_LABEL)
        if plot.axes.rows:
            left.setTicks([[(-row, name) for row, name in enumerate(plot.axes.rows)]])
            view.setMouseEnabled(y=False)
        else:
            left.setStyle(maxTickLevel=2 if plot.axes.log else 1)
            view.showGrid(x=True, y=True, alpha=0.12)
        view.vb.sigRangeChangedManually.connect(self._follow_zoom)

    def _follow_zoom(self) -> None:
        self._zoomed = True
        zoomed: Any = self.sender()
        for view in self.plots.values():
            view.setXRange(*zoomed.viewRange()[0], padding=0)

    def _colour(self, curve: Curve) -> QColor:
        colour = QColor(curve.colour or self._ink)
        colour.setAlphaF(OPACITY.get(curve.style, 1.0))
        return colour

    def _legend_entry(self, curve: Curve) -> str:
        colour = self._colour(curve).name(QColor.NameFormat.HexArgb)
        label = escape(curve.label).replace(" ", "&nbsp;")
        return f'<span style="color:{colour}">{_GLYPHS[curve.style]}</span>&nbsp;{label}'

    def _new_item(self, view: Any, curve: Curve) -> Any:
        colour = self._colour(curve)
        item: Any
        if curve.top is not None:
            item = QGraphicsPathItem()
            item.setPen(pg.mkPen(None))
            item.setBrush(colour)
            item.setZValue(-1)
        elif curve.style == "points":
            item = pg.ScatterPlotItem(pen=None, brush=colour, size=4)
        else:
            dashes = Qt.PenStyle.DashLine if curve.style == "dashed" else Qt.PenStyle.SolidLine
            item = pg.PlotCurveItem(pen=pg.mkPen(colour, style=dashes))
        view.addItem(item, ignoreBounds=True)
        return item


def _scaled(values: Array, plot: Plot) -> Array:
    with np.errstate(all="ignore"):
        return np.asarray(np.log10(values)) if plot.axes.log else values


def _set_data(item: Any, curve: Curve, plot: Plot, window: tuple[float, float]) -> None:
    x, y = curve.x, _scaled(curve.y, plot).clip(*window)
    if curve.top is not None:
        outline = (np.concatenate([x, x[::-1]]), np.concatenate([y, _scaled(curve.top, plot).clip(*window)[::-1]]))
        item.setPath(pg.arrayToQPath(*outline))
    elif curve.style == "points":
        item.setData(x[np.isfinite(y)], y[np.isfinite(y)])
    else:
        item.setData(x, y, connect="finite", antialias=len(x) <= _SMOOTH_UP_TO)
