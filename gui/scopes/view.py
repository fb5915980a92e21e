"""A scope's picture: its plots, legend and buttons."""

from functools import partial
from typing import Any

from PySide6.QtCore import QEvent, QPoint, QPointF, Qt, Signal
from PySide6.QtGui import QContextMenuEvent, QKeyEvent, QPainter, QPaintEvent, QPalette, QResizeEvent
from PySide6.QtWidgets import QApplication, QGraphicsItem, QHBoxLayout, QVBoxLayout, QWidget

import pyqtgraph as pg  # isort: skip  # after Qt, since it takes whichever it finds loaded

from ...framework import Axes
from ...framework.scopes.pictures import Entry, Picture
from ...framework.scopes.views import Trials, View, composed, seen
from ..widgets.basic import Label, small_button
from .axes import Axis
from .curves import Canvas
from .legend import Legend
from .panel import Panel
from .time_axis import TimeAxis

_SIDES = ("left", "bottom")
_TALL = 1000  # pixels; more than a plot is given
_IN_A_FIGURE = 10_000  # samples of a curve; more than a printer has dots across a page


class ScopeView(QWidget):
    changed = Signal()
    read_out = Signal(str)
    picked = Signal(str, int)
    """With the parameter that a click on a node sets, and the node."""
    settings_asked = Signal()
    export_asked = Signal()
    menu_asked = Signal(QPoint)

    def __init__(self, picture: Picture, bare: bool = False, time_axis: TimeAxis | None = None) -> None:
        """One that is `bare` has no buttons."""
        super().__init__()
        self.time_axis = time_axis or TimeAxis(self)
        self.whole = self.picture = composed(picture)
        """With every curve, and as it is seen."""
        self.choices = View()
        self.panels: dict[Axes, Panel] = {}
        self._shape: object = None
        self._settled, self._is_current = True, False
        self.setBackgroundRole(QPalette.ColorRole.Base)
        self.setAutoFillBackground(True)
        self.setMinimumSize(120, 90)
        self._build(bare)
        self.time_axis.zoomed.connect(self._show_if_in_sight)
        self.time_axis.was_reset.connect(self._release)
        self.time_axis.cursors_moved.connect(self._show_cursors)
        self.time_axis.pointed.connect(self._show_pointer)
        self._show()

    def paint(self, picture: Picture, trials: Trials | None = None, settled: bool = True) -> None:
        self.whole, self._settled = composed(picture, trials or Trials()), settled
        self._show()

    def restyle(self) -> None:
        self._shape = None
        self._show()

    def for_a_figure(self) -> Picture:
        """As on the screen, with more of the samples."""
        self._show()
        picture = seen(self.whole, self.choices._replace(span=self.time_axis.span), _IN_A_FIGURE)
        pairs = zip(picture.plots, self.panels.values(), strict=True)
        return picture._replace(plots=[panel.as_on_screen()._replace(curves=plot.curves) for plot, panel in pairs])

    def entries(self) -> list[Entry]:
        return [curve.entry for curve in self.whole.legend()]

    def toggle(self, entry: Entry) -> None:
        """Hide or show a curve, or with no label, a whole trial."""
        meant, hidden = self._meant_by(entry), self.choices.hidden
        self.choose(hidden=hidden - meant if meant <= hidden else hidden | meant)

    def single_out(self, entry: Entry) -> None:
        """A curve stays in every trial. Done again, it brings the others back."""
        kept = {each for each in self.entries() if each.label == entry.label} or self._meant_by(entry)
        others = frozenset(self.entries()) - kept
        self.choose(hidden=frozenset() if others == self.choices.hidden else others)

    def single_out_next(self) -> None:
        labels = list(dict.fromkeys(entry.label for entry in self.entries()))
        shown = {entry.label for entry in self.entries() if entry not in self.choices.hidden}
        later = labels[labels.index(shown.pop()) + 1 :] if len(shown) == 1 else labels
        self.single_out(Entry("", later[0])) if later else self.choose(hidden=frozenset())

    def show_next_plot(self) -> None:
        """Each by itself, and then all again."""
        turns = [None, *(plot.axes for plot in self.whole.plots), None]
        self.choose(only=turns[turns.index(self.choices.only) + 1 if self.choices.only in turns else 1])

    def toggle_log(self) -> None:
        self.choose(log=not any(plot.axes.log for plot in self.picture.plots))

    def choose(self, **choices: Any) -> None:
        self.choices = self.choices._replace(**choices)
        self._stress(None)
        self._show()

    def pan_and_zoom(self, axis: int, shift: float = 0, factor: float = 1) -> None:
        """Pan by a share of the range, and zoom. Axis 0 runs across, and 1 up."""
        over_time = [panel for panel in self.panels.values() if not panel.plot.across]
        if over_time and not axis:
            self.time_axis.move(shift, factor)
        else:
            for panel in over_time or self.panels.values():
                panel.move(axis, shift, factor)
            self._show()

    def fit_values(self) -> None:
        for panel in self.panels.values():
            panel.fit_values()
        self._show()

    def mark_current(self, is_current: bool) -> None:
        self._is_current = is_current
        self.update()

    def leaveEvent(self, event: QEvent) -> None:
        self.time_axis.pointed.emit(None)
        self.read_out.emit("")

    def keyPressEvent(self, event: QKeyEvent) -> None:
        numbered = dict(zip("123456789", self.entries(), strict=False))
        self.toggle(numbered[event.text()]) if event.text() in numbered else event.ignore()

    def contextMenuEvent(self, event: QContextMenuEvent) -> None:
        self.menu_asked.emit(event.globalPos())

    def resizeEvent(self, event: QResizeEvent) -> None:
        self.legend.lay_out()

    def paintEvent(self, event: QPaintEvent) -> None:
        if self._is_current:
            with QPainter(self) as painter:
                painter.fillRect(0, 0, 2, self.height(), self.palette().highlight())

    def _build(self, bare: bool) -> None:
        self.run_button = small_button("", "Choose the run, and the scope's other settings", self.settings_asked.emit)
        self.log_button = small_button("log", "Logarithmic scale", lambda: self.toggle_log(), checkable=True)
        self._fit_button = small_button("fit", "Reset the zoom (double-click)", lambda: self.time_axis.zoom(None))
        save = small_button("save", "Save the figure or its data", self.export_asked.emit)
        more = small_button("\u22ef", "The Plot menu", lambda: self.menu_asked.emit(more.mapToGlobal(QPoint(0, 20))))
        buttons = QWidget()
        row = QHBoxLayout(buttons)
        row.setContentsMargins(0, 0, 0, 0)
        row.setSpacing(0)
        for button in (self.run_button, self.log_button, save, more):
            button.setParent(buttons)
            button.hide() if bare else row.addWidget(button)
        self._bare, self.legend, self._refusal = bare, Legend(buttons), Label(tone="error")
        self.legend.toggled.connect(self.toggle)
        self.legend.singled_out.connect(self.single_out)
        self.legend.pointed.connect(self._stress)
        self.legend.more_asked.connect(more.click)
        self.canvas = Canvas()
        self.canvas.ci.setContentsMargins(0, 2, 10, 0)
        self.canvas.setAccessibleName("Plots")
        self.canvas.setContextMenuPolicy(Qt.ContextMenuPolicy.NoContextMenu)
        self.canvas.scene().sigMouseMoved.connect(self._point)
        self.canvas.scene().sigMouseClicked.connect(self._clicked)
        corner = QHBoxLayout(self.canvas.viewport())
        corner.setContentsMargins(0, 2, 10, 0)
        corner.addWidget(self._fit_button, alignment=Qt.AlignmentFlag.AlignTop | Qt.AlignmentFlag.AlignRight)
        self._fit_button.setAutoRaise(False)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(6, 0, 2, 0)
        layout.setSpacing(0)
        layout.addWidget(self.legend)
        layout.addWidget(self._refusal)
        layout.addWidget(self.canvas, stretch=1)
        self.setFocusProxy(self.canvas)
        self.setFocusPolicy(Qt.FocusPolicy.ClickFocus)

    def _make_panels(self) -> None:
        self.canvas.clear()
        self.canvas.setBackground(QApplication.palette().base().color())
        panels, grid = {}, self.canvas.addLayout()
        grid.setContentsMargins(0, 0, 0, 0)
        grid.layout.setHorizontalSpacing(14)
        for number, column in enumerate(self.picture.columns()):
            stack = grid.addLayout(0, number)
            stack.setContentsMargins(0, 0, 0, 0)
            stack.setSpacing(5)
            for row, plot in enumerate(column):
                item = stack.addPlot(row, 0, enableMenu=False, axisItems={side: Axis(side) for side in _SIDES})
                panels[id(plot)] = panel = Panel(item, plot, column, self.picture.time_base)
                item.vb.sigRangeChangedManually.connect(partial(self._follow_zoom, panel))
                # A plot with tick labels needs room for them. Qt shares out the rest by what each row still lacks.
                least = 10 + 36 * (plot is column[-1] or bool(plot.across))
                item.setMinimumHeight(least)
                item.setPreferredHeight(least + _TALL * plot.height())
        for each in self.canvas.scene().items():
            if isinstance(each, pg.GraphicsLayout | pg.PlotItem | pg.ViewBox):  # they only hold others
                each.setFlag(QGraphicsItem.GraphicsItemFlag.ItemHasNoContents)
        self.panels = {plot.axes: panels[id(plot)] for plot in self.picture.plots}

    def _show(self) -> None:
        self.picture = picture = seen(self.whole, self.choices._replace(span=self.time_axis.span))
        if (shape := (picture.time_base.label, self.choices.only, [p.axes for p in self.whole.plots])) != self._shape:
            self._shape = shape
            self._make_panels()
            self.log_button.setVisible(not self._bare and any(not (p.axes.rows or p.across) for p in picture.plots))
            self.legend.lay_out()
        for plot, panel in zip(picture.plots, self.panels.values(), strict=True):
            times = picture.span or self.time_axis.whole or picture.extent()
            panel.show_plot(plot, picture.flags, times, self._settled)
        self.legend.show_curves(self.whole.legend(), self.choices.hidden)
        if (shows := f"{picture.shows or 'view'} \u25be") != self.run_button.text():
            self.run_button.setText(shows)
            self.legend.lay_out()
        self.log_button.setChecked(any(plot.axes.log for plot in picture.plots))
        self._fit_button.setVisible(
            any(p.is_held or (picture.span and not p.plot.across) for p in self.panels.values())
        )
        self._refusal.setText(picture.refusal)
        self._refusal.setVisible(bool(picture.refusal))
        self._show_cursors()
        self.changed.emit()

    def _show_if_in_sight(self) -> None:
        """One that is behind a tab is painted when it comes to the front."""
        if not self.visibleRegion().isEmpty():
            self._show()

    def _release(self) -> None:
        for panel in self.panels.values():
            panel.release()
        self._show_if_in_sight()

    def _show_cursors(self) -> None:
        for panel in self.panels.values():
            panel.show_cursors(self.time_axis.cursors, self.time_axis.place_cursor)

    def _show_pointer(self, time: float | None) -> None:
        for panel in self.panels.values():
            panel.show_pointer(time)

    def _meant_by(self, entry: Entry) -> frozenset[Entry]:
        return frozenset([entry] if entry.label else [each for each in self.entries() if each.trial == entry.trial])

    def _stress(self, entry: Entry | None) -> None:
        for panel in self.panels.values():
            panel.curves.stress(entry if entry and entry.label and entry not in self.choices.hidden else None)

    def _follow_zoom(self, panel: Panel, *_: object) -> None:
        span = tuple(panel.view.viewRange()[0])
        if panel.plot.across or span == (self.time_axis.span or self.time_axis.whole):
            self._show()
        else:
            self.time_axis.zoom(span)

    def _point(self, at: QPointF) -> None:
        for panel in self.panels.values():
            if panel.view.sceneBoundingRect().contains(at):
                point = panel.view.mapSceneToView(at)
                self.time_axis.pointed.emit(
                    None if panel.plot.across or self._bare else self.time_axis.snapped(point.x())
                )
                self.read_out.emit(panel.read_out(point, self.picture))

    def _clicked(self, event: Any) -> None:
        if event.double():
            self.time_axis.zoom(None)
        elif event.button() == Qt.MouseButton.LeftButton:
            for panel in self.panels.values():
                if panel.plot.nodes and panel.view.sceneBoundingRect().contains(at := event.scenePos()):
                    if node := panel.node_at(panel.view.mapSceneToView(at)):
                        self.picked.emit(panel.plot.nodes.parameter, node)
                    return
