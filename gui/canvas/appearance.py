"""How a block should look, given its place in the graph and what the engine found."""

from collections.abc import Mapping, Sequence

from ...framework import Input, Port
from ...framework.engine.node import Node
from ...framework.graph.diagram import INSIDE
from ...framework.ports import types_text
from ...framework.reference import summary
from ..engine.messages import Findings, Problem
from ..layout.geometry import block_size, subtitle
from ..text import lines_of, tooltip
from .items import Look, PortLook, Socket


def offered_types(node: Node, output: str, findings: Findings) -> tuple[type[Port], ...]:
    """The type that an output has, or until that is known, those that it may have."""
    carried = findings.outputs.get((node.name, output))
    return (carried.kind,) if carried else node.outputs[output].types


def look_of(
    name: str, node: Node, wired: Mapping[Socket, type[Port]], findings: Findings, problems: Sequence[Problem]
) -> Look:
    """`wired` has the type of the wire at each port that has one."""
    own = [each for each in problems if f"{each.block}{INSIDE}".startswith(node.name + INSIDE) and each.block]
    inputs = tuple(
        PortLook(
            port,
            _input_colour(declared, wired.get(Socket(name, port, False))),
            declared.optional and Socket(name, port, False) not in wired,
            tooltip(f"{port}: {types_text(declared)}{', many wires' * declared.many}", declared.help),
        )
        for port, declared in node.inputs.items()
    )
    outputs = []
    for port, declared in node.outputs.items():
        carried, used = findings.outputs.get((node.name, port)), Socket(name, port, True) in wired
        kind = f"{carried.kind.type_name} {carried.label}" if carried else types_text(declared)
        colour = offered_types(node, port, findings)[0].colour
        tip = tooltip(f"{port}: {kind}", declared.help, *lines_of(carried.meaning if carried else ()))
        outputs.append(PortLook(port, colour, not used, tip, carried.label if carried and used else ""))
    settings = [f"{parameter} = {setting.text[:120]}" for parameter, setting in node.entry.settings.items()]
    return Look(
        subtitle(name, node),
        block_size(name, node),
        inputs,
        tuple(outputs),
        tooltip(*(each.cause for each in own), summary(type(node.block)), *settings),
        trouble="error" if any(each.is_error for each in own) else "warning" if own else "",
        off=node.disabled or node.name in findings.idle,
        bypassed=node.bypassed and not node.disabled,
        subgraph=node.inner is not None,
    )


def _input_colour(declared: Input, arriving: type[Port] | None) -> str:
    """An input that takes several types shows the one that it has."""
    return (arriving if arriving and issubclass(arriving, declared.types) else declared.types[0]).colour
