"""Looking up a diagram's names: the class and the parameters of each block, and the ports of each wire."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace

from .. import limits
from ..block import Block
from ..errors import InputError, blame, unknown
from ..expressions.evaluator import Setting
from ..graph.copies import COPIES, for_copy, parameters_of, takes_copies
from ..graph.diagram import INSIDE, BlockEntry, Diagram
from ..graph.document import Document
from ..graph.subgraphs import BOUNDARIES, Inlet, Outlet, Subgraph, arguments_of, block_class, substitute
from ..parameters.kinds import Context, read_parameter
from ..parameters.tuning import Tuner
from ..ports import Input, Output, Port
from .connections import find_edge
from .faults import Faults
from .node import UNNAMED, Node, ResolvedDiagram


class Placeholder(Block, base=True):
    """This block's type is not installed. Its parameters and wires are kept."""


def resolve_document(
    document: Document, warn: Callable[[str], None], faults: Faults, tuner: Tuner | None = None
) -> ResolvedDiagram:
    return _Resolver(document, warn, tuner).resolve(document, {}, None, (), faults)


class _Resolver:
    def __init__(self, document: Document, warn: Callable[[str], None], tuner: Tuner | None) -> None:
        self._document, self._warn, self._tuner = document, warn, tuner
        self._blocks = self._wires = 0

    def resolve(
        self, diagram: Diagram, arguments: Mapping[str, Setting], owner: Node | None, within: tuple[str, ...],
        faults: Faults,
    ) -> ResolvedDiagram:  # fmt: skip
        """`within` names the subgraphs that this one is inside, and `owner` is the block that it is the inside of."""
        prefix = owner.name + INSIDE if owner else ""
        self._blocks += len(diagram.blocks)
        self._wires += len(diagram.wires)
        limits.refuse_above(limits.BLOCKS, self._blocks, "the graph", "blocks")
        limits.refuse_above(limits.WIRES, self._wires, "the graph", "wires")
        resolved, ignored = ResolvedDiagram(diagram, arguments), Faults(collect=True)
        for name, entry in diagram.blocks.items():
            idle = name in diagram.disabled or name in diagram.bypassed
            resolved.nodes[name] = node = self._node(
                prefix + name, entry, resolved, owner, within, ignored if idle else faults
            )
            node.disabled, node.bypassed = name in diagram.disabled, name in diagram.bypassed
            if not node.ports_known:
                _take_ports_from_wires(node, name, diagram)
        for wire in diagram.wires:
            edge = None
            unused = wire.source.block in diagram.disabled or wire.target.block in diagram.disabled
            with (ignored if unused else faults).catching(prefix + wire.target.block):
                edge = find_edge(resolved.nodes, wire)
            resolved.edges.append(edge)
        return resolved

    def _node(
        self, name: str, entry: BlockEntry, resolved: ResolvedDiagram, owner: Node | None, within: tuple[str, ...],
        faults: Faults,
    ) -> Node:  # fmt: skip
        document, found = self._document, len(faults.found)
        context = Context(document.variables, document.folder, name, self._tuner)
        node = Node(name, Placeholder({}, self._warn), entry, context)
        with faults.catching(), node.blame():
            kind = block_class(entry.type_name, document.subgraphs)
            if kind in BOUNDARIES.values() and not within:
                raise InputError(f"an {entry.type_name} is a port of a subgraph, and belongs inside one")
            node.block, node.inputs, node.outputs = kind({}, self._warn), dict(kind.inputs), dict(kind.outputs)
            settings, declared = {}, parameters_of(kind)
            for parameter, setting in entry.settings.items():
                with faults.catching(name), blame(place=setting.place, block=name):
                    if parameter not in declared:
                        raise unknown("parameter", parameter, kind.parameters)
                    settings[parameter] = substitute(setting, resolved.arguments, declared[parameter])
            node.entry = replace(entry, settings=settings)
            with faults.catching(), node.blame():
                _count_copies(node, owner)
            further = Faults(collect=True) if node.miscounted else faults  # they may only follow from the count
            if issubclass(kind, Subgraph):
                self._fill(node, within, further)
                found = len(faults.found)  # what is wrong inside is no fault of this node
            else:
                if node.count:
                    first = {k: for_copy(each, declared[k], document.variables, 1) for k, each in settings.items()}
                    node.template, node.entry = settings, replace(entry, settings=first)
                read_block(node, kind, self._warn, further)
        node.broken = len(faults.found) > found or node.miscounted
        return node

    def _fill(self, node: Node, within: tuple[str, ...], faults: Faults) -> None:
        name = node.entry.type_name
        if name in within:
            raise InputError(f"the subgraph '{name}' is used inside itself")
        limits.refuse_above(limits.YAML_NESTING, len(within) + 1, "the graph", "levels of subgraphs")
        diagram = self._document.subgraphs[name]
        arguments = arguments_of(diagram, node.entry.settings)
        for parameter in [each for each in diagram.variables if each not in arguments]:
            with faults.catching(), node.blame():
                raise InputError("it needs a value", parameter=parameter)
        node.inner = inner = self.resolve(diagram, arguments, node, (*within, name), faults)
        edges = [edge for edge in inner.edges if edge]
        # A port has the type of what it is wired to inside.
        for port, boundary in inner.nodes.items():
            if isinstance(boundary.block, Inlet):
                fed = [edge.target.inputs[edge.input] for edge in edges if edge.source is boundary]
                node.inputs[port] = replace(fed[0], many=all(each.many for each in fed)) if fed else Input(Port)
            elif isinstance(boundary.block, Outlet):
                feeding = [edge.source.outputs[edge.output] for edge in edges if edge.target is boundary]
                node.outputs[port] = replace(feeding[0], on_demand=False) if feeding else Output(Port)
        node.ports_known = True


def read_block(node: Node, kind: type[Block], warn: Callable[[str], None], faults: Faults) -> None:
    """Make a node's block, from its settings."""
    values = {}
    for name, declared in kind.parameters.items():
        with faults.catching(node.name), blame(place=node.entry.place):
            values[name] = read_parameter(name, declared, node.entry.settings.get(name), node.context)
    fixed_ports = kind.input_ports is Block.input_ports and kind.output_ports is Block.output_ports
    if len(values) == len(kind.parameters) or fixed_ports:
        node.block = kind(values, lambda message: warn(f"block '{node.name}': {message}"))
        node.inputs, node.outputs = dict(node.block.input_ports()), dict(node.block.output_ports())
        node.ports_known = True


def _count_copies(node: Node, owner: Node | None) -> None:
    kind = type(node.block)
    if owner:
        node.count, node.stack = owner.count, owner.stack
    if takes_copies(kind) and (setting := node.entry.settings.pop(COPIES, None)) and setting.text.strip():
        if node.count:
            cause = f"it is inside the copies of '{node.stack}', and a copy cannot hold copies"
            raise InputError(cause, parameter=COPIES)
        node.stack = node.name
        node.count = read_parameter(COPIES, parameters_of(kind)[COPIES], setting, node.context)


def _take_ports_from_wires(node: Node, name: str, diagram: Diagram) -> None:
    """So that a block that cannot be made still shows, and keeps, its wires."""
    unknown_type = isinstance(node.block, Placeholder)
    for source, target, _ in diagram.wires:
        if source.block == name and (source.port or unknown_type):
            node.outputs.setdefault(source.port or UNNAMED, Output(Port))
        if target.block == name and (target.port or unknown_type):
            node.inputs.setdefault(target.port or UNNAMED, Input(Port, optional=True, many=True))
