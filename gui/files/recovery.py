"""A copy of each window's unsaved work, which outlives a crash.

A window holds a lock beside its copy. A copy whose lock can be taken was left by a process that has gone.
"""

import json
import os
import uuid
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

from PySide6.QtCore import QLockFile, QObject, QStandardPaths, QTimer

from ...framework import InputError
from ...framework.files.access import replacing
from ...framework.graph.document import Document
from ...framework.graph.reader import read_document
from ...framework.graph.writer import write_document
from ..editing.draft import Draft

GRAPHS, CODE = "unsaved", "unsaved/plugins"

_MILLISECONDS_BEHIND = 500
_writer = ThreadPoolExecutor(1)  # turning a graph into text takes long enough to show in a running plot

Content: TypeAlias = Mapping[str, Document | str | None]


class Unsaved(NamedTuple):
    copy: Path
    document: Document
    path: Path | None
    on_disk: str | None
    """The digest of its file as it was opened."""


def _folder(kind: str) -> Path:
    usual = QStandardPaths.writableLocation(QStandardPaths.StandardLocation.GenericDataLocation)
    return Path(os.environ.get("XDG_DATA_HOME") or usual, "estiflow", kind)  # Qt heeds it on Linux alone


def _lock_of(copy: Path) -> QLockFile:
    lock = QLockFile(f"{copy}.lock")
    lock.setStaleLockTime(0)  # age says nothing; only whether its process lives
    return lock


def abandoned_copies(kind: str, keys: Sequence[str]) -> list[tuple[Path, dict[str, Any]]]:
    found = []
    for copy in sorted(_folder(kind).glob("*.json")):
        lock = _lock_of(copy)
        if lock.tryLock(0):
            with suppress(OSError, ValueError, KeyError, TypeError):
                saved = json.loads(copy.read_text(encoding="utf-8"))
                found.append((copy, {key: saved[key] for key in keys}))
            lock.unlock()
    return found


def abandoned() -> list[Unsaved]:
    found = []
    for copy, saved in abandoned_copies(GRAPHS, ("text", "name", "folder", "path", "on_disk")):
        with suppress(ValueError, TypeError, InputError):
            document = read_document(saved["text"], saved["name"], Path(saved["folder"]))
            found.append(Unsaved(copy, document, Path(saved["path"]) if saved["path"] else None, saved["on_disk"]))
    return found


class SafetyCopy(QObject):
    def __init__(self, parent: QObject, kind: str, unsaved: Callable[[], Content | None]) -> None:
        super().__init__(parent)
        self._unsaved = unsaved
        self._copy = _folder(kind) / f"{uuid.uuid4().hex}.json"
        self._lock = _lock_of(self._copy)
        self._writing: list[Future[None]] = []
        self._timer = QTimer(self, singleShot=True, interval=_MILLISECONDS_BEHIND)
        self._timer.timeout.connect(self._begin_writing)

    def schedule(self) -> None:
        if not self._timer.isActive():
            self._timer.start()

    def write(self) -> None:
        self._begin_writing()
        wait(self._writing)

    def leave_behind(self) -> None:
        """For the next window to find."""
        self.write()
        self._timer.stop()
        self._lock.unlock()

    def discard(self) -> None:
        self._timer.stop()
        wait(self._writing)
        with suppress(OSError):
            self._copy.unlink(missing_ok=True)
        self._lock.unlock()

    def _begin_writing(self) -> None:
        if (content := self._unsaved()) is None:
            self.discard()
            return
        with suppress(OSError):  # a home that cannot be written to must not stop the editing
            self._copy.parent.mkdir(parents=True, exist_ok=True)
            if not self._lock.isLocked():
                self._lock.tryLock(0)
            for earlier in self._writing:
                earlier.cancel()
            self._writing = [_writer.submit(_write, self._copy, content)]


def _write(copy: Path, content: Content) -> None:
    saved = dict(content)
    if isinstance(document := saved["text"], Document):
        saved["text"] = write_document(document, document.folder)
    with suppress(OSError, InputError), replacing(copy) as scratch:
        scratch.write_text(json.dumps(saved), encoding="utf-8")


class Recovery(SafetyCopy):
    """That of a graph."""

    def __init__(self, draft: Draft) -> None:
        super().__init__(draft, GRAPHS, self._unsaved_graph)
        self._draft = draft
        self.on_disk: str | None = None
        draft.changed.connect(self.schedule)
        draft.stack.cleanChanged.connect(self.schedule)

    def _unsaved_graph(self) -> Content | None:
        draft, document = self._draft, self._draft.document
        if draft.stack.isClean():
            return None
        names = {"name": document.name, "folder": str(document.folder), "path": str(draft.path) if draft.path else None}
        return {"text": document, "on_disk": self.on_disk, **names}
