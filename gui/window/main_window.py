"""The main window. It only puts the parts together."""

from functools import partial
from pathlib import Path

from PySide6.QtCore import Qt
from PySide6.QtGui import QCloseEvent, QKeyEvent
from PySide6.QtWidgets import QApplication, QMainWindow, QStackedWidget, QVBoxLayout, QWidget

from ...framework.catalogue.registry import registry, reload_plugins
from ...framework.graph.diagram import Point
from ..editing.copies import drawn_name
from ..editing.draft import Draft
from ..engine.messages import Problem
from ..engine.runner import Runner
from ..files.current_file import GRAPH_SUFFIXES, CurrentFile, preferences
from ..files.recovery import abandoned
from ..files.results import Exporter
from ..inspector.inspector import Inspector
from ..inspector.variables import VariablesPanel
from ..palette.palette import Palette
from ..plugin_editor.editor import PluginEditor
from ..running.comparison import Comparison
from ..running.controls import RunControls, RunStatus
from ..running.reports import ReportsView
from ..running.sliders import SliderBar
from ..running.trial_list import TrialList
from ..running.trials import Trials
from ..scopes.docks import ScopeDocks
from ..widgets.banner import Banner
from ..widgets.theme import apply_theme
from .gallery import Gallery
from .menus import Menus
from .panels import Panels
from .workbench import Workbench

_windows: list["Window"] = []


class Window(QMainWindow):
    def __init__(self) -> None:
        super().__init__()
        _windows.append(self)
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.resize(1500, 960)
        self.draft, self.runner = Draft(self), Runner(self)
        self.draft.opening.connect(self.runner.reset)  # first, so that no trial of the old graph arrives later
        self.trials = Trials(self, self.draft, self.runner)
        self.current_file, self.scopes = CurrentFile(self, self.draft), ScopeDocks(self, self.draft)
        self._build_centre()
        self._build_docks()
        self.exporter = Exporter(self, self.draft, self.export_banner)
        self.consent = self.workbench.consent
        self.controls, self.sliders = RunControls(self.draft, self.runner, self.consent), SliderBar(self.draft)
        self.status = RunStatus(self.draft, self.runner)
        self.addToolBar(self.controls)
        self.addToolBarBreak()
        self.addToolBar(self.sliders)
        self.setStatusBar(self.status)
        self.menus = Menus(self, self)
        self._connect()
        self.show_gallery()
        self._retitle()
        self._show_notices()

    def show_gallery(self) -> None:
        self.banner.hide()
        self._show_page(self.gallery if self._pages.currentWidget() is not self.gallery else self.workbench)
        (self.gallery.examples if self.gallery.isVisibleTo(self) else self.canvas).setFocus()

    def open_another(self) -> None:
        window = Window()
        window.resize(self.size())
        window.show()

    def offer_unsaved_work(self) -> None:
        def restore() -> None:
            if self.current_file.restore(found[0]):
                self.offer_unsaved_work()

        def discard() -> None:
            found[0].copy.unlink(missing_ok=True)
            self.offer_unsaved_work()

        self.plugin_editor.restore()
        if found := abandoned():
            name = found[0].path or found[0].document.name or "an untitled graph"
            self.offer.say(f"Changes to {name} were never saved.", "notice", {"Restore": restore, "Discard": discard})
        else:
            self.offer.hide()

    def set_theme(self, name: str) -> None:
        preferences().setValue("theme", name)
        apply_theme(name)
        for window in _windows:
            window.scopes.restyle()
            window.reports.restyle()
            window.workbench.scene.restyle()

    def reload_plugins(self) -> None:
        failures = list(map(str, reload_plugins()))
        for window in _windows:
            window.draft.reread()
        done = [] if self.plugin_editor.isVisible() else ["Plugins reloaded."]  # it has a status line of its own
        if lines := [*(failures or done), *registry().notices]:
            self.banner.say("\n".join(lines), "error" if failures else "notice")

    def keyPressEvent(self, event: QKeyEvent) -> None:
        """Esc that no panel has a use for leads back to the diagram."""
        if event.key() == Qt.Key.Key_Escape and self.canvas.isVisible():
            self.canvas.setFocus()
        else:
            super().keyPressEvent(event)

    def closeEvent(self, event: QCloseEvent) -> None:
        if self in _windows and not self.current_file.may_leave():
            event.ignore()
        elif self in _windows:
            _windows.remove(self)
            self.current_file.recovery.discard()
            self.runner.close()
            self.workbench.checker.close()
            self.exporter.child.release()

    def _build_centre(self) -> None:
        self.banner, self.offer, self.export_banner, self._pages = Banner(), Banner(), Banner(), QStackedWidget()
        self.workbench, self.gallery = Workbench(self.draft, self.runner), Gallery(self.current_file)
        self.canvas = self.workbench.canvas
        self._pages.addWidget(self.workbench)
        self._pages.addWidget(self.gallery)
        self.plugin_editor = PluginEditor(self)
        self._pages.addWidget(self.plugin_editor)
        centre = QWidget()
        layout = QVBoxLayout(centre)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(0)
        layout.addWidget(self.offer)
        layout.addWidget(self.current_file.banner)
        layout.addWidget(self.export_banner)
        layout.addWidget(self.banner)
        layout.addWidget(self._pages, stretch=1)
        self.setCentralWidget(centre)

    def _build_docks(self) -> None:
        self.block_palette, self.inspector = Palette(self.draft), Inspector(self.workbench.scene, self.runner)
        self.variables, self.reports = VariablesPanel(self.draft), ReportsView()
        self.comparison, self.trial_list = Comparison(self.trials, self.runner), TrialList(self.draft, self.trials)
        widgets = {
            "Blocks": self.block_palette,
            "Inspector": self.inspector,
            "Variables": self.variables,
            "Compare": self.comparison,
            "Trials": self.trial_list,
            "Reports": self.reports,
        }
        self.panels = Panels(self, widgets)
        self.docks = self.panels.docks

    def _connect(self) -> None:
        draft, workbench = self.draft, self.workbench
        draft.opened.connect(self._begin_editing)
        draft.changed.connect(self._retitle)
        draft.changed.connect(self.banner.hide)
        draft.stack.cleanChanged.connect(self._retitle)
        draft.refused.connect(self.banner.say)
        draft.remarked.connect(lambda text: self.banner.say(text, "notice"))
        self.runner.changed.connect(self._show_run)
        self.trials.changed.connect(self._show_trials)
        self.comparison.copied.connect(self.status.showMessage)
        workbench.scene.chosen.connect(self._follow_selection)
        self.runner.ended.connect(self._show_failure)
        self.controls.starting.connect(self._prepare_to_watch)
        self.scopes.read_out.connect(self.status.showMessage)
        self.block_palette.search.picked.connect(lambda name: self.canvas.editor.add_block(name, self.canvas.pointer()))
        self.plugin_editor.picked.connect(self.block_palette.search.picked)
        self.plugin_editor.wanted.connect(partial(self._show_page, self.plugin_editor))
        for left in (self.plugin_editor.left, self.gallery.left):
            left.connect(partial(self._show_page, workbench))
            left.connect(self.canvas.setFocus)
        self.plugin_editor.saved.connect(self.reload_plugins)
        self.plugin_editor.refused.connect(self.banner.say)
        self.canvas.activated.connect(self._activate)
        self.canvas.editor.note_added.connect(self._activate)
        self.inspector.left.connect(self.canvas.setFocus)
        self.canvas.file_dropped.connect(self._take_file)
        workbench.problem_list.picked.connect(self._reveal)
        self.reports.picked.connect(lambda block: workbench.reveal(Problem("", block)))
        workbench.problems_changed.connect(self.inspector.show_problems)
        workbench.checked.connect(lambda findings: self.controls.suggest_speed(findings.steps))

    def _show_page(self, page: QWidget) -> None:
        editing = page is self.workbench
        if editing != (self._pages.currentWidget() is self.workbench):
            self.panels.put_away(not editing)
        self._pages.setCurrentWidget(page)
        self.controls.setVisible(editing)
        for widget in (self.sliders, *self.menus.editing):
            widget.setEnabled(editing)
        self.sliders.refresh()
        self._show_run()

    def _begin_editing(self) -> None:
        self._show_page(self.workbench)
        self.gallery.back_button.show()
        self.export_banner.dismiss_news()
        self.scopes.clear()
        self.panels.arrange_for_editing()
        self.canvas.setFocus()
        self.runner.child.warm_up()
        self._show_notices()

    def _show_notices(self) -> None:
        if notices := registry().notices:
            self.banner.say("\n".join(notices), "notice")

    def _retitle(self) -> None:
        self.setWindowTitle(f"{self.current_file.name}[*] - estiflow")
        self.setWindowModified(not self.draft.stack.isClean())

    def _prepare_to_watch(self) -> None:
        self.banner.hide()
        self.export_banner.dismiss_news()
        self.scopes.zoom(None)

    def _show_run(self) -> None:
        update = self.runner.latest
        if update.tick or not self.runner.running:
            self.reports.show_reports(update.reports)
        if self._pages.currentWidget() is self.workbench:
            if (update.pictures or update.reports) and not self.panels.watching:  # later, the user's arrangement stays
                self.panels.arrange_for_watching(
                    "Inspector" if self.workbench.scene.selectedItems() else "Variables",
                    "Compare" if update.table and update.table.filters else "Reports",
                )
            self.scopes.show_update(update, settled=not self.runner.running)

    def _show_trials(self) -> None:
        if current := self.trials.current:
            self.scopes.show_runs(current.name, current.course.changes, self.trials.overlays())

    def _follow_selection(self) -> None:
        """The inspector may be behind another tab."""
        if self.canvas.hasFocus() and self.workbench.scene.selectedItems():
            self.docks["Inspector"].raise_()

    def _show_failure(self) -> None:
        if error := self.runner.latest.error:
            self.banner.say(str(error))

    def _activate(self, name: str) -> None:
        node = self.draft.resolved.nodes.get(name)
        if node and node.inner:
            self.draft.go_to((*self.draft.trail, name))
        else:
            for scope in reversed(self.scopes.docks):  # so that its first copy ends on top
                if drawn_name(scope) == self.draft.prefix + name:
                    self.scopes.bring_up(scope)
            self._inspect(None)

    def _reveal(self, problem: Problem) -> None:
        if problem.block:
            self.workbench.reveal(problem)
            if problem.parameter:
                self._inspect(problem.parameter)
        elif problem.parameter in self.controls.options:
            self.controls.options[problem.parameter].setFocus()
        elif problem.parameter in self.draft.document.variables:
            self.draft.go_to(())
            self.panels.bring_up("Variables")
            self.variables.rows[problem.parameter][1].setFocus()

    def _inspect(self, parameter: str | None) -> None:
        self.panels.bring_up("Inspector")
        self.inspector.focus_on(parameter)

    def _take_file(self, path: Path, at: Point) -> None:
        if path.suffix.lower() in GRAPH_SUFFIXES:
            self.current_file.open(path)
        else:
            self.workbench.add_source(path, at)


def close_all_windows() -> None:
    """Without asking. What is unsaved is offered back at the next start."""
    for window in list(_windows):
        window.draft.settle()
        window.current_file.recovery.write()
    _windows.clear()
    QApplication.closeAllWindows()
