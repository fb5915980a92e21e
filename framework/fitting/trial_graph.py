"""The part of a graph that a fit runs: only what the criterion depends on, and so no sink and nothing live."""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import replace

from ..arrays import Array
from ..catalogue.registry import BUILT_IN
from ..engine.faults import Faults
from ..engine.node import Node
from ..engine.plan import Plan
from ..engine.resolving import resolve_document
from ..engine.simulation import Planned
from ..errors import InputError
from ..expressions.evaluator import Setting
from ..graph.diagram import INSIDE, BlockEntry, End, Wire
from ..graph.document import Document
from ..parameters.declaration import as_text
from .criterion import ESTIMATE, LIKELIHOOD, TRUTH, Criterion
from .dependence import Use, drawn_name, upstream
from .fixed_data import keep_data_fixed
from .unknowns import unused_name

_CHANGED = ("blocks", "wires", "variables", "options")
_LIVE = "it is live, but a fit goes over its data many times: record a log first"


def plan_whole(document: Document) -> Planned:
    """A live graph may have no end, and then it should not be asked for one."""
    try:
        return Planned(document, lambda _: None)
    except InputError:
        for node in resolve_document(document, lambda _: None, Faults(collect=True)).nodes.values():
            if node.block.live and node.outputs and "steps" not in document.options:
                raise InputError(_LIVE, block=node.name) from None
        raise


class TrialGraph:
    def __init__(self, whole: Planned, criterion: Criterion, uses: Sequence[Use]) -> None:
        plan = whole.plan
        self.criterion, self._judges = criterion, criterion.filters
        needed = upstream(criterion.sources)
        for node in needed:
            if node.block.live:
                raise InputError(_LIVE, block=node.name)
            if node.reaches_outside and node.edges:
                raise InputError(
                    "it would send or write its samples for all the values that are tried: bypass it", block=node.name
                )
        self.needed = needed
        self._document = document = replace(
            plan.document, **{part: copy.copy(getattr(plan.document, part)) for part in _CHANGED}
        )
        self._runs = 1 if _has_one_data_set(needed) else plan.runs
        self.keeps_data_fixed = keep_data_fixed(document, plan, needed, uses)
        self._leave_out_the_rest(plan)
        if criterion.judged:
            self._add_metric(plan)
        document.options["steps"] = Setting(str(plan.steps))
        self._unused = None if criterion.judged or self.keeps_data_fixed else whole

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


def _has_one_data_set(nodes: set[Node]) -> bool:
    """Whether every run gets the same data, as from a log. Each further run would count as new evidence."""
    edges = [edge for node in nodes if node.is_filter for edge in node.edges if not edge.source.is_filter]
    ports = [edge.source.ports[edge.output] for edge in edges]
    return bool(ports) and all(port.fields().keys() <= port.shared for port in ports)
