"""A temporary folder for every sample that a run's scopes have drawn."""

import contextlib
import multiprocessing
import os
import shutil
import tempfile
import time
import weakref
from collections.abc import Callable
from functools import cached_property
from io import FileIO
from pathlib import Path

import numpy as np

from ..arrays import Array

_PREFIX = "estiflow-samples-"
_WEEK = 7 * 86_400  # seconds
_MOST_BYTES = 2e9
_SHARE_OF_DISK = 0.25  # of what is free
_MOST_OPEN = 48 if os.name == "posix" else 0  # Windows could not remove the folder while they are open


class Spool:
    """The folder lasts as long as this object. Sent to another process, it lasts as long as the copy there."""

    def __init__(self, folder: Path, room: float = 0) -> None:
        self.folder, self._room, self._exists = folder, room, False
        self._removal = weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)
        self._open: dict[str, FileIO] = {}
        _held[folder] = self

    @classmethod
    def new(cls) -> "Spool":
        """The folder is named for the process that will hold it, so that one left by a crash can be recognised."""
        parent, holder = (
            Path(tempfile.gettempdir()),
            multiprocessing.parent_process() or multiprocessing.current_process(),
        )
        folder = parent / f"{_PREFIX}{holder.pid}-{os.urandom(8).hex()}"
        return cls(folder, min(_MOST_BYTES, _SHARE_OF_DISK * shutil.disk_usage(parent).free))

    def append(self, name: str, rows: Array) -> bool:
        """False if there is no room for them, and then for nothing more."""
        self._room -= rows.nbytes
        if self._room >= 0:
            with contextlib.suppress(OSError):
                if not self._exists:
                    self.folder.mkdir(mode=0o700)
                    self._exists = True
                if self._write(name, rows.view(np.uint8).data) == rows.nbytes:
                    return True
        self._room = -1
        return False

    def __reduce__(self) -> tuple[Callable[[Path], "Spool"], tuple[Path]]:
        self._removal.detach()
        return _received, (self.folder,)

    def _write(self, name: str, data: memoryview) -> int:
        """To open a file costs as much as to write a frame's samples, so the first few stay open."""
        if name not in self._open and len(self._open) < _MOST_OPEN:
            self._open[name] = FileIO(self.folder / name, "a")
            weakref.finalize(self, self._open[name].close)
        if name in self._open:
            return self._open[name].write(data)
        with FileIO(f"{self.folder}/{name}", "a") as file:
            return file.write(data)


class SpooledColumn:
    """Numbers in a spool of their own."""

    def __init__(self, spool: Spool, length: int = 0) -> None:
        self._spool, self._length = spool, length

    def with_more(self, values: Array) -> "SpooledColumn":
        written = len(values) and self._spool.append("column", np.ascontiguousarray(values, float))
        return SpooledColumn(self._spool, self._length + len(values)) if written else self

    def __len__(self) -> int:
        return self._length

    def __getitem__(self, rows: slice, /) -> Array:
        return self._mapped[rows]

    def __reduce__(self) -> tuple[type, tuple[Spool, int]]:
        return SpooledColumn, (self._spool, self._length)

    @cached_property
    def _mapped(self) -> Array:
        return np.memmap(self._spool.folder / "column", float, "r", shape=self._length).view(np.ndarray)


_held = weakref.WeakValueDictionary[Path, Spool]()


def _received(folder: Path) -> Spool:
    return _held.get(folder) or Spool(folder)


def remove_abandoned() -> None:
    """Those of editors that were killed. Windows has no harmless way to ask after a process, so there age decides."""
    for folder in Path(tempfile.gettempdir()).glob(f"{_PREFIX}*-*"):
        with contextlib.suppress(OSError, ValueError, OverflowError):
            try:
                if os.name == "posix":
                    os.kill(int(folder.name.split("-")[-2]), 0)
                    continue
                if time.time() - folder.stat().st_mtime < _WEEK:
                    continue
            except ProcessLookupError:
                pass
            shutil.rmtree(folder)
