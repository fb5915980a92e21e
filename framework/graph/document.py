"""A graph as the user wrote it. Nothing here is evaluated, so one with mistakes can be held too."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from ..errors import InputError, blame, excerpt, unknown
from ..expressions.evaluator import Setting
from ..registry import registry

FORMAT_VERSION = 1
RUN_OPTIONS = ("steps", "runs", "seed")

_NAME = re.compile(r"[^\W\d]\w*")
_RESERVED = {"variable": "k", "recording": "estiflow"}


class End(NamedTuple):
    """One end of a wire. With no port it means the only one that can be meant."""

    block: str
    port: str | None = None

    @classmethod
    def parse(cls, text: str) -> End:
        parts = text.strip().split(".")
        if len(parts) > 2 or not all(map(_NAME.fullmatch, parts)):
            raise InputError(f"expected 'block' or 'block.port', not '{excerpt(text)}'")
        return cls(*parts)

    def __str__(self) -> str:
        return self.block if self.port is None else f"{self.block}.{self.port}"


class Wire(NamedTuple):
    source: End
    target: End
    place: str | None = None

    def __str__(self) -> str:
        return f"{self.source} -> {self.target}"


class Recording(NamedTuple):
    source: End
    place: str | None = None


@dataclass
class BlockEntry:
    type_name: str
    settings: dict[str, Setting]
    place: str | None = None

    def names_a_file(self, parameter: str) -> bool:
        block = registry().blocks.get(self.type_name)
        return block is not None and parameter in block.parameters and block.parameters[parameter].kind is Path


@dataclass
class Document:
    title: str = ""
    description: str = ""
    options: dict[str, Setting] = field(default_factory=dict)
    variables: dict[str, Setting] = field(default_factory=dict)
    blocks: dict[str, BlockEntry] = field(default_factory=dict)
    wires: list[Wire] = field(default_factory=list)
    recordings: dict[str, Recording] = field(default_factory=dict)
    name: str | None = None
    """What messages call the file."""
    folder: Path = field(default_factory=Path.cwd)
    """Where its relative paths start."""
    source: str = ""
    """The text that it was read from, for its comments and order."""

    def files_read(self) -> list[Path]:
        return [
            self.folder / Path(setting.text.strip()).expanduser()
            for entry in self.blocks.values()
            for name, setting in entry.settings.items()
            if entry.names_a_file(name)
        ]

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
            declared = registry().block(entry.type_name).parameters
        if parameter not in declared:
            with blame(block=block):
                raise unknown("parameter", parameter, declared)
        if entry.names_a_file(parameter) and setting.text.strip():
            # Whoever types a path now means it from the current folder, not from the graph's.
            setting = setting._replace(text=str(Path(setting.text.strip()).expanduser().absolute()))
        entry.settings[parameter] = setting


def check_name(name: str, what: str) -> None:
    if not _NAME.fullmatch(name):
        raise InputError(f"'{excerpt(name)}' cannot name a {what}: use letters, digits and _, a letter first")
    if name == _RESERVED.get(what):
        raise InputError(f"'{name}' cannot name a {what}: it is reserved")


def parse_wires(text: str, place: str | None = None) -> list[Wire]:
    """The wires of one line: 'a -> b', 'a -> b, c' or 'a -> b -> c'."""
    stages = [[End.parse(end) for end in stage.split(",")] for stage in text.split("->")] if "->" in text else []
    if not stages:
        raise InputError(f"expected a wire such as 'plant.output -> filter.packets', not '{excerpt(text)}'")
    if any(end.port for stage in stages[1:-1] for end in stage):
        raise InputError("a block in the middle of a chain cannot name a port: write one wire a line")
    return [
        Wire(source, target, place) for sources, targets in pairwise(stages) for source in sources for target in targets
    ]
