"""Subgraphs as block types, and how their parameters reach the blocks inside."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache
from typing import Any

from .. import limits
from ..block import Block
from ..catalogue.registry import registry
from ..expressions.evaluator import Setting
from ..parameters.declaration import REQUIRED, Parameter
from ..parameters.kinds import is_expression
from ..parameters.varying import Varying
from ..ports import Input, Output, Port
from .diagram import Diagram

_VARIABLE = re.compile(r"(?<![\w.])[^\W\d]\w*\b(?!\()")


class Inlet(Block):
    """An input of the subgraph that it is in. The block's name is the input's."""

    category = "Subgraphs"
    outputs = {"output": Output(Port, "What is wired to the subgraph")}


class Outlet(Block):
    """An output of the subgraph that it is in. The block's name is the output's."""

    category = "Subgraphs"
    inputs = {"input": Input(Port, "What the subgraph gives")}


class Subgraph(Block, base=True):
    """Stands for the blocks inside. It is never run."""

    category = "Subgraphs"


BOUNDARIES: dict[str, type[Block]] = {block.type_name: block for block in (Inlet, Outlet)}


def block_class(type_name: str, subgraphs: Mapping[str, Diagram]) -> type[Block]:
    """A graph's own subgraphs come first, so that installing a plugin never changes it."""
    if type_name in subgraphs:
        diagram = subgraphs[type_name]
        declared = tuple((name, _declaration(name, diagram, subgraphs)) for name in diagram.variables)
        return _subgraph_class(type_name, diagram.description, declared)
    if found := BOUNDARIES.get(type_name) or registry().find_block(type_name):
        return found
    raise registry().unknown_block(type_name, subgraphs)


@lru_cache(maxsize=256)
def _subgraph_class(name: str, description: str, declared: tuple[tuple[str, Parameter], ...]) -> type[Block]:
    members = {"type_name": name, "__doc__": description or "A subgraph of this graph."}
    made: Any = type(name, (Subgraph,), members)
    made.parameters = dict(declared)
    return made  # type: ignore[no-any-return]


def _declaration(name: str, diagram: Diagram, subgraphs: Mapping[str, Diagram]) -> Parameter:
    """A parameter that is handed on whole is of the same kind as the one that takes it."""
    default = diagram.variables[name].text.strip() or REQUIRED
    for entry in diagram.blocks.values():
        kind = None if entry.type_name in subgraphs else registry().find_block(entry.type_name)
        declared = (kind or Block).parameters
        for parameter, setting in entry.settings.items():
            if setting.text.strip() == name and parameter in declared:
                return replace(declared[parameter], default=default, example=None, advanced=False)
    return Parameter(default, "A parameter of the subgraph", kind=Varying)


def names_in(text: str) -> list[str]:
    """The variables that an expression may name."""
    return _VARIABLE.findall(text)


def substitute(setting: Setting, arguments: Mapping[str, Setting], declared: Parameter | None = None) -> Setting:
    """A setting with each of those names replaced by its text. Only an expression is searched within."""
    if setting.text.strip() in arguments:
        return arguments[setting.text.strip()]
    if not arguments or (declared and not is_expression(declared)):
        return setting
    length = len(setting.text) + sum(len(arguments[name].text) for name in names_in(setting.text) if name in arguments)
    limits.refuse_above(limits.EXPRESSION_CHARACTERS, length, "with its parameters, the value", "characters")

    def written(match: re.Match[str]) -> str:
        text = arguments[match[0]].text.strip() if match[0] in arguments else match[0]
        return text if text.isidentifier() else f"({text})"

    return setting._replace(text=_VARIABLE.sub(written, setting.text))


def arguments_of(subgraph: Diagram, given: Mapping[str, Setting]) -> dict[str, Setting]:
    """The parameters of one use of a subgraph that have a value. A default may name the parameters above it."""
    arguments: dict[str, Setting] = {}
    for name, default in subgraph.variables.items():
        if name in given and given[name].text.strip():
            arguments[name] = given[name]
        elif default.text.strip():
            arguments[name] = substitute(default, arguments)
    return arguments
