"""Keeping simulated data the same while the filter's values change.

A plant and its filter usually share one model. If both followed the search, it would lower the error by taking the
noise out of the plant.
"""

from collections.abc import Sequence
from dataclasses import replace

from ..engine.node import Edge, Node
from ..engine.plan import Plan
from ..expressions.evaluator import Setting
from ..graph.diagram import End
from ..graph.document import Document
from ..graph.subgraphs import substitute
from ..ports import ModelPort
from .dependence import Use, drawn_name, is_within, model_sources, variables_in
from .unknowns import unused_name


def keep_data_fixed(document: Document, plan: Plan, needed: set[Node], uses: Sequence[Use]) -> bool:
    """Give the blocks that simulate the starting values of whatever a filter uses too. Returns whether there are any.

    A block that serves both sides, as a model or a sensor does, gets a twin for the filters. `document` is a copy of
    the plan's, and is changed.
    """
    estimating, waiting = set[Node](), [node for node in needed if node.is_filter]
    while waiting:
        estimating.add(node := waiting.pop())
        waiting += model_sources(node)
    if not (simulators := set(filter(_simulates, needed - estimating))):
        return False
    shared = {name for use in uses if use.node in estimating for name in use.variables}
    changing = [name for name in document.variables if variables_in(name, document.variables) & shared]
    given = {name: Setting(unused_name(f"{name}_as_given", document.variables)) for name in changing}

    def is_for_a_filter(edge: Edge) -> bool:
        is_a_model = isinstance(edge.source.groups[0].ports[edge.output], ModelPort)
        return is_a_model and any(is_within(node, edge.target.name) for node in estimating)

    users = {drawn_name(use.node) for use in uses if use.variables & shared and use.node in needed}
    found = False
    for name, node in plan.resolved.nodes.items():
        if name not in users or node.is_filter or node.groups[0] not in estimating | simulators:
            continue
        leaving = {
            index: is_for_a_filter(edge)
            for index, edge in enumerate(plan.resolved.edges)
            if edge and edge.source is node and any(is_within(each, edge.target.name) for each in needed)
        }
        if all(leaving.values()):
            continue
        found, entry = True, document.blocks[name]
        settings = {
            key: substitute(each, given, node.block.parameters.get(key)) for key, each in entry.settings.items()
        }
        document.blocks[name] = replace(entry, settings=settings)
        if any(leaving.values()):
            twin = unused_name(f"{name}_fitted", document.blocks)
            document.blocks[twin], wires = entry, document.wires
            wires += [wire._replace(target=End(twin, wire.target.port)) for wire in wires if wire.target.block == name]
            for index in filter(leaving.get, leaving):
                wires[index] = wires[index]._replace(source=End(twin, wires[index].source.port))
    if found:
        document.variables |= {given[name].text: substitute(document.variables[name], given) for name in changing}
    return found


def _simulates(node: Node) -> bool:
    """Whether it works from a model, as a plant does, or is a source of noise."""
    is_random = any(port.fields().keys() - port.shared for port in node.ports.values())
    return bool(model_sources(node)) or (is_random and not node.inputs)
