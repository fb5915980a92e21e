"""A dock for each scope."""

from collections import defaultdict
from collections.abc import Sequence
from functools import partial

from PySide6.QtCore import QObject, QPoint, QTimer, Signal
from PySide6.QtGui import QAction
from PySide6.QtWidgets import QApplication, QDockWidget, QMainWindow, QWidget

from ...framework.scopes.page import Label
from ...framework.scopes.pictures import Change, Overlay, Picture, Range
from ...framework.scopes.spool import remove_abandoned
from ...framework.scopes.views import Trials
from ..editing.draft import Draft
from ..engine.messages import Update
from .filling import Filling
from .measurements import Measurements
from .placing import arrange
from .publishing import FigureDialog
from .time_axis import TimeAxis
from .view import ScopeView


class ScopeDocks(QObject):
    read_out = Signal(str)
    picked = Signal(str, str, int)
    """With the scope in which a node was clicked, the parameter to set, and the node."""
    settings_asked = Signal()
    menu_asked = Signal(QPoint)

    def __init__(self, window: QMainWindow, draft: Draft) -> None:
        super().__init__(window)
        self._window, self._draft = window, draft
        self.docks: dict[str, QDockWidget] = {}
        self.views: dict[str, ScopeView] = {}
        self.current: ScopeView | None = None
        """The one that the Plot menu works on."""
        self.keyed: list[QAction] = []
        """Actions whose keys work only in a scope."""
        self.time_axis, self.measurements = TimeAxis(self), Measurements(window)
        self.filling, self._trials = Filling(window, self.measurements), Trials()
        self._update, self._settled = Update(), True
        self._behind: set[str] = set()
        self._labels: dict[str, dict[Label, str]] = defaultdict(dict)
        self.filling.ended.connect(self._paint)
        self.time_axis.cursors_moved.connect(self._measure)
        self._measuring = QTimer(self, singleShot=True, interval=0)  # once for all the scopes of a frame
        self._measuring.timeout.connect(self._measure)
        application = QApplication.instance()
        assert isinstance(application, QApplication)
        application.focusChanged.connect(self._follow_focus)
        remove_abandoned()

    def show_update(self, update: Update, settled: bool) -> None:
        """Until a run has drawn something, the last run's scopes stay."""
        if update.error and update.error != self._update.error:
            self.filling.end()  # it would hide the message
        if not update.tick or (update.pictures is self._update.pictures and settled == self._settled):
            return
        self._update, self._settled = update, settled
        pictures = [picture for picture in update.pictures if picture.plots]
        for name in self.docks.keys() - {picture.name for picture in pictures}:
            self._remove(name)
        if pictures:
            self.time_axis.follow(pictures[0].time_base, update.tick, update.tick if settled else update.steps)
        new = [picture for picture in pictures if picture.name not in self.docks]
        for picture in new:
            self._add(picture)
        for picture in pictures:
            self.docks[picture.name].setWindowTitle(picture.title.replace("&", "&&"))
        if new:
            self.filling.end()
            arrange(self._window, self.docks, [each for each in pictures if not self.docks[each.name].isFloating()])
        if pictures and not self.current:
            self._choose(self.views[pictures[0].name])
        self._paint()

    def show_runs(self, name: str, changes: Sequence[Change], earlier: Sequence[Overlay]) -> None:
        """The current trial's name and its changes, and the trials to draw behind it."""

        def identity(trials: Trials) -> object:
            return trials[:2], [(each.name, id(each.pictures), list(each.changes)) for each in trials.earlier]

        if identity(trials := Trials(name, list(changes), list(earlier))) != identity(self._trials):
            self._trials = trials
            self._paint()

    def clear(self) -> None:
        self._update, self._trials, self.time_axis.cursors = Update(), Trials(), []
        self._labels.clear()
        for name in list(self.docks):
            self._remove(name)

    def restyle(self) -> None:
        for view in self.views.values():
            view.restyle()

    def bring_up(self, name: str) -> None:
        if name in self.docks:
            self.docks[name].show()
            self.docks[name].raise_()
            self._choose(self.views[name])

    def zoom(self, times: Range | None) -> None:
        self.time_axis.zoom(times)

    def go_to_next(self, step: int) -> None:
        """From elsewhere in the window, the current one comes first."""
        if self.current:
            names, filled = list(self.views), bool(self.filling.dock)
            name = names[(names.index(self.current.whole.name) + step * self.current.hasFocus()) % len(names)]
            self.filling.end()
            self.bring_up(name)
            self.views[name].activateWindow()
            self.views[name].setFocus()
            if filled:
                self.toggle_filling()

    def toggle_filling(self) -> None:
        if self.filling.dock:
            self.filling.end()
        elif self.current:
            self.bring_up(name := self.current.whole.name)
            self.filling.begin(self.docks[name], self.current, self.current.whole.title)

    def publish(self) -> None:
        if self.current:
            picture, warnings = self.current.for_a_figure(), list(map(str, self._update.problems))
            FigureDialog(self._window, picture, warnings, self._labels[picture.name], self._draft.document).open()

    def _paint(self) -> None:
        for picture in self._update.pictures:
            if (dock := self.docks.get(picture.name)) and self._is_in_sight(picture.name, dock):
                self.views[picture.name].paint(picture, self._trials, self._settled)

    def _is_in_sight(self, name: str, dock: QDockWidget) -> bool:
        is_covered = self.filling.dock and not dock.isFloating()
        return dock is self.filling.dock or not (is_covered or name in self._behind)

    def _add(self, picture: Picture) -> None:
        self.docks[picture.name] = dock = QDockWidget(self._window)
        self.views[picture.name] = view = ScopeView(picture, time_axis=self.time_axis)
        dock.setWidget(view)
        dock.visibilityChanged.connect(partial(self._follow_visibility, picture.name))
        view.canvas.addActions(self.keyed)
        view.changed.connect(self._measuring.start)
        view.read_out.connect(self.read_out)
        view.picked.connect(partial(self.picked.emit, picture.name))
        for asked in (view.settings_asked, view.export_asked, view.menu_asked, view.legend.filling_asked):
            asked.connect(lambda *_: self._choose(view))
        view.settings_asked.connect(self.settings_asked)
        view.legend.filling_asked.connect(self.toggle_filling)
        view.export_asked.connect(self.publish)
        view.menu_asked.connect(self.menu_asked)

    def _remove(self, name: str) -> None:
        if self.filling.dock is self.docks[name]:
            self.filling.end()
        dock = self.docks.pop(name)
        if self.views.pop(name) is self.current:
            self.current = None
            self._measure()
        self._window.removeDockWidget(dock)
        self._behind.discard(name)
        dock.deleteLater()

    def _choose(self, view: ScopeView) -> None:
        if view is not self.current:
            if self.current:
                self.current.mark_current(False)
            self.current = view
            view.mark_current(True)
            self._measure()

    def _measure(self) -> None:
        """The current scope, or if that has no time axis, the first that has one."""
        pictures = (view.picture for view in (self.current, *self.views.values()) if view)
        timed = (picture for picture in pictures if not all(plot.across for plot in picture.plots))
        self.measurements.measure(next(timed, None), self.time_axis.cursors)

    def _follow_focus(self, _: QWidget | None, widget: QWidget | None) -> None:
        if widget and self.filling.covers(widget):
            self.filling.end()
        for view in self.views.values():
            if widget and view.isAncestorOf(widget):
                self._choose(view)

    def _follow_visibility(self, name: str, is_visible: bool) -> None:
        if name not in self.docks:
            return
        if not is_visible:
            self._behind.add(name)
            if self.filling.dock is self.docks[name] and self.docks[name].isHidden():
                self.filling.end()
        elif name in self._behind:
            self._behind.remove(name)
            self._paint()
        if is_visible and self.current and self.current.whole.name in self._behind and not self.filling.dock:
            self._choose(self.views[name])
