"""Turning a selection into a subgraph, and back."""

from collections.abc import Collection, Mapping

from ...framework import InputError
from ...framework.catalogue.registry import registry
from ...framework.engine.connections import find_output
from ...framework.engine.node import REPORT, ResolvedDiagram
from ...framework.expressions.evaluator import Setting
from ...framework.graph.diagram import BlockEntry, Diagram, End, Point, Wire, check_name
from ...framework.graph.document import Document, Recording
from ...framework.graph.subgraphs import BOUNDARIES, Inlet, Outlet, arguments_of
from .blocks import free_name, names_on, remove, renamed, uses_of
from .fragments import corner_of, insert, part_of
from .variables import named_by, rewrite


def group(
    document: Document,
    diagram: Diagram,
    resolved: ResolvedDiagram,
    names: Collection[str],
    positions: Mapping[str, Point],
) -> str:
    """Wires across the selection's edge become ports, and the variables that it names become parameters."""
    inner = part_of(diagram, names, positions)
    if not inner.blocks:
        raise InputError("select the blocks to group first")
    if any(entry.type_name in BOUNDARIES for entry in inner.blocks.values()):
        raise InputError("a subgraph's own inlets and outlets cannot be grouped")
    corner, inner.layout = corner_of(inner.layout), {}
    user = free_name("group", {*names_on(diagram), *document.subgraphs, *registry().blocks})
    ports: dict[End, str] = {}

    def port(source: End, wanted: str, kind: str) -> str:
        if source not in ports:
            ports[source] = name = free_name(wanted or kind, names_on(inner))
            inner.blocks[name] = BlockEntry(kind, {})
            if kind == Outlet.type_name:
                inner.wires.append(Wire(End(source.block, source.port or None), End(name)))
        return ports[source]

    outside: dict[tuple[End, End], Wire] = {}
    for wire, edge in zip(diagram.wires, resolved.edges, strict=True):
        leaves, enters = wire.source.block in names, wire.target.block in names
        if leaves != enters and edge is None:
            raise InputError(f"the wire {wire} has a mistake: mend it first")
        if edge and enters and not leaves:
            inlet = port(End(wire.source.block, edge.output), edge.input, Inlet.type_name)
            inner.wires.append(Wire(End(inlet), End(wire.target.block, edge.input or None)))
            wire = wire._replace(source=End(wire.source.block, edge.output or None), target=End(user, inlet))
        elif edge and leaves and not enters:
            outlet = port(End(wire.source.block, edge.output), edge.output, Outlet.type_name)
            wire = wire._replace(source=End(user, outlet))
        outside.setdefault(wire[:2], wire)
    diagram.wires = list(outside.values())
    for name, (source, place) in document.recordings.items() if diagram is document else ():
        if source.block in names:
            output = find_output(resolved.nodes, source)[1]
            if output == REPORT:
                raise InputError(f"the report of '{source.block}' is recorded, which it cannot be from a subgraph")
            outlet = port(End(source.block, output), output, Outlet.type_name)
            document.recordings[name] = Recording(End(user, outlet), place)

    known, used = document.variables | diagram.variables, set(named_by(document, inner.blocks.values()))
    inner.variables = {name: Setting(setting.text) for name, setting in known.items() if name in used - {"type"}}
    document.subgraphs[user] = inner
    remove(document, diagram, names)
    diagram.blocks[user] = BlockEntry(user, {name: Setting(name) for name in inner.variables})
    diagram.layout[user] = corner
    return user


def ungroup(
    document: Document,
    diagram: Diagram,
    resolved: ResolvedDiagram,
    user: str,
    positions: Mapping[str, Point],
    corner: Point,
) -> list[str]:
    """`positions` are those inside the subgraph."""
    node = resolved.nodes[user]
    assert node.inner
    subgraph = document.subgraphs[node.entry.type_name]
    wires = zip([*diagram.wires, *subgraph.wires], [*resolved.edges, *node.inner.edges], strict=True)
    for index, (wire, edge) in enumerate(wires):
        if edge is None and (index >= len(diagram.wires) or user in (wire.source.block, wire.target.block)):
            raise InputError(f"the wire {wire} has a mistake: mend it first")
    if node.bypassed:
        raise InputError(f"'{user}' is bypassed, which its blocks cannot be one by one")
    kept = {name for name, entry in subgraph.blocks.items() if entry.type_name not in BOUNDARIES}
    part = part_of(subgraph, {*kept, *subgraph.notes}, positions)
    part.disabled = list(part.blocks) if node.disabled else part.disabled
    rewrite(document, part.blocks.values(), arguments_of(subgraph, diagram.blocks[user].settings))
    outer = list(zip(diagram.wires, resolved.edges, strict=True))
    inner = [(wire, edge) for wire, edge in zip(subgraph.wires, node.inner.edges, strict=True) if edge]
    names = insert(diagram, part, corner)

    def behind(outlet: str, seen: tuple[str, ...] = ()) -> list[End]:
        sources = [wire.source for wire, _ in inner if wire.target.block == outlet and outlet not in seen]
        return [end for source in sources for end in from_inside(source, (*seen, outlet))]

    def from_inside(source: End, seen: tuple[str, ...] = ()) -> list[End]:
        if source.block in kept:
            return [End(names[source.block], source.port)]
        feeding = [(w.source, e.output) for w, e in outer if e and e.target is node and e.input == source.block]
        return [each for end, output in feeding for each in (behind(output, seen) if end.block == user else [end])]

    added = diagram.wires[len(outer) :]
    diagram.wires = [
        wire._replace(source=source)
        for wire, edge in outer
        for source in (behind(edge.output) if edge and edge.source is node else [wire.source])
    ]
    diagram.wires += added + [
        Wire(source, End(names[wire.target.block], edge.input or None))
        for wire, edge in inner
        if wire.source.block not in kept and wire.target.block in kept
        for source in from_inside(wire.source)
    ]
    for name, (source, place) in document.recordings.items() if diagram is document else ():
        for end in behind(find_output(resolved.nodes, source)[1])[:1] if source.block == user else ():
            document.recordings[name] = Recording(end, place)
    remove(document, diagram, [user])
    return list(names.values())


def follow_ports(document: Document, type_name: str, before: ResolvedDiagram) -> None:
    """When a subgraph gains or loses a port, wires that named none must say which they meant, or go."""
    users = [
        node for resolved in before.walk() for node in resolved.nodes.values() if node.entry.type_name == type_name
    ]
    inner = next((node.inner for node in users if node.inner), None)
    ports = {name for name, entry in document.subgraphs[type_name].blocks.items() if entry.type_name in BOUNDARIES}
    if inner is None or len(ports) == sum(entry.type_name in BOUNDARIES for entry in inner.diagram.blocks.values()):
        return
    meant = {
        wire: edge
        for resolved in before.walk()
        for wire, edge in zip(resolved.diagram.wires, resolved.edges, strict=True)
        if edge and (edge.source in users or edge.target in users)
    }
    for diagram in {id(each): each for each, _ in uses_of(document, document.subgraphs[type_name])}.values():
        wires, diagram.wires = diagram.wires, []
        for wire in wires:
            source, target, edge = wire.source, wire.target, meant.get(wire)
            named = []
            if edge and edge.source in users and source.port is None:
                named.append(source := End(source.block, edge.output))
            if edge and edge.target in users and target.port is None:
                named.append(target := End(target.block, edge.input))
            if all(end.port in ports for end in named):
                diagram.wires.append(wire._replace(source=source, target=target))
    for name, (source, place) in list(document.recordings.items()):
        node = before.nodes.get(source.block)
        if node and node in users and source.port is None and len(node.outputs) == 1:
            document.recordings[name] = Recording(End(source.block, output := next(iter(node.outputs))), place)
            if output not in ports:
                del document.recordings[name]


def rename_subgraph(document: Document, old: str, new: str) -> None:
    check_name(new, "subgraph")
    if new != old and new in {*document.subgraphs, *registry().blocks, *BOUNDARIES}:
        raise InputError(f"there is already a block type called '{new}'")
    for diagram, user in list(uses_of(document, document.subgraphs[old])):
        diagram.blocks[user].type_name = new
    document.subgraphs = renamed(document.subgraphs, old, new)
