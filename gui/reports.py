"""Metrics and reports as a table."""

from collections.abc import Sequence

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QBrush, QKeyEvent, QKeySequence, QResizeEvent
from PySide6.QtWidgets import QApplication, QHeaderView, QTableWidget, QTableWidgetItem

from .engine.messages import Rows
from .text import tooltip


class ReportsView(QTableWidget):
    picked = Signal(str)
    """The heading of this block's report was clicked."""

    def __init__(self) -> None:
        super().__init__(0, 2)
        self._reports: Sequence[tuple[str, Rows]] = ()
        self.horizontalHeader().hide()
        self.horizontalHeader().setStretchLastSection(True)
        self.verticalHeader().hide()
        self.verticalHeader().setMinimumSectionSize(10)
        self.verticalHeader().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        self.setShowGrid(False)
        self.setTextElideMode(Qt.TextElideMode.ElideMiddle)
        self.setEditTriggers(QTableWidget.EditTrigger.NoEditTriggers)
        self.setSelectionBehavior(QTableWidget.SelectionBehavior.SelectRows)
        self.setVerticalScrollMode(QTableWidget.ScrollMode.ScrollPerPixel)
        self.cellClicked.connect(self._pick)

    def show_reports(self, reports: Sequence[tuple[str, Rows]]) -> None:
        """Rows are reused, so that the reader keeps their place among them."""
        if reports == self._reports:
            return
        self._reports = reports
        lines = [line for block, rows in reports for line in [(block, None), *rows]]
        self.setRowCount(len(lines))
        for row, (name, value) in enumerate(lines):
            for column, text in enumerate((name, value or "")):
                item = self.item(row, column)
                if item is None:
                    self.setItem(row, column, item := QTableWidgetItem())
                face = item.font()
                face.setBold(value is None)
                item.setFont(face)
                item.setBackground(QApplication.palette().window() if value is None else QBrush())
                item.setText(text)
                item.setToolTip(tooltip(text))
                item.setTextAlignment(Qt.AlignmentFlag.AlignTop)
        self._fit_names()

    def restyle(self) -> None:
        reports, self._reports = self._reports, ()
        self.show_reports(reports)

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        self._fit_names()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if not event.matches(QKeySequence.StandardKey.Copy):
            super().keyPressEvent(event)
            return
        rows = sorted({index.row() for index in self.selectedIndexes()})
        cells = [[item.text() for column in (0, 1) if (item := self.item(row, column))] for row in rows]
        QApplication.clipboard().setText("\n".join(map("\t".join, cells)))

    def _pick(self, row: int) -> None:
        headings = [heading for block, rows in self._reports for heading in (block, *[""] * len(rows))]
        if headings[row]:
            self.picked.emit(headings[row])

    def _fit_names(self) -> None:
        names = [name for block, rows in self._reports for name in (f"{block}  ", *(name for name, _ in rows))]
        widest = max(map(self.fontMetrics().horizontalAdvance, names), default=0)
        self.setColumnWidth(0, min(widest + 14, int(0.52 * self.viewport().width())))
