"""What a block's class says about it, as plain text."""

import inspect
from collections.abc import Iterable
from itertools import groupby

from ..block import Block
from ..parameters.declaration import REQUIRED, Parameter, as_text
from ..parameters.kinds import kind_text
from ..ports import Input, Output, types_text

PORT_HEADINGS = ("Port", "Direction", "Type", "Meaning")
PARAMETER_HEADINGS = ("Parameter", "Kind", "Default", "Meaning")


def alias_of(block: type[Block]) -> type[Block] | None:
    return block._alias_of


def explanation(block: type[Block]) -> str:
    if original := alias_of(block):
        return f"An alias of `{original.type_name}`.\n\n{explanation(original)}"
    return inspect.cleandoc(block.__doc__ or "")


def summary(block: type[Block]) -> str:
    return " ".join(explanation(block).split("\n\n")[0].split())


def by_category(blocks: Iterable[type[Block]]) -> dict[str, list[type[Block]]]:
    ordered = sorted(blocks, key=lambda block: (block.category, bool(alias_of(block)), block.type_name))
    return {category: list(group) for category, group in groupby(ordered, lambda block: block.category)}


def port_rows(block: type[Block]) -> list[tuple[str, ...]]:
    ports: dict[str, Input | Output] = {**block.inputs, **block.outputs}
    return [(name, _direction(port), types_text(port), port.help) for name, port in ports.items()]


def parameter_rows(block: type[Block]) -> list[tuple[str, ...]]:
    return [(name, kind_text(each), _default(each), each.help) for name, each in block.parameters.items()]


def _direction(port: Input | Output) -> str:
    if isinstance(port, Output):
        return "out" if port.direct else "out, breaks an algebraic loop"
    notes = {"optional": port.optional, "many wires": port.many, "breaks an algebraic loop": port.delayed}
    return ", ".join(["in", *(note for note, holds in notes.items() if holds)])


def _default(declared: Parameter) -> str:
    return "required" if declared.default is REQUIRED else as_text(declared.default)
