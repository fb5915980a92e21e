"""What a scope's curves hold at the two cursors, in a dock that is there while they are."""

from collections.abc import Iterator, Sequence

from PySide6.QtCore import Qt
from PySide6.QtWidgets import (
    QAbstractItemView,
    QApplication,
    QDockWidget,
    QHeaderView,
    QMainWindow,
    QTableWidget,
    QTableWidgetItem,
)

from ...framework.files.access import csv_text
from ...framework.scopes.pictures import Picture, Plot
from ...framework.scopes.readings import Reading, name_of, readings_at
from ...framework.scopes.views import nearest_tick

_HEADINGS = ("", "A", "B", "B \u2212 A")
_SHOWN_DIGITS, _COPIED_DIGITS = 5, 17
_MOST_CURVES = 60  # of a plot
_RIGHT = Qt.DockWidgetArea.RightDockWidgetArea

Row = tuple[str, ...]
"""One with a single text is a plot's heading."""


def measured(picture: Picture, times: Sequence[float], digits: int) -> Iterator[Row]:
    time_base, (a, b) = picture.time_base, times
    if time_base.is_known:
        yield time_base.label, f"{a:.10g}", f"{b:.10g}", f"{b - a:.10g}"
    first, second = (nearest_tick(time, time_base) for time in times)
    yield "tick k", str(first), str(second), str(second - first)
    for plot in (each for each in picture.plots if not each.across):
        yield (plot.axes.label or picture.title,)
        yield from _rows_of(plot, picture, times, digits)


def _rows_of(plot: Plot, picture: Picture, times: Sequence[float], digits: int) -> Iterator[Row]:
    """A band has a row for each edge."""

    def row(name: str, a: float, b: float) -> Row:
        return name, *(Reading(value).text(digits) for value in (a, b, b - a))

    curves = sorted((c for c in plot.curves if c.style != "marked"), key=lambda c: c.style == "band")[:_MOST_CURVES]
    for curve, *pair in zip(curves, *(readings_at(curves, time) for time in times), strict=True):
        name = picture.label_of(curve) if curve.row is None else f"{name_of(plot, curve)} {curve.label}"
        if not all(each.exact for each in pair):
            yield name, *(each.text(digits) for each in pair), ""
        elif curve.style == "band":
            yield row(f"upper {name}", *(each.value if each.top is None else each.top for each in pair))
            yield row(f"lower {name}", *(each.value for each in pair))
        else:
            yield row(name, *(each.value for each in pair))


class Measurements(QTableWidget):
    def __init__(self, window: QMainWindow) -> None:
        super().__init__(0, len(_HEADINGS))
        self._window = window
        self._measured: tuple[Picture, Sequence[float]] | None = None
        self.dock = QDockWidget("Cursors", window)
        self.dock.setFeatures(QDockWidget.DockWidgetFeature.DockWidgetMovable)
        self.dock.toggleViewAction().setVisible(False)
        self.dock.setWidget(self)
        self.dock.hide()
        self.hide()
        self.setAccessibleName("Values at the cursors")
        self.setHorizontalHeaderLabels(_HEADINGS)
        self.setEditTriggers(QAbstractItemView.EditTrigger.NoEditTriggers)
        self.setTextElideMode(Qt.TextElideMode.ElideMiddle)
        self.setTabKeyNavigation(False)
        self.setWordWrap(False)
        self.setShowGrid(False)
        self.setAlternatingRowColors(True)
        self.verticalHeader().hide()
        self.verticalHeader().setMinimumSectionSize(0)
        self.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 2)
        self.horizontalHeader().setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)

    def measure(self, picture: Picture | None, times: Sequence[float]) -> None:
        was_shown, self._measured = bool(self._measured), (picture, list(times)) if picture and times else None
        if bool(self._measured) != was_shown:
            self._set_shown(not was_shown)
        if self._measured:
            self._show_rows(list(measured(*self._measured, _SHOWN_DIGITS)))

    def copy(self) -> None:
        """As a spreadsheet takes it, with every digit."""
        if self._measured:
            rows = _HEADINGS, *measured(*self._measured, _COPIED_DIGITS)
            QApplication.clipboard().setText("".join("\t".join([csv_text(row[0]), *row[1:]]) + "\n" for row in rows))

    def _show_rows(self, rows: Sequence[Row]) -> None:
        self.setRowCount(len(rows))
        for number, row in enumerate(rows):
            font = self.font()
            font.setBold(len(row) == 1)
            for column, text in enumerate([*row, "", "", ""][: len(_HEADINGS)]):
                if not (item := self.item(number, column)):
                    self.setItem(number, column, item := QTableWidgetItem())
                    side = Qt.AlignmentFlag.AlignRight if column else Qt.AlignmentFlag.AlignLeft
                    item.setTextAlignment(side | Qt.AlignmentFlag.AlignVCenter)
                item.setText(text)
                if not column:
                    item.setFont(font)
                    item.setToolTip(text)
        # A column only widens, so that it keeps still, and never cuts a number short.
        for column in range(1, len(_HEADINGS)):
            longest = max((row[column] for row in rows if len(row) > 1), key=len)
            width = self.fontMetrics().horizontalAdvance("0" * len(longest)) + 8
            self.setColumnWidth(column, max(width, self.columnWidth(column)))

    def _set_shown(self, shown: bool) -> None:
        """Its tab joins the lowest on the right."""
        window = self._window
        self.setVisible(shown)
        if not shown:
            window.removeDockWidget(self.dock)
            return
        for column in range(1, len(_HEADINGS)):
            self.setColumnWidth(column, 56)
        docks = [each for each in window.findChildren(QDockWidget) if each.isVisible() and not each.isFloating()]
        host = max((each for each in docks if window.dockWidgetArea(each) == _RIGHT), key=QDockWidget.y, default=None)
        window.addDockWidget(_RIGHT, self.dock)
        if host:
            window.tabifyDockWidget(host, self.dock)
        self.dock.show()
        self.dock.raise_()
