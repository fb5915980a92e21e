"""The two commands of the File menu that write code."""

from collections.abc import Iterator
from pathlib import Path

from PySide6.QtCore import QObject
from PySide6.QtWidgets import QWidget

from ...framework.engine.node import ResolvedDiagram
from ..canvas.scene import DiagramScene
from ..engine.child import Child
from ..engine.messages import Problem, Update
from ..files import dialogs
from ..widgets.banner import Banner
from .dialog import CDialog
from .job import ExportCode


class CodeExporter(QObject):
    def __init__(self, window: QWidget, scene: DiagramScene, banner: Banner) -> None:
        super().__init__(window)
        self._window, self._scene, self._draft, self._banner = window, scene, scene.draft, banner
        self.child = Child(self)
        self.child.answered.connect(self._answered)
        self.child.crashed.connect(self._failed)

    @property
    def _home(self) -> Path:
        return self._draft.path.absolute().parent if self._draft.path else Path.cwd()

    def ask_for_script(self) -> None:
        name = Path(self._draft.path or self._draft.document.name or "graph").stem.replace("-", "_")
        suggestion = str(self._home / f"run_{name}.py")  # a plugin's file often has the graph's own name
        if path := dialogs.ask_where_to_save(self._window, "Export a Python script", suggestion, "Python (*.py)"):
            self._start(ExportCode(self._draft.document, "python", path.absolute()))

    def ask_for_c(self) -> None:
        if not (filters := list(_filters(self._draft.root))):
            self._banner.say("The graph has no filter to export as C.")
            return
        selected = [self._draft.prefix + name for name in self._scene.selected_names()]
        chosen = next((each for each in filters if each in selected), filters[0])
        dialog = CDialog(self._window, filters, chosen, self._home)
        dialog.accepted.connect(lambda: self._start(ExportCode(self._draft.document, "c", dialog.out, dialog.options)))
        dialog.finished.connect(dialog.deleteLater)
        dialog.open()

    def _start(self, job: ExportCode) -> None:
        if self.child.busy:  # a second request would end the first
            self._banner.say("The last export has not finished yet.", "notice", {"Cancel": self._cancel})
        else:
            self.child.ask(job)
            self._banner.say(f"Exporting to {job.out}", "notice", {"Cancel": self._cancel})

    def _cancel(self) -> None:
        self.child.kill()
        self._banner.hide()

    def _answered(self, update: Update) -> None:
        self.child.release()
        if update.error:
            self._failed(update.error)
        else:
            self._banner.say("\n".join([update.remark, *(f"Warning: {each}" for each in update.problems)]), "notice")

    def _failed(self, problem: Problem) -> None:
        self._banner.say(f"Nothing was exported: {problem}")


def _filters(root: ResolvedDiagram) -> Iterator[str]:
    for diagram in root.walk():
        yield from (node.name for node in diagram.nodes.values() if node.is_filter and not node.inner)
