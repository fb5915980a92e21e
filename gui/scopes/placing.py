"""Where the scopes' docks go: side by side, stacked while each stays legible, and the rest behind tabs."""

from collections.abc import Mapping, Sequence
from itertools import pairwise

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QDockWidget, QMainWindow, QTabBar

from ...framework.scopes.pictures import Picture
from ..editing.copies import drawn_name

_SHARE_OF_HEIGHT = 0.46  # of what the canvas has without them
_PLOT_WIDTH, _PLOT_HEIGHT = 270, 70  # the least that is legible, in pixels
_FRAME_HEIGHT = 100  # a dock's title, its legend and its time axis

Place = list[Picture]
"""The scopes that share a set of tabs, from the one in front."""


def columns_for(pictures: Sequence[Picture], width: int, height: int) -> list[list[Place]]:
    """The copies of a scope share a place."""
    copies: dict[str, Place] = {}
    for picture in pictures:
        copies.setdefault(drawn_name(picture.name), []).append(picture)
    columns: list[list[Place]] = []
    for place in copies.values():
        has_room = not columns or sum(_width(column[0]) for column in columns) + _width(place) <= width
        fits = [c for c in columns if sum(map(_height, [*c, place])) <= height and _width(c[0]) >= _width(place)]
        if fits and not has_room:
            min(fits, key=lambda column: sum(map(_height, column))).append(place)
        elif has_room:
            columns.append([place])
        else:
            hosts = [column[0] for column in columns]
            min(hosts, key=lambda host: (_width(host) < _width(place), len(host), _width(host))).extend(place)
    return columns


def arrange(window: QMainWindow, docks: Mapping[str, QDockWidget], pictures: Sequence[Picture]) -> None:
    centre = (window.centralWidget() or window).geometry()
    height = int(_SHARE_OF_HEIGHT * (window.statusBar().y() - centre.top()))
    columns = columns_for(pictures, centre.right(), height)
    for picture in pictures:
        window.removeDockWidget(docks[picture.name])
    fronts = [[docks[place[0].name] for place in column] for column in columns]
    for head, *_ in fronts:
        window.addDockWidget(Qt.DockWidgetArea.BottomDockWidgetArea, head, Qt.Orientation.Horizontal)
        head.show()
    for above, below in (pair for column in fronts for pair in pairwise(column)):
        window.splitDockWidget(above, below, Qt.Orientation.Vertical)
        below.show()
    for place in (place for column in columns for place in column):
        for before, picture in pairwise(place):
            window.tabifyDockWidget(docks[before.name], docks[picture.name])
            docks[picture.name].show()
        docks[place[0].name].raise_()
    for tabs in window.findChildren(QTabBar, options=Qt.FindChildOption.FindDirectChildrenOnly):
        tabs.setElideMode(Qt.TextElideMode.ElideNone)  # many tabs scroll, and keep their names
    widths = [_width(column[0]) + 0.3 * _PLOT_WIDTH for column in columns]
    heights = [height * _height(place) / sum(map(_height, column)) for column in columns for place in column]
    window.resizeDocks(
        [head for head, *_ in fronts],
        [int(centre.right() * w / sum(widths)) for w in widths],
        Qt.Orientation.Horizontal,
    )
    window.resizeDocks([dock for column in fronts for dock in column], list(map(int, heights)), Qt.Orientation.Vertical)


def _width(place: Place) -> int:
    return _PLOT_WIDTH * max(len(picture.columns()) for picture in place)


def _height(place: Place) -> float:
    plots = max(sum(plot.height() for plot in column) for picture in place for column in picture.columns())
    return _FRAME_HEIGHT + _PLOT_HEIGHT * plots
