"""A scope's picture: its plots, legend and buttons."""

from functools import partial
from html import escape
from typing import Any

from PySide6.QtCore import QEvent, QPointF, Qt, Signal
from PySide6.QtGui import QColor, QPalette
from PySide6.QtWidgets import QApplication, QHBoxLayout, QLabel, QSizePolicy, QVBoxLayout, QWidget

import pyqtgraph as pg  # isort: skip

from ...framework import Axes
from ...framework.scopes.history import on_scale
from ...framework.scopes.pictures import Curve, Picture
from ..widgets.basic import small_button
from .curves import colour_of
from .panel import Panel, Range

_GLYPHS = {"solid": "\u2501", "dashed": "\u254d", "points": "\u25cf", "marked": "\u00d7"}
_GLYPHS |= {"faint": _GLYPHS["solid"], "discs": _GLYPHS["points"]}


def shape_of(picture: Picture) -> object:
    """A view serves only pictures of the shape that it was made for."""
    return picture.time_base, [plot.axes for plot in picture.plots]


class ScopeView(QWidget):
    zoomed = Signal(object)
    """With the ticks now shown, or None if the zoom was reset."""
    pointed = Signal(object, str)
    """With the tick under the pointer, or None, and what the curves hold there."""
    export_asked = Signal()
    picked = Signal(str, int)
    """With the parameter that a click on a node sets, and the node."""

    def __init__(self, picture: Picture, bare: bool = False) -> None:
        super().__init__()
        self.picture, self._given = picture, picture
        self._ticks: Range | None = None
        self._settled, self._zoomed = True, False
        self.setBackgroundRole(QPalette.ColorRole.Base)
        self.setAutoFillBackground(True)
        self._legend = QLabel(textFormat=Qt.TextFormat.RichText, wordWrap=True)
        self._legend.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self.log_button = small_button("log", "Logarithmic scale", self._rescale, checkable=True)
        self.log_button.setChecked(any(plot.axes.log for plot in picture.plots))
        self._log: bool | None = None
        heading = QHBoxLayout()
        heading.setSpacing(0)
        heading.addWidget(self._legend, stretch=1)
        if not bare:
            if any(not (plot.axes.rows or plot.across) for plot in picture.plots):
                heading.addWidget(self.log_button)
            heading.addWidget(small_button("fit", "Reset the zoom (double-click)", lambda: self.zoomed.emit(None)))
            heading.addWidget(small_button("save", "Save the picture or its data", self.export_asked.emit))
        self.canvas = canvas = pg.GraphicsLayoutWidget()
        canvas.setBackground(QApplication.palette().base().color())
        canvas.ci.setContentsMargins(0, 2, 10, 0)
        canvas.ci.layout.setVerticalSpacing(5)
        canvas.ci.layout.setHorizontalSpacing(14)
        canvas.scene().sigMouseMoved.connect(self._point)
        canvas.scene().sigMouseClicked.connect(self._clicked)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(6, 0, 2, 0)
        layout.setSpacing(0)
        layout.addLayout(heading)
        layout.addWidget(canvas, stretch=1)

        self.panels: dict[Axes, Panel] = {}
        for number, column in enumerate(picture.columns()):
            stack = canvas.addLayout(0, number)
            stack.setContentsMargins(0, 0, 0, 0)
            stack.setSpacing(5)
            for row, plot in enumerate(column):
                item = stack.addPlot(row, 0, enableMenu=False)
                self.panels[plot.axes] = Panel(item, plot, plot is column[-1], picture.time_base)
                item.vb.sigRangeChangedManually.connect(partial(self._follow_zoom, plot.axes))
                # The bottom plot also holds the tick labels.
                stack.layout.setRowPreferredHeight(row, 36 * (plot is column[-1]) + 10)
                stack.layout.setRowMinimumHeight(row, 36 * (plot is column[-1]) + 10)
                stack.layout.setRowStretchFactor(row, round(4 * plot.height()) or 1)
        self.setMinimumSize(120, 90)

    def paint(self, picture: Picture, ticks: Range | None = None, settled: bool = True) -> None:
        """By default it shows the ticks that the picture has."""
        self._given, self._ticks, self._settled = picture, ticks, settled
        plots = [plot if self._log is None else on_scale(plot, self._log) for plot in picture.plots]
        self.picture = picture._replace(plots=plots)
        legend = "&nbsp; &nbsp; ".join(map(_legend_entry, picture.legend()))
        if legend != self._legend.text():
            self._legend.setText(legend)
        for given, plot in zip(picture.plots, plots, strict=True):
            own = (plot.curves[0].x[0] - 0.5, plot.curves[0].x[-1] + 0.5) if plot.curves and not plot.across else (0, 1)
            self.panels[given.axes].show_plot(plot, ticks or own, self._zoomed, settled)

    def show_ticks(self, ticks: Range | None) -> None:
        """Follow another plot's zoom, or with None, go back to showing everything."""
        over_time = [panel for panel in self.panels.values() if not panel.plot.across]
        if ticks is None:
            self._zoomed = False
            for panel in self.panels.values():
                panel.forget_range()
            self.paint(self._given, self._ticks, self._settled)
        elif over_time:
            self._zoomed = True
            for panel in over_time:
                panel.view.setXRange(*ticks, padding=0)

    def show_cursor(self, k: float | None) -> None:
        for panel in self.panels.values():
            panel.show_cursor(k)

    def leaveEvent(self, event: QEvent) -> None:
        self.pointed.emit(None, "")

    def _rescale(self, log: bool) -> None:
        self._log = log
        self.paint(self._given, self._ticks, self._settled)

    def _follow_zoom(self, axes: Axes, *_: object) -> None:
        self._zoomed = True
        if axes.across is None:
            self.zoomed.emit(tuple(self.panels[axes].view.viewRange()[0]))

    def _point(self, at: QPointF) -> None:
        for panel in self.panels.values():
            if panel.view.sceneBoundingRect().contains(at):
                point = panel.view.mapSceneToView(at)
                self.pointed.emit(None if panel.plot.across else float(round(point.x())), panel.read_out(point))

    def _clicked(self, event: Any) -> None:
        if event.double():
            self.zoomed.emit(None)
        elif event.button() == Qt.MouseButton.LeftButton:
            for panel in self.panels.values():
                if panel.plot.nodes and panel.view.sceneBoundingRect().contains(at := event.scenePos()):
                    if node := panel.node_at(panel.view.mapSceneToView(at)):
                        self.picked.emit(panel.plot.nodes.parameter, node)
                    return


def _legend_entry(curve: Curve) -> str:
    colour, label = colour_of(curve).name(QColor.NameFormat.HexArgb), escape(curve.label).replace(" ", "&nbsp;")
    glyph = _GLYPHS.get(curve.style, "\u2588")
    if curve.mark and curve.style not in ("points", "marked"):
        glyph = "\u2508" if curve.style in _GLYPHS else "\u25a8"
    return f'<span style="color:{colour}">{glyph}</span>&nbsp;{label}'
