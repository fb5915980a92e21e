"""A copy of each window's unsaved work, which outlives a crash.

A window holds a lock beside its copy. A copy whose lock can be taken was left by a process that has gone.
"""

import json
import os
import uuid
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from PySide6.QtCore import QLockFile, QObject, QStandardPaths, QTimer

from ...framework import InputError
from ...framework.files.access import replacing
from ...framework.graph.document import Document
from ...framework.graph.reader import read_document
from ...framework.graph.writer import write_document
from ..editing.draft import Draft

_MILLISECONDS_BEHIND = 500


class Unsaved(NamedTuple):
    copy: Path
    document: Document
    path: Path | None
    on_disk: str | None
    """The digest of its file as it was opened."""


def _folder() -> Path:
    usual = QStandardPaths.writableLocation(QStandardPaths.StandardLocation.GenericDataLocation)
    return Path(os.environ.get("XDG_DATA_HOME") or usual, "estiflow", "unsaved")  # Qt heeds it on Linux alone


def _lock_of(copy: Path) -> QLockFile:
    lock = QLockFile(f"{copy}.lock")
    lock.setStaleLockTime(0)  # age says nothing; only whether its process lives
    return lock


def abandoned() -> list[Unsaved]:
    found = []
    for copy in sorted(_folder().glob("*.json")):
        lock = _lock_of(copy)
        if lock.tryLock(0):
            with suppress(OSError, ValueError, KeyError, TypeError, InputError):
                saved = json.loads(copy.read_text(encoding="utf-8"))
                document = read_document(saved["text"], saved["name"], Path(saved["folder"]))
                found.append(Unsaved(copy, document, Path(saved["path"]) if saved["path"] else None, saved["on_disk"]))
            lock.unlock()
    return found


class Recovery(QObject):
    def __init__(self, draft: Draft) -> None:
        super().__init__(draft)
        self._draft = draft
        self.on_disk: str | None = None
        self._copy = _folder() / f"{uuid.uuid4().hex}.json"
        self._lock = _lock_of(self._copy)
        self._timer = QTimer(self, singleShot=True, interval=_MILLISECONDS_BEHIND)
        self._timer.timeout.connect(self.write)
        draft.changed.connect(self._schedule)
        draft.stack.cleanChanged.connect(self._schedule)

    def write(self) -> None:
        draft, document = self._draft, self._draft.document
        if draft.stack.isClean():
            self.discard()
            return
        text, path = write_document(document, document.folder), draft.path and str(draft.path)
        saved = {"text": text, "name": document.name, "folder": str(document.folder), "path": path}
        saved["on_disk"] = self.on_disk
        with suppress(OSError, InputError):  # a home that cannot be written to must not stop the editing
            self._copy.parent.mkdir(parents=True, exist_ok=True)
            if not self._lock.isLocked():
                self._lock.tryLock(0)
            with replacing(self._copy) as scratch:
                scratch.write_text(json.dumps(saved), encoding="utf-8")

    def discard(self) -> None:
        self._timer.stop()
        with suppress(OSError):
            self._copy.unlink(missing_ok=True)
        self._lock.unlock()

    def _schedule(self) -> None:
        if not self._timer.isActive():
            self._timer.start()
