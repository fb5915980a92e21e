"""Metrics and reports as a table. Copies can make it thousands of rows long, so only those in sight cost anything."""

from collections.abc import Sequence

from PySide6.QtCore import QAbstractTableModel, QModelIndex, QObject, QPersistentModelIndex, Qt, Signal
from PySide6.QtGui import QFont, QKeyEvent, QKeySequence, QResizeEvent
from PySide6.QtWidgets import QApplication, QTableView

from ..engine.messages import Rows
from ..widgets.text import tooltip

_Role = Qt.ItemDataRole
_Index = QModelIndex | QPersistentModelIndex
_TOP = QModelIndex()
_NAMES_MEASURED = 30


class _Lines(QAbstractTableModel):
    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self.lines: list[tuple[str, str | None]] = []
        """A name and its value. A block's heading has none."""

    def show_lines(self, lines: list[tuple[str, str | None]]) -> None:
        """Rows are reused, so that the reader keeps their place among them."""
        before, after = len(self.lines), len(lines)
        if after > before:
            self.beginInsertRows(_TOP, before, after - 1)
            self.lines = lines
            self.endInsertRows()
        elif after < before:
            self.beginRemoveRows(_TOP, after, before - 1)
            self.lines = lines
            self.endRemoveRows()
        else:
            self.lines = lines

    def rowCount(self, parent: _Index = _TOP) -> int:
        return 0 if parent.isValid() else len(self.lines)

    def columnCount(self, parent: _Index = _TOP) -> int:
        return 0 if parent.isValid() else 2

    def data(self, index: _Index, role: int = _Role.DisplayRole) -> object:
        line = self.lines[index.row()]
        text, is_heading = line[index.column()] or "", line[1] is None
        if role == _Role.DisplayRole:
            return text
        if role == _Role.ToolTipRole:
            return tooltip(text)
        if role == _Role.TextAlignmentRole:
            return Qt.AlignmentFlag.AlignTop
        if role == _Role.FontRole and is_heading:
            bold = QFont()
            bold.setBold(True)
            return bold
        return QApplication.palette().window() if role == _Role.BackgroundRole and is_heading else None


class ReportsView(QTableView):
    picked = Signal(str)
    """The heading of this block's report was clicked."""

    def __init__(self) -> None:
        super().__init__()
        self._reports: Sequence[tuple[str, Rows]] = ()
        self._model = _Lines(self)
        self.setModel(self._model)
        self.horizontalHeader().hide()
        self.horizontalHeader().setStretchLastSection(True)
        self.verticalHeader().hide()
        self.verticalHeader().setMinimumSectionSize(10)
        self.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 4)
        self.setShowGrid(False)
        self.setTabKeyNavigation(False)
        self.setAccessibleName("Reports")
        self.setTextElideMode(Qt.TextElideMode.ElideMiddle)
        self.setSelectionBehavior(QTableView.SelectionBehavior.SelectRows)
        self.setVerticalScrollMode(QTableView.ScrollMode.ScrollPerPixel)
        self.clicked.connect(self._pick)
        self.activated.connect(self._pick)
        self.verticalScrollBar().valueChanged.connect(self._fit_rows)

    def rowCount(self) -> int:
        return len(self._model.lines)

    def show_reports(self, reports: Sequence[tuple[str, Rows]]) -> None:
        if reports != self._reports:
            self._reports = reports
            self._model.show_lines([line for block, rows in reports for line in [(block, None), *rows]])
            self._fit_names()
            self._fit_rows()
            self.viewport().update()

    def restyle(self) -> None:
        self.viewport().update()

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        self._fit_names()
        self._fit_rows()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if not event.matches(QKeySequence.StandardKey.Copy):
            super().keyPressEvent(event)
            return
        lines = [self._model.lines[row] for row in sorted({index.row() for index in self.selectedIndexes()})]
        QApplication.clipboard().setText("\n".join(f"{name}\t{value or ''}" for name, value in lines))

    def _pick(self, index: QModelIndex) -> None:
        name, value = self._model.lines[index.row()]
        if value is None:
            self.picked.emit(name)

    def _fit_names(self) -> None:
        names = sorted((f"{name}  " if value is None else name for name, value in self._model.lines), key=len)
        widest = max(map(self.fontMetrics().horizontalAdvance, names[-_NAMES_MEASURED:]), default=0)
        self.setColumnWidth(0, min(widest + 14, int(0.52 * self.viewport().width())))

    def _fit_rows(self) -> None:
        row = max(self.rowAt(0), 0)
        while row < self.rowCount() and self.rowViewportPosition(row) < self.viewport().height():
            self.resizeRowToContents(row)
            row += 1
