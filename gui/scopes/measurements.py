"""What a scope's curves hold at the two cursors."""

from collections.abc import Iterator, Sequence

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QAbstractItemView, QApplication, QHeaderView, QTableWidget, QTableWidgetItem

from ...framework.files.access import csv_text
from ...framework.scopes.pictures import Picture
from ...framework.scopes.readings import Reading, name_of, readings_at
from ...framework.scopes.views import nearest_tick

_HEADINGS = ("curve", "A", "B", "B \u2212 A")
_DIGITS = 6
_MOST_ROWS = 200


def measured(picture: Picture, times: Sequence[float]) -> Iterator[tuple[str, ...]]:
    """A band has a row for each edge."""
    time_base, (a, b) = picture.time_base, times
    if time_base.is_known:
        yield time_base.label, f"{a:.10g}", f"{b:.10g}", f"{b - a:.10g}"
    first, second = (nearest_tick(time, time_base) for time in times)
    yield "tick k", str(first), str(second), str(second - first)
    listed = [(plot, c) for plot in picture.plots if not plot.across for c in plot.curves if c.style != "marked"]
    listed = sorted(listed[:_MOST_ROWS], key=lambda each: each[1].style == "band")
    curves = [curve for _, curve in listed]
    for (plot, curve), *pair in zip(listed, readings_at(curves, a), readings_at(curves, b), strict=True):
        name = ": ".join(filter(None, (name_of(plot, curve), picture.label_of(curve))))
        if not all(each.exact for each in pair):
            yield name, *(each.text(_DIGITS) for each in pair), ""
        elif curve.style == "band":
            yield _row(f"{name}, upper", *(each.value if each.top is None else each.top for each in pair))
            yield _row(f"{name}, lower", *(each.value for each in pair))
        else:
            yield _row(name, *(each.value for each in pair))


def _row(name: str, a: float, b: float) -> tuple[str, ...]:
    return name, *(Reading(value).text(_DIGITS) for value in (a, b, b - a))


class MeasurementTable(QTableWidget):
    def __init__(self) -> None:
        super().__init__(0, len(_HEADINGS))
        self.rows: Sequence[Sequence[str]] = []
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
        self.horizontalHeader().setDefaultSectionSize(self.fontMetrics().horizontalAdvance("-0.00000000") + 6)
        self.horizontalHeader().setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)

    def show_rows(self, rows: Sequence[Sequence[str]]) -> None:
        self.rows = rows
        self.setRowCount(len(rows))
        for row, texts in enumerate(rows):
            for column, text in enumerate(texts):
                if not (item := self.item(row, column)):
                    self.setItem(row, column, item := QTableWidgetItem())
                    side = Qt.AlignmentFlag.AlignRight if column else Qt.AlignmentFlag.AlignLeft
                    item.setTextAlignment(side | Qt.AlignmentFlag.AlignVCenter)
                item.setText(text)

    def copy(self) -> None:
        """As a spreadsheet takes it."""
        if self.isVisible():
            lines = ("\t".join([csv_text(name), *values]) + "\n" for name, *values in (_HEADINGS, *self.rows))
            QApplication.clipboard().setText("".join(lines))
