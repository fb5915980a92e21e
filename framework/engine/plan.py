"""Everything that is settled before a run. If a plan can be made, the graph is sound."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ..arrays import tick_array, ticks_between
from ..block import Block
from ..errors import InputError, blame
from ..expressions.evaluator import Evaluation
from ..graph.document import Document
from ..parameters.declaration import Parameter
from ..parameters.kinds import Context, read_parameter
from ..parameters.tuning import Tuner
from ..parameters.varying import Varying
from .connections import connect, find_output
from .describe import describe_stage
from .node import REPORT, Node, make_node
from .order import Stage, order_stages

_OPTIONS = {
    "steps": Parameter(None, "Base ticks to run", at_least=1, kind=int),
    "runs": Parameter(1, "Monte Carlo runs", at_least=1, at_most=1e6, kind=int),
    "seed": Parameter(0, "Seed of all random numbers", at_least=0, kind=int),
}
_ENTRIES_CHECKED_AHEAD = 100_000


@dataclass
class Plan:
    document: Document
    nodes: dict[str, Node]
    stages: list[Stage]
    recordings: dict[str, tuple[Node, str]]
    steps: int
    runs: int
    seed: int
    fixed_frame: int | None
    """The ticks in a frame, if some block leaves no choice."""


def make_plan(document: Document, warn: Callable[[str], None], tuner: Tuner | None = None) -> Plan:
    with blame(place=document.name):
        if not document.blocks:
            raise InputError("the graph has no blocks")
        variables = Evaluation(document.variables, np.zeros(1))
        for name in document.variables:
            variables.variable(name)
        context = Context(document.variables, document.folder)
        steps, runs, seed = (
            read_parameter(name, declared, document.options.get(name), context) for name, declared in _OPTIONS.items()
        )
        nodes = {name: make_node(name, document, warn) for name in document.blocks}
        connect(nodes, document.wires)
        stages = order_stages(list(nodes.values()))
        for stage in stages:
            describe_stage(stage)
        steps = _steps_to_run(steps, nodes, warn)
        for node in nodes.values():
            _check_ahead(node, steps)
        return Plan(
            document, nodes, stages, _recordings(document, nodes), steps, runs, seed, _fixed_frame(stages, steps)
        )


def varying_values(node: Node) -> Iterator[Varying]:
    """What a block, or a model that it offers, holds that changes with k."""
    for owner in (node.block, *node.ports.values()):
        yield from (value for value in vars(owner).values() if isinstance(value, Varying) and not value.constant)


def _steps_to_run(asked: int | None, nodes: dict[str, Node], warn: Callable[[str], None]) -> int:
    ends = {name: length for name, node in nodes.items() if (length := node.block.length()) is not None}
    if not ends:
        if asked is None:
            raise InputError("nothing says how long to run: add 'steps: 300' to the graph, or give --steps")
        return asked
    first = min(ends, key=ends.__getitem__)
    if ends[first] < (asked or max(ends.values())):
        warn(f"block '{first}': it ends after {ends[first]:,} ticks, so the run does too")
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
    for value in varying_values(node):
        ticks = ticks_between(0, steps, node.period)[: _ENTRIES_CHECKED_AHEAD // math.prod(value.shape) + 1]
        value.at(tick_array(ticks))


def _recordings(document: Document, nodes: dict[str, Node]) -> dict[str, tuple[Node, str]]:
    found = {}
    for name, recording in document.recordings.items():
        with blame(place=recording.place):
            node, output = found[name] = find_output(nodes, recording.source)
            if output == REPORT and type(node.block).report is Block.report:
                raise InputError("it makes no report to record", block=node.name)
            if output != REPORT and not node.ports[output].fields():
                raise InputError(f"'{output}' is fixed before the run, so it cannot be recorded", block=node.name)
        node.used.add(output)
    return found
