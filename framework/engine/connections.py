"""Finding the ports that wires and recordings name."""

from collections.abc import Mapping

from ..errors import InputError, blame, unknown
from ..graph.document import End, Wire
from ..ports import Input, Output, PacketPort, SignalPort, types_text
from .node import REPORT, Edge, Node


def connect(nodes: Mapping[str, Node], wires: list[Wire]) -> None:
    for wire in wires:
        with blame(place=wire.place):
            source, output = find_output(nodes, wire.source)
            if output == REPORT:
                raise InputError(f"{wire}: a report can be recorded, but not wired")
            target = _find_node(nodes, wire.target)
            _attach(Edge(source, output, target, _find_input(target, wire, source.outputs[output]), wire.place))
    for node in nodes.values():
        wired = {edge.input for edge in node.edges}
        for name, port in node.inputs.items():
            if not port.optional and name not in wired:
                with node.blame():
                    raise InputError(f"nothing is wired to its input '{name}' ({types_text(port)})")


def find_output(nodes: Mapping[str, Node], end: End) -> tuple[Node, str]:
    node = _find_node(nodes, end)
    with blame(block=node.name):
        if end.port is None:
            choices = node.main_outputs() or [REPORT]
            if len(choices) > 1:
                raise InputError(f"say which output: {_either(node, choices)}")
            return node, choices[0]
        if end.port != REPORT and end.port not in node.outputs:
            raise unknown("output", end.port, node.outputs)
    return node, end.port


def _find_node(nodes: Mapping[str, Node], end: End) -> Node:
    if end.block not in nodes:
        raise unknown("block", end.block, nodes)
    return nodes[end.block]


def _find_input(node: Node, wire: Wire, output: Output) -> str:
    with blame(block=node.name):
        if wire.target.port is not None:
            if wire.target.port not in node.inputs:
                raise unknown("input", wire.target.port, node.inputs)
            return wire.target.port
        if not node.inputs:
            raise InputError(f"{wire}: it has no inputs")
        fitting = [name for name, port in node.inputs.items() if _may_fit(output, port)] or list(node.inputs)
        choices = [name for name in fitting if not node.inputs[name].optional] or fitting
        if len(choices) > 1:
            raise InputError(f"{wire}: say which input: {_either(node, choices)}")
        return choices[0]


def _may_fit(output: Output, port: Input) -> bool:
    accepted = (*port.types, SignalPort) if PacketPort in port.types else port.types
    return any(issubclass(kind, accepted) for kind in output.types)


def _either(node: Node, ports: list[str]) -> str:
    return " or ".join(f"{node.name}.{port}" for port in ports)


def _attach(edge: Edge) -> None:
    for other in edge.target.edges:
        if str(other) == str(edge):
            raise InputError(f"{edge}: this wire is there twice")
        if other.input == edge.input and not edge.target.inputs[edge.input].many:
            raise InputError(f"{edge}: that input takes one wire, and has one from {other.source_text}")
    edge.target.edges.append(edge)
    edge.source.used.add(edge.output)
