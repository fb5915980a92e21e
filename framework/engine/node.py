"""A block in its place in the graph."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from ..block import Block
from ..errors import EstiflowError, InputError, blame, explain_in
from ..graph.document import BlockEntry
from ..parameters.kinds import Context
from ..ports import Input, Output, Port
from ..wiring import NotYetKnownError

if TYPE_CHECKING:
    from .sheet import Sheet

INSIDE = "/"
"""Joins a subgraph's name to that of a block inside it."""
UNNAMED = ""
"""The port of a block of unknown type that a wire does not name."""
REPORT = "report"
"""Stands for a block's report wherever a recording names a port."""


@dataclass(eq=False)
class Edge:
    """A wire with both ends found."""

    source: Node
    output: str
    target: Node
    input: str
    place: str | None

    @property
    def delayed(self) -> bool:
        return self.target.inputs[self.input].delayed

    @property
    def label(self) -> str:
        """What the target calls this wire's source."""
        return self.source.name if self.source.main_outputs() == [self.output] else self.source_text

    @property
    def source_text(self) -> str:
        return f"{self.source.name}.{self.output}"

    def port(self) -> Port | None:
        """The source's description as the target sees it, or None if it does not fit."""
        port = self.source.ports[self.output]
        accepted = self.target.inputs[self.input].types
        if isinstance(port, accepted):
            return port
        return next(filter(None, (kind.adopt(port) for kind in accepted)), None)

    def __str__(self) -> str:
        return f"{self.source_text} -> {self.target.name}.{self.input}"


@dataclass(eq=False)
class Node:
    name: str
    block: Block
    entry: BlockEntry
    context: Context
    inputs: dict[str, Input] = field(default_factory=dict)
    outputs: dict[str, Output] = field(default_factory=dict)
    edges: list[Edge] = field(default_factory=list)
    """The wires into it."""
    ports: dict[str, Port] = field(default_factory=dict)
    """Its outputs, once they are described."""
    used: set[str] = field(default_factory=set)
    """The outputs that are wired or recorded."""
    inner: Sheet | None = None
    """What is inside a subgraph."""
    disabled: bool = False
    bypassed: bool = False
    broken: bool = False
    """It has a mistake. Only the editor, which collects them, ever sees such a node."""
    ports_known: bool = False

    @property
    def period(self) -> int:
        """Ticks between the block's own samples."""
        ports = [*self.ports.values(), *(edge.source.ports[edge.output] for edge in self.edges)]
        return math.gcd(*(port.period for port in [port for port in ports if port.fields()] or ports)) or 1

    def main_outputs(self) -> list[str]:
        return [name for name, output in self.outputs.items() if not output.on_demand]

    @contextmanager
    def blame(self) -> Iterator[None]:
        """Point an error at this block, and at the line of the parameter that it names."""
        with blame(place=self.entry.place, block=self.name):
            try:
                yield
            except EstiflowError as error:
                error.place = error.place or self.context.place_of(self.entry.settings.get(error.parameter or ""))
                raise
            except (NotYetKnownError, MemoryError, Warning):
                raise
            except Exception as error:
                raise InputError(explain_in(self.block, error)) from error
