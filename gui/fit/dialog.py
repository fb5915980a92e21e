"""Fitting the graph that is being edited, in a process of its own."""

from PySide6.QtCore import Qt
from PySide6.QtWidgets import (
    QDialog,
    QHBoxLayout,
    QHeaderView,
    QPlainTextEdit,
    QProgressBar,
    QPushButton,
    QTreeWidget,
    QTreeWidgetItem,
    QVBoxLayout,
    QWidget,
)

from ...framework.expressions.evaluator import Setting
from ...framework.fitting.result import HEADINGS, Fit, summary_of, table_of
from ...framework.parameters.declaration import as_text
from ..editing.draft import Draft
from ..engine.child import Child
from ..engine.messages import Problem, Progress, Update
from ..widgets.basic import Label
from .form import Form
from .job import BestSoFar

_RIGHT = Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter


class FitDialog(QDialog):
    """It fits the graph as it is when Start is pressed, and changes nothing until Apply is."""

    def __init__(self, draft: Draft, parent: QWidget | None) -> None:
        super().__init__(parent)
        self.setWindowTitle(f"Fit: {draft.document.title or draft.document.name or 'new graph'}")
        self.fit: Fit | None = None
        self._draft, self.child = draft, Child(self)
        self.form, self.status, self.progress = Form(draft), Label(), QProgressBar(textVisible=False)
        self.table, self.remarks = QTreeWidget(), QPlainTextEdit(readOnly=True)
        self.start_button, self.cancel_button = QPushButton("Start", default=True), QPushButton("Cancel")
        self.apply_button, self.close_button = QPushButton("Apply to the graph"), QPushButton("Close")
        self._lay_out()
        self.form.changed.connect(self._enable)
        self.start_button.clicked.connect(self._start)
        self.cancel_button.clicked.connect(self._cancel)
        self.apply_button.clicked.connect(self._apply)
        self.close_button.clicked.connect(self.reject)
        self.child.progressed.connect(self._progressed)
        self.child.answered.connect(self._answered)
        self.child.crashed.connect(self._failed)
        draft.opening.connect(self.reject)
        self.child.warm_up()
        self._say("Tick the names to fit, and press Start.")

    def done(self, result: int) -> None:
        self.child.release()
        super().done(result)

    def _lay_out(self) -> None:
        self.table.setRootIsDecorated(False)
        self.table.setHeaderLabels(HEADINGS)
        self.table.setAccessibleName("Fitted values")
        self.table.header().setSectionResizeMode(QHeaderView.ResizeMode.Stretch)
        for column in range(1, len(HEADINGS)):
            self.table.headerItem().setTextAlignment(column, _RIGHT)
        self.remarks.setAccessibleName("Remarks on the fit")
        self.remarks.setPlaceholderText("The fit says here what it went by, and whether anything is in doubt.")
        outcome, sides, buttons = QVBoxLayout(), QHBoxLayout(), QHBoxLayout()
        outcome.addWidget(self.table, 3)
        outcome.addWidget(self.remarks, 2)
        sides.addWidget(self.form, 2)
        sides.addLayout(outcome, 3)
        for widget in (self.start_button, self.cancel_button, self.progress, self.apply_button, self.close_button):
            buttons.addWidget(widget)
        layout = QVBoxLayout(self)
        layout.addLayout(sides, 1)
        layout.addWidget(self.status)
        layout.addLayout(buttons)
        self.resize(820, 460)

    def _start(self) -> None:
        self._draft.settle()
        self._show(None)
        self.child.ask(self.form.job())
        self._say("Starting")

    def _progressed(self, progress: Progress) -> None:
        if isinstance(progress.what, BestSoFar):
            self._show(progress.what.fit)
        self._say(str(progress.what))

    def _cancel(self) -> None:
        self.child.kill()
        self._say("Cancelled." + " The table has the best values so far." * bool(self.fit))

    def _failed(self, problem: Problem) -> None:
        self._say(str(problem), "error")

    def _answered(self, answer: Fit | Update) -> None:
        if isinstance(answer, Update):
            self._failed(answer.problems[0])
        else:
            self._show(answer)
            self._say(summary_of(answer), "" if answer.converged else "error")
            self.apply_button.setFocus()

    def _show(self, fit: Fit | None) -> None:
        self.fit = fit
        self.table.clear()
        for row in table_of(fit) if fit else ():
            self.table.addTopLevelItem(item := QTreeWidgetItem(row))
            for column in range(1, len(row)):
                item.setTextAlignment(column, _RIGHT)
        said = [*(f"Warning: {message}." for message in fit.warnings), *fit.notes] if fit else []
        self.remarks.setPlainText("\n\n".join(said))

    def _apply(self) -> None:
        assert self.fit
        self._draft.settle()
        applied = False
        with self._draft.edit(f"Fit {', '.join(self.fit.values)}") as (document, _):
            for name, value in self.fit.values.items():
                document.assign(name, Setting(as_text(value)))
            applied = True
        if applied:
            self._say("The graph has these values now. Undo takes them all back.")
        else:
            self._say("The graph no longer has all of these names, so it was not changed.", "error")

    def _say(self, text: str, tone: str = "") -> None:
        self.status.setText(text)
        self.status.set_tone(tone)
        self._enable()

    def _enable(self) -> None:
        busy = self.child.busy
        self.form.setEnabled(not busy)
        self.start_button.setEnabled(not busy and bool(self.form.free))
        self.cancel_button.setEnabled(busy)
        self.apply_button.setEnabled(not busy and self.fit is not None)
        self.progress.setRange(0, 0 if busy else 1)
