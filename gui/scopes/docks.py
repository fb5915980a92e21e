"""A dock for each scope. Their time axes zoom together."""

from collections.abc import Sequence
from functools import partial
from itertools import pairwise

from PySide6.QtCore import QObject, Qt, Signal
from PySide6.QtWidgets import QDockWidget, QMainWindow

from ...framework import EstiflowError
from ...framework.scopes.pictures import Change, Overlay, Picture
from ..editing.draft import Draft
from ..engine.messages import Update
from ..files.dialogs import ask_where_to_save
from .export import FILTERS, export
from .panel import Range
from .view import ScopeView, shape_of

_FIRST_SPAN = 500  # ticks that a long run's scopes show at first
_COLUMN_HEIGHT = 4.6  # in plots of the usual height
_PIXELS_A_PLOT = 330  # of width


class ScopeDocks(QObject):
    read_out = Signal(str)
    failed = Signal(str)
    picked = Signal(str, str, int)
    """With the scope in which a node was clicked, the parameter to set, and the node."""

    def __init__(self, window: QMainWindow, draft: Draft) -> None:
        super().__init__(window)
        self._window, self._draft = window, draft
        self.docks: dict[str, QDockWidget] = {}
        self.views: dict[str, ScopeView] = {}
        self._shapes: dict[str, object] = {}
        self._update = Update()
        self._settled = True

    def show_update(self, update: Update, settled: bool) -> None:
        """Until a run has drawn something, the last run's scopes stay."""
        if not update.tick or (update.pictures is self._update.pictures and settled == self._settled):
            return
        self._update, self._settled = update, settled
        pictures = [picture for picture in update.pictures if picture.plots]
        for name in self.docks.keys() - {picture.name for picture in update.pictures}:
            self._remove(name)
        new = [picture for picture in pictures if picture.name not in self.docks]
        for picture in new:
            self.docks[picture.name] = QDockWidget(self._window)
            self.docks[picture.name].visibilityChanged.connect(self._paint)
        for picture in pictures:
            self.docks[picture.name].setWindowTitle(picture.title.replace("&", "&&"))
            if self._shapes.get(picture.name) != shape_of(picture):
                self._make_view(picture)
        if new:
            self._arrange([picture for picture in pictures if not self.docks[picture.name].isFloating()])
        self._paint()

    def show_runs(self, name: str, changes: Sequence[Change], earlier: Sequence[Overlay]) -> None:
        self._runs = name, changes, earlier

    def clear(self) -> None:
        self._update = Update()
        for name in list(self.docks):
            self._remove(name)

    def restyle(self) -> None:
        for picture in self._update.pictures:
            if picture.name in self.views:
                self._make_view(picture)
        self._paint()

    def bring_up(self, name: str) -> None:
        if name in self.docks:
            self.docks[name].show()
            self.docks[name].raise_()

    def zoom(self, ticks: Range | None) -> None:
        for view in self.views.values():
            view.show_ticks(ticks)

    def _paint(self) -> None:
        update, span = self._update, _FIRST_SPAN
        while span < update.tick:
            span *= 2
        last = max(update.tick, 2) if update.finished else min(span, update.steps)
        for picture in update.pictures:
            if picture.name in self.views and not self.docks[picture.name].isHidden():
                self.views[picture.name].paint(picture, (-0.5, last - 0.5), self._settled)

    def _make_view(self, picture: Picture) -> None:
        if old := self.views.get(picture.name):
            old.deleteLater()
        self.views[picture.name] = view = ScopeView(picture)
        self._shapes[picture.name] = shape_of(picture)
        view.zoomed.connect(self.zoom)
        view.pointed.connect(self._point)
        view.picked.connect(partial(self.picked.emit, picture.name))
        view.export_asked.connect(partial(self._export, picture.name))
        self.docks[picture.name].setWidget(view)

    def _remove(self, name: str) -> None:
        dock = self.docks.pop(name)
        del self.views[name], self._shapes[name]
        self._window.removeDockWidget(dock)
        dock.deleteLater()

    def _arrange(self, pictures: Sequence[Picture]) -> None:
        """Side by side while there is room, those over time stacked, and the rest behind tabs."""
        window, room = self._window, max(2, self._window.width() // _PIXELS_A_PLOT)
        columns: list[list[Picture]] = []
        tabbed = []
        for picture in pictures:
            used = sum(len(column[0].columns()) for column in columns)
            fits = [column for column in columns if sum(map(_height, [*column, picture])) <= _COLUMN_HEIGHT]
            fits = [column for column in fits if len(column[0].columns()) >= len(picture.columns())]
            alike = [column for column in fits if _over_time(picture) and _over_time(column[0])]
            if alike or (fits and (_height(picture) < 1.5 or used + len(picture.columns()) > room)):
                (alike or fits)[0].append(picture)
            elif used + len(picture.columns()) <= room or not columns:
                columns.append([picture])
            else:
                tabbed.append(picture)
        heads = [self.docks[column[0].name] for column in columns]
        for picture in pictures:
            window.removeDockWidget(self.docks[picture.name])
        for head in heads:
            window.addDockWidget(Qt.DockWidgetArea.BottomDockWidgetArea, head, Qt.Orientation.Horizontal)
            head.show()
        for column in columns:
            docks = [self.docks[picture.name] for picture in column]
            for above, below in pairwise(docks):
                window.splitDockWidget(above, below, Qt.Orientation.Vertical)
                below.show()
        for picture in tabbed:
            window.tabifyDockWidget(heads[-1], self.docks[picture.name])
            self.docks[picture.name].show()
        widths = [len(column[0].columns()) + 0.3 for column in columns]
        window.resizeDocks(heads, [int(window.width() * w / sum(widths)) for w in widths], Qt.Orientation.Horizontal)
        stacked = [self.docks[each.name] for column in columns for each in column]
        shares = [
            (_height(each) + 0.5) / sum(_height(one) + 0.5 for one in column) for column in columns for each in column
        ]
        window.resizeDocks(stacked, [int(0.5 * window.height() * share) for share in shares], Qt.Orientation.Vertical)
        for head in heads:
            head.raise_()

    def _point(self, k: float | None, text: str) -> None:
        for view in self.views.values():
            view.show_cursor(k)
        self.read_out.emit(text)

    def _export(self, name: str) -> None:
        if path := ask_where_to_save(self._window, "Save the scope", name.replace("/", "-") + ".png", FILTERS):
            try:
                self._draft.document.refuse_to_overwrite(path)
                export(self.views[name].picture, path, list(map(str, self._update.problems)))
            except EstiflowError as error:
                self.failed.emit(str(error))


def _height(picture: Picture) -> float:
    return 0.5 + max(sum(plot.height() for plot in column) for column in picture.columns())


def _over_time(picture: Picture) -> bool:
    return not any(plot.across for plot in picture.plots)
