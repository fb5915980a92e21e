"""What a trial of some values costs: minus the log-likelihood, or its equivalent for the squared error."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from ..arrays import Array
from ..block import Block, Report, Run
from ..engine.buffers import frame_bytes_per_tick
from ..engine.node import Node
from ..engine.simulation import Simulation
from ..errors import InputError
from ..frame import Frame
from ..kernels.compiling import Step
from ..tallies import settled
from .criterion import LIKELIHOOD
from .trial_graph import TrialGraph

REJECTED = "rejected"
Gates = Mapping[str, "float | Array"]
"""In place of filters' gates: another limit, or flags for the measurements to leave out."""

_PARTS = 30  # the squared error is kept in at least so many nearly independent parts, for its standard errors
_WHOLE_RUN_BYTES = 64e6


class _Watched(Block, base=True):
    """Stands in for a block, and keeps its latest frame."""

    def __init__(self, block: Block) -> None:
        self._block = block
        self.frame: Frame | None = None

    def prepare(self, frame: Frame) -> Step:
        self.frame = frame
        return self._block.prepare(frame)

    def report(self) -> Report:
        return self._block.report()


@dataclass
class Trial:
    """One run of the graph."""

    score: float = 0.0
    """The log-likelihood, summed over the runs, or the root mean square error."""
    cost: float = 0.0
    shares: Array = field(default_factory=lambda: np.zeros(0))
    """For the error: how a change in the cost is shared among runs or stretches of time."""
    rejected: dict[str, Array] = field(default_factory=dict)
    """Flags, for each gate that was given a limit."""
    jumps: int = 0
    """How often those gates took it that the state had jumped."""
    measurements: int = 0
    """A checksum of the values that the filters were given, at whichever ticks."""
    warnings: list[str] = field(default_factory=list)
    whole_run: tuple[Node, Frame] | None = None
    """The filter and its frame, if there was only one of each and the engine stood nothing in for it."""


def run_trial(graph: TrialGraph, values: Mapping[str, Array], gates: Gates, in_full: bool = False) -> Trial:
    """Raises `EstiflowError` if the values are refused. A trial `in_full` has its `measurements` and `whole_run`."""
    planned = graph.plan(values)
    plan, trial = planned.plan, Trial(warnings=planned.warnings)
    limited = [plan.nodes[name] for name, gate in gates.items() if not isinstance(gate, np.ndarray)]
    for node in limited:
        node.used.add(REJECTED)
    kept = {(name, "__gate__"): partial(_gate_for, plan.nodes[name], gate, plan.runs) for name, gate in gates.items()}
    simulation = Simulation(planned, record=False, scopes=False, kept=kept)
    judges = {node: _Watched(node.runner) for node in graph.judges(plan)}
    is_plain = len(judges) == 1 == plan.runs and not any(node.stand_in for node in judges)
    for node, watched in judges.items():
        node.stand_in = watched
    tally = _Likelihood() if graph.criterion.by == "likelihood" else _SquaredError(graph, plan.runs, plan.steps)
    given = [
        e for node in plan.nodes.values() if in_full and node.is_filter for e in node.edges if e.input == "packets"
    ]
    at_once = in_full and plan.steps * frame_bytes_per_tick(plan, plan.runs) < _WHOLE_RUN_BYTES
    rejected: dict[str, list[Array]] = {node.name: [] for node in limited}
    try:
        while not simulation.finished:
            for watched in judges.values():
                watched.frame = None
            simulation.advance(plan.steps if at_once else None)
            for node, watched in judges.items():
                tally.add(node, watched, simulation)
            for node in limited:
                rejected[node.name].append(simulation.latest(node, REJECTED).data.arrived)
            for edge in given:
                if not edge.source.is_filter:
                    bits = np.nan_to_num(simulation.latest(edge.source, edge.output).data[0]).view(np.uint64)
                    trial.measurements = (trial.measurements + int(bits.sum())) % 2**64
    finally:
        simulation.close()
    tally.settle(trial)
    trial.rejected = {name: np.concatenate(flags, axis=1) for name, flags in rejected.items()}
    trial.jumps = sum(settled(node.runner.report()).get("recoveries", 0) for node in limited)
    if at_once and is_plain:
        trial.whole_run = next((node, watched.frame) for node, watched in judges.items() if watched.frame)
    else:
        simulation.release()
    return trial


def _gate_for(node: Node, gate: float | Array, runs: int, run: Run) -> float | Array:
    """The engine may run a block's rows one at a time."""
    if not isinstance(gate, np.ndarray) or run.runs == len(gate):
        return gate
    copies = [node.name_of(copy) for copy in node.members[:, None]] if node.members is not None else []
    row = (copies.index(run._copies[0]) if copies else 0) * runs + run.first
    return gate[row : row + 1]


class _Likelihood:
    def __init__(self) -> None:
        self._totals: dict[Node, float] = {}

    def add(self, node: Node, _: _Watched, simulation: Simulation) -> None:
        so_far = simulation.latest(node, LIKELIHOOD).data
        if so_far.shape[1]:
            rows = simulation.plan.runs * len(node.copies_on(LIKELIHOOD))
            self._totals[node] = float(so_far[:, -1].sum()) * rows / len(so_far)

    def settle(self, trial: Trial) -> None:
        trial.score = sum(self._totals.values())
        trial.cost = -trial.score


class _SquaredError:
    """Its cost is minus the log-likelihood that independent errors would have, which is free of their unit."""

    def __init__(self, graph: TrialGraph, runs: int, steps: int) -> None:
        self._graph = graph
        self._sums, self._count, self._steps = np.zeros((runs, -(-_PARTS // runs))), 0, steps

    def add(self, node: Node, watched: _Watched, _: Simulation) -> None:
        metric: Any = node.block
        (runs, stretches), frame = self._sums.shape, watched.frame
        for k, squares in metric.__squares__(frame) if frame else ():
            self._sums += squares.sum(axis=0) @ np.eye(stretches)[k * stretches // self._steps]
            self._count += len(squares) * runs * len(k)

    def settle(self, trial: Trial) -> None:
        if not self._count:
            raise InputError("there is no error to measure: the run ends before the metric's from_tick")
        total = max(float(self._sums.sum()), 1e-300)
        # With a weight that followed the number of ticks, the unit of the errors would decide between two trials.
        self._graph.errors_counted = weight = self._graph.errors_counted or self._count
        trial.score, trial.cost = (total / self._count) ** 0.5, weight / 2 * np.log(total / self._count)
        trial.shares = weight / 2 * self._sums.ravel() / total
