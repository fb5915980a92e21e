"""A diagram whose names have been looked up: blocks in their places, and wires with both ends found."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field

from ..block import Block
from ..errors import EstiflowError, InputError, blame, explain_in
from ..expressions.evaluator import Setting
from ..frame import Stream
from ..graph.diagram import BlockEntry, Diagram
from ..parameters.kinds import Context
from ..ports import EstimatePort, Input, LatePacketPort, Output, PacketPort, Port, method, type_fault
from ..wiring import NotYetKnownError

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
    fed_through: bool = False
    """Its target takes it delayed, and at its own tick too."""
    _seen: tuple[Port, Port] | None = None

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
        if self.port is stream.port or self.unstamped:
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
    taps: dict[str, tuple[Node, str]] = field(default_factory=dict)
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

    @property
    def runner(self) -> Block:
        """What is started, stepped and asked for the report."""
        return self.stand_in or self.block

    @property
    def period(self) -> int:
        """Ticks between the block's own samples."""
        ports = [*self.ports.values(), *(edge.source.ports[edge.output] for edge in self.edges)]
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
