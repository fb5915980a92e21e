"""The main window: diagram and reports above, scopes below."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from PySide6.QtCore import Qt
from PySide6.QtGui import QAction, QCloseEvent
from PySide6.QtWidgets import (
    QComboBox,
    QFileDialog,
    QFrame,
    QLabel,
    QMainWindow,
    QMenu,
    QProgressBar,
    QScrollArea,
    QSplitter,
    QToolButton,
    QVBoxLayout,
    QWidget,
)

from ..framework import EstiflowError, Graph, load
from ..framework.arrays import plural
from ..framework.engine.simulation import Simulation
from ..framework.graph.document import Document
from ..framework.graph.graph import document_of
from ..framework.registry import registry
from .canvas.view import DiagramView
from .reports import ReportsView
from .runner import Runner
from .scopes import ScopeView

_SPEEDS = {"10 ticks/s": 10, "50 ticks/s": 50, "500 ticks/s": 500, "5,000 ticks/s": 5000, "Full speed": None}
_WATCHABLE_SECONDS = 20
_FIRST_SPAN = 500  # ticks that a long run's scopes show at first


class Window(QMainWindow):
    def __init__(self) -> None:
        super().__init__()
        self.setWindowTitle("estiflow")
        self.resize(1400, 940)
        self.runner = Runner(self)
        self.runner.changed.connect(self._refresh)
        self.scopes: dict[str, ScopeView] = {}
        self._document: Document | None = None
        self._summary = ""
        self._build_panes()
        self._build_toolbar()
        self._refresh()

    def show_graph(self, graph: Graph) -> None:
        """Raises, and leaves the window as it was, if the graph has a mistake."""
        document, warnings = document_of(graph), list[str]()
        plan = Simulation(document, record=False, scopes=False, warn=warnings.append).plan
        self._document = document
        self._summary = f"{plural(plan.steps, 'step')}, {plural(plan.runs, 'run')}, seed {plan.seed}"
        self.setWindowTitle(f"{document.title or document.name or 'Untitled'} - estiflow")
        self.diagram.show_plan(plan)
        watchable = (name for name, speed in _SPEEDS.items() if not speed or plan.steps <= speed * _WATCHABLE_SECONDS)
        self.speed.setCurrentText(next(watchable))
        self.runner.reset()
        self._placeholder.setText(f"{document.description}\n\nPress Run (F5) to watch it.".strip())
        self._tell(None, warnings)

    def open(self, graph: str | Path) -> None:
        try:
            self.show_graph(load(graph))
        except EstiflowError as error:
            self._tell(str(error), [])

    def run(self) -> None:
        if self._document:
            self.runner.start(self._document)

    def fit_to_screen(self) -> None:
        self.resize(self.size().boundedTo(self.screen().availableSize() * 0.95))

    def closeEvent(self, event: QCloseEvent) -> None:
        self.runner.stop()
        self.runner.close()
        super().closeEvent(event)

    def _build_panes(self) -> None:
        self.diagram, self.reports = DiagramView(), ReportsView()
        above = QSplitter()
        above.addWidget(self.diagram)
        above.addWidget(self.reports)
        above.setSizes([980, 420])

        self._placeholder = QLabel("Open a graph file, or choose an example.", wordWrap=True, margin=40)
        self._placeholder.setTextFormat(Qt.TextFormat.PlainText)
        self._placeholder.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self._scope_stack = QSplitter(Qt.Orientation.Vertical, childrenCollapsible=False)
        self._scope_stack.addWidget(self._placeholder)
        below = QScrollArea(widgetResizable=True)
        below.setFrameShape(QFrame.Shape.NoFrame)
        below.setWidget(self._scope_stack)

        panes = QSplitter(Qt.Orientation.Vertical)
        panes.addWidget(above)
        panes.addWidget(below)
        panes.setSizes([290, 590])
        self.banner = QLabel(wordWrap=True, margin=6, textFormat=Qt.TextFormat.PlainText)
        self.banner.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        centre = QWidget()
        self.setCentralWidget(centre)
        layout = QVBoxLayout(centre)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(0)
        layout.addWidget(self.banner)
        layout.addWidget(panes, stretch=1)

        self._status, self._progress = QLabel(), QProgressBar(textVisible=False)
        self._progress.setFixedSize(220, 12)
        self.statusBar().addWidget(self._status)
        self.statusBar().addPermanentWidget(self._progress)

    def _build_toolbar(self) -> None:
        self.toolbar = toolbar = self.addToolBar("Run")
        toolbar.setMovable(False)
        toolbar.toggleViewAction().setVisible(False)

        def add(text: str, shortcut: str, slot: Callable[..., object]) -> QAction:
            action = toolbar.addAction(text)
            action.setShortcut(shortcut)
            action.setToolTip(f"{text} ({shortcut})")
            action.triggered.connect(slot)
            return action

        add("Open\u2026", "Ctrl+O", self._choose_file)
        self.examples = QMenu(self)
        for name in sorted(registry().examples):
            self.examples.addAction(name, partial(self.open, name))
        button = QToolButton(popupMode=QToolButton.ToolButtonPopupMode.InstantPopup)
        button.setText("Examples  ")
        button.setMenu(self.examples)
        toolbar.addWidget(button)
        toolbar.addSeparator()
        self.run_action = add("Run", "F5", self.run)
        self.pause_action = add("Pause", "F6", lambda: self.runner.pause(not self.runner.paused))
        self.pause_action.setCheckable(True)
        self.stop_action = add("Stop", "F7", self.runner.stop)
        self.speed = QComboBox()
        self.speed.currentTextChanged.connect(self._set_speed)
        self.speed.addItems(list(_SPEEDS))
        toolbar.addWidget(self.speed)
        toolbar.addSeparator()
        add("Reset zoom", "Ctrl+0", self._reset_zoom)

    def _choose_file(self) -> None:
        path, _ = QFileDialog.getOpenFileName(self, "Open a graph", "", "Graph files (*.yaml *.yml);;All files (*)")
        if path:
            self.open(Path(path))

    def _set_speed(self, name: str) -> None:
        self.runner.ticks_a_second = _SPEEDS[name]

    def _reset_zoom(self) -> None:
        self.diagram.fit()
        for view in self.scopes.values():
            view.unzoom()
        self._paint_scopes()

    def _refresh(self) -> None:
        runner, update = self.runner, self.runner.latest
        self.run_action.setEnabled(self._document is not None and not runner.running)
        self.pause_action.setEnabled(runner.running)
        self.pause_action.setChecked(runner.paused)
        self.stop_action.setEnabled(runner.running)
        starting = runner.running and not update.steps
        self._progress.setRange(0, 0 if starting else 1000)
        self._progress.setValue(1000 * update.tick // (update.steps or 1))
        self._status.setText(" \u2014 ".join(filter(None, [self._summary, self._activity()])))
        self._tell(update.error, list(update.warnings))
        self.diagram.mark_failed(update.failed_block)
        self.reports.show_reports(update.reports)
        self._paint_scopes()

    def _activity(self) -> str:
        runner, update = self.runner, self.runner.latest
        if not update.steps:
            return "starting; the very first run compiles, which takes some seconds" if runner.running else ""
        if update.finished and not update.error:
            return "finished"
        state = "paused" if runner.paused else "running" if runner.running else "failed" if update.error else "stopped"
        return f"{state} at tick {update.tick:,}"

    def _tell(self, error: str | None, warnings: list[str]) -> None:
        lines = [f"Error: {error}"] * bool(error) + [f"Warning: {warning}" for warning in warnings]
        if self.banner.text() != "\n".join(lines):
            self.banner.setText("\n".join(lines))
            self.banner.setStyleSheet(f"color: black; background: {'#f8d0c0' if error else '#fcefc0'}")
        self.banner.setVisible(bool(lines))

    def _paint_scopes(self) -> None:
        update = self.runner.latest
        pictures = [picture for picture in update.pictures if picture.plots]
        if [picture.name for picture in pictures] != list(self.scopes):
            for view in self.scopes.values():
                view.setParent(None)
                view.deleteLater()
            self.scopes = {picture.name: ScopeView(picture) for picture in pictures}
            for view in self.scopes.values():
                self._scope_stack.addWidget(view)
            self._placeholder.setVisible(not pictures)
            self._scope_stack.setSizes([1, *(int(1000 * (picture.height() + 0.2)) for picture in pictures)])
        for picture in pictures:
            self.scopes[picture.name].paint(picture, min(update.steps, max(update.tick, _FIRST_SPAN)) - 1)
