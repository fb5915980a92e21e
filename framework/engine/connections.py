"""Finding the ports that wires and recordings name."""

from collections.abc import Mapping

from ..errors import InputError, blame, unknown
from ..graph.diagram import INSIDE, End, Wire
from ..ports import EstimatePort, Input, LatePacketPort, ModelPort, Output, PacketPort, Port, SentEstimate, SignalPort
from .node import REPORT, UNNAMED, Edge, Node


def find_edge(nodes: Mapping[str, Node], wire: Wire) -> Edge:
    with blame(place=wire.place):
        source, output = find_output(nodes, wire.source)
        if output == REPORT:
            raise InputError(f"{wire}: a report can be recorded, but not wired")
        target = _find_node(nodes, wire.target)
        return Edge(source, output, target, _find_input(target, wire, source.outputs[output]), wire.place)


def find_output(nodes: Mapping[str, Node], end: End) -> tuple[Node, str]:
    node = _find_node(nodes, end)
    with blame(block=node.name):
        if end.port is None:
            choices = [UNNAMED] if UNNAMED in node.outputs else node.main_outputs() or [REPORT]
            if len(choices) > 1:
                raise InputError(f"say which output: {_either(node, choices)}")
            return node, choices[0]
        if end.port != REPORT and end.port not in node.outputs:
            raise unknown("output", end.port, node.outputs)
    return node, end.port


def _find_node(nodes: Mapping[str, Node], end: End) -> Node:
    name, _, inside = end.block.partition(INSIDE)
    if name not in nodes:
        raise unknown("block", name, nodes)
    if inside and not nodes[name].inner:
        raise InputError(f"'{name}' is not a subgraph, so it has no block '{inside}'")
    return _find_node(inner.nodes, End(inside)) if inside and (inner := nodes[name].inner) else nodes[name]


def _find_input(node: Node, wire: Wire, output: Output) -> str:
    with blame(block=node.name):
        if wire.target.port is not None:
            if wire.target.port not in node.inputs:
                raise unknown("input", wire.target.port, node.inputs)
            return wire.target.port
        if UNNAMED in node.inputs:
            return UNNAMED
        if not node.inputs:
            raise InputError(f"{wire}: it has no inputs")
        usual = tuple(kind for kind in output.types if kind is not Port)  # of an output that may have any type
        fitting = fitting_inputs(usual or output.types, node.inputs)
        if not fitting and issubclass(output.types[0], ModelPort):  # so that the refusal names both kinds of model
            fitting = [name for name, port in node.inputs.items() if issubclass(port.types[0], ModelPort)]
        fitting = fitting or list(node.inputs)
        choices = [name for name in fitting if not node.inputs[name].optional] or fitting
        if len(choices) > 1:
            raise InputError(f"{wire}: say which input: {_either(node, choices)}")
        return choices[0]


def fitting_inputs(offered: tuple[type[Port], ...], inputs: Mapping[str, Input]) -> list[str]:
    """Those that a wire may be meant for. An estimate is sent as packets only if no input takes it whole."""
    whole = [name for name, port in inputs.items() if may_fit(offered, port, sent=False)]
    return whole or [name for name, port in inputs.items() if may_fit(offered, port)]


def may_fit(offered: tuple[type[Port], ...], port: Input, sent: bool = True) -> bool:
    """Whether the types allow a wire. Sizes and periods are known only later."""
    accepted = [*port.types, *[SignalPort, LatePacketPort] * (PacketPort in port.types)]
    accepted += [EstimatePort] * (sent and SentEstimate in port.types)
    return any(issubclass(kind, wanted) or issubclass(wanted, kind) for kind in offered for wanted in accepted)


def bypassed_ports(node: Node) -> tuple[str, str] | None:
    """The input and the output that bypassing a block joins."""
    for output in node.main_outputs():
        for name, port in node.inputs.items():
            if (port.alternative or not port.optional) and may_fit(node.outputs[output].types, port):
                return name, output
    return None


def _either(node: Node, ports: list[str]) -> str:
    return " or ".join(f"{node.name}.{port}" for port in ports)
