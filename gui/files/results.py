"""Saving results. Watching a run records nothing, so that memory stays flat; this runs the graph again, to a file."""

from pathlib import Path

from PySide6.QtCore import QObject
from PySide6.QtWidgets import QWidget

from ...framework import InputError
from ...framework.results.formats import RESULT_SUFFIXES
from ...framework.studies.destinations import check_outputs
from ..editing.draft import Draft
from ..engine.child import Child
from ..engine.export import Export
from ..engine.messages import Problem, Progress, Update
from ..widgets.banner import Banner
from . import dialogs

_FILTERS = "numpy (*.npz);;MATLAB (*.mat);;Table (*.csv)"


class Exporter(QObject):
    def __init__(self, window: QWidget, draft: Draft, banner: Banner) -> None:
        super().__init__(window)
        self._window, self._draft, self._banner = window, draft, banner
        self._name = ""
        self.child = Child(self)
        self.child.progressed.connect(self._progressed)
        self.child.answered.connect(self._answered)
        self.child.crashed.connect(self._failed)

    def ask(self) -> None:
        if self.child.busy:  # a second request would end the first
            self._banner.say(f"Still running for {self._name}", "notice", {"Cancel": self._cancel})
        elif not self._draft.document.recordings:
            self._banner.say("Nothing is recorded: select a block, and tick the outputs to record.")
        elif path := dialogs.ask_where_to_save(self._window, "Save results", "results.npz", _FILTERS):
            self.start(path)

    def start(self, path: Path) -> None:
        try:
            check_outputs([(path, RESULT_SUFFIXES)], self._draft.document)
        except InputError as error:
            self._banner.say(str(error))
            return
        self._name = path.name
        self.child.ask(Export(self._draft.document, path))
        self._banner.say(f"Running for {self._name}", "notice", {"Cancel": self._cancel})

    def _cancel(self) -> None:
        self.child.kill()
        self._banner.hide()

    def _progressed(self, progress: Progress) -> None:
        if "Cancel" in self._banner.buttons:
            count = f"{progress.done:,} of {progress.total:,}" if progress.total else progress.what
            self._banner.label.setText(f"Running for {self._name}: {count}")

    def _answered(self, update: Update) -> None:
        self.child.release()
        if update.error:
            self._failed(update.error)
        else:
            self._banner.say(f"Saved {self._name}", "notice")

    def _failed(self, problem: Problem) -> None:
        self._banner.say(f"{self._name}: {problem}")
