"""Working out the type, size and period of every wire."""

from dataclasses import replace

from ..errors import InputError
from ..ports import Port
from ..wiring import Link, NotYetKnownError, Wiring
from .connections import type_fault
from .node import Edge, Node
from .order import Stage


def describe_stage(stage: Stage) -> None:
    """Describe each block once its inputs are known. In a loop, one of them has to guess first."""
    waiting = list(stage.nodes)
    while waiting:
        ready = next((node for node in waiting if all(edge.source.ports for edge in node.edges)), None)
        if ready is None:
            _guess([node for node in waiting if not node.ports])
            continue
        waiting.remove(ready)
        guessed, ready.ports = ready.ports, _describe(ready)
        for name, guess in guessed.items():
            _confirm(ready, name, guess)


def _guess(nodes: list[Node]) -> None:
    # A block that needs its delayed input, such as a delay, can only fall back on a default: try it last.
    for node in sorted(nodes, key=lambda n: any(e.delayed and not n.inputs[e.input].optional for e in n.edges)):
        try:
            # What is left out may differ from run to run.
            node.ports = {name: replace(port, shared=frozenset()) for name, port in _describe(node).items()}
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


def _text(port: Port) -> str:
    return f"a {port.type_name} of size {port.summary()} and period {port.period}"


def _describe(node: Node) -> dict[str, Port]:
    links: dict[str, list[Link]] = {name: [] for name in node.inputs}
    for edge in node.edges:
        port = _fitting_port(edge) if edge.source.ports else None
        links[edge.input].append(Link(edge.label, str(edge), edge.place, port))
    with node.blame():
        ports = dict(node.block.describe(Wiring(links)) or {})
        if ports.keys() != node.outputs.keys() or not all(isinstance(port, Port) for port in ports.values()):
            raise InputError(f"its `describe` must return a Port for each of its outputs, {list(node.outputs)}")
    return ports


def _fitting_port(edge: Edge) -> Port:
    port = edge.port()
    if port is not None:
        return port
    cause = type_fault(type(edge.source.ports[edge.output]), edge.target.inputs[edge.input])
    raise InputError(f"{edge}: {cause}", place=edge.place)
