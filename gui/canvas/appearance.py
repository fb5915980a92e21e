"""How a block should look, given its place in the graph and what the engine found."""

from collections.abc import Collection, Sequence

from ...framework import Port
from ...framework.engine.node import INSIDE, Node
from ...framework.ports import types_text
from ...framework.reference import summary
from ..engine.messages import Findings, Problem
from ..layout.geometry import block_size, subtitle
from ..text import tooltip
from .items import Look, PortLook, Socket


def offered_types(node: Node, output: str, findings: Findings) -> tuple[type[Port], ...]:
    """The type that an output has, or until that is known, those that it may have."""
    carried = findings.outputs.get((node.name, output))
    return (carried.kind,) if carried else node.outputs[output].types


def look_of(name: str, node: Node, wired: Collection[Socket], findings: Findings, problems: Sequence[Problem]) -> Look:
    own = [each for each in problems if f"{each.block}{INSIDE}".startswith(node.name + INSIDE) and each.block]
    inputs = tuple(
        PortLook(
            port,
            declared.types[0].colour,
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
        tip = tooltip(f"{port}: {kind}", declared.help)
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
