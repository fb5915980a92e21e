"""What to sweep, and how."""

import copy
import os
from importlib.util import find_spec

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QComboBox, QFormLayout, QHBoxLayout, QLineEdit, QSpinBox, QVBoxLayout, QWidget

from ...framework import InputError
from ...framework.engine.plan import OPTIONS
from ...framework.expressions.evaluator import Setting
from ...framework.graph.copies import parameters_of
from ...framework.graph.document import Document
from ...framework.graph.subgraphs import block_class
from ...framework.studies.grid import Grid
from ..inspector.expression import default_text
from ..widgets.basic import small_button


def sweepable(document: Document) -> dict[str, str]:
    """Each name that can be swept, with its present value."""
    names = {name: setting.text for name, setting in document.variables.items()}
    for block, entry in document.blocks.items():
        try:
            declared = block_class(entry.type_name, document.subgraphs)
        except InputError:  # its plugin is missing
            continue
        for name, each in parameters_of(declared).items() if declared.category != "Scopes" else ():
            if name in entry.settings:
                names[f"{block}.{name}"] = entry.settings[name].text
            elif name in declared.parameters:  # the count is offered only where there are copies
                names[f"{block}.{name}"] = default_text(each)
    return names


class Row(QWidget):
    def __init__(self, names: dict[str, str], chosen: str) -> None:
        super().__init__()
        self.name = QComboBox(maxVisibleItems=20)
        self.values = QLineEdit()
        self.name.setAccessibleName("Name to sweep")
        self.values.setAccessibleName("Values")
        self.name.addItems(list(names))
        self.name.currentTextChanged.connect(lambda name: self._hint(names[name]))
        self.name.setCurrentText(chosen)
        self._hint(names.get(chosen, ""))
        self.remove = small_button("\u2212", "Do not sweep this", lambda: None)
        layout = QHBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self.name)
        layout.addWidget(self.values, 1)
        layout.addWidget(self.remove)

    def _hint(self, present: str) -> None:
        now = f"  (now {' '.join(present.split())})" if present else ""
        self.values.setPlaceholderText(f"0.1, 0.2, 0.5  or  0:0.1:0.5{now}")


class Form(QWidget):
    changed = Signal()

    def __init__(self, document: Document) -> None:
        super().__init__()
        self.rows: list[Row] = []
        self._document, self._names = document, sweepable(document)
        self._list = QVBoxLayout()
        self.add = small_button("+ another name", "Sweep every combination with another name", lambda: self.add_row())
        self.options = {name: QLineEdit(placeholderText=default_text(each)) for name, each in OPTIONS.items()}
        self.workers = QSpinBox(minimum=0, maximum=os.cpu_count() or 1)
        self.workers.setSpecialValueText("none")
        self.workers.setToolTip("Processes that share the work. They take a few seconds to start.")
        self.scheduler = QLineEdit(placeholderText="tcp://host:8786, in place of workers")
        self.scheduler.textChanged.connect(lambda text: self.workers.setEnabled(not text.strip()))
        settings = QHBoxLayout()
        for name, field in {**self.options, "workers": self.workers, "Dask scheduler": self.scheduler}.items():
            pair = QFormLayout()
            pair.addRow(name[0].upper() + name[1:], field)
            settings.addLayout(pair, 4 if field is self.scheduler else 1)
        for name, line in self.options.items():
            line.setText(document.options[name].text if name in document.options else "")
        for each in () if find_spec("distributed") else (self.workers, self.scheduler):
            each.setEnabled(False)
            each.setToolTip("This needs Dask: pip install 'estiflow[cluster]'")
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addLayout(self._list)
        layout.addWidget(self.add)
        layout.addLayout(settings)
        self.add_row()

    def add_row(self) -> Row:
        """It starts on a variable that has a slider, if there is one that is not yet swept."""
        taken = {row.name.currentText() for row in self.rows}
        liked = [name for name in (*self._document.sliders, *self._names) if name in self._names and name not in taken]
        row = Row(self._names, next(iter(liked), ""))
        row.remove.clicked.connect(lambda: self._remove(row))
        row.values.textChanged.connect(self.changed)
        row.name.currentTextChanged.connect(self.changed)
        self.rows.append(row)
        self._list.addWidget(row)
        row.values.setFocus()
        self._rows_changed()
        return row

    def grid(self) -> Grid:
        """Raises `InputError` if what is typed is no grid. Rows with no values are left out."""
        filled = [(row.name.currentText(), row.values.text()) for row in self.rows if row.values.text().strip()]
        if len(dict(filled)) < len(filled):
            raise InputError("a name is chosen twice: put all its values in one row")
        document = copy.copy(self._document)
        texts = {name: line.text().strip() for name, line in self.options.items()}
        document.options = {name: Setting(text, name) for name, text in texts.items() if text}
        return Grid(document, dict(filled))

    def _remove(self, row: Row) -> None:
        self.rows.remove(row)
        row.hide()
        row.deleteLater()
        self._rows_changed()

    def _rows_changed(self) -> None:
        for row in self.rows:
            row.remove.setEnabled(len(self.rows) > 1)
        self.changed.emit()
