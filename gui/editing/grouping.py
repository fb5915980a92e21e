"""Turning a selection into a subgraph, and back."""

from collections.abc import Collection, Mapping
from contextlib import suppress

from ...framework import InputError
from ...framework.catalogue.registry import registry
from ...framework.engine.connections import find_output
from ...framework.engine.node import REPORT, ResolvedDiagram
from ...framework.expressions.evaluator import Setting
from ...framework.graph.copies import COPIES, takes_copies
from ...framework.graph.diagram import INSIDE, BlockEntry, Diagram, End, Point, Wire, check_name
from ...framework.graph.document import Document, Recording
from ...framework.graph.subgraphs import BOUNDARIES, Inlet, Outlet, arguments_of
from .blocks import free_name, names_on, remove, renamed, uses_of
from .copies import typed_count
from .fragments import corner_of, insert, part_of
from .recordings import makes_report, recordings_in, redirect
from .streams import keeping_streams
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
            target = End(wire.target.block, edge.input or None)
            wire = wire._replace(source=End(wire.source.block, edge.output or None), target=End(user, inlet))
            # Several wires become one outside, so the comments on the others' lines go inside.
            is_lost = outside.get(wire[:2], wire).place != wire.place
            inner.wires.append(Wire(End(inlet), target, wire.place if is_lost else None))
        elif edge and leaves and not enters:
            outlet = port(End(wire.source.block, edge.output), edge.output, Outlet.type_name)
            wire = wire._replace(source=End(user, outlet))
        outside.setdefault(wire[:2], wire)
    diagram.wires = list(outside.values())

    def moved(end: End) -> End:
        return End(user + INSIDE + end.block, end.port) if end.block.partition(INSIDE)[0] in names else end

    redirect(document, diagram, moved)
    copies = _lift_copies(document, inner, resolved)
    known, used = document.variables | diagram.variables, set(named_by(document, inner.blocks.values()))
    inner.variables = {name: Setting(setting.text) for name, setting in known.items() if name in used - {"type"}}
    with keeping_streams(document, diagram) as moves:
        moves |= {name: user + INSIDE + name for name in names}
        document.subgraphs[user] = inner
        diagram.blocks[user] = BlockEntry(user, copies | {name: Setting(name) for name in inner.variables})
        diagram.layout[user] = corner
        remove(document, diagram, names)
    return user


def _lift_copies(document: Document, inner: Diagram, resolved: ResolvedDiagram) -> dict[str, Setting]:
    """If all of a new subgraph's blocks have one count, take it from them. Returns it as the subgraph's setting."""
    entries = {name: entry for name, entry in inner.blocks.items() if entry.type_name not in BOUNDARIES}
    count, *others = {typed_count(resolved.nodes[name], entry) for name, entry in entries.items()}
    rest = [
        BlockEntry(entry.type_name, {name: each for name, each in entry.settings.items() if name != COPIES})
        for entry in entries.values()
    ]
    if others or not count or COPIES in named_by(document, rest):  # a parameter of that name would hide the count
        return {}
    for entry in entries.values():
        del entry.settings[COPIES]
    return {COPIES: Setting(count)}


def _hand_down_copies(part: Diagram, inner: ResolvedDiagram, user: str, count: str) -> None:
    for name, entry in part.blocks.items():
        if not takes_copies(type(inner.nodes[name].block)):
            raise InputError(f"'{name}' has a parameter '{COPIES}' of its own, so it cannot take those of '{user}'")
        if typed_count(inner.nodes[name], entry):
            raise InputError(f"both '{user}' and '{name}' inside it have copies: take them from one first")
        entry.settings = entry.settings | {COPIES: Setting(count)}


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
    if count := typed_count(node, diagram.blocks[user]):
        _hand_down_copies(part, node.inner, user, count)
    outer = list(zip(diagram.wires, resolved.edges, strict=True))
    inner = [(wire, edge) for wire, edge in zip(subgraph.wires, node.inner.edges, strict=True) if edge]
    with keeping_streams(document, diagram) as moves:
        names = insert(diagram, part, corner, moved=True)
        moves |= {user + INSIDE + old: new for old, new in names.items()}

    def behind(outlet: str, seen: tuple[str, ...] = ()) -> list[End]:
        sources = [wire.source for wire, _ in inner if wire.target.block == outlet and outlet not in seen]
        return [end for source in sources for end in from_inside(source, (*seen, outlet))]

    def from_inside(source: End, seen: tuple[str, ...] = ()) -> list[End]:
        if source.block in kept:
            return [End(names[source.block], source.port)]
        feeding = [(w.source, e.output) for w, e in outer if e and e.target is node and e.input == source.block]
        return [each for end, output in feeding for each in (behind(output, seen) if end.block == user else [end])]

    def fed_by(inlet: str, place: str | None) -> list[tuple[End, str | None]]:
        """Those on the first of the lines inside take the `place` of the wire outside, and so its comments."""
        fed = [(wire, edge) for wire, edge in inner if wire.source.block == inlet and wire.target.block in kept]
        return [
            (End(names[wire.target.block], edge.input or None), place if wire.place == fed[0][0].place else wire.place)
            for wire, edge in fed
        ]

    added = diagram.wires[len(outer) :]
    diagram.wires = [
        Wire(source, target, place)
        for wire, edge in outer
        for source in (behind(edge.output) if edge and edge.source is node else [wire.source])
        for target, place in (fed_by(edge.input, wire.place) if edge and edge.target is node else [wire[1:]])
    ] + added

    def moved(end: End) -> End | None:
        block, _, inside = end.block.partition(INSIDE)
        if block != user:
            return end
        block, slash, deeper = inside.partition(INSIDE)
        if block in kept:
            return End(names[block] + slash + deeper, end.port)
        ends = from_inside(End(block)) if inside else behind(find_output(resolved.nodes, end)[1])
        return next(iter(ends), None)

    reporters = [names[name] for name, entry in part.blocks.items() if makes_report(document, entry.type_name)]
    _split_reports(document, diagram, resolved, user, reporters)
    redirect(document, diagram, moved)
    remove(document, diagram, [user])
    return list(names.values())


def _split_reports(
    document: Document, diagram: Diagram, resolved: ResolvedDiagram, user: str, reporters: list[str]
) -> None:
    """The recording of a subgraph's report becomes one for each of the blocks that made it."""
    for name, way, source in recordings_in(document, diagram):
        if source.block == user and find_output(resolved.nodes, source)[1] == REPORT:
            del document.recordings[name]
            for block in reporters:
                wanted = name if len(reporters) == 1 else f"{name}_{block}"
                document.recordings[free_name(wanted, document.recordings)] = Recording(End(way + block, REPORT))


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
        with suppress(InputError):  # the checker tells of a recording with a mistake
            node, output = find_output(before.nodes, source)
            if node in users and source.port is None:
                document.recordings[name] = Recording(End(source.block, output), place)
                if output not in {*ports, REPORT}:
                    del document.recordings[name]


def rename_subgraph(document: Document, old: str, new: str) -> None:
    check_name(new, "subgraph")
    if new != old and new in {*document.subgraphs, *registry().blocks, *BOUNDARIES}:
        raise InputError(f"there is already a block type called '{new}'")
    for diagram, user in list(uses_of(document, document.subgraphs[old])):
        diagram.blocks[user].type_name = new
    document.subgraphs = renamed(document.subgraphs, old, new)
