"""The part of a graph that a fit runs: only what the criterion depends on, and so no sink and nothing live."""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import replace

from ..arrays import Array
from ..catalogue.registry import BUILT_IN
from ..engine.faults import Faults
from ..engine.node import Edge, Node
from ..engine.plan import Plan
from ..engine.resolving import resolve_document
from ..engine.simulation import Planned
from ..errors import InputError
from ..expressions.evaluator import Setting
from ..graph.diagram import INSIDE, BlockEntry, End, Wire
from ..graph.document import Document
from ..parameters.declaration import as_text
from ..ports import PacketPort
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
        self._runs = 1 if _has_one_data_set(needed, criterion.by == "likelihood") else plan.runs
        self.moves_stamps = [use for use in uses if plan.timeline and use.node.block.length() is not None]
        """The free parameters of logs whose stamps are the ticks. They may change how many ticks there are."""
        self.errors_counted = 0
        """How many squared errors the first trial had."""
        self.keeps_data_fixed = keep_data_fixed(document, plan, needed, uses)
        self._leave_out_the_rest(plan)
        if criterion.judged:
            self._add_metric(plan)
        if not self.moves_stamps:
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


def _has_one_data_set(nodes: set[Node], behind_channels: bool) -> bool:
    """Whether every run gets the same data, as from a log. Each further run would count as new evidence.

    A random channel in front of a log gives each run another choice of its rows, but no new measurement.
    """

    def is_logged(edge: Edge) -> bool:
        port = edge.source.ports[edge.output]
        sent = [each for each in edge.source.edges if isinstance(each.source.ports[each.output], PacketPort)]
        is_passed_on = behind_channels and isinstance(port, PacketPort) and not edge.delayed and bool(sent)
        return port.fields().keys() <= port.shared or (is_passed_on and all(map(is_logged, sent)))

    edges = [edge for node in nodes if node.is_filter for edge in node.edges if not edge.source.is_filter]
    return bool(edges) and all(map(is_logged, edges))
