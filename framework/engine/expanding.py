"""From blocks that stand for copies to the groups that run, and the wires between them.

A wire from one block to copies fans out, and one between copies pairs them. One from copies to a single block
gathers them: whole, if its input `gathers`; as a wire for each, if it takes many; and otherwise through a join.
"""

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from .. import limits
from ..arrays import Array, plural
from ..catalogue.registry import BUILT_IN, registry
from ..errors import InputError, blame
from ..graph.copies import for_copy
from ..parameters.varying import Varying
from ..ports import AnyPacketPort, Port, SignalPort
from .faults import Faults
from .grouping import group_copies
from .node import Edge, Node
from .resolving import read_block


def expand(drawn: Mapping[str, Node], warn: Callable[[str], None], faults: Faults) -> dict[str, Node]:
    """The blocks that run. A drawn block's `groups` then lists its own."""
    nodes = list(drawn.values())
    if not any(node.count or any(each.per_copy for each in node.outputs.values()) for node in nodes):
        return dict(drawn)
    _count_gathered(nodes)
    for node in nodes:
        with faults.catching(node.name):
            node.broken, was_broken = True, node.broken
            _check_counts(node)
            node.broken = was_broken
        node.edges = [] if node.broken else node.edges
    groups, at_once = group_copies(nodes)
    if (total := sum(map(len, groups.values()))) > limits.BLOCKS:
        with faults.catching():
            cure = "copies run as one only if they are alike, and are not joined, fused, drawn or judged one by one"
            raise InputError(f"the copies need {total:,} separate blocks, and the limit is {limits.BLOCKS:,}: {cure}")
        return {}
    wires = {node: node.edges for node in nodes}
    for node, found in groups.items():
        if len(found) == 1:
            node.members = found[0]
        else:
            node.parts = [group_of(node, members, warn, faults) for members in found]
        for name, values in at_once.get(node, {}).items():
            setattr(node.block, name, Varying.of_copies(values, {"block": node.name, "parameter": name}))
    running: list[Node] = []
    for node in nodes:
        for group in node.groups:
            group.edges = [each for edge in wires[node] for each in _wired(edge, group, running, warn)]
        running += node.groups
    for node in running:
        for edge in node.edges:
            edge.source.used.add(edge.output)
            edge.source.spreading += [edge] * edge.is_copied
    return {node.name: node for node in running}


def _count_gathered(nodes: list[Node]) -> None:
    """An output that is `per_copy` has as many as the first copies that its block gathers, or else as many as wires."""
    waiting = [node for node in nodes if not node.count and any(each.per_copy for each in node.outputs.values())]
    for _ in waiting:  # one may gather another's
        for node in waiting:
            counts = (edge.source.count_on(edge.output) for edge in node.edges)
            wires = Counter(edge.input for edge in node.edges)
            node.gathered = next(filter(None, counts), max(wires.values(), default=1))


def _check_counts(node: Node) -> None:
    if node.count and any(each.per_copy for each in node.outputs.values()):
        with node.blame():
            raise InputError("it stands for all the nodes that it gathers, so it takes no copies: give its sensor them")
    for edge in [] if node.miscounted else node.edges:
        count, port = edge.source.count_on(edge.output), node.inputs[edge.input]
        has = f"{edge}: '{edge.source.name}' has {plural(count, 'copy', 'copies')}"
        kinds = edge.source.outputs[edge.output].types
        can_join = any(kind is Port or issubclass(kind, SignalPort | AnyPacketPort) for kind in kinds)
        with blame(place=edge.place):
            if count and node.count and count != node.count:
                raise InputError(f"{has}, but '{node.name}' has {node.count:,}")
            if count > 1 and not (node.count or port.gathers or port.many or can_join):
                raise InputError(f"{has}, but that input takes one: give '{node.name}' as many copies")
            if count > limits.BLOCKS and not (node.count or port.gathers):
                raise InputError(f"{has}, and that input takes them one by one, which it can for {limits.BLOCKS:,}")


def group_of(node: Node, members: Array, warn: Callable[[str], None], faults: Faults) -> Node:
    """The block for some of a drawn block's copies, which are alike."""
    name, declared, variables = node.name_of(members), node.block.parameters, node.context.variables
    settings = {key: for_copy(each, declared[key], variables, members[0] + 1) for key, each in node.template.items()}
    group = Node(name, node.block, replace(node.entry, settings=settings), node.context._replace(block=name))
    group.count, group.members, group.drawn, found = node.count, members, node, len(faults.found)
    group.inputs, group.outputs = dict(node.inputs), dict(node.outputs)
    if not node.broken:
        with faults.catching(node.name), group.blame():
            read_block(group, type(node.block), warn, faults)
            if (group.inputs.keys(), group.outputs.keys()) != (node.inputs.keys(), node.outputs.keys()):
                group.inputs, group.outputs = dict(node.inputs), dict(node.outputs)
                raise InputError("its ports are not those of the first copy")
    group.broken = node.broken or len(faults.found) > found
    return group


def _wired(edge: Edge, target: Node, added: list[Node], warn: Callable[[str], None]) -> list[Edge]:
    """What a drawn wire becomes for one group of its target. A join that it needs is `added`."""
    source, output, port = edge.source, edge.output, target.inputs[edge.input]

    def bringing(members: Array, into: Node = target, name: str = edge.input, named: bool = False) -> Edge:
        group = source.group_with(members[0])
        label = source.name_of(members) if named else None
        return Edge(group, output, into, name, edge.place, take=group.places_of(output, members), named=label)

    if target.members is not None:
        return [bringing(target.members)]
    if not (count := source.count_on(output)):
        return [Edge(source, output, target, edge.input, edge.place)]
    if port.gathers:
        together: list[Edge] = []
        for group in source.groups:
            together.append(Edge(group, output, target, edge.input, edge.place, named=source.name, gathered=together))
        return together
    each = np.arange(count)[:, None]
    if port.many or count == 1:
        return [bringing(members, named=True) for members in each]
    name = f"({count:,} copies of {source.name}.{output} joined for {target.name}.{edge.input})"
    block = registry().built_in_blocks[BUILT_IN + "join"]
    join = Node(name, block({"count": count}, warn), replace(source.entry, settings={}), source.context)
    join.inputs, join.outputs = dict(join.block.input_ports()), dict(join.block.output_ports())
    join.edges = [bringing(members, join, inlet, True) for members, inlet in zip(each, join.inputs, strict=True)]
    added.append(join)
    return [Edge(join, "output", target, edge.input, edge.place, named=source.name)]
