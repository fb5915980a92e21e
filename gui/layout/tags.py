"""Which wires are shown as a named tag at each end, in place of a line across the diagram. No Qt here."""

from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from ...framework import ModelPort
from ...framework.engine.node import Edge, Node
from ...framework.graph.diagram import INSIDE, NO_TAG, End
from ...framework.graph.subgraphs import Outlet

_LONGEST_LIST = 24  # characters


class Tags(NamedTuple):
    edges: set[Edge]
    outputs: dict[End, str]
    """The text beside each port."""
    inputs: dict[End, str]


def source_of(edge: Edge) -> End:
    return End(edge.source.name.rpartition(INSIDE)[2], edge.output)


def target_of(edge: Edge) -> End:
    return End(edge.target.name.rpartition(INSIDE)[2], edge.input)


def is_model(edge: Edge) -> bool:
    return issubclass(edge.source.outputs[edge.output].types[0], ModelPort)


def only_watches(node: Node) -> bool:
    """As a scope or a metric does."""
    return not node.main_outputs() and not isinstance(node.block, Outlet)


def find_tags(edges: Sequence[Edge], chosen: Mapping[End, str], suits: Callable[[Edge], bool]) -> Tags:
    """Unless the user has `chosen` for its output, a wire is tagged if it brings a model or goes to a scope, and it
    `suits` tags by being long and having room for them. An input that keeps one wire keeps all, since they can join.
    """
    into: dict[End, list[Edge]] = defaultdict(list)
    for edge in edges:
        into[target_of(edge)].append(edge)
    tagged = {edge for edge in edges if chosen.get(source_of(edge), NO_TAG) != NO_TAG}
    for arriving in into.values():
        free = [edge for edge in arriving if source_of(edge) not in chosen]
        if all((is_model(edge) or only_watches(edge.target)) and suits(edge) for edge in free):
            tagged.update(free)
    names = tag_names([edge for edge in edges if edge in tagged], chosen)
    inputs = {}
    for target, arriving in into.items():
        if listed := list(dict.fromkeys(names[source_of(edge)] for edge in arriving if edge in tagged)):
            text = ", ".join(listed)
            text = text if len(text) <= _LONGEST_LIST or len(listed) == 1 else f"{listed[0]} +{len(listed) - 1}"
            inputs[target] = text if tagged.issuperset(arriving) else f"+ {text}"
    return Tags(tagged, names, inputs)


def tag_names(edges: Sequence[Edge], chosen: Mapping[End, str]) -> dict[End, str]:
    """For the outputs of those wires: the name that the user gave, or else a short one that no other tag has."""
    given = {output: name for output, name in chosen.items() if name != NO_TAG}
    short = {}
    for edge in edges:
        output = source_of(edge)
        short[output] = output.block if edge.source.main_outputs() == [edge.output] else edge.output
    uses = Counter((short | given).values())
    taken = {*given.values(), "output"}
    return {
        output: given.get(output)
        or (name if name not in taken and (uses[name] == 1 or name == output.block) else str(output))
        for output, name in short.items()
    }
