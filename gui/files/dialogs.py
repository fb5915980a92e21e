"""The questions that the editor asks about files."""

import re
from pathlib import Path

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QFileDialog, QMessageBox, QWidget

Button = QMessageBox.StandardButton


def ask_where_to_save(parent: QWidget, title: str, suggestion: str, filters: str) -> Path | None:
    """A name with no suffix gets that of the chosen filter, before the user is asked about replacing a file."""
    dialog = QFileDialog(parent, title, suggestion, filters)
    dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
    dialog.setDefaultSuffix(Path(suggestion).suffix)
    dialog.filterSelected.connect(lambda chosen: dialog.setDefaultSuffix(next(iter(re.findall(r"\.\w+", chosen)), "")))
    return Path(dialog.selectedFiles()[0]) if dialog.exec() else None


def may_replace(parent: QWidget, path: Path) -> bool:
    question = f"{path.name} has been changed by something else since it was opened. Replace it?"
    return ask(parent, question, Button.Yes | Button.Cancel) == Button.Yes


def ask(parent: QWidget, question: str, buttons: Button, default: Button = Button.NoButton) -> Button:
    box = QMessageBox(QMessageBox.Icon.Question, "estiflow", question, buttons, parent)
    box.setTextFormat(Qt.TextFormat.PlainText)
    box.setDefaultButton(default)
    return Button(box.exec())
