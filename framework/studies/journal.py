"""The finished cells of a sweep, kept on disk until all are finished.

A cell is filed under a digest of all that its numbers rest on, so a change to the graph, a log or
a block's code is never answered from the journal. It is JSON, one cell a line: reading it runs nothing.
"""

import hashlib
import json
import os
import sys
from collections.abc import Callable, Iterable
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any

import click

from ..catalogue.registry import registry
from ..errors import InputError
from ..graph.document import Document
from .columns import Cell
from .grid import Grid

_HEADING = '{"estiflow sweep journal": 1}\n'


def default_journal(grid: Grid) -> Path:
    """For a sweep that has no file to keep it beside."""
    name = _digest([grid.document.name, grid.document.folder, list(grid.values)])[:16]
    return Path(click.get_app_dir("estiflow")) / "sweeps" / f"{name}.resume"


class Journal:
    def __init__(self, path: Path | None, warn: Callable[[str], None]) -> None:
        self._path, self._warn = path, warn
        self._cells: dict[str, dict[str, Any]] = {}
        self._code = _code_digest() if path else ""
        lines = []
        if path:
            with suppress(OSError):
                lines = path.read_text(encoding="utf-8", errors="replace").splitlines(keepends=True)
        if lines and not _HEADING.startswith(lines[0]):
            raise InputError(f"{path} is not the journal of a sweep, so it is left alone: move it, or choose another")
        self._preamble = "\n" if lines else _HEADING  # a kill may have cut the last line short
        for line in lines[1:]:
            with suppress(ValueError, TypeError, KeyError, RecursionError):
                entry = json.loads(line)
                self._cells[entry["key"]] = {
                    "metrics": dict(entry["metrics"]),
                    "warnings": list(map(str, entry["warnings"])),
                    "origin": dict(entry["origin"]),
                }

    @property
    def has_cells(self) -> bool:
        return bool(self._cells)

    def recall(self, values: tuple[str, ...], document: Document) -> Cell | None:
        found = self._cells.get(self.key(document))
        return None if found is None else Cell(values, "ok", **found)

    def keep(self, cell: Cell, key: str) -> None:
        if not self._path:
            return
        entry = {"key": key, "metrics": cell.metrics, "warnings": cell.warnings, "origin": cell.origin}
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            with self._path.open("a", encoding="utf-8") as file:
                file.write(f"{self._preamble}{json.dumps(entry, default=str)}\n")
            self._preamble = ""
        except OSError as error:
            self._warn(f"cannot write {self._path} ({error.strerror}), so this sweep could not be resumed")
            self._path = None

    def discard(self) -> None:
        self._cells, self._preamble = {}, _HEADING
        if self._path:
            with suppress(OSError):
                self._path.unlink()

    def key(self, document: Document) -> str:
        diagrams = [
            (
                name,
                {name: setting.text for name, setting in each.variables.items()},
                {name: (e.type_name, {p: s.text for p, s in e.settings.items()}) for name, e in each.blocks.items()},
                (list(map(str, each.wires)), each.disabled, each.bypassed),
            )
            for name, each in {"": document, **document.subgraphs}.items()
        ]
        options = {name: setting.text for name, setting in document.options.items()}
        return _digest([self._code, diagrams, options, document.streams, _stamps(document.files_read())])


def _code_digest() -> str:
    """It changes with any file of estiflow or of a package that has a block, and with the user's plugins."""
    files: set[Path] = {*Path(__file__).parents[1].rglob("*.py")}
    unfiled = []
    for block in registry().blocks.values():
        parts = block.__module__.split(".")
        package = sys.modules.get(".".join(parts[: 2 if parts[0] == "estiflow" else 1]))
        if folders := getattr(package, "__path__", None):
            files |= set(map(Path, folders))
        elif file := getattr(package, "__file__", None):
            files.add(Path(file))
        else:  # typed at a prompt or in a notebook: only this very class will do
            unfiled.append((os.getpid(), id(block)))
    every = {file for each in files for file in (each.rglob("*.py") if each.is_dir() else [each])}
    sources = [plugin for plugin in registry().user_plugins if not isinstance(plugin, type)]
    return _digest([version("estiflow"), _stamps(sorted(every)), sources, unfiled])


def _stamps(paths: Iterable[Path]) -> list[tuple[str, int, int]]:
    stamps = []
    for path in paths:
        with suppress(OSError):
            stamps.append((str(path), (status := path.stat()).st_size, status.st_mtime_ns))
    return stamps


def _digest(value: object) -> str:
    return hashlib.sha256(json.dumps(value, default=str).encode()).hexdigest()
