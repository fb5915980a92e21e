"""The field for each kind of parameter. Each has `show_text` and the signal `entered`."""

import typing
from pathlib import Path

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QWheelEvent
from PySide6.QtWidgets import QCheckBox, QComboBox, QFileDialog, QGridLayout, QWidget

from ...framework.files.network_paths import share_of
from ...framework.parameters.declaration import Parameter
from ...framework.parameters.kinds import BOOLEANS, is_expression
from ..editing.draft import Draft
from ..widgets.basic import Entry, Label, add_key, small_button
from .expression import ExpressionField, default_text, placeholder

KEYS = {
    "In a form": {
        "Tab": "Complete a name, or go to the next field",
        "Ctrl+Space": "List the variables and functions",
        "Ctrl+Enter": "Make the unknown variable",
        "F4": "Open the grid, or choose a file",
        "Shift+F4": "Put the number on a slider",
    }
}


class TextField(QWidget):
    entered = Signal(str)

    def __init__(self, draft: Draft, declared: Parameter | None) -> None:
        super().__init__()
        self._draft = draft
        self.entry, self._problem = Entry(draft, placeholder(declared) if declared else ""), Label(tone="error")
        self.entry.entered.connect(self.entered)
        self._layout = layout = QGridLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(1)
        layout.addWidget(self.entry, 0, 0)
        layout.addWidget(self._problem, 1, 0, 1, 2)
        self.setFocusProxy(self.entry)

    def show_text(self, text: str, problem: str = "") -> None:
        self.entry.show_text(text)
        self._problem.setText(problem)
        self._problem.setVisible(bool(problem))


class FileField(TextField):
    chosen = Signal(Path)

    def __init__(self, draft: Draft, declared: Parameter) -> None:
        super().__init__(draft, declared)
        self.button = small_button("\u2026", "Choose a file (F4)", self._browse, tab_stop=False)
        self._layout.addWidget(self.button, 0, 1)
        add_key(self, "F4", self._browse)

    def _browse(self) -> None:
        folder = self._draft.document.folder
        start = folder / self.entry.text()
        if share_of(start) not in (None, share_of(folder)):  # the dialog would go there at once
            start = folder
        if chosen := QFileDialog.getOpenFileName(self, "Choose a file", str(start))[0]:
            self.chosen.emit(Path(chosen))


class ChoiceField(QComboBox):
    entered = Signal(str)

    def __init__(self, declared: Parameter) -> None:
        super().__init__()
        self._default = default_text(declared)
        self.addItems([""] * (declared.default is None) + list(typing.get_args(declared.kind)))
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.textActivated.connect(self.entered)

    def show_text(self, text: str, problem: str = "") -> None:
        self.setPlaceholderText(text)  # shown if it is not among the choices
        self.setCurrentIndex(self.findText(text.strip() or self._default))

    def wheelEvent(self, event: QWheelEvent) -> None:
        event.ignore()  # scrolling the form must not change a value


class FlagField(QCheckBox):
    entered = Signal(str)

    def __init__(self, declared: Parameter) -> None:
        super().__init__()
        self._default = default_text(declared)
        self.clicked.connect(self._hand_in)

    def show_text(self, text: str, problem: str = "") -> None:
        self.setChecked(BOOLEANS.get((text.strip() or self._default).lower(), False))

    def _hand_in(self, checked: bool) -> None:
        self.entered.emit("" if str(checked).lower() == self._default else str(checked).lower())


Field = ExpressionField | TextField | ChoiceField | FlagField


def field_for(draft: Draft, declared: Parameter | None) -> Field:
    """One that the block does not declare is plain text, so that it can be read and kept."""
    if declared and is_expression(declared):
        return ExpressionField(draft, declared)
    if declared and typing.get_origin(declared.kind) is typing.Literal:
        return ChoiceField(declared)
    if declared and declared.kind is Path:
        return FileField(draft, declared)
    return FlagField(declared) if declared and declared.kind is bool else TextField(draft, declared)
