"""Everything that is settled before a run. If a plan can be made, the graph is sound."""

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from ..arrays import tick_array, ticks_between
from ..block import Block, Report
from ..errors import InputError, blame
from ..expressions.cost import graph_allowance, worth_checking
from ..expressions.evaluator import Evaluation
from ..graph.diagram import End
from ..graph.document import Document
from ..parameters.declaration import Parameter
from ..parameters.kinds import Context, read_parameter
from ..parameters.tuning import Tuner
from ..parameters.varying import Varying
from ..parameters.wired import NotYetArrivedError
from ..ports import Port
from ..ports.copies import alike, as_recorded
from ..time_base import TimeBase
from ..timeline import Timeline
from .connections import find_output
from .describe import describe_stage
from .expanding import expand
from .faults import Faults
from .flattening import FlatGraph
from .node import REPORT, Node, ResolvedDiagram
from .order import Stage, order_stages
from .resolving import resolve_document
from .stamping import lay_timeline

OPTIONS = {
    "steps": Parameter(None, "Base ticks to run", at_least=1, kind=int),
    "runs": Parameter(1, "Monte Carlo runs", at_least=1, at_most=1e6, kind=int),
    "seed": Parameter(0, "Seed of all random numbers", at_least=0, kind=int),
}
_ENTRIES_CHECKED_AHEAD = 100_000


@dataclass
class Plan:
    document: Document
    resolved: ResolvedDiagram
    flat: FlatGraph
    nodes: dict[str, Node]
    """The blocks that run."""
    stages: list[Stage]
    recordings: dict[str, tuple[Node, str]]
    steps: int
    runs: int
    seed: int
    fixed_frame: int | None
    """The ticks in a frame, if some block leaves no choice."""
    timeline: Timeline | None = None
    """The time of each tick, if the ticks are time stamps."""

    @property
    def time_base(self) -> TimeBase:
        return TimeBase.of((port for node in self.nodes.values() for port in node.ports.values()), self.timeline)

    def recorded_port(self, name: str) -> Port:
        node, output = self.recordings[name]
        port, count = node.groups[0].ports[output], node.count_on(output)
        return as_recorded(port, count) if count else port

    def recorded_report(self, name: str, reports: Mapping[str, Report]) -> Report:
        """A subgraph's has those of the blocks inside it, and that of unlike copies has one for each group."""
        node = self.recordings[name][0]
        names = [group.name for each in _working(node) for group in each.groups]
        return reports.get(node.name, {}) if names == [node.name] else {n: reports[n] for n in names if n in reports}


def _working(node: Node) -> list[Node]:
    if node.disabled or node.bypassed:
        return []
    return [each for inner in node.inner.nodes.values() for each in _working(inner)] if node.inner else [node]


def make_plan(document: Document, warn: Callable[[str], None], tuner: Tuner | None = None) -> Plan:
    """Raises `InputError` at the first mistake."""
    with blame(place=document.name):
        if not document.blocks:
            raise InputError("the graph has no blocks")
        return partial_plan(document, warn, Faults(collect=False), tuner)


@graph_allowance()
def partial_plan(document: Document, warn: Callable[[str], None], faults: Faults, tuner: Tuner | None = None) -> Plan:
    """As much of a plan as the graph's mistakes allow, if `faults` collects them."""
    variables = Evaluation(document.variables, np.zeros(1))
    for name in document.variables:
        with faults.catching(), blame(parameter=name if faults.collects else None):
            variables.variable(name)
    context, options = Context(document.variables, document.folder, tuner=tuner), {}
    for name, declared in OPTIONS.items():
        with faults.catching():
            options[name] = read_parameter(name, declared, document.options.get(name), context)
    resolved = resolve_document(document, warn, faults, tuner)
    flat = FlatGraph(resolved, faults)
    nodes = expand(flat.nodes, warn, faults)
    plan = Plan(document, resolved, flat, nodes, [], {}, 1, options.get("runs", 1), options.get("seed", 0), None)
    with faults.catching():
        plan.stages = order_stages(list(plan.nodes.values()))
    plan.timeline = lay_timeline(list(plan.nodes.values()), faults)
    sound = _describe(plan.stages, options.get("steps"), faults)
    if any(edge.fed_through for node in sound.values() for edge in node.edges):
        with faults.catching():
            plan.stages = order_stages(list(plan.nodes.values()))
    with faults.catching():
        if options.get("steps") or len(sound) == len(plan.nodes):
            plan.steps = _steps_to_run(options.get("steps"), sound, warn)
        plan.fixed_frame = _fixed_frame(plan.stages, plan.steps)
    for node in [] if tuner else sound.values():  # to a tuner, looking ahead is using a slider's value
        with faults.catching(node.name):
            _check_ahead(node, plan.steps)
    for name, recording in document.recordings.items():
        with faults.catching(), blame(place=recording.place):
            _add_recording(plan, name, recording.source, warn)
    return plan


def _describe(stages: list[Stage], steps: int | None, faults: Faults) -> dict[str, Node]:
    """Returns the blocks that were described. One that follows a mistake cannot be."""
    sound: dict[str, Node] = {}
    for stage in stages:
        sources = {edge.source for node in stage.nodes for edge in node.edges} - set(stage.nodes)
        if all(source.name in sound for source in sources) and not any(node.broken for node in stage.nodes):
            with faults.catching(stage.nodes[0].name):
                describe_stage(stage, steps)
                steps = min(filter(None, [steps, *(node.block.length() for node in stage.nodes)]), default=None)
                sound |= {node.name: node for node in stage.nodes}
    return sound


def varying_values(node: Node) -> Iterator[Varying]:
    """What a block, or a model that it offers, holds that changes with k."""
    for owner in (node.block, *node.ports.values()):
        values = (each for value in vars(owner).values() for each in (value if isinstance(value, tuple) else [value]))
        yield from (value for value in values if isinstance(value, Varying) and not value.constant)


def _steps_to_run(asked: int | None, nodes: dict[str, Node], warn: Callable[[str], None]) -> int:
    ends = {name: length for name, node in nodes.items() if (length := node.block.length()) is not None}
    if not ends:
        if asked is None:
            raise InputError("nothing says how long to run: add 'steps: 300' to the graph, or give --steps")
        return asked
    first = min(ends, key=ends.__getitem__)
    if ends[first] < (asked or max(ends.values())):
        warn(f"block '{first}': it ends after {ends[first]:,} ticks, so the run does too")
    elif asked and asked < ends[first]:
        cause = f"block '{first}': it has {ends[first]:,} ticks, but the run stops after {asked:,}"
        warn(f"{cause}; leave 'steps' empty to run to the end")
    return min(ends[first], asked or ends[first])


def _fixed_frame(stages: list[Stage], steps: int) -> int | None:
    live = next((node for stage in stages for node in stage.nodes if node.block.live), None)
    seers = [(node, stage) for stage in stages for node in stage.nodes if node.block.sees_future]
    for node, stage in seers:
        if stage.is_loop or live:
            where = f"beside the live block '{live.name}'" if live else "inside a loop"
            with node.blame():
                raise InputError(f"it needs the whole run before it can answer, so it cannot be {where}")
    return steps if seers else 1 if live else None


def _check_ahead(node: Node, steps: int) -> None:
    """Evaluate the first ticks now, so that `1/k` or a covariance that goes negative stops no run."""
    for value in dict.fromkeys(varying_values(node)):
        ticks = ticks_between(0, steps, node.period)[: _ENTRIES_CHECKED_AHEAD // (math.prod(value.shape) or 1) + 1]
        with suppress(NotYetArrivedError):
            value.at(tick_array(worth_checking(ticks, value._cost)))


def _add_recording(plan: Plan, name: str, end: End, warn: Callable[[str], None]) -> None:
    node, output = find_output(plan.resolved.nodes, end)
    reporters = [each for each in _working(node) or [node] if type(each.block).report is not Block.report]
    if output == REPORT and not (reporters or node.broken or node.disabled or node.bypassed):
        raise InputError("it makes no report to record", block=node.name)
    sources = [(node, output)] if output == REPORT else plan.flat.sources(node, output)
    if not sources or not any(each.name in plan.flat.nodes for each in _working(sources[0][0])):
        warn(f"'{name}' is not recorded, because block '{node.name}' does not run")
        return
    node, output = plan.recordings[name] = sources[0]
    ports = [group.ports[output] for group in node.groups if output in group.ports]
    if ports and not ports[0].fields():
        raise InputError(f"'{output}' is fixed before the run, so it cannot be recorded", block=node.name)
    if not all(alike(port, ports[0]) for port in ports):
        raise InputError(
            f"its copies differ in the size or period of '{output}', so it cannot be recorded", block=node.name
        )
    for group in node.groups:
        group.used.add(output)
