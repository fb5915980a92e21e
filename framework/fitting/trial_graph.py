"""The part of a graph that a fit runs: only what the criterion depends on, and so no sink and nothing live."""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import replace

from ..arrays import Array
from ..catalogue.registry import BUILT_IN
from ..engine.node import Edge, Node
from ..engine.plan import Plan
from ..engine.simulation import Planned
from ..errors import InputError
from ..expressions.evaluator import Setting
from ..graph.diagram import INSIDE, BlockEntry, End, Wire
from ..graph.subgraphs import substitute
from ..parameters.declaration import as_text
from ..ports import ModelPort
from .criterion import ESTIMATE, LIKELIHOOD, TRUTH, Criterion
from .dependence import Use, drawn_name, upstream, variables_in
from .unknowns import unused_name


class TrialGraph:
    def __init__(self, whole: Planned, criterion: Criterion, uses: Sequence[Use]) -> None:
        plan = whole.plan
        self.criterion, self._judges = criterion, criterion.filters
        self.kept_as_given: list[str] = []
        """The blocks, such as a plant, that share a model with the filter but go on seeing its starting values."""
        needed = upstream(criterion.sources)
        for node in needed:
            if node.block.live:
                raise InputError("a fit goes over its data many times: record a log first", block=node.name)
            if node.reaches_outside and node.edges:
                raise InputError("it would send or write its samples at every trial: bypass it", block=node.name)
        self.needed = needed
        self._document = document = copy.deepcopy(plan.document)
        self._keep_data_fixed(plan, [use for use in uses if use.node in needed])
        self._leave_out_the_rest(plan)
        if criterion.judged:
            self._add_metric(plan)
        document.options["steps"] = Setting(str(plan.steps))
        self._runs = 1 if _has_one_data_set(needed) else plan.runs
        self._unused = None if criterion.judged or self.kept_as_given else whole

    def judges(self, plan: Plan) -> list[Node]:
        """The blocks that the cost is read from."""
        return [node for node in plan.nodes.values() if drawn_name(node) in self._judges]

    def plan(self, values: Mapping[str, Array]) -> Planned:
        """With no `values`, the graph has those that it was given, and its first plan can serve."""
        if self._unused and not values:
            planned, self._unused = self._unused, None
        else:
            settings = {name: Setting(as_text(value)) for name, value in values.items()}
            planned = Planned(replace(self._document, variables=self._document.variables | settings), lambda _: None)
        plan = planned.plan
        for node in self.judges(plan):
            node.used |= {LIKELIHOOD} & node.outputs.keys()
        needed = upstream(self.judges(plan))  # a subgraph may still hold a sink
        plan.nodes = {name: node for name, node in plan.nodes.items() if node in needed}
        plan.stages = [stage for stage in plan.stages if stage.nodes[0] in needed]
        plan.fixed_frame = plan.steps if any(node.block.sees_future for node in needed) else None
        plan.recordings, plan.runs = {}, self._runs
        return planned

    def _keep_data_fixed(self, plan: Plan, uses: Sequence[Use]) -> None:
        """Give whatever simulates from a model that is being fitted a copy of it, which has the starting values."""
        document, free = self._document, {name for use in uses for name in use.variables}
        changing = [name for name in document.variables if variables_in(name, document.variables) & free]
        models, twins = {drawn_name(use.node) for use in uses}, {}
        for index, edge in enumerate(plan.resolved.edges):
            if edge and (name := edge.source.name) in models and _simulates(edge, self.needed):
                twin = twins.setdefault(name, unused_name(f"{name}_as_given", document.blocks))
                document.wires[index] = Wire(End(twin, edge.output), document.wires[index].target)
                self.kept_as_given.append(edge.target.name)
        if not twins:
            return
        given = {name: Setting(unused_name(f"{name}_as_given", document.variables)) for name in changing}
        document.variables |= {given[name].text: substitute(document.variables[name], given) for name in changing}
        for name, twin in twins.items():
            entry, declared = document.blocks[name], plan.resolved.nodes[name].block.parameters
            settings = {key: substitute(each, given, declared.get(key)) for key, each in entry.settings.items()}
            document.blocks[twin] = replace(entry, settings=settings)
            inputs = [wire for wire in document.wires if wire.target.block == name]
            document.wires += [wire._replace(target=End(twin, wire.target.port)) for wire in inputs]

    def _leave_out_the_rest(self, plan: Plan) -> None:
        """This only saves planning them. A log stays, since its time stamps may be among the graph's ticks."""
        document = self._document
        logs = {node for node in plan.nodes.values() if not (node.inputs or node.block.live)}
        kept = {drawn_name(node).partition(INSIDE)[0] for node in self.needed | logs}
        kept |= {wire.source.block for wire in self.criterion.judged}
        while feeding := {wire.source.block for wire in document.wires if wire.target.block in kept} - kept:
            kept |= feeding
        document.blocks = {name: entry for name, entry in document.blocks.items() if name in kept}
        document.wires = [wire for wire in document.wires if wire.target.block in kept]
        document.recordings = {}

    def _add_metric(self, plan: Plan) -> None:
        """One of its own, since the graph's may take further estimates, or be a scope."""
        document, (truth, *estimates) = self._document, self.criterion.judged
        name, settings = unused_name("fit", document.blocks), plan.document.blocks[truth.target.block].settings
        document.blocks[name] = BlockEntry(BUILT_IN + "rmse", {k: v for k, v in settings.items() if k == "from_tick"})
        document.wires += [
            Wire(truth.source, End(name, TRUTH)),
            *(Wire(w.source, End(name, ESTIMATE)) for w in estimates),
        ]
        self._judges = [name]


def _simulates(edge: Edge, needed: set[Node]) -> bool:
    """Whether a wire brings a model to a block that makes data with it."""
    source, target = edge.source.groups[0], edge.target.groups[0]
    passes_it_on = any(isinstance(port, ModelPort) for port in target.ports.values())
    brings_one = isinstance(source.ports.get(edge.output), ModelPort)
    return brings_one and target in needed and not (target.is_filter or passes_it_on)


def _has_one_data_set(nodes: set[Node]) -> bool:
    """Whether every run gets the same data, as from a log. Each further run would count as new evidence."""
    edges = [edge for node in nodes if node.is_filter for edge in node.edges if not edge.source.is_filter]
    ports = [edge.source.ports[edge.output] for edge in edges]
    return bool(ports) and all(port.fields().keys() <= port.shared for port in ports)
