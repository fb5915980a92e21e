"""Working out the type, size and period of every wire."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from ..errors import InputError
from ..ports import Port, plain
from ..wiring import Link, NotYetKnownError, Wiring
from .claims import doubt_wired_matrices, warn_of_void_bounds, with_claims
from .node import Node
from .order import Stage
from .rewinding import check_rewinding
from .wired_models import differs_by_run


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
        port = (_for_built_in(edge.port) if built_in else edge.port) if edge.source.ports else None
        links[edge.input].append(Link(edge.label, str(edge), edge.place, port, edge.source in stage.nodes))
    wiring = Wiring(links, steps)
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
    node.taps = wiring._taps
    for source, output in node.taps.values():
        source.used.add(output)
    return with_claims(node, _unshared(ports) if differs_by_run(node) else ports)


def _for_built_in(port: Port) -> Port:
    """A type that lays out its data in a way of its own cannot be read as its base."""
    base = plain(port)
    return base if base is port or (type(base).data, base.fields()) == (type(port).data, port.fields()) else port


def _unshared(ports: dict[str, Port]) -> dict[str, Port]:
    return {name: replace(port, shared=frozenset()) for name, port in ports.items()}
