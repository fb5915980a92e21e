"""Which blocks a variable reaches."""

from collections.abc import Collection, Iterable, Mapping
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..engine.node import Node
from ..expressions.evaluator import Evaluation, Setting
from ..graph.diagram import INSIDE
from ..graph.subgraphs import names_in
from ..parameters.declaration import Parameter
from ..parameters.kinds import _COMPARISONS, is_expression
from ..ports import ModelPort


class Use(NamedTuple):
    """A block's parameter whose value depends on these free variables."""

    node: Node
    parameter: str
    variables: set[str]

    @property
    def declared(self) -> Parameter:
        return self.node.block.parameters[self.parameter]

    def values(self, arguments: Mapping[str, Array]) -> Array:
        """At tick 0, for each of many values of some variables along a first axis."""
        evaluation = Evaluation(self.node.context.variables, np.zeros(1), arguments)
        return evaluation.of(self.node.entry.settings[self.parameter])

    def allows(self, values: Array) -> Array:
        """Whether each of them is finite and within the declared limits."""
        allowed = np.isfinite(values)
        for relation, limit in self.declared.limits.items():
            allowed &= _COMPARISONS[relation](values, limit)
        return np.asarray(allowed.reshape(len(values), -1).all(axis=1))


def variables_in(text: str, variables: Mapping[str, Setting]) -> set[str]:
    """Those that an expression names, directly or through others."""
    found, waiting = set[str](), [text]
    while waiting:
        new = (variables.keys() & names_in(waiting.pop())) - found
        found |= new
        waiting += [variables[name].text for name in new]
    return found


def uses_of(free: Collection[str], nodes: Iterable[Node]) -> list[Use]:
    return [
        Use(node, name, used)
        for node in nodes
        for name, setting in node.entry.settings.items()
        if name in node.block.parameters
        and is_expression(node.block.parameters[name])
        and (used := variables_in(setting.text, node.context.variables) & {*free})
    ]


def upstream(nodes: Iterable[Node]) -> set[Node]:
    """These blocks, and all that they depend on."""
    found, waiting = set[Node](), list(nodes)
    while waiting:
        if (node := waiting.pop()) not in found:
            found.add(node)
            waiting += [edge.source for edge in (*node.edges, *node.taps.values())]
    return found


def model_sources(node: Node) -> list[Node]:
    """The blocks that give it a model."""
    return [edge.source for edge in node.edges if isinstance(edge.source.ports[edge.output], ModelPort)]


def drawn_name(node: Node) -> str:
    """The name of its block, whichever of that block's copies it runs."""
    return (node.drawn or node).name


def is_within(node: Node, name: str) -> bool:
    """Whether it is that block, or is inside that subgraph."""
    return f"{drawn_name(node)}{INSIDE}".startswith(f"{name}{INSIDE}")
