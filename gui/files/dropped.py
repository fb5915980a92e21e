"""A data file dropped on the canvas: a preview, and a choice of columns.

A block offers to read such files with the class members `opens`, its suffixes, and `preview(path)`.
"""

from pathlib import Path
from typing import Any

from PySide6.QtCore import Qt
from PySide6.QtWidgets import (
    QComboBox,
    QDialog,
    QDialogButtonBox,
    QFormLayout,
    QLineEdit,
    QTableWidget,
    QTableWidgetItem,
    QWidget,
)

from ...framework import InputError
from ...framework.catalogue.registry import registry
from ..widgets.basic import Label


def reader_of(path: Path) -> Any:
    readers = {suffix: kind for kind in registry().blocks.values() for suffix in getattr(kind, "opens", ())}
    if path.suffix.lower() not in readers:
        raise InputError(f"no block reads {path.name}; these can be dropped: .yaml, {', '.join(readers)}")
    return readers[path.suffix.lower()]


class PreviewDialog(QDialog):
    def __init__(self, path: Path, kind: Any, parent: QWidget) -> None:
        self._names, rows, suggested = kind.preview(path)
        super().__init__(parent)
        self._suggested: dict[str, str] = dict(suggested)
        self.setWindowTitle(path.name)
        self.resize(720, 480)
        self.table = QTableWidget(len(rows) + 1, len(self._names))
        self.table.setEditTriggers(QTableWidget.EditTrigger.NoEditTriggers)
        self.table.setSelectionMode(QTableWidget.SelectionMode.NoSelection)
        for header in (self.table.horizontalHeader(), self.table.verticalHeader()):
            header.hide()
        bold, chosen = self.font(), [name.strip() for name in suggested.get("columns", "").split(",")]
        bold.setBold(True)
        self.ticks = [QTableWidgetItem(name) for name in self._names]
        for column, item in enumerate(self.ticks):
            item.setFont(bold)
            item.setCheckState(Qt.CheckState.Checked if item.text() in chosen else Qt.CheckState.Unchecked)
            self.table.setItem(0, column, item)
        for row, cells in enumerate(rows, 1):
            for column, text in enumerate(cells):
                self.table.setItem(row, column, QTableWidgetItem(text))
        self.table.resizeColumnsToContents()
        self.time, self.period = QComboBox(), QLineEdit(suggested.get("period", ""))
        self.time.addItem("none: one row a tick", "")
        for name in filter(None, dict.fromkeys([*self._names, suggested.get("time")])):  # it may join two columns
            self.time.addItem(name, name)
        self.time.setCurrentIndex(max(0, self.time.findData(suggested.get("time", ""))))
        self.period.setPlaceholderText(kind.parameters["period"].help)
        buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Ok | QDialogButtonBox.StandardButton.Cancel)
        buttons.accepted.connect(self.accept)
        buttons.rejected.connect(self.reject)
        layout = QFormLayout(self)
        layout.addRow(Label("Tick the columns that hold measurements."))
        layout.addRow(self.table)
        layout.addRow("time", self.time)
        layout.addRow("period", self.period)
        layout.addRow(buttons)

    def settings(self) -> dict[str, str]:
        time = self.time.currentData()
        ticked = [item.text() for item in self.ticks if item.checkState() == Qt.CheckState.Checked]
        columns = ", ".join(name for name in ticked if name != time)
        if not time:
            return self._suggested | {"columns": columns, "time": "", "period": "", "node": ""}
        return self._suggested | {"columns": columns, "time": time, "period": self.period.text()}
