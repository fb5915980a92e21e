"""The middle of the window: the canvas, with the way into subgraphs above it and the problems below."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QToolBar, QVBoxLayout, QWidget

from ...framework import EstiflowError
from ...framework.catalogue.registry import registry
from ...framework.graph.diagram import INSIDE, Point
from ...framework.graph.document import path_text
from ..canvas.scene import DiagramScene
from ..canvas.view import Canvas
from ..editing.draft import Draft
from ..engine.checker import Checker
from ..engine.messages import Findings, Problem
from ..engine.runner import Runner
from ..files.dropped import PreviewDialog, reader_of
from ..files.network_consent import Consent
from .problems import ProblemList

_UNCHECKED = Findings([Problem("the graph is not checked until you allow its network paths", is_error=False)])


class Workbench(QWidget):
    problems_changed = Signal(object)
    checked = Signal(object)

    def __init__(self, draft: Draft, runner: Runner) -> None:
        super().__init__()
        self._draft, self._runner = draft, runner
        self._run_problems: Sequence[Problem] = ()
        self.scene = DiagramScene(draft)
        self.canvas, self.problem_list, self._crumbs = Canvas(self.scene), ProblemList(), QToolBar()
        self.checker, self.consent = Checker(self), Consent(self, draft)
        self._shown_trail: object = None
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(0)
        for widget in (self.consent.banner, self._crumbs, self.canvas, self.problem_list):
            layout.addWidget(widget)
        draft.changed.connect(self._follow_draft)
        self.consent.given.connect(self._follow_draft)
        runner.changed.connect(self._follow_run)
        self.checker.found.connect(self._take_findings)
        self._follow_draft()

    @property
    def problems(self) -> Sequence[Problem]:
        return self.problem_list.problems

    def reveal(self, problem: Problem) -> None:
        """Select the wire or the block that it is about."""
        *trail, name = problem.drawn.split(INSIDE)
        self._draft.go_to(tuple(trail))
        loose = [each for each in self.scene.wires if each.wire and not each.source and not problem.parameter]
        loose = [each for each in loose if each.wire and name in (each.wire.source.block, each.wire.target.block)]
        self.scene.select(() if loose else [name], loose[:1])
        self.canvas.setFocus()
        for item in self.scene.selectedItems():
            self.canvas.ensureVisible(item, 8, 8)

    def add_source(self, path: Path, at: Point) -> None:
        """Make the block that reads a data file."""

        def add() -> None:
            settings = {"file": path_text(path, self._draft.document.folder), **dialog.settings()}
            type_name = registry().name_of(kind, self._draft.document.subgraphs)
            self.canvas.editor.add_block(type_name, at, settings=settings)

        if not self.consent.may_open(path):
            return
        try:
            kind = reader_of(path)
            dialog = PreviewDialog(path, kind, self)
        except EstiflowError as error:
            self._draft.refused.emit(str(error))
            return
        dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        dialog.accepted.connect(add)
        dialog.open()

    def _follow_draft(self) -> None:
        draft = self._draft
        self.consent.review()
        if self.consent.pending_files:
            self._show(_UNCHECKED)
        else:
            self.checker.check(draft.document)
        if not self.consent.pending:  # a new value may start the run again, with the graph as it now is
            self._runner.follow(draft.document)
        if draft.trail != self._shown_trail:
            self._shown_trail = draft.trail
            self._crumbs.clear()
            for depth, name in enumerate(("graph", *draft.trail)):
                self._crumbs.addAction(f"\u203a {name}" if depth else name, partial(draft.go_to, draft.trail[:depth]))
            self._crumbs.setVisible(bool(draft.trail))

    def _take_findings(self, findings: Findings) -> None:
        if not self.consent.pending_files:  # or else they are of an earlier graph
            self._show(findings)
            self.checked.emit(findings)

    def _follow_run(self) -> None:
        if self._runner.latest.problems != self._run_problems:
            self._run_problems = self._runner.latest.problems
            self._show(self.scene.findings)

    def _show(self, findings: Findings) -> None:
        of_run = () if self._runner.outdated(self._draft.document) else self._run_problems
        problems = sorted(dict.fromkeys([*of_run, *findings.problems]), key=lambda problem: not problem.is_error)
        self.scene.show_findings(findings, problems)
        self.problem_list.show_problems(problems)
        self.problems_changed.emit(problems)
