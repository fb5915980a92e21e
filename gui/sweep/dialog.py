"""Running a graph over a grid of values, in a process of its own."""

import copy
import tempfile
from collections import Counter
from contextlib import suppress
from pathlib import Path

from PySide6.QtWidgets import (
    QComboBox,
    QDialog,
    QHBoxLayout,
    QLabel,
    QProgressBar,
    QPushButton,
    QTableView,
    QTabWidget,
    QVBoxLayout,
    QWidget,
)

from ...framework import InputError, Table
from ...framework.arrays import plural
from ...framework.graph.document import Document
from ...framework.results.formats import RESULT_SUFFIXES
from ...framework.scopes.figure import FIGURE_SUFFIXES
from ...framework.studies.columns import cells_of
from ...framework.studies.destinations import check_outputs
from ...framework.studies.grid import Grid
from ...framework.studies.panels import across, quantities, x_choices
from ...framework.studies.sweeping import remarks_on
from ..engine.child import Child
from ..engine.messages import Problem, Progress, Update
from ..files import dialogs
from ..widgets.basic import Label
from .form import Form
from .jobs import PARTS_A_CELL, DrawFigure, RunSweep, Swept, discard_journal, finished_so_far
from .views import FigureView, TableModel

_TABLES = "Table (*.csv);;numpy (*.npz);;MATLAB (*.mat)"
_FIGURES = "PDF (*.pdf);;SVG (*.svg);;PNG (*.png)"


class SweepDialog(QDialog):
    """It sweeps the graph as it was when the dialog opened."""

    def __init__(self, document: Document, parent: QWidget | None) -> None:
        super().__init__(parent)
        self.setWindowTitle(f"Sweep: {document.title or document.name or 'new graph'}")
        self.table: Table | None = None
        self._document = copy.deepcopy(document)
        self._running: Grid | None = None
        self._shown: Grid | None = None
        self._scratch = tempfile.TemporaryDirectory(prefix="estiflow-", ignore_cleanup_errors=True)
        self._drawing = self._preview = Path(self._scratch.name, "figure.png")
        self.child = Child(self)
        self.form, self.status = Form(self._document), Label()
        self.start_button, self.cancel_button = QPushButton("Start", default=True), QPushButton("Cancel")
        self.progress = QProgressBar(textVisible=False)
        self.figure, self.table_view, self.quantity = FigureView(), QTableView(), QComboBox()
        self.against = QComboBox()
        self.save_table, self.save_figure = QPushButton("Save table\u2026"), QPushButton("Save figure\u2026")
        self._lay_out()
        self.form.changed.connect(self._count_cells)
        self.start_button.clicked.connect(self._start)
        self.cancel_button.clicked.connect(self._cancel)
        for choice in (self.quantity, self.against):
            choice.activated.connect(lambda: self._draw(self._preview))
        self.save_table.clicked.connect(lambda: self._save("table", "sweep.csv", _TABLES))
        self.save_figure.clicked.connect(lambda: self._save("figure", "sweep.pdf", _FIGURES))
        self.child.progressed.connect(self._progressed)
        self.child.answered.connect(self._answered)
        self.child.crashed.connect(self._failed)
        self._count_cells()

    def done(self, result: int) -> None:
        """Closing cancels. The finished cells stay on disk, for the next time."""
        self.child.release()
        self._scratch.cleanup()
        super().done(result)

    def _lay_out(self) -> None:
        self.tabs = QTabWidget()
        self.tabs.addTab(self.figure, "Figure")
        self.tabs.addTab(self.table_view, "Table")
        self.table_view.verticalHeader().hide()
        self.table_view.setWordWrap(False)
        self.figure.show_note("Every cell gets the same random numbers, so the differences are the values' own.")
        for choice, name in ((self.quantity, "What to draw"), (self.against, "What to draw it against")):
            choice.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToContents)
            choice.setAccessibleName(name)
        running, saving = QHBoxLayout(), QHBoxLayout()
        for widget in (self.start_button, self.cancel_button, self.progress):
            running.addWidget(widget)
        for part in (self.quantity, QLabel("against"), self.against):
            saving.addWidget(part)
        saving.addStretch()
        saving.addWidget(self.save_table)
        saving.addWidget(self.save_figure)
        layout = QVBoxLayout(self)
        layout.addWidget(self.form)
        layout.addLayout(running)
        layout.addWidget(self.status)
        layout.addWidget(self.tabs, 1)
        layout.addLayout(saving)
        self.resize(980, 720)
        self.form.rows[0].values.setFocus()

    def _count_cells(self) -> None:
        typed = any(row.values.text().strip() for row in self.form.rows)
        try:
            self._say(plural(len(self.form.grid().cells), "cell") if typed else "Choose a name, and type its values.")
        except InputError as error:
            self._say(error.cause, "error")

    def _start(self) -> None:
        try:
            grid = self.form.grid()
        except InputError as error:
            self._say(error.cause, "error")
            return
        scheduler = self.form.scheduler.text().strip() or None
        self.child.ask(RunSweep(grid, None if scheduler else self.form.workers.value() or None, scheduler))
        self._running = grid
        self.progress.setRange(0, 0)
        self._say("Starting")

    def _progressed(self, progress: Progress) -> None:
        self.progress.setRange(0, progress.total)
        self.progress.setValue(progress.done)
        self._say(
            progress.what or f"{progress.done // PARTS_A_CELL:,} of {plural(progress.total // PARTS_A_CELL, 'cell')}"
        )

    def _cancel(self) -> None:
        self.child.kill()
        self._stopped("Cancelled")

    def _stopped(self, why: str, tone: str = "") -> None:
        grid, self._running = self._running, None
        self.progress.setRange(0, 1)
        self.progress.reset()
        with suppress(InputError):
            table = finished_so_far(grid) if grid else None
            if table and (done := [cell.status for cell in cells_of(table)].count("ok")):
                self._shown = grid
                self._show(table)
                why += f". Start carries on from the {plural(done, 'finished cell')}."
        self._say(why, tone)

    def _failed(self, problem: Problem) -> None:
        if self._running:
            self._stopped(str(problem), "error")
        elif self._drawing == self._preview:
            self.figure.show_note(str(problem))
            self._enable()
        else:
            self._say(str(problem), "error")

    def _answered(self, answer: Swept | Path | Update) -> None:
        if isinstance(answer, Update):
            self._failed(answer.problems[0])
        elif isinstance(answer, Swept):
            table, notices = answer
            self._shown, self._running = self._running, None
            self.progress.setRange(0, 1)
            self.progress.setValue(1)
            self._show(table)
            counts = Counter(cell.status for cell in cells_of(table))
            summary = f"{plural(counts['ok'], 'cell')} finished" + f", {counts['failed']:,} failed" * (
                not table.complete
            )
            self._say("\n".join([summary, *[*remarks_on(table), *notices][:3]]), "" if table.complete else "error")
        elif answer == self._preview:
            self.figure.show_file(answer)
            self._enable()
        else:
            self._say(f"Saved {answer.name}")

    def _show(self, table: Table) -> None:
        self.table = table
        self.table_view.setModel(TableModel(table, self.table_view))
        self.table_view.resizeColumnsToContents()
        columns = dict.fromkeys([across(table), *x_choices(table)])
        for choice, names in ((self.quantity, ["Main metrics", *quantities(table)]), (self.against, list(columns))):
            chosen = choice.currentText() if choice.currentIndex() > 0 else names[0]
            choice.clear()
            choice.addItems(names)
            choice.setCurrentText(chosen)
        self.figure.show_note("Drawing")
        self._draw(self._preview)

    def _draw(self, path: Path) -> None:
        assert self.table is not None
        self._drawing = path
        metrics = [self.quantity.currentText()] if self.quantity.currentIndex() else []
        self.child.ask(
            DrawFigure(self.table, path, metrics, self.against.currentText(), is_preview=path == self._preview)
        )
        self._enable()

    def _save(self, what: str, suggestion: str, filters: str) -> None:
        if self.table is None or not (path := dialogs.ask_where_to_save(self, f"Save {what}", suggestion, filters)):
            return
        try:
            assert self._shown
            suffixes = FIGURE_SUFFIXES if what == "figure" else RESULT_SUFFIXES
            check_outputs([(path, suffixes)], *self._shown.one_for_each_value())
            if what == "figure":
                self._draw(path)
            else:
                self.table.save(path)
                if self.table.complete and not self._running:
                    discard_journal(self._shown)
                self._say(f"Saved {path.name}")
        except InputError as error:
            self._say(str(error), "error")

    def _say(self, text: str, tone: str = "") -> None:
        self.status.setText(text)
        self.status.set_tone(tone)
        self._enable()

    def _enable(self) -> None:
        idle, shown = self._running is None, self.table is not None
        for widget in (self.form, self.start_button):
            widget.setEnabled(idle)
        self.cancel_button.setEnabled(not idle)
        self.save_table.setEnabled(shown)
        for choice in (self.quantity, self.against):
            choice.setEnabled(shown and not self.child.busy)
        self.save_figure.setEnabled(not self.child.busy and not self.figure.image.isNull())
