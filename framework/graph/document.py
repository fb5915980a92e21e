"""A graph as the user wrote it. Nothing here is evaluated, so one with mistakes can be held too."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from ..errors import InputError, blame, unknown
from ..expressions.evaluator import Setting
from ..files.network_paths import share_of
from .copies import IN_TEXT, parameters_of
from .diagram import Diagram, End
from .subgraphs import block_class

FORMAT_VERSION = 2
KEYS_OF_FORMAT_2 = ("streams", "tags")
"""It only adds these, so a file of format 1 needs no migration, and one that has neither is saved as format 1."""
RUN_OPTIONS = ("steps", "runs", "seed")


class Recording(NamedTuple):
    source: End
    place: str | None = None


@dataclass
class Document(Diagram):
    title: str = ""
    options: dict[str, Setting] = field(default_factory=dict)
    sliders: dict[str, tuple[float, float]] = field(default_factory=dict)
    """The ends of each variable's slider."""
    subgraphs: dict[str, Diagram] = field(default_factory=dict)
    recordings: dict[str, Recording] = field(default_factory=dict)
    streams: dict[str, str] = field(default_factory=dict)
    """By their full names, the blocks that draw random numbers by another name. See `streams.py`."""
    name: str | None = None
    """What messages call the file."""
    folder: Path = field(default_factory=Path.cwd)
    """Where its relative paths start."""
    source: str = ""
    """The text that it was read from, for its comments and order."""

    def file_settings(self) -> Iterator[tuple[dict[str, Setting], str]]:
        """Each setting that names a file, as the dictionary that holds it and its key."""
        for diagram in (self, *self.subgraphs.values()):
            parameters = {} if diagram is self else diagram.variables
            for entry in diagram.blocks.values():
                for name, setting in entry.settings.items():
                    text = setting.text.strip()
                    if text and text not in parameters and self.names_a_file(entry.type_name, name):
                        yield entry.settings, name
        for type_name, subgraph in self.subgraphs.items():
            for name, default in subgraph.variables.items():
                if default.text.strip() and self.names_a_file(type_name, name):
                    yield subgraph.variables, name

    def files_read(self) -> list[Path]:
        return [self.folder / _expanded(settings[name].text) for settings, name in self.file_settings()]

    def refuse_to_overwrite(self, path: Path) -> None:
        nearby = None, share_of(path.absolute())  # saving a graph must not contact the hosts that it names
        files = [each for each in self.files_read() if share_of(each) in nearby]
        numbers = re.findall(r"\d+", str(path))
        files += [Path(str(each).replace(IN_TEXT, number)) for each in files for number in numbers]
        if path.exists() and any(path.samefile(each) for each in files if each.exists()):
            raise InputError(f"cannot write {path}: the graph reads that file")

    def move_to(self, folder: Path) -> None:
        """Make relative paths start from `folder`, and still lead to the same files."""
        if folder == self.folder:
            return
        for settings, name in self.file_settings():
            setting = settings[name]
            if not _expanded(setting.text).is_absolute():
                settings[name] = setting._replace(text=path_text(self.folder / setting.text.strip(), folder))
        self.folder = folder

    def assign(self, name: str, setting: Setting) -> None:
        """Change a variable or a 'block.parameter'."""
        block, dot, parameter = name.partition(".")
        with blame(place=setting.place):
            if dot:
                self._assign_parameter(block, parameter, setting)
            elif name in self.variables:
                self.variables[name] = setting
            elif name in RUN_OPTIONS:
                raise InputError(f"'{name}' is not a variable but an option of the run: --{name}")
            else:
                raise unknown("variable", name, self.variables)

    def _assign_parameter(self, block: str, parameter: str, setting: Setting) -> None:
        if block not in self.blocks:
            raise unknown("block", block, self.blocks)
        entry = self.blocks[block]
        with blame(place=entry.place, block=block):
            declared = parameters_of(block_class(entry.type_name, self.subgraphs))
        if parameter not in declared:
            with blame(block=block):
                raise unknown("parameter", parameter, declared)
        if self.names_a_file(entry.type_name, parameter) and setting.text.strip():
            # Whoever types a path now means it from the current folder, not from the graph's.
            setting = setting._replace(text=path_text(_expanded(setting.text).absolute(), self.folder))
        entry.settings[parameter] = setting

    def names_a_file(self, type_name: str, parameter: str) -> bool:
        try:
            declared = block_class(type_name, self.subgraphs).parameters.get(parameter)
        except InputError:  # its plugin is missing
            return False
        return declared is not None and declared.kind is Path


def _expanded(text: str) -> Path:
    return Path(os.path.expanduser(text.strip()))  # noqa: PTH111 - unlike Path.expanduser, this never raises


def path_text(path: Path, folder: Path) -> str:
    """A path as a graph in `folder` should name it: relative if the file would move with the graph."""
    path = Path(os.path.normpath(path))
    return path.relative_to(folder).as_posix() if path.is_relative_to(folder) else str(path)
