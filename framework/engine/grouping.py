"""Which copies can be one block.

Copies whose parameters are the same run as one block, with their runs one after another along the runs axis.
Blocks that are wired copy to copy are grouped alike, so that a group has one description of each of its inputs.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ..arrays import Array
from ..expressions.evaluator import Setting
from ..graph.copies import each_value, names_the_copy
from ..parameters.declaration import as_text
from ..parameters.kinds import is_expression
from ..ports import ModelPort
from .node import Edge, Node

Groups = list[Array]
"""The copies of each group, counting from 0."""


def group_copies(nodes: Sequence[Node]) -> tuple[dict[Node, Groups], dict[Node, dict[str, Array]]]:
    """Each copied block's groups, and the values that some take for all their copies at once."""
    import networkx as nx

    edges = [edge for node in nodes for edge in node.edges]
    paired = nx.Graph()
    paired.add_nodes_from(node for node in nodes if node.count)
    paired.add_edges_from(
        (edge.source, edge.target) for edge in edges if edge.source.count and edge.target.count and edge.target.outputs
    )
    apart = {edge.source for edge in edges if _is_taken_apart(edge)}
    groups, at_once = dict[Node, Groups](), dict[Node, dict[str, Array]]()
    for family in nx.connected_components(paired):
        count = next(iter(family)).count
        if any(node in apart or _stands_alone(node) for node in family):
            found = list(np.arange(count)[:, None])
        elif (values := _at_once(family, edges)) is not None:
            found, at_once = [np.arange(count)], at_once | values
        else:
            found = _alike([column for node in family for _, column in _differences(node)], count)
        groups |= dict.fromkeys(family, found)
    return groups, at_once


def _is_taken_apart(edge: Edge) -> bool:
    """A block that joins or fuses copies must know each one's noises from the others'."""
    return not edge.target.count and bool(edge.target.outputs) and not edge.target.inputs[edge.input].gathers


def _stands_alone(node: Node) -> bool:
    return not node.outputs or node.reaches_outside


def _differences(node: Node) -> Iterator[tuple[str, Array]]:
    """For each parameter that names the copy, a row for each copy. Rows are equal only if the values are."""
    for name, declared in node.block.parameters.items():
        if (setting := node.template.get(name)) and names_the_copy(setting, declared, node.context.variables):
            values = each_value(setting, node.context, node.count) if is_expression(declared) else None
            yield name, (np.arange(node.count) if values is None else values).reshape(node.count, -1)


def _alike(columns: list[Array], count: int) -> Groups:
    _, kind = np.unique(np.hstack([np.zeros((count, 1)), *columns]), axis=0, return_inverse=True)
    order = np.argsort(kind.ravel(), kind="stable")
    return sorted(np.split(order, np.flatnonzero(np.diff(kind.ravel()[order])) + 1), key=lambda group: group[0])


def _at_once(family: set[Node], edges: Sequence[Edge]) -> dict[Node, dict[str, Array]] | None:
    """The values of the one block whose copies differ, if it can take them all at once.

    A class says so by a method `__at_once__(wired, used)`, which names its parameters that may then have a first axis
    over the copies. No block that reads a model may be paired with it, as that would see only the first copy's.
    """
    differing = {node: names for node in family if (names := {name for name, _ in _differences(node)})}
    if len(differing) != 1:
        return None
    ((node, names),) = differing.items()
    hook: Any = vars(type(node.block)).get("__at_once__", lambda *_: ())
    taken = hook(node.block, {edge.input for edge in node.edges}, {e.output for e in edges if e.source is node})
    others = (port for other in family - {node} for port in other.inputs.values())
    if not names <= set(taken) or any(issubclass(port.types[0], ModelPort) for port in others):
        return None
    typed = {name: node.template.get(name) or Setting(as_text(node.block.parameters[name].default)) for name in taken}
    values = {name: each_value(setting, node.context, node.count) for name, setting in typed.items()}
    found = {name: value for name, value in values.items() if value is not None}
    return {node: found} if len(found) == len(values) else None
