"""How a block should look, given its place in the graph and what the engine found."""

from collections.abc import Mapping, Sequence

from ...framework import Input, Port
from ...framework.engine.node import Node
from ...framework.graph.diagram import INSIDE, BlockEntry
from ...framework.ports import types_text
from ...framework.reference import summary
from ..editing.copies import times, typed_count
from ..engine.messages import Findings, Problem
from ..layout.geometry import face_of
from ..widgets.block_icons import icon_of
from ..widgets.text import lines_of, tooltip
from .block_item import Look, PortLook
from .items import Socket

_MOST_CAUSES = 5


def offered_types(node: Node, output: str, findings: Findings) -> tuple[type[Port], ...]:
    """The type that an output has, or until that is known, those that it may have."""
    carried = findings.outputs.get((node.name, output))
    return (carried.kind,) if carried else node.outputs[output].types


def carries_copies(node: Node, output: str, findings: Findings) -> bool:
    """Until the engine knows, a block's own copies are taken to be on its outputs."""
    carried = findings.outputs.get((node.name, output))
    return bool(carried.copies) if carried else node.stack == node.name and not node.bypassed


def look_of(
    name: str,
    node: Node,
    entry: BlockEntry,
    wired: Mapping[Socket, type[Port]],
    findings: Findings,
    problems: Sequence[Problem],
) -> Look:
    """`wired` has the type of the wire at each port that has one."""
    own = [each for each in problems if (each.drawn + INSIDE).startswith(node.name + INSIDE)]
    inputs = tuple(
        PortLook(
            port,
            _input_colour(declared, wired.get(Socket(name, port, False))),
            declared.optional and Socket(name, port, False) not in wired,
            tooltip(f"{port}: {types_text(declared)}{', many wires' * declared.many}", declared.help),
            missing=not (declared.optional or node.disabled or Socket(name, port, False) in wired),
        )
        for port, declared in node.inputs.items()
    )
    outputs = []
    for port, declared in node.outputs.items():
        carried, used = findings.outputs.get((node.name, port)), Socket(name, port, True) in wired
        kind = f"{carried.kind.type_name} {carried.label}" if carried else types_text(declared)
        colour = offered_types(node, port, findings)[0].colour
        tip = tooltip(f"{port}: {kind}", declared.help, *lines_of(carried.meaning if carried else ()))
        label, copies = (carried.label, times(carried.copies)) if carried and used else ("", "")
        outputs.append(PortLook(port, colour, not used, tip, label, copies))
    typed = entry.settings | (node.template or node.entry.settings)
    settings = [f"{parameter} = {setting.text[:120]}" for parameter, setting in typed.items()]
    return Look(
        face_of(node),
        icon_of(type(node.block), node.inputs, node.outputs),
        inputs,
        tuple(outputs),
        tooltip(
            *(each.cause_in_copy for each in own[:_MOST_CAUSES]),
            f"{entry.type_name}: {summary(type(node.block))}",
            *settings,
        ),
        trouble="error" if any(each.is_error for each in own) else "warning" if own else "",
        off=node.disabled or node.name in findings.idle,
        bypassed=node.bypassed and not node.disabled,
        subgraph=node.inner is not None,
        copies=_count_text(node, typed_count(node, entry)),
    )


def _count_text(node: Node, typed: str) -> str:
    """With the name of the variable that sets it, if there is one."""
    count = times(node.count) if node.stack == node.name and node.count else "\u00d7?"
    return f"{count} ({typed})" if typed.isidentifier() else count if typed else ""


def _input_colour(declared: Input, arriving: type[Port] | None) -> str:
    """An input that takes several types shows the one that it has."""
    return (arriving if arriving and issubclass(arriving, declared.types) else declared.types[0]).colour
