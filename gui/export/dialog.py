"""The questions of an export to C."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from PySide6.QtWidgets import (
    QCheckBox,
    QComboBox,
    QDialog,
    QDialogButtonBox,
    QFileDialog,
    QFormLayout,
    QHBoxLayout,
    QLineEdit,
    QPushButton,
    QWidget,
)

from ...framework.export.c.text import identifier


class CDialog(QDialog):
    """A folder that is not absolute starts from `home`."""

    def __init__(self, parent: QWidget, filters: Sequence[str], chosen: str, home: Path) -> None:
        super().__init__(parent)
        self.setWindowTitle("Export a filter as C")
        self._home = home
        self.filter, self.folder, self.prefix = QComboBox(), QLineEdit(), QLineEdit()
        self.single = QCheckBox("Single precision, for a processor that has only float")
        self.prefix.setToolTip("How the names in the C begin. Two filters in one firmware need different prefixes.")
        browse = QPushButton("Browse\u2026", autoDefault=False)
        browse.clicked.connect(self._browse)
        self.buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Cancel)
        self.export_button = self.buttons.addButton("Export", QDialogButtonBox.ButtonRole.AcceptRole)
        self.buttons.accepted.connect(self.accept)
        self.buttons.rejected.connect(self.reject)
        self.folder.textChanged.connect(lambda text: self.export_button.setEnabled(bool(text.strip())))
        place = QHBoxLayout()
        place.addWidget(self.folder, stretch=1)
        place.addWidget(browse)
        form = QFormLayout(self)
        form.addRow("Filter", self.filter)
        form.addRow("Folder", place)
        form.addRow("Prefix", self.prefix)
        form.addRow("", self.single)
        form.addRow(self.buttons)
        self.filter.currentTextChanged.connect(self._suggest)
        self.filter.addItems(filters)
        self.filter.setCurrentText(chosen)
        self.resize(560, self.sizeHint().height())

    @property
    def out(self) -> Path:
        return self._home / os.path.expanduser(self.folder.text().strip())  # noqa: PTH111 - this one never raises

    @property
    def options(self) -> dict[str, Any]:
        prefix = self.prefix.text().strip() or None
        return {"block": self.filter.currentText(), "single": self.single.isChecked(), "prefix": prefix}

    def _suggest(self, block: str) -> None:
        self.prefix.setPlaceholderText(identifier(block))
        if not self.folder.isModified():
            self.folder.setText(str(self._home / f"{identifier(block)}_c"))

    def _browse(self) -> None:
        if folder := QFileDialog.getExistingDirectory(self, "The folder for the C files", str(self._home)):
            self.folder.setText(folder)
            self.folder.setModified(True)
