"""A diagram whose names have been looked up: blocks in their places, and wires with both ends found."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ..arrays import Array
from ..block import Block
from ..errors import EstiflowError, InputError, blame, explain_in
from ..expressions.evaluator import Setting
from ..frame import Stream
from ..graph.diagram import BlockEntry, Diagram
from ..parameters.kinds import Context
from ..ports import EstimatePort, Input, LatePacketPort, Output, PacketPort, Port, method, type_fault
from ..wiring import NotYetKnownError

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
    fed_through: bool = False
    """Its target takes it delayed, and at its own tick too."""
    take: Array | None = None
    """For each copy of its target, which of the source's copies it brings. With None, it brings all as they are."""
    gathered: list[Edge] | None = None
    """If its target gathers copies: the edges from each of their groups, which together are one wire."""
    named: str | None = None
    _seen: tuple[Port, Port] | None = None

    @property
    def is_copied(self) -> bool:
        """Whether its target needs the source's rows in an array of their own."""
        return len(self.gathered or ()) > 1 or (self.take is not None and bool((np.diff(self.take) != 1).any()))

    @property
    def takes_newest(self) -> bool:
        return self.input in self.target.inputs and self.unstamped and not self.rewinds

    @property
    def delayed(self) -> bool:
        return self.target.inputs[self.input].delayed

    @property
    def label(self) -> str:
        """What the target calls this wire's source."""
        name = self.named or self.source.name
        return name if self.source.main_outputs() == [self.output] else f"{name}.{self.output}"

    @property
    def source_text(self) -> str:
        return f"{self.source.name}.{self.output}"

    @property
    def port(self) -> Port:
        """The source's description as the target sees it. Raises `InputError` if it does not fit."""
        port, wanted = self.source.ports[self.output], self.target.inputs[self.input]
        if self._seen is None or self._seen[0] is not port:
            try:
                seen = port if isinstance(port, wanted.types) else self._adopted(port, wanted)
            except InputError as error:
                raise InputError(f"{self}: {error.cause}", place=self.place) from None
            self._seen = port, seen
        return self._seen[1]

    @property
    def unstamped(self) -> bool:
        """Whether it brings late packets to an input that knows nothing of stamps."""
        return isinstance(self.source.ports[self.output], LatePacketPort) and isinstance(self.port, PacketPort)

    @property
    def rewinds(self) -> bool:
        """Whether its target is taken back to the stamps of such packets. Any other gets the newest of them."""
        return self.unstamped and self.target.is_filter and not self.delayed

    def seen_as(self, stream: Stream) -> Stream:
        """The source's data as the target sees it, with no copy. Late packets are left as they are."""
        if self.port is self.source.ports[self.output] or self.unstamped:
            return stream
        port, (source, data) = self.port, stream
        if isinstance(source, EstimatePort) and isinstance(port, PacketPort):
            data = method(source, "centre")(data)
        return Stream(port, port.adopt_data(data) if port.fields() else ())

    def _adopted(self, port: Port, wanted: Input) -> Port:
        if isinstance(port, LatePacketPort) and PacketPort in wanted.types:
            return port.at_stamps() if self.target.is_filter and not self.delayed else port.taken_for_fresh()
        for kind in wanted.types:
            if adopted := kind.adopt(port):
                return adopted
        raise InputError(type_fault(type(port), wanted))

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
    watched: dict[str, Edge] = field(default_factory=dict)
    """The outputs that keep an input's claim only while they are seen to carry its values."""
    taps: dict[str, Edge] = field(default_factory=dict)
    """Outputs further up that it reads with no wire, by their names in its frames."""
    newest: dict[str, Port] = field(default_factory=dict)
    """The outputs of late packets that some block takes for fresh ones, as it sees them."""
    inner: ResolvedDiagram | None = None
    """What is inside a subgraph."""
    disabled: bool = False
    bypassed: bool = False
    broken: bool = False
    """It has a mistake. Only the editor, which collects them, ever sees such a node."""
    ports_known: bool = False
    stand_in: Block | None = None
    count: int = 0
    """The copies that it, or the subgraph that it is in, stands for; 0 if there are none."""
    stack: str = ""
    """The start of its name, which names what has the copies."""
    template: dict[str, Setting] = field(default_factory=dict)
    """Its settings, before a copy's number is put in."""
    members: Array | None = None
    """The copies that this block runs, counting from 0."""
    parts: list[Node] = field(default_factory=list)
    drawn: Node | None = None
    """For one of several groups, the block that is drawn."""
    gathered: int = 0
    """The copies on its outputs that are `per_copy`."""
    spreading: list[Edge] = field(default_factory=list)
    """The wires from it whose rows have to be copied."""

    @property
    def miscounted(self) -> bool:
        """It is meant to have copies, but their count has a mistake."""
        return bool(self.stack) and not self.count

    @property
    def reaches_outside(self) -> bool:
        """Its block has a socket or a file of its own."""
        return self.block.live or type(self.block).open is not Block.open

    @property
    def groups(self) -> list[Node]:
        """The blocks that run in its place."""
        return self.parts or [self]

    def group_with(self, copy: int) -> Node:
        return self._owners[copy] if len(self.parts) > 1 else self

    @cached_property
    def _owners(self) -> dict[int, Node]:
        return {copy: part for part in self.parts if part.members is not None for copy in part.members.tolist()}

    def count_on(self, output: str) -> int:
        return self.count or self.gathered * (output in self.outputs and self.outputs[output].per_copy)

    def copies_on(self, output: str) -> Array:
        """Those whose rows are on an output. A single block has one."""
        return np.arange(self.count_on(output) or 1) if self.members is None else self.members

    def places_of(self, output: str, copies: Array) -> Array:
        """Where these copies are among those on an output. A single one serves them all."""
        own = self.copies_on(output)
        return np.searchsorted(own, copies).clip(max=len(own) - 1)

    def name_of(self, copies: Array) -> str:
        """Such as 'sensor[3]' or 'node[1-4]/filter'."""
        drawn, numbers = self.drawn or self, copies + 1
        if len(numbers) > 1 and numbers[-1] - numbers[0] == len(numbers) - 1:
            which = f"{numbers[0]}-{numbers[-1]}"
        else:
            which = ",".join(map(str, numbers[:3])) + f" and {len(numbers) - 3} more" * (len(numbers) > 3)
        stack = drawn.stack or drawn.name
        return f"{stack}[{which}]{drawn.name[len(stack) :]}"

    @property
    def runner(self) -> Block:
        """What is started, stepped and asked for the report."""
        return self.stand_in or self.block

    @property
    def period(self) -> int:
        """Ticks between the block's own samples."""
        ports = [*self.ports.values(), *(edge.source.ports[edge.output] for edge in self.edges)]
        if all(port.period == 1 for port in ports):  # the usual case, and every frame asks
            return 1
        return math.gcd(*(port.period for port in [port for port in ports if port.fields()] or ports)) or 1

    @property
    def is_filter(self) -> bool:
        gives_estimates = any(issubclass(output.types[0], EstimatePort) for output in self.outputs.values())
        return gives_estimates or (self.block.category == "Filters" and bool(self.outputs))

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


@dataclass(eq=False)
class ResolvedDiagram:
    """A diagram as it is drawn, with its parameters read and its ports found."""

    diagram: Diagram
    arguments: Mapping[str, Setting]
    """For a subgraph, what its parameters stand for in this use of it."""
    nodes: dict[str, Node] = field(default_factory=dict)
    edges: list[Edge | None] = field(default_factory=list)
    """One for each of the diagram's wires; None if an end of it cannot be found."""

    def walk(self) -> Iterator[ResolvedDiagram]:
        yield self
        for node in self.nodes.values():
            if node.inner:
                yield from node.inner.walk()
