"""The order in which blocks run."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from ..errors import InputError
from ..phases import BOTH, EARLY, LATE
from ..ports import ModelPort
from .node import Edge, Node


class Stage(NamedTuple):
    """One block that takes a whole frame at once, or a feedback loop that goes sample by sample."""

    nodes: list[Node]
    is_loop: bool
    turns: list[tuple[Node, int]]
    """Within a tick: each block and its phase, in order."""


def order_stages(nodes: Sequence[Node]) -> list[Stage]:
    """Sources first and sinks last. Ties keep the order of the file."""
    import networkx as nx

    position = {node: index for index, node in enumerate(nodes)}
    edges = [edge for node in nodes for edge in node.edges]
    groups = nx.condensation(every := _digraph(nodes, edges))
    turns: dict[int, list[tuple[Node, int]]] = {group: [] for group in groups}
    for turn in nx.lexicographical_topological_sort(_within_tick(nodes, edges), lambda turn: position[turn[0]]):
        turns[groups.graph["mapping"][turn[0]]].append(turn)
    stages = []
    for group in nx.lexicographical_topological_sort(groups, lambda group: position[turns[group][0][0]]):
        members = list(dict.fromkeys(node for node, _ in turns[group]))
        stages.append(Stage(members, len(members) > 1 or every.has_edge(members[0], members[0]), turns[group]))
    return sorted(stages, key=lambda stage: not stage.nodes[0].outputs)


def _digraph(nodes: Sequence[Node], edges: Sequence[Edge]) -> Any:
    import networkx as nx

    graph = nx.DiGraph()
    graph.add_nodes_from(nodes)
    graph.add_edges_from((edge.source, edge.target) for edge in edges)
    return graph


def _within_tick(nodes: Sequence[Node], edges: Sequence[Edge]) -> Any:
    """What must come before what. A block takes two turns only if it closes a loop by an output that is not direct."""
    import networkx as nx

    edges = [edge for edge in edges if edge.fed_through or not edge.delayed]
    loop_of = nx.condensation(_digraph(nodes, edges)).graph["mapping"]
    early = [edge for edge in edges if not edge.source.outputs[edge.output].direct]
    split = {edge.source for edge in early if loop_of[edge.source] == loop_of[edge.target]}

    def turn(node: Node, is_early: bool) -> tuple[Node, int]:
        return node, BOTH if node not in split else EARLY if is_early else LATE

    graph = nx.DiGraph()
    graph.add_nodes_from(turn(node, False) for node in nodes)
    graph.add_edges_from(((node, EARLY), (node, LATE)) for node in split)
    for edge in edges:
        source = turn(edge.source, not edge.source.outputs[edge.output].direct)
        target = turn(edge.target, issubclass(edge.target.inputs[edge.input].types[0], ModelPort))
        graph.add_edge(source, target, place=edge.place)
    if nx.is_directed_acyclic_graph(graph):
        return graph
    cycle = nx.find_cycle(graph)
    members = list(dict.fromkeys(node for (node, _), _ in cycle))
    whole = [node for node in members if node not in split]
    others = [f"{node.name}.{name}" for node in whole for name, port in node.outputs.items() if not port.direct]
    cure = f"insert one, or close it with {others[-1]}" if others else "insert one"
    names = " -> ".join(node.name for node in (*members, members[0]))
    cause = f"the algebraic loop {names} has no delay in it: {cure}"
    raise InputError(cause, place=graph.edges[cycle[-1]].get("place"))
