"""A temporary folder for every sample that a run's scopes have drawn."""

import contextlib
import os
import shutil
import tempfile
import weakref
from collections.abc import Callable
from pathlib import Path

from ..arrays import Array

PREFIX = "estiflow-samples-"
_MOST_BYTES = 2e9
_SHARE_OF_DISK = 0.25  # of what is free


class Spool:
    """The folder lasts as long as this object. Sent to another process, it lasts as long as the copy there."""

    def __init__(self, folder: Path, room: float = 0) -> None:
        self.folder, self._room = folder, room
        self._removal = weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)
        _held[folder] = self

    @classmethod
    def new(cls, holder: int | None = None) -> "Spool":
        """The folder is named for the process that will hold it, so that one left by a crash can be recognised."""
        parent = Path(tempfile.gettempdir())
        folder = parent / f"{PREFIX}{holder or os.getpid()}-{os.urandom(8).hex()}"
        return cls(folder, min(_MOST_BYTES, _SHARE_OF_DISK * shutil.disk_usage(parent).free))

    def append(self, name: str, rows: Array) -> bool:
        """False if there is no room for them, and then for nothing more."""
        self._room -= rows.nbytes
        if self._room >= 0:
            with contextlib.suppress(OSError):
                self.folder.mkdir(mode=0o700, exist_ok=True)
                with (self.folder / name).open("ab") as file:
                    file.write(rows.data)
                return True
        self._room = -1
        return False

    def __reduce__(self) -> tuple[Callable[[Path], "Spool"], tuple[Path]]:
        self._removal.detach()
        return _received, (self.folder,)


_held = weakref.WeakValueDictionary[Path, Spool]()


def _received(folder: Path) -> Spool:
    return _held.get(folder) or Spool(folder)
