"""Noticing that something else has changed a file."""

import hashlib
from pathlib import Path

from PySide6.QtCore import QFileSystemWatcher, QObject, QTimer, Signal
from PySide6.QtGui import QGuiApplication

_MILLISECONDS_TO_SETTLE = 250  # some programs save by deleting the file and writing another


def digest_of(path: Path | None) -> str | None:
    """None if there is no file to read."""
    try:
        return hashlib.sha256(path.read_bytes()).hexdigest() if path and path.is_file() else None
    except OSError:
        return None


class FileWatch(QObject):
    changed = Signal()
    """The content is not what it was last seen to be. That includes being gone, and coming back."""

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self._path: Path | None = None
        self.seen: str | None = None
        self._watcher = QFileSystemWatcher(self)
        self._timer = QTimer(self, singleShot=True, interval=_MILLISECONDS_TO_SETTLE)
        self._timer.timeout.connect(self.look)
        self._watcher.fileChanged.connect(self._look_soon)
        self._watcher.directoryChanged.connect(self._look_soon)
        if isinstance(application := QGuiApplication.instance(), QGuiApplication):
            application.applicationStateChanged.connect(self._look_soon)  # a network drive sends no notices

    def follow(self, path: Path | None, digest: str | None) -> None:
        self._path, self.seen = path, digest
        self._renew()

    def look(self) -> None:
        self._renew()
        if (digest := digest_of(self._path)) != self.seen:
            self.seen = digest
            self.changed.emit()

    def _look_soon(self) -> None:
        if not self._timer.isActive():
            self._timer.start()

    def _renew(self) -> None:
        """A watch on a file ends when another takes its name, so its folder is watched too."""
        if watched := self._watcher.files() + self._watcher.directories():
            self._watcher.removePaths(watched)
        if self._path:
            self._watcher.addPaths([str(self._path), str(self._path.parent)])
