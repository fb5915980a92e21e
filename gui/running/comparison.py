"""The panel with the table of filters against metrics, and what the changes between two trials did to them."""

from collections.abc import Callable
from functools import partial

from PySide6.QtCore import QAbstractTableModel, QModelIndex, QObject, QPersistentModelIndex, Qt, Signal
from PySide6.QtGui import QFont, QFontMetrics, QKeyEvent, QKeySequence, QShowEvent
from PySide6.QtWidgets import (
    QApplication,
    QComboBox,
    QFrame,
    QHBoxLayout,
    QMenu,
    QPlainTextEdit,
    QPushButton,
    QSizePolicy,
    QTableView,
    QVBoxLayout,
    QWidget,
)

from ...framework.errors import excerpt
from ...framework.results.differences import BEYOND, Difference, Score
from ...framework.results.metrics_table import MetricsTable, lines_of
from ..engine.runner import Runner
from ..widgets import theme
from ..widgets.basic import Label
from ..widgets.text import tooltip
from .trials import Trial, Trials

_Role = Qt.ItemDataRole
_Index = QModelIndex | QPersistentModelIndex
_TOP = QModelIndex()
_NEWEST, _THE_ONE_BEFORE, _NOTHING = "the newest", "the one before", "nothing"
_EMPTY = "Wire the filters to a metric, such as rmse, nees or containment, and run the graph."
_LONGEST_CHANGES = 110


class _Cells(QAbstractTableModel):
    """Each filter has a row of values, and under it a row of differences."""

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self.table = MetricsTable({})
        self.rows: list[tuple[str, bool]] = []
        self._metrics: list[str] = []

    def show_table(self, table: MetricsTable, with_differences: bool) -> None:
        rows = [(name, sub) for name in table.filters for sub in (False, True)[: 1 + with_differences]]
        reshaped = (rows, table.metrics) != (self.rows, self._metrics)
        if reshaped:
            self.beginResetModel()
        self.table, self.rows, self._metrics = table, rows, table.metrics
        if reshaped:
            self.endResetModel()
        elif rows:
            self.dataChanged.emit(self.index(0, 0), self.index(len(rows) - 1, len(self._metrics) - 1))
            self.headerDataChanged.emit(Qt.Orientation.Vertical, 0, len(rows) - 1)

    def rowCount(self, parent: _Index = _TOP) -> int:
        return 0 if parent.isValid() else len(self.rows)

    def columnCount(self, parent: _Index = _TOP) -> int:
        return 0 if parent.isValid() else len(self._metrics)

    def headerData(self, section: int, orientation: Qt.Orientation, role: int = _Role.DisplayRole) -> object:
        if orientation == Qt.Orientation.Horizontal:
            return self._metrics[section] if role == _Role.DisplayRole else None
        name, of_difference = self.rows[section]
        if role == _Role.DisplayRole:
            return "  difference" if of_difference else "\n".join(self.table.label(name))
        if role == _Role.ToolTipRole:
            return tooltip(name, self.table.caveat(name) or self.table.bound(name))
        return (
            theme.colour("warning")
            if role == _Role.ForegroundRole and not of_difference and self.table.caveat(name)
            else None
        )

    def data(self, index: _Index, role: int = _Role.DisplayRole) -> object:
        if role == _Role.TextAlignmentRole:
            return Qt.AlignmentFlag.AlignCenter
        (name, of_difference), metric = self.rows[index.row()], self._metrics[index.column()]
        if role == _Role.BackgroundRole:
            return QApplication.palette().alternateBase() if of_difference else None
        if role not in (_Role.DisplayRole, _Role.ToolTipRole, _Role.FontRole) or (name, metric) not in self.table:
            return None
        number: Score | Difference | None = (
            self.table.difference(name, metric) if of_difference else self.table[name, metric]
        )
        if number is None:
            return None
        if role == _Role.FontRole:
            font = _small_font()
            font.setBold(number.verdict == BEYOND)
            return font
        lines = lines_of(number)
        if role == _Role.ToolTipRole:
            return tooltip(f"{metric} of {name}", *lines)
        if len(lines) > 2:  # the verdict's first words go beside the value, to keep the row low
            lines = [f"{lines[0]} {lines[2].partition(';')[0].partition(':')[0]}", lines[1]]
        return "\n".join(line.partition(":")[0] for line in lines)


class Comparison(QWidget):
    copied = Signal(str)

    def __init__(self, trials: Trials, runner: Runner) -> None:
        super().__init__()
        self._trials = trials
        self._hidden: set[str] = set()
        self._drawn: MetricsTable | None = None
        self._changes = ""
        self.subject, self.baseline = QComboBox(), QComboBox()
        self.changes, self.view, self._cells = Label(), QTableView(), _Cells(self)
        self.notes = QPlainTextEdit(readOnly=True, tabChangesFocus=True)
        names = {self.subject: "Trial", self.baseline: "Against", self.view: "Metrics", self.notes: "Notes"}
        for widget, name in names.items():
            widget.setAccessibleName(name)
        self.buttons = {text: QPushButton(text) for text in ("Columns", "Copy CSV", "Copy LaTeX")}
        self.buttons["Columns"].setMenu(columns := QMenu(self))
        columns.aboutToShow.connect(partial(self._list_columns, columns))
        self.buttons["Copy CSV"].clicked.connect(lambda: self._copy("CSV", MetricsTable.to_csv))
        self.buttons["Copy LaTeX"].clicked.connect(lambda: self._copy("LaTeX", MetricsTable.to_latex))
        self._lay_out()
        for choice in (self.subject, self.baseline):
            choice.activated.connect(self._choose)
        trials.changed.connect(self._list_trials)
        runner.changed.connect(self._follow_run)
        self._list_trials()

    def table(self) -> MetricsTable:
        """As it is shown and copied."""
        trial, earlier = self._chosen()
        table = trial.table if trial else MetricsTable({})
        if trial and earlier and trial.ended:
            table = table.against(earlier.table, self._changes)
        return table.only(set(table.metrics) - self._hidden)

    def showEvent(self, event: QShowEvent) -> None:
        super().showEvent(event)
        self._follow_run()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.matches(QKeySequence.StandardKey.Copy):
            self.buttons["Copy CSV"].click()
        else:
            super().keyPressEvent(event)

    def _lay_out(self) -> None:
        view, line = self.view, QFontMetrics(_small_font()).height()
        for widget in (view, view.horizontalHeader(), view.verticalHeader(), self.notes):
            widget.setFont(_small_font())
        view.setModel(self._cells)
        view.setTabKeyNavigation(False)
        view.setWordWrap(False)
        view.setCornerButtonEnabled(False)
        view.setSelectionMode(QTableView.SelectionMode.SingleSelection)
        view.setHorizontalScrollMode(QTableView.ScrollMode.ScrollPerPixel)
        view.setVerticalScrollMode(QTableView.ScrollMode.ScrollPerPixel)
        view.verticalHeader().setDefaultSectionSize(2 * line + 3)
        view.verticalHeader().setMaximumWidth(170)
        view.horizontalHeader().setResizeContentsPrecision(40)  # rows; copies can make thousands
        self.notes.setFrameShape(QFrame.Shape.NoFrame)
        self.notes.viewport().setAutoFillBackground(False)
        self.notes.setMinimumHeight(2 * line + 6)
        self.notes.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Ignored)
        layout, choices, buttons = QVBoxLayout(self), QHBoxLayout(), QHBoxLayout()
        layout.setContentsMargins(4, 4, 4, 4)
        layout.setSpacing(3)
        choices.addWidget(self.subject, 1)
        choices.addWidget(Label("against", wrap=False))
        choices.addWidget(self.baseline, 1)
        for choice in (self.subject, self.baseline):
            choice.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        layout.addLayout(choices)
        layout.addWidget(self.changes)
        layout.addWidget(view, 100)
        layout.addWidget(self.notes, 1)
        layout.addLayout(buttons)
        for button in self.buttons.values():
            buttons.addWidget(button)
        self.setFocusProxy(view)

    def _chosen(self) -> tuple[Trial | None, Trial | None]:
        trials = self._trials
        numbered = {trial.number: trial for trial in trials.kept}
        trial = numbered.get(self.subject.currentData()) or next(iter(trials.kept), None)
        if trial and self.baseline.currentData() == _THE_ONE_BEFORE:
            return trial, trials.before(trial)
        earlier = numbered.get(self.baseline.currentData())
        return trial, None if earlier is trial else earlier

    def _list_trials(self) -> None:
        for choice, standing in ((self.subject, [_NEWEST]), (self.baseline, [_THE_ONE_BEFORE, _NOTHING])):
            chosen = choice.currentData()
            choice.clear()
            for text, key in [*zip(standing, standing, strict=True), *((t.name, t.number) for t in self._trials.kept)]:
                choice.addItem(text, key)
            choice.setCurrentIndex(max(choice.findData(chosen), 0))
        self._choose()

    def _choose(self) -> None:
        trial, earlier = self._chosen()
        changes = trial.changes_from(earlier) if trial and earlier else []
        listed = "; ".join(changes) or "nothing was changed in the graph"
        self._changes = f"{trial.name} against {earlier.name}: {listed}." if trial and earlier else ""
        self.changes.setText(excerpt(self._changes, _LONGEST_CHANGES))
        self.changes.setToolTip(tooltip(*changes))
        self.changes.setVisible(bool(self._changes))
        self._drawn = None
        self._follow_run()

    def _follow_run(self) -> None:
        trial, earlier = self._chosen()
        if not self.isVisible() or (trial and trial.table is self._drawn):
            return
        self._drawn, table, view = trial.table if trial else None, self.table(), self.view
        compared = bool(trial and earlier and trial.ended)
        self._cells.show_table(table, compared)
        view.resizeColumnsToContents()
        rows = view.verticalHeader().length() + view.horizontalHeader().sizeHint().height()
        view.setMaximumHeight(rows + view.horizontalScrollBar().sizeHint().height() + 4)
        view.setVisible(bool(table.filters))
        waiting = ["The differences are worked out when the run ends."] * bool(earlier and not compared)
        caveats = [f"{name}: {caveat}" for name in table.filters[:50] if (caveat := table.caveat(name))]
        told = [note for note in table.notes() if note != self.changes.text()]
        notes = [*waiting, *told, *caveats] if table.filters else [_EMPTY]
        if (text := "\n".join(notes)) != self.notes.toPlainText():
            self.notes.setPlainText(text)
        for name, button in self.buttons.items():
            button.setEnabled(bool(table.filters or (name == "Columns" and self._hidden)))

    def _list_columns(self, menu: QMenu) -> None:
        menu.clear()
        trial, _ = self._chosen()
        for metric in trial.table.metrics if trial else []:
            action = menu.addAction(metric.replace("&", "&&"))
            action.setCheckable(True)
            action.setChecked(metric not in self._hidden)
            action.triggered.connect(partial(self._toggle_column, metric))

    def _toggle_column(self, metric: str, *_: object) -> None:
        self._hidden ^= {metric}
        self._choose()

    def _copy(self, kind: str, write: Callable[[MetricsTable], str]) -> None:
        QApplication.clipboard().setText(write(self.table()))
        self.copied.emit(f"The table is on the clipboard as {kind}.")


def _small_font() -> QFont:
    """So that two metrics fit beside a diagram on a small screen."""
    font = QApplication.font()
    font.setPointSizeF(font.pointSizeF() * 0.88)
    return font
