"""A sweep's table and figure on the screen."""

from pathlib import Path
from typing import Any

from PySide6.QtCore import QAbstractTableModel, QModelIndex, QObject, QPersistentModelIndex, QRectF, Qt
from PySide6.QtGui import QImage, QPainter, QPaintEvent
from PySide6.QtWidgets import QWidget

from ...framework import Table
from ...framework.studies.columns import Cell, cells_of, metric_names
from ...framework.studies.table_files import shown_names, shown_value
from ..widgets import theme

_Index = QModelIndex | QPersistentModelIndex
_ROOT = QModelIndex()


class TableModel(QAbstractTableModel):
    """Each interval is shown beside its metric."""

    def __init__(self, table: Table, parent: QObject) -> None:
        super().__init__(parent)
        self._cells, self._swept = cells_of(table), len(table.over)
        remarks = ["remarks"] if any(cell.error or cell.warnings for cell in self._cells) else []
        self._metrics = shown_names(metric_names(self._cells))
        self._headings = [*table.over, "status", *self._metrics, *remarks]

    def rowCount(self, parent: _Index = _ROOT) -> int:
        return 0 if parent.isValid() else len(self._cells)

    def columnCount(self, parent: _Index = _ROOT) -> int:
        return 0 if parent.isValid() else len(self._headings)

    def headerData(self, section: int, orientation: Qt.Orientation, role: int = Qt.ItemDataRole.DisplayRole) -> Any:
        shown = role == Qt.ItemDataRole.DisplayRole and orientation == Qt.Orientation.Horizontal
        return self._headings[section] if shown else None

    def data(self, index: _Index, role: int = Qt.ItemDataRole.DisplayRole) -> Any:
        cell = self._cells[index.row()]
        if role == Qt.ItemDataRole.ForegroundRole and cell.status == "failed":
            return theme.colour("error")
        return self._text(cell, index.column()) if role == Qt.ItemDataRole.DisplayRole else None

    def _text(self, cell: Cell, column: int) -> str:
        if column <= self._swept:
            return (*cell.values, cell.status)[column]
        if column <= self._swept + len(self._metrics):
            return shown_value(cell, self._headings[column])
        return cell.error or "; ".join(cell.warnings)


class FigureView(QWidget):
    """The very figure that would be saved, as large as fits."""

    def __init__(self) -> None:
        super().__init__()
        self.image = QImage()
        self._note = ""

    def show_file(self, path: Path) -> None:
        self.image, self._note = QImage(str(path)), ""
        self.update()

    def show_note(self, note: str) -> None:
        self.image, self._note = QImage(), note
        self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            if self.image.isNull():
                painter.drawText(self.rect(), Qt.AlignmentFlag.AlignCenter | Qt.TextFlag.TextWordWrap, self._note)
                return
            ratio = self.devicePixelRatioF()
            fitted = self.image.scaled(
                self.size() * ratio, Qt.AspectRatioMode.KeepAspectRatio, Qt.TransformationMode.SmoothTransformation
            )
            area = QRectF(0, 0, fitted.width() / ratio, fitted.height() / ratio)
            area.moveCenter(QRectF(self.rect()).center())
            painter.drawImage(area, fitted)
