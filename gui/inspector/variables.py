"""The panel of variables; inside a subgraph, of its parameters."""

from functools import partial

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QGridLayout, QPushButton, QWidget

from ...framework.errors import excerpt
from ...framework.expressions.evaluator import Setting
from ..editing import variables
from ..editing.blocks import free_name
from ..editing.copies import holds_copies
from ..editing.draft import Draft
from ..widgets.basic import Entry, Page, small_button
from .expression import ANY_VALUE, ExpressionField


class VariablesPanel(Page):
    def __init__(self, draft: Draft) -> None:
        super().__init__()
        self._draft = draft
        self._subject: object = None
        self.rows: dict[str, tuple[Entry, ExpressionField]] = {}
        draft.changed.connect(self.refresh)
        self.refresh()

    def refresh(self) -> None:
        draft = self._draft
        if self._subject != (subject := (draft.trail, list(draft.diagram.variables))):
            self._subject = subject
            self._build()
        given = draft.given_parameters()
        for name, (entry, field) in self.rows.items():
            entry.show_text(name)
            remark = (
                f"only a default: '{draft.trail[-1]}' sets it to {excerpt(given[name].text)}" if name in given else ""
            )
            field.reaches_copies = bool(draft.trail) and holds_copies(draft.resolved)
            field.show_text(draft.diagram.variables[name].text, remark=remark)
            field.slider_button.setChecked(name in draft.document.sliders)

    def focus_on_first(self) -> None:
        next((field for _, field in self.rows.values()), self.add_button).setFocus()

    def _build(self) -> None:
        draft, form, top = self._draft, QWidget(), Qt.AlignmentFlag.AlignTop
        layout = QGridLayout(form)
        layout.setSpacing(3)
        width = max((self.fontMetrics().horizontalAdvance(name) for name in draft.diagram.variables), default=0)
        self.rows = {}
        for row, name in enumerate(draft.diagram.variables):
            self.rows[name] = entry, field = Entry(draft), ExpressionField(draft, ANY_VALUE, follows=False)
            entry.setFixedWidth(min(max(width + 16, 48), 120))
            entry.entered.connect(partial(self._rename, name))
            field.entered.connect(partial(self._set, name))
            field.slider_toggled.connect(partial(self._slide, name))
            remove = small_button("\u00d7", f"Remove {name}", partial(self._remove, name))
            for column, widget in enumerate((entry, field, remove)):
                layout.addWidget(widget, row, column, top)
        self.add_button = QPushButton("Add a parameter" if draft.trail else "Add a variable")
        self.add_button.clicked.connect(self._add)
        layout.addWidget(self.add_button, len(self.rows), 0, 1, 3, top | Qt.AlignmentFlag.AlignLeft)
        layout.setRowStretch(len(self.rows), 1)
        layout.setColumnStretch(1, 1)
        self.show_form(form)

    def _add(self) -> None:
        self._draft.settle()
        name = free_name("value", self._draft.diagram.variables)
        with self._draft.edit("Add variable") as (_, diagram):
            diagram.variables[name] = Setting("1")
        self.rows[name][0].setFocus()
        self.rows[name][0].selectAll()

    def _set(self, name: str, text: str) -> None:
        with self._draft.edit(f"Set {name}") as (_, diagram):
            diagram.variables[name] = Setting(text.strip())

    def _rename(self, old: str, new: str) -> None:
        self._draft.settle()
        with self._draft.edit(f"Rename {old}") as (document, diagram):
            variables.rename_variable(document, diagram, old, new.strip())
        self.refresh()
        if new.strip() in self.rows:
            self.rows[new.strip()][1].setFocus()
            self.rows[new.strip()][1].entry.selectAll()

    def _remove(self, name: str, *_: object) -> None:
        self._draft.settle()
        with self._draft.edit(f"Remove {name}") as (document, diagram):
            if name in diagram.variables:
                variables.remove_variable(document, diagram, name)

    def _slide(self, name: str, wanted: bool) -> None:
        self._draft.settle()
        with self._draft.edit("Add slider" if wanted else "Remove slider") as (document, _):
            if wanted:
                variables.add_slider(document, name)
            else:
                document.sliders.pop(name, None)
