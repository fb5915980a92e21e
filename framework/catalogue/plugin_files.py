"""Plugins that are one Python file, with no packaging."""

import hashlib
import linecache
import os
import sys
from collections.abc import Iterable
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from types import ModuleType
from typing import NamedTuple, Self

import click

from ..block import Block
from ..errors import InputError
from ..files.access import read_text
from .discovery import blocks_in
from .hooks import hookimpl

FOLDER_VARIABLE = "ESTIFLOW_PLUGINS"


def plugin_folder() -> Path:
    """Every `.py` file in this folder is loaded as a plugin. It need not exist."""
    chosen = os.environ.get(FOLDER_VARIABLE)
    return Path(chosen).expanduser() if chosen else Path(click.get_app_dir("estiflow")) / "plugins"


def files_in(folder: Path) -> list[Path]:
    return sorted(path.resolve() for path in folder.glob("*.py") if not path.name.startswith(("_", ".")))


class PluginFile(NamedTuple):
    """A file as it was when it was read, so that every process of a study runs the same code."""

    path: str
    source: str

    @classmethod
    def read(cls, path: Path) -> Self:
        if path.is_dir():
            raise InputError(f"{path} is a folder: a plugin is one .py file, or else a package that pip installs")
        return cls(str(path), read_text(path))

    @property
    def module_name(self) -> str:
        """It cannot hide a real module, and it changes with the file, so what was pickled never meets other code."""
        return f"estiflow_plugin_{hashlib.sha256(repr(tuple(self)).encode()).hexdigest()[:12]}"


def offer(plugin: PluginFile | type[Block]) -> object:
    """Something with hooks. A file that has no `estiflow_blocks` of its own offers every block that it defines."""
    if isinstance(plugin, type):
        return _Offer([plugin])
    module = _execute(plugin)
    if not hasattr(module, "estiflow_blocks"):
        blocks = blocks_in(module.__name__)
        if not blocks:
            raise InputError("it defines no block: no class in it extends Block, or a base such as GaussianFilter")
        vars(module)["estiflow_blocks"] = _Offer(blocks).estiflow_blocks
    return module


class _Offer:
    def __init__(self, blocks: list[type[Block]]) -> None:
        self._blocks = blocks

    @hookimpl
    def estiflow_blocks(self) -> Iterable[type[Block]]:
        return self._blocks


@lru_cache(maxsize=256)
def _execute(file: PluginFile) -> ModuleType:
    # An error's line number leads into the file on disk, so code that differs from it must not go by its name.
    name = f"{file.path} (as it was loaded)"
    with suppress(InputError):
        if read_text(Path(file.path)) == file.source:
            name = file.path
    linecache.cache[name] = (len(file.source), None, file.source.splitlines(keepends=True), name)
    module = sys.modules[file.module_name] = ModuleType(file.module_name)
    module.__file__ = file.path
    exec(compile(file.source, name, "exec", dont_inherit=True), vars(module))
    return module
