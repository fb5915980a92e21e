"""From the graph as drawn to the graph that runs.

Subgraphs and bypassed blocks are wired through. A disabled block is left out, and so is any block
that it leaves without an input that it needs.
"""

from collections import defaultdict

from ..errors import InputError, blame
from ..graph.subgraphs import Inlet, Outlet
from ..ports import types_text
from .connections import bypassed_ports
from .faults import Faults
from .node import Edge, Node, ResolvedDiagram


class FlatGraph:
    def __init__(self, resolved: ResolvedDiagram, faults: Faults) -> None:
        self._drawn: dict[tuple[Node, str], list[Edge]] = defaultdict(list)
        self._owners: dict[Node, tuple[Node, str]] = {}
        self._working: list[Node] = []
        self._note(resolved, None, faults)
        self.idle = self._starved()
        """Blocks that would run but for one that is disabled."""
        self.nodes = {node.name: node for node in self._working if node not in self.idle}
        for node in self.nodes.values():
            found = len(faults.found)
            for name in node.inputs:
                with faults.catching(node.name):
                    self._attach(node, name)
            node.broken |= len(faults.found) > found

    def sources(self, node: Node, output: str) -> list[tuple[Node, str]]:
        """The working blocks' outputs that this one stands for; a disabled block stands for itself."""
        found, seen, waiting = [], set(), [(node, output)]
        while waiting:
            node, output = end = waiting.pop()
            if end in seen:
                continue
            seen.add(end)
            behind = self._behind(node, output)
            if behind is None:
                found.append(end)
            else:
                waiting += [(edge.source, edge.output) for edge in reversed(behind)]
        return found

    def _behind(self, node: Node, output: str) -> list[Edge] | None:
        if node.disabled:
            return None
        if node.bypassed:
            way = bypassed_ports(node)
            return self._drawn[node, way[0]][:1] if way and way[1] == output else None
        if node.inner:
            return self._drawn[node.inner.nodes[output], "input"]
        # An inlet has no owner if its subgraph is disabled or bypassed.
        return self._drawn[self._owners[node]] if isinstance(node.block, Inlet) and node in self._owners else None

    def _note(self, resolved: ResolvedDiagram, owner: Node | None, faults: Faults) -> None:
        for edge in filter(None, resolved.edges):
            self._drawn[edge.target, edge.input].append(edge)
        for name, node in resolved.nodes.items():
            if owner:
                self._owners[node] = owner, name
            if node.bypassed and not node.disabled and not bypassed_ports(node):
                with faults.catching(), node.blame():
                    raise InputError("it cannot be bypassed: none of its inputs can stand for its output")
            if node.disabled or node.bypassed:
                continue
            if node.inner:
                self._note(node.inner, node, faults)
            elif not isinstance(node.block, Inlet | Outlet):
                self._working.append(node)

    def _into(self, node: Node, name: str) -> list[Edge]:
        return [
            Edge(source, output, node, name, edge.place)
            for edge in self._drawn[node, name]
            for source, output in self.sources(edge.source, edge.output)
        ]

    def _starved(self) -> set[Node]:
        needs = [
            (node, {edge.source for edge in self._into(node, name)})
            for node in self._working
            for name, port in node.inputs.items()
            if port.alternative or not port.optional
        ]
        alive = set(self._working)
        while starved := {node for node, sources in needs if node in alive and sources and not sources & alive}:
            alive -= starved
        return set(self._working) - alive

    def _attach(self, node: Node, name: str) -> None:
        port, edges = node.inputs[name], [edge for edge in self._into(node, name) if edge.source.name in self.nodes]
        if not edges and not port.optional:
            with node.blame():
                raise InputError(f"nothing is wired to its input '{name}' ({types_text(port)})")
        seen: set[tuple[Node, str]] = set()
        for edge in edges:
            with blame(place=edge.place):
                if (edge.source, edge.output) in seen:
                    raise InputError(f"{edge}: this wire is there twice")
                if seen and not port.many:
                    raise InputError(f"{edge}: that input takes one wire, and has one from {edges[0].source_text}")
            seen.add((edge.source, edge.output))
            node.edges.append(edge)
            edge.source.used.add(edge.output)
