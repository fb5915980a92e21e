"""Which file the window has, and opening and saving it."""

from contextlib import suppress
from pathlib import Path

from PySide6.QtCore import QObject, QSettings
from PySide6.QtWidgets import QFileDialog, QWidget

from ...framework import EstiflowError, Graph, load
from ...framework.catalogue.registry import registry
from ...framework.graph.document import Document
from ...framework.graph.graph import document_of
from ...framework.graph.writer import save_document, write_document
from ..editing.draft import Draft, new_document
from ..widgets.banner import Banner
from . import dialogs
from .dialogs import Button
from .recovery import Recovery, Unsaved
from .watching import FileWatch, digest_of

GRAPH_SUFFIXES = (".yaml", ".yml")

_FILTERS = "Graph files (*.yaml *.yml);;All files (*)"
_MOST_RECENT = 8
_GONE = "has been deleted or moved."


def preferences() -> QSettings:
    return QSettings(QSettings.defaultFormat(), QSettings.Scope.UserScope, "estiflow", "editor")


def recent_files() -> list[Path]:
    """Those that are still there."""
    found = []
    for line in str(preferences().value("recent", "")).splitlines():
        with suppress(OSError):
            found += [Path(line)] * Path(line).is_file()
    return found


class CurrentFile(QObject):
    def __init__(self, window: QWidget, draft: Draft) -> None:
        super().__init__(window)
        self._window, self._draft = window, draft
        self.recovery, self.banner, self.watch = Recovery(draft), Banner(), FileWatch(self)
        self.watch.changed.connect(self._offer_reloading)

    @property
    def name(self) -> str:
        """Never with an example's folder, or a save would be offered there."""
        return self._draft.path.name if self._draft.path else Path(self._draft.document.name or "Untitled").stem

    def new(self) -> None:
        if self.may_leave():
            self._draft.open(new_document(), None)
            self._note_file()

    def choose_and_open(self) -> None:
        start = str(self._draft.path.parent) if self._draft.path else ""
        if chosen := QFileDialog.getOpenFileName(self._window, "Open a graph", start, _FILTERS)[0]:
            self.open(Path(chosen))

    def open(self, source: str | Path) -> None:
        """A file, or an example by its name. One that cannot be read leaves the window as it was."""
        try:
            graph = load(source)
            if self.may_leave():
                graph = load(source) if self._draft.path == source else graph  # it may just have been saved
                self._begin(document_of(graph), saved=True)
        except EstiflowError as error:
            self._draft.refused.emit(str(error))

    def adopt(self, graph: Graph) -> None:
        """It may have been changed since it was read."""
        document = document_of(graph)
        self._begin(document, saved=write_document(document, document.folder) == document.source)

    def restore(self, unsaved: Unsaved) -> bool:
        if not self.may_leave():
            return False
        self._draft.open(unsaved.document, unsaved.path, saved=False)
        self._note_file()
        self.recovery.on_disk = unsaved.on_disk
        self._offer_reloading()
        self.recovery.write()
        unsaved.copy.unlink(missing_ok=True)
        return True

    def reload(self) -> None:
        """As one edit, so that undoing it brings back whatever was not saved."""
        draft = self._draft
        if draft.path is None:
            draft.refused.emit("This graph has no file to reload.")
            return
        try:
            found = document_of(load(draft.path))
        except EstiflowError as error:
            draft.refused.emit(str(error))
            return
        draft.go_to(())
        with draft.edit(f"Reload {self.name}") as (document, _):
            vars(document).update(vars(found))
        if draft.document == found:  # or else the edit was refused
            draft.stack.setClean()
            self._note_file()

    def save(self) -> bool:
        path = self._draft.path
        if path is None:
            return self.save_as()
        if digest_of(path) not in (None, self.recovery.on_disk) and not dialogs.may_replace(self._window, path):
            return False
        return self.save_to(path)

    def save_as(self) -> bool:
        suggestion = self._draft.path or self.name.lower() + GRAPH_SUFFIXES[0]
        path = dialogs.ask_where_to_save(self._window, "Save the graph", str(suggestion), _FILTERS)
        return path is not None and self.save_to(path)

    def save_to(self, path: Path) -> bool:
        draft = self._draft
        draft.settle()
        try:
            save_document(draft.document, path)
        except EstiflowError as error:
            draft.refused.emit(str(error))
            return False
        draft.saved_as(path.absolute())
        self.recovery.discard()
        self._note_file()
        return True

    def may_leave(self) -> bool:
        """Asks first if there is work to lose."""
        self._draft.settle()
        if self._draft.stack.isClean():
            return True
        buttons = Button.Save | Button.Discard | Button.Cancel
        answer = dialogs.ask(self._window, f"Save the changes to {self.name}?", buttons)
        return answer == Button.Discard or (answer == Button.Save and self.save())

    def _begin(self, document: Document, saved: bool) -> None:
        """An example has no file of its own, so that a save never changes it."""
        path = document.folder / Path(document.name or "").name
        is_file = path.is_file() and path not in registry().examples.values()
        self._draft.open(document, path if is_file else None, saved)
        self._note_file()

    def _offer_reloading(self) -> None:
        """While the window has the only sound copy, that counts as unsaved work."""
        draft, path = self._draft, self._draft.path
        if path is None or self.watch.seen == self.recovery.on_disk:
            self.banner.hide()
            return
        try:
            load(path)
        except EstiflowError as error:
            what = f"has been changed by something else, and cannot be read: {error}." if path.exists() else _GONE
            self.banner.say(f"{path.name} {what} The graph is safe in this window.", "error", {"Save": self.save})
            draft.stack.resetClean()
            return
        text, choices = f"{path.name} has been changed by something else.", {"Reload": self.reload}
        if draft.stack.isClean():
            self.banner.say(text, "notice", choices)
        else:
            text += " If you reload it, Undo brings back your own unsaved changes."
            self.banner.say(text, "notice", {**choices, "Save mine as\u2026": self.save_as})

    def _note_file(self) -> None:
        path = self._draft.path
        self.recovery.on_disk = digest_of(path)
        self.watch.follow(path, self.recovery.on_disk)
        self.banner.hide()
        if path:
            paths = list(dict.fromkeys([path, *recent_files()]))[:_MOST_RECENT]
            preferences().setValue("recent", "\n".join(map(str, paths)))
