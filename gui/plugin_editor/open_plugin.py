"""One plugin's file in the editor: its code, what the check found, and saving it."""

import tempfile
from contextlib import suppress
from pathlib import Path

from PySide6.QtCore import QSize, Qt, Signal
from PySide6.QtWidgets import QListWidget, QListWidgetItem, QVBoxLayout, QWidget

from ...framework import InputError, load_plugin
from ...framework.arrays import plural
from ...framework.catalogue.plugin_files import PluginFile, files_in, plugin_folder
from ...framework.catalogue.registry import registry
from ...framework.files.access import replacing, writing
from ..engine.child import Child
from ..files import dialogs
from ..files.dialogs import Button
from ..files.recovery import CODE, SafetyCopy
from ..files.watching import FileWatch, digest_of
from ..widgets import theme
from ..widgets.basic import Label
from . import checking
from .checking import Finding, Trial, Verdict, package_of
from .code_view import CodeView


class OpenPlugin(QWidget):
    """A save first loads the code elsewhere. Code that hangs or crashes there would stop estiflow from starting, so
    it never reaches the file."""

    changed = Signal()
    saved = Signal()
    """The file has new code, which loads."""

    def __init__(self, path: Path) -> None:
        super().__init__()
        self.path, self.on_disk = path, digest_of(path)
        self.blocks = [name for name in registry().blocks if registry().owners[name] == str(path)]
        self._package, self._newline, self._saved_source = package_of(path), "\n", ""
        self._trial: Trial | None = None
        self._scratch = tempfile.TemporaryDirectory(prefix="estiflow-", ignore_cleanup_errors=True)
        self.code, self.status, self.findings = CodeView(), Label(), QListWidget()
        self.status.setContentsMargins(8, 4, 8, 4)
        self.findings.setWordWrap(True)
        self.findings.setIconSize(QSize(14, 14))
        self.findings.setFixedHeight(6 * self.fontMetrics().height())
        self.findings.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(0)
        layout.addWidget(self.code, stretch=1)
        layout.addWidget(self.status)
        layout.addWidget(self.findings)
        self.setFocusProxy(self.code)
        self.code.setPlainText(self._read())
        self._show([], str(path))
        self.child, self.copy, self._watch = Child(self), SafetyCopy(self, CODE, self._unsaved), FileWatch(self)
        self._watch.follow(path, self.on_disk)
        self._watch.changed.connect(self._follow_file)
        self.child.answered.connect(self._take_answer)
        self.child.crashed.connect(self._take_crash)
        self.code.textChanged.connect(self.copy.schedule)
        self.code.textChanged.connect(self.changed)
        for signal in (self.findings.itemClicked, self.findings.itemActivated):
            signal.connect(self._go_to_finding)

    @property
    def modified(self) -> bool:
        return self.code.source != self._saved_source

    def save(self) -> None:
        if digest_of(self.path) not in (None, self.on_disk) and not dialogs.may_replace(self, self.path):
            return
        self.copy.write()
        self._show([], "Saving\u2026")
        self._try(self.code.source, checks=False)

    def go_to_next_finding(self) -> None:
        if count := self.findings.count():
            self.findings.setCurrentRow((self.findings.currentRow() + 1) % count)
            self._go_to_finding()

    def may_close(self) -> bool:
        question = f"Discard the changes to {self.path.name}?"
        buttons = Button.Discard | Button.Cancel
        return not self.modified or dialogs.ask(self, question, buttons, Button.Cancel) == Button.Discard

    def _read(self) -> str:
        source = PluginFile.read(self.path).source if self.path.exists() else ""
        self._newline = "\r\n" if self.path.exists() and b"\r\n" in self.path.read_bytes() else "\n"
        self._saved_source = source.replace("\r\n", "\n").replace("\r", "\n")
        return self._saved_source

    def _unsaved(self) -> dict[str, str | None] | None:
        return {"text": self.code.source, "path": str(self.path), "on_disk": self.on_disk} if self.modified else None

    def _follow_file(self) -> None:
        if self._watch.seen is None:
            self._saved_source = ""
            self._show([], f"{self.path.name} has been deleted or moved. Save to write it again.")
        elif self.modified:
            self._show([], f"{self.path.name} has been changed by something else. Your own changes are kept here.")
        else:
            with suppress(InputError):
                self.code.replace_source(self._read())
                self.on_disk = self._watch.seen
                self._show([], f"{self.path.name} was changed by something else. Save to load and check it.")
        self.copy.schedule()
        self.changed.emit()

    def _try(self, source: str, checks: bool) -> None:
        trace = Path(self._scratch.name, "trace")
        trace.unlink(missing_ok=True)
        self._trial = Trial(PluginFile(str(self.path), source), trace, checking.SECONDS_ALLOWED, checks)
        self.child.ask(self._trial)

    def _take_answer(self, verdict: object) -> None:
        assert self._trial
        if not isinstance(verdict, Verdict):
            self._take_crash()
        elif self._trial.checks:
            self._report(verdict)
        else:
            try:
                self._write(self._trial.file.source)
                self._take_up(verdict)
            except InputError as error:
                self._show([Finding(str(error))], "It could not be saved and loaded. Your code is kept here.")

    def _write(self, source: str) -> None:
        with writing(self.path):
            self.path.parent.mkdir(parents=True, exist_ok=True)
        with replacing(self.path) as scratch:
            scratch.write_text(source, encoding="utf-8", newline=self._newline)
        self._saved_source, self.on_disk = source, digest_of(self.path)
        self._watch.follow(self.path, self.on_disk)
        self.copy.write()
        self.changed.emit()

    def _take_up(self, loaded: Verdict) -> None:
        if loaded.findings:
            in_use = " The diagram still uses the last version that did." * bool(self.blocks)
            self._show(loaded.findings, f"It is saved, but it does not load.{in_use}")
            return
        if not self._package:
            if self.path not in files_in(plugin_folder()):
                load_plugin(self.path)
            self.blocks = loaded.blocks
            self.saved.emit()
        self._show([], "It is saved. The conformance check is running\u2026")
        self._try(self._saved_source, checks=True)

    def _report(self, verdict: Verdict) -> None:
        faults = sum(finding.is_fault for finding in verdict.findings)
        outcome = "the check has remarks on it" if verdict.findings else "it passes the conformance check"
        outcome = f"the check found {plural(faults, 'fault')}" if faults else outcome
        if self._package:
            where = "It is part of an installed package, so start the editor again to use the new code."
            self.child.kill()  # its modules are no longer the window's
        elif self.path in files_in(plugin_folder()):
            where = f"The palette has {', '.join(verdict.blocks)}."
        else:
            where = f"It is not in {plugin_folder()}, so at the next start it needs --plugin."
        self._show(verdict.findings, f"It is saved, and {outcome}. {where}")

    def _take_crash(self) -> None:
        assert self._trial
        refused = "It is not saved, since it would stop estiflow from starting. Your code is kept here."
        outcome = "It is saved, but the check did not finish." if self._trial.checks else refused
        self._show([self._trial.cause_of_death()], outcome)

    def _show(self, findings: list[Finding], status: str) -> None:
        self.status.setText(status)
        self.code.mark(findings)
        self.findings.clear()
        for finding in findings:
            QListWidgetItem(theme.icon("error" if finding.is_fault else "warning"), str(finding), self.findings)
        self.findings.setHidden(not findings)
        self.changed.emit()

    def _go_to_finding(self) -> None:
        self.code.go_to(self.code.marks[self.findings.currentRow()][1])
