"""Blocks and wires as the user wrote them: the part of a document that one canvas shows."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

from .. import limits
from ..errors import InputError, excerpt
from ..expressions.evaluator import Setting

Point = tuple[float, float]

INSIDE = "/"
"""Joins a subgraph's name to that of a block inside it."""
NO_TAG = "none"
"""In the place of a tag's name, it has all of an output's wires drawn."""

_NAME = re.compile(r"[^\W\d]\w*")
_RESERVED = {"variable": ("k",), "recording": ("estiflow",), "subgraph parameter": ("k", "type")}


class End(NamedTuple):
    """One end of a wire. With no port it means the only one that can be meant."""

    block: str
    port: str | None = None

    @classmethod
    def parse(cls, text: str, inside: bool = False) -> End:
        """A recording may reach `inside` subgraphs, as in 'node/filter.report'."""
        parts = text.strip().split(".")
        names = [*parts[0].split(INSIDE), *parts[1:]] if inside else parts
        if len(parts) > 2 or not all(map(_NAME.fullmatch, names)):
            raise InputError(f"expected 'block' or 'block.port', not '{excerpt(text)}'")
        return cls(*parts)

    def __str__(self) -> str:
        return self.block if self.port is None else f"{self.block}.{self.port}"


class Wire(NamedTuple):
    source: End
    target: End
    place: str | None = None

    def __deepcopy__(self, _: object) -> Wire:
        return self

    def __str__(self) -> str:
        return f"{self.source} -> {self.target}"


@dataclass
class BlockEntry:
    type_name: str
    settings: dict[str, Setting]
    place: str | None = None
    commented: str = field(default="", compare=False)
    """Its lines in the file, if they have comments, so that those can go wherever it is moved."""


@dataclass
class Diagram:
    """What one canvas shows: the graph itself, or a subgraph, whose variables are its parameters."""

    description: str = ""
    variables: dict[str, Setting] = field(default_factory=dict)
    blocks: dict[str, BlockEntry] = field(default_factory=dict)
    wires: list[Wire] = field(default_factory=list)
    disabled: list[str] = field(default_factory=list)
    bypassed: list[str] = field(default_factory=list)
    notes: dict[str, str] = field(default_factory=dict)
    layout: dict[str, Point] = field(default_factory=dict)
    """The top left corner of each block and note that has been placed."""
    tags: dict[End, str] = field(default_factory=dict)
    """The outputs whose wires are shown as tags, with the name on those."""


def check_name(name: str, what: str) -> None:
    if not _NAME.fullmatch(name):
        raise InputError(f"'{excerpt(name)}' cannot name a {what}: use letters, digits and _, a letter first")
    if name in _RESERVED.get(what, ()):
        raise InputError(f"'{name}' cannot name a {what}: it is reserved")


def parse_wires(text: str, place: str | None = None) -> list[Wire]:
    """The wires of one line: 'a -> b', 'a -> b, c' or 'a -> b -> c'."""
    stages = [[End.parse(end) for end in stage.split(",")] for stage in text.split("->")] if "->" in text else []
    if not stages:
        raise InputError(f"expected a wire such as 'plant.output -> filter.packets', not '{excerpt(text)}'")
    if any(end.port for stage in stages[1:-1] for end in stage):
        raise InputError("a block in the middle of a chain cannot name a port: write one wire a line")
    count = sum(len(sources) * len(targets) for sources, targets in pairwise(stages))
    limits.refuse_above(limits.WIRES, count, "the line", "wires")
    return [
        Wire(source, target, place) for sources, targets in pairwise(stages) for source in sources for target in targets
    ]
