"""The order in which blocks run."""

from collections.abc import Sequence
from typing import NamedTuple

from ..errors import InputError
from .node import Node


class Stage(NamedTuple):
    """One block that takes a whole frame at once, or a feedback loop that goes sample by sample."""

    nodes: list[Node]
    is_loop: bool


def order_stages(nodes: Sequence[Node]) -> list[Stage]:
    """Sources first and sinks last. Ties keep the order of the file."""
    import networkx as nx

    position = {node: index for index, node in enumerate(nodes)}
    every, instant = nx.DiGraph(), nx.DiGraph()
    for graph in (every, instant):
        graph.add_nodes_from(nodes)
    edges = [edge for node in nodes for edge in node.edges]
    every.add_edges_from((edge.source, edge.target) for edge in edges)
    instant.add_edges_from((edge.source, edge.target, {"place": edge.place}) for edge in edges if not edge.delayed)

    if not nx.is_directed_acyclic_graph(instant):
        cycle = nx.find_cycle(instant)
        names = " -> ".join([source.name for source, _ in cycle] + [cycle[0][0].name])
        raise InputError(f"the loop {names} has no delay in it: insert one", place=instant.edges[cycle[-1]]["place"])

    within_tick = {node: i for i, node in enumerate(nx.lexicographical_topological_sort(instant, position.get))}
    groups = nx.condensation(every)
    members = {group: sorted(groups.nodes[group]["members"], key=within_tick.__getitem__) for group in groups}
    order = nx.lexicographical_topological_sort(groups, lambda group: position[members[group][0]])
    stages = [
        Stage(each, len(each) > 1 or every.has_edge(each[0], each[0])) for each in map(members.get, order) if each
    ]
    return sorted(stages, key=lambda stage: not stage.nodes[0].outputs)
