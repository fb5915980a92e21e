"""The toolbar that runs the graph, and the status that goes with it."""

from collections.abc import Callable
from functools import partial

from PySide6.QtCore import QMargins, QSize, Qt, Signal
from PySide6.QtGui import QAction
from PySide6.QtWidgets import QComboBox, QProgressBar, QStatusBar, QToolBar

from ...framework.engine.plan import OPTIONS
from ..editing.blocks import set_text
from ..editing.draft import Draft
from ..engine.runner import Runner
from ..files.network_consent import Consent
from ..inspector.expression import default_text
from ..widgets import theme
from ..widgets.basic import Entry, Label

_SPEEDS = {f"{speed:,} ticks/s": speed for speed in (2, 10, 50, 500, 5000)} | {"Full speed": None}
_WATCHABLE_SECONDS = 12
_REMARK_MILLISECONDS = 10_000


class RunControls(QToolBar):
    starting = Signal()

    def __init__(self, draft: Draft, runner: Runner, consent: Consent) -> None:
        super().__init__("Run", movable=False, iconSize=QSize(16, 16))
        self._draft, self._runner, self._consent = draft, runner, consent
        self._speed_chosen = False
        self.toggleViewAction().setVisible(False)
        self.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)

        def add(text: str, shortcut: str, slot: Callable[[], object]) -> QAction:
            action = self.addAction(theme.icon(text.lower()), text)
            action.setShortcut(shortcut)
            action.setToolTip(f"{text} ({shortcut})")
            action.triggered.connect(lambda: slot())
            return action

        self.run_action = add("Run", "F5", self.run)
        self.pause_action = add("Pause", "F6", lambda: runner.pause(not runner.paused))
        self.pause_action.setCheckable(True)
        self.step_action = add("Step", "F10", self.step)
        self.stop_action = add("Stop", "F7", runner.stop)
        self.speed = QComboBox()
        self.speed.currentTextChanged.connect(self._set_speed)
        self.speed.addItems(list(_SPEEDS))
        self.speed.activated.connect(self.keep_speed)
        self.addWidget(self.speed)
        self.addSeparator()
        self.options = {name: Entry(draft, default_text(declared) or "all") for name, declared in OPTIONS.items()}
        for name, entry in self.options.items():
            entry.setFixedWidth(76 if name == "steps" else 56)
            entry.setToolTip(OPTIONS[name].help)
            entry.entered.connect(partial(self._set_option, name))
            self.addWidget(Label(f"  {name} ", wrap=False))
            self.addWidget(entry)
        draft.changed.connect(self._refresh)
        runner.changed.connect(self._refresh)
        self._refresh()

    def run(self) -> None:
        """From the start, unless it is paused and the graph is as it was."""
        self._draft.settle()
        if self._runner.paused and not self._runner.outdated(self._draft.document):
            self._runner.resume()
        else:
            self._start(paused=False)

    def step(self) -> None:
        self._draft.settle()
        if self._runner.running:
            self._runner.step()
        else:
            self._start(paused=True)

    def keep_speed(self) -> None:
        self._speed_chosen = True

    def suggest_speed(self, steps: int) -> None:
        """Until the user chooses, the slowest at which the run is soon over."""
        if steps and not self._speed_chosen:
            quick = [name for name, speed in _SPEEDS.items() if not speed or steps <= speed * _WATCHABLE_SECONDS]
            self.speed.setCurrentText(quick[0] if steps > 24 else "10 ticks/s")

    def _start(self, paused: bool) -> None:
        if self._consent.may_run():
            self.starting.emit()
            self._runner.start(self._draft.document, paused)

    def _set_speed(self, name: str) -> None:
        self._runner.ticks_a_second = _SPEEDS[name]

    def _set_option(self, name: str, text: str) -> None:
        with self._draft.edit(f"Set {name}") as (document, _):
            set_text(document.options, name, text)

    def _refresh(self) -> None:
        options, runner = self._draft.document.options, self._runner
        for name, entry in self.options.items():
            entry.show_text(options[name].text if name in options else "")
        self.pause_action.setEnabled(runner.running)
        self.pause_action.setChecked(runner.paused)
        self.stop_action.setEnabled(runner.running)
        self.speed.setEnabled(not (runner.running and runner.latest.paces_itself))


class RunStatus(QStatusBar):
    def __init__(self, draft: Draft, runner: Runner) -> None:
        super().__init__()
        self._draft, self._runner = draft, runner
        self.label, self._bar = Label(wrap=False), QProgressBar(textVisible=False)
        self._bar.setFixedSize(200, 10)
        self.addPermanentWidget(self.label)
        self.addPermanentWidget(self._bar)
        runner.remarked.connect(lambda remark: self.showMessage(remark, _REMARK_MILLISECONDS))
        draft.changed.connect(self._refresh)
        runner.changed.connect(self._refresh)
        self._refresh()

    def _refresh(self) -> None:
        runner, update = self._runner, self._runner.latest
        done, total = runner.progress[1:] if runner.progress else (update.tick, update.steps)
        self._bar.setRange(0, 0 if runner.running and not total else 200)
        self._bar.setValue(200 * done // (total or 1))
        self._bar.setVisible(runner.running)
        outdated = update.tick and runner.outdated(self._draft.document)
        self.label.setText(self._activity() + ("; the graph has changed since" if outdated else ""))
        # Unless its size is fixed, each new text has the whole window laid out again.
        self.label.setFixedSize(self.label.fontMetrics().size(0, self.label.text()).grownBy(QMargins(0, 0, 2, 0)))

    def _activity(self) -> str:
        runner, update = self._runner, self._runner.latest
        if runner.progress:
            return str(runner.progress)
        if not update.steps:
            return "starting" if runner.running else ""
        if update.finished and not update.error:
            return f"finished, {update.tick:,} ticks"
        state = "paused" if runner.paused else "running" if runner.running else "failed" if update.error else "stopped"
        return f"{state}, {update.tick:,} of {update.steps:,} ticks"
