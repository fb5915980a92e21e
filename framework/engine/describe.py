"""Working out the type, size and period of every wire."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from ..claims import Claim
from ..errors import InputError
from ..ports import Port, plain, with_claim
from ..ports.copies import Copies, alike
from ..wiring import Link, NotYetKnownError, Wiring
from .claims import doubt_wired_matrices, warn_of_void_bounds, with_claims
from .node import Edge, Node
from .order import Stage
from .rewinding import check_rewinding, note_lateness
from .wired_models import check_copies, differs_by_run


def describe_stage(stage: Stage, steps: int | None) -> None:
    """Describe each block once its inputs are known. In a loop, one of them has to guess first."""
    waiting, describe = list(stage.nodes), partial(_describe, stage, steps)
    while waiting:
        ready = next((node for node in waiting if all(edge.source.ports for edge in node.edges)), None)
        if ready is None:
            _guess([node for node in waiting if not node.ports], describe)
            continue
        waiting.remove(ready)
        guessed, ready.ports = ready.ports, describe(ready)
        sent_round = {edge.output for node in stage.nodes for edge in node.edges if edge.source is ready}
        for name, guess in guessed.items():
            if name in sent_round:
                _confirm(ready, name, guess)
    for node in stage.nodes:
        doubt_wired_matrices(node)
        warn_of_void_bounds(node)
        with node.blame():
            check_rewinding(node)
            check_copies(node)
        for tap in node.taps.values():
            tap.source.spreading += [tap] * tap.is_copied


def _guess(nodes: list[Node], describe: Callable[[Node], dict[str, Port]]) -> None:
    # A block that needs its delayed input, such as a delay, can only fall back on a default: try it last.
    for node in sorted(nodes, key=lambda n: any(e.delayed and not n.inputs[e.input].optional for e in n.edges)):
        try:
            # What is left out may differ from run to run.
            node.ports = _unshared(describe(node))
        except NotYetKnownError:
            continue
        return
    names = ", ".join(node.name for node in nodes)
    raise InputError(f"the sizes in the loop through {names} cannot be worked out", place=nodes[0].entry.place)


def _confirm(node: Node, name: str, guess: Port) -> None:
    port = node.ports[name]
    if (type(port), port.fields(), port.period) != (type(guess), guess.fields(), guess.period):
        with node.blame():
            raise InputError(f"it sends {_text(guess)} round its loop, but {_text(port)} comes back")
    plain(guess).claim.rest_on(plain(port).claim)  # the rest of the loop was described from the guess


def _text(port: Port) -> str:
    return f"a {port.type_name} of size {port.summary()} and period {port.period}"


def _describe(stage: Stage, steps: int | None, node: Node) -> dict[str, Port]:
    links: dict[str, list[Link]] = {name: [] for name in node.inputs}
    built_in = type(node.block).describe.__module__.startswith("estiflow.")
    for edge in node.edges:
        together = edge.gathered or [edge]
        if edge is together[0]:
            link = Link(edge.label, str(edge), edge.place, None, any(each.source in stage.nodes for each in together))
            if all(each.source.ports for each in together):
                seen = [_for_built_in(each.port) if built_in else each.port for each in together]
                link = _gathering(link, together, seen) if edge.gathered else link._replace(port=seen[0])
            links[edge.input].append(link)
    wiring = Wiring(links, steps, 1 if node.members is None else len(node.members))
    with node.blame():
        ports = dict(node.block.describe(wiring) or {})
        if all(isinstance(port, Port) for port in ports.values()):
            ports = node.block.__described__(wiring, ports)
        # A subclass need not know of an output that its base has gained since it was written.
        for name in node.outputs.keys() - ports.keys() - node.used:
            if node.outputs[name].on_demand:
                del node.outputs[name]
        if ports.keys() != node.outputs.keys() or not all(isinstance(port, Port) for port in ports.values()):
            raise InputError(f"its `describe` must return a Port for each of its outputs, {list(node.outputs)}")
    for edge in node.edges:
        edge.fed_through = edge.input in wiring._fed_through
        if edge.source.ports and edge.unstamped and not edge.rewinds:
            edge.source.newest[edge.output] = edge.port
    node.taps = {}
    for name, (source, output) in wiring._taps.items():
        take = None if node.members is None else source.places_of(output, node.members)
        node.taps[name] = Edge(source, output, node, name, None, take=take)
        source.used.add(output)
    ports = with_claims(node, _unshared(ports) if differs_by_run(node) else ports)
    note_lateness(node, ports)
    return ports


def _gathering(link: Link, edges: list[Edge], ports: list[Port]) -> Link:
    """The groups of copies as one wire, whose claim is that of the weakest."""
    first, port = edges[0], ports[0]
    for edge in edges:
        if not alike(edge.source.ports[edge.output], first.source.ports[edge.output]):
            unlike = f"'{edge.source.name}' and '{first.source.name}' differ in size, period or longest delay"
            raise InputError(f"{edge}: it gathers the copies into one array, but {unlike}", place=edge.place)
    if len(ports) > 1:
        claims = [plain(each).claim for each in ports]
        port = with_claim(
            replace(port, shared=frozenset()), Claim(*claims, uses=claims[0].uses, origin=claims[0].origin)
        )
    groups = [(edge.source.copies_on(edge.output), each) for edge, each in zip(edges, ports, strict=True)]
    return link._replace(port=port, copies=Copies(first.source.count_on(first.output), groups))


def _for_built_in(port: Port) -> Port:
    """A type that lays out its data in a way of its own cannot be read as its base."""
    base = plain(port)
    return base if base is port or (type(base).data, base.fields()) == (type(port).data, port.fields()) else port


def _unshared(ports: dict[str, Port]) -> dict[str, Port]:
    return {name: replace(port, shared=frozenset()) for name, port in ports.items()}
