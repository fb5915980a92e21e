"""Where the panels stand, for editing and for watching a run, and how the keyboard goes from one to another."""

from collections.abc import Mapping, Sequence

from PySide6.QtCore import Qt
from PySide6.QtWidgets import (
    QAbstractItemView,
    QApplication,
    QDockWidget,
    QGraphicsView,
    QMainWindow,
    QTabBar,
    QTabWidget,
    QWidget,
)

_Area = Qt.DockWidgetArea
_WIDE, _TALL = 1600, 950  # pixels, from which a window has room for more panels beside a legible diagram
_RESULTS = ("Compare", "Trials", "Reports")

Column = Mapping[tuple[str, ...], int]
"""The right-hand column, from the top: panels that are tabs of one another, with their share of the height."""
_EDITING: Column = {("Inspector",): 1, ("Variables", *_RESULTS): 1}
_WATCHING: Column = {("Inspector", "Variables"): 2, _RESULTS: 3}
_WATCHING_TALL: Column = {("Inspector",): 3, ("Variables",): 2, _RESULTS: 4}


class Panels:
    def __init__(self, window: QMainWindow, widgets: Mapping[str, QWidget]) -> None:
        self._window = window
        self.docks = {title: QDockWidget(title, window) for title in widgets}
        self.watching = False
        self._put_away: list[QDockWidget] = []
        self._on_top: dict[QDockWidget, int] = {}  # of their tabs, with their heights
        window.setDockNestingEnabled(True)
        window.setTabPosition(_Area.AllDockWidgetAreas, QTabWidget.TabPosition.North)
        window.setCorner(Qt.Corner.BottomRightCorner, _Area.RightDockWidgetArea)
        for title, dock in self.docks.items():
            dock.setWidget(widgets[title])
        window.addDockWidget(_Area.LeftDockWidgetArea, self.docks["Blocks"])
        self._stack(_EDITING)

    def arrange_for_editing(self) -> None:
        if self.watching:
            self._stack(_EDITING)
        self.watching = False
        self.docks["Blocks"].show()
        self._window.resizeDocks([self.docks["Blocks"]], [212], Qt.Orientation.Horizontal)
        self._size(_EDITING, 364)

    def arrange_for_watching(self, *shown: str) -> None:
        """The panels named are brought up."""
        self.watching, window = True, self._window
        wide, tall = window.width() >= _WIDE, window.height() >= _TALL
        # What the user is working in must not go out of sight.
        focused = QApplication.focusWidget()
        busy = [title for title, dock in self.docks.items() if dock.isAncestorOf(focused or window)]
        if not (wide or "Blocks" in busy):
            self.docks["Blocks"].hide()
        column = _WATCHING_TALL if tall else _WATCHING
        self._stack(column)
        self._size(column, 470 if wide else 364)
        for title in (*shown, *busy):
            self.docks[title].raise_()
        if busy and focused:
            focused.setFocus()

    def put_away(self, away: bool) -> None:
        """All docks, for as long as the gallery is shown."""
        docks = self._window.findChildren(QDockWidget)
        self._put_away = [dock for dock in docks if (not dock.isHidden() if away else dock in self._put_away)]
        if away:
            self._on_top = {dock: dock.height() for dock in self._put_away if not dock.visibleRegion().isEmpty()}
        for dock in self._put_away:
            dock.setVisible(not away)
        heights = {} if away else {dock: height for dock, height in self._on_top.items() if dock in self._put_away}
        for dock in heights:
            dock.raise_()
        self._window.resizeDocks(list(heights), list(heights.values()), Qt.Orientation.Vertical)

    def bring_up(self, title: str) -> None:
        self.docks[title].show()
        self.docks[title].raise_()

    def _docked(self, titles: Sequence[str]) -> list[QDockWidget]:
        """One that floats is left where it is."""
        return [self.docks[title] for title in titles if not self.docks[title].isFloating()]

    def _stack(self, column: Column) -> None:
        groups = list(map(self._docked, column))
        shown = [dock for docks in groups for dock in docks if not dock.isHidden()]
        for dock in shown:
            self._window.removeDockWidget(dock)
        for docks in groups:
            for dock in docks:
                self._window.addDockWidget(_Area.RightDockWidgetArea, dock, Qt.Orientation.Vertical)
                if dock is not docks[0]:
                    self._window.tabifyDockWidget(docks[0], dock)
        # Qt leaves the tab bar of a group that has gone where it was. Its layout puts back those that are in use.
        for bar in self._window.findChildren(QTabBar, options=Qt.FindChildOption.FindDirectChildrenOnly):
            bar.move(-bar.width(), -bar.height())
        for dock in shown:
            dock.show()

    def _size(self, column: Column, width: int) -> None:
        window = self._window
        shares = {docks[0]: share for titles, share in column.items() if (docks := self._docked(titles))}
        for head in shares:
            head.raise_()
        heights = [window.height() * share // sum(shares.values()) for share in shares.values()]
        window.resizeDocks(list(shares), heights, Qt.Orientation.Vertical)
        window.resizeDocks(list(shares), [width] * len(shares), Qt.Orientation.Horizontal)


def go_to(place: QWidget) -> None:
    """Show it, and give the keyboard to its first control."""
    if isinstance(place, QDockWidget):
        place.show()
        place.raise_()
        place.activateWindow()
        place = place.widget()
    inside = (each for each in place.findChildren(QWidget) if each.isVisibleTo(place) and each.isEnabled())
    takers = (each for each in inside if each.focusPolicy() & Qt.FocusPolicy.TabFocus)
    target = (
        place if place.focusProxy() or isinstance(place, QAbstractItemView | QGraphicsView) else next(takers, place)
    )
    target.setFocus(Qt.FocusReason.ShortcutFocusReason)


def go_round(places: Sequence[QWidget], step: int) -> None:
    """To the place after the one that has the keyboard, or before it. With none, to the first."""
    focused = QApplication.focusWidget()
    here = [i for i, place in enumerate(places) if focused and (place is focused or place.isAncestorOf(focused))]
    if places:
        go_to(places[(here[0] + step) % len(places) if here else 0])
