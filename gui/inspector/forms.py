"""Forms for the graph itself, a note and a wire."""

from collections.abc import Sequence

from PySide6.QtWidgets import QSpinBox, QVBoxLayout, QWidget

from ..editing.draft import Draft
from ..editing.grouping import rename_subgraph
from ..engine.messages import Carried, Problem, Rows, Sample
from ..scopes.view import ScopeView
from ..widgets.basic import Entry, Label, TextBox
from ..widgets.text import lines_of
from .block_form import form_layout

_HINTS = (
    "Type on the canvas to add a block. Drag from a port to make a wire. "
    "Click a block for its parameters, or a wire for what flows on it. F5 runs."
)


class DiagramForm(QWidget):
    def __init__(self, draft: Draft) -> None:
        super().__init__()
        self._draft = draft
        self.title, self.description = Entry(draft), TextBox(draft, "What it shows")
        self.title.entered.connect(self._set_title)
        self.description.entered.connect(self._set_description)
        layout = form_layout(self)
        layout.addRow(Label("Subgraph" if draft.trail else "Graph", "bold"))
        layout.addRow("type" if draft.trail else "title", self.title)
        layout.addRow(self.description)
        self.setFocusProxy(self.title)
        inside = "Its inlets and outlets are its ports, and its variables are its parameters. Esc goes back."
        layout.addRow(Label(inside if draft.trail else _HINTS, "faint"))

    def refresh(self, problems: Sequence[Problem]) -> None:
        self.title.show_text(self._draft.subgraph or self._draft.document.title)
        self.description.show_text(self._draft.diagram.description)

    def _set_title(self, text: str) -> None:
        subgraph = self._draft.subgraph
        with self._draft.edit("Rename subgraph" if subgraph else "Set title") as (document, _):
            if subgraph:
                rename_subgraph(document, subgraph, text.strip())
            else:
                document.title = text.strip()
        self.refresh(())

    def _set_description(self, text: str) -> None:
        with self._draft.edit("Set description") as (_, diagram):
            diagram.description = text.strip()


class NoteForm(QWidget):
    def __init__(self, draft: Draft, name: str) -> None:
        super().__init__()
        self._draft, self._name = draft, name
        self.text = TextBox(draft, "")
        self.text.entered.connect(self._set_text)
        layout = form_layout(self)
        layout.addRow(Label("Note", "bold"))
        layout.addRow(self.text)
        self.setFocusProxy(self.text)

    def refresh(self, problems: Sequence[Problem]) -> None:
        self.text.show_text(self._draft.diagram.notes[self._name])

    def _set_text(self, text: str) -> None:
        with self._draft.edit("Edit note") as (_, diagram):
            diagram.notes[self._name] = text.strip()


class WireForm(QWidget):
    def __init__(self, title: str) -> None:
        super().__init__()
        self.values, self.details = Label(fixed=True, wrap=False), Label(tone="faint", fixed=True)
        self.meaning = Label()
        self.copy = QSpinBox(prefix="copy ", minimum=1)
        self.copy.setKeyboardTracking(False)
        self.copy.setAccessibleName("Copy to show")
        self.setFocusProxy(self.copy)
        self.plot: ScopeView | None = None
        self._layout = QVBoxLayout(self)
        for widget in (Label(title, "bold"), self.copy, self.meaning, self.values, self.details):
            self._layout.addWidget(widget)
        self._layout.addStretch()

    def refresh(self, problems: Sequence[Problem]) -> None:
        pass

    def show_flow(self, carried: Carried | None, sample: Sample | None) -> None:
        count = carried.copies if carried else 0
        self.copy.setVisible(count > 1)
        if count:
            self.copy.setMaximum(count)
            self.copy.setSuffix(f" of {count:,}")
        self.details.setText(_aligned(carried.details) if carried else "What it carries is not known yet.")
        self.meaning.setText("\n".join(lines_of(carried.meaning if carried else ())))
        self.meaning.setVisible(bool(self.meaning.text()))
        self.values.setText(_aligned(sample.rows) if sample else "")
        self.values.setVisible(sample is not None)
        if sample and self.plot is None:
            self.plot = ScopeView(sample.picture, bare=True)
            self.plot.setFixedHeight(170)
            self._layout.insertWidget(2, self.plot)
        if sample and self.plot:
            self.plot.paint(sample.picture)


def _aligned(rows: Rows) -> str:
    width = max(len(name) for name, _ in rows) + 2
    return "\n".join(name.ljust(width) + text.replace("\n", "\n" + " " * width) for name, text in rows)
