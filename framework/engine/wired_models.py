"""Running a block whose model has matrices that a wire brings.

Blocks read a model's matrices once a frame, and for all runs together. So that none has to know better,
a block is given one sample at a time if the wire is in its own loop, and is copied for each run if the
matrices differ between runs.
"""

import copy
from collections.abc import Callable

from ..block import Block, Report, Run
from ..errors import InputError
from ..frame import Frame
from ..kernels.compiling import Step
from ..parameters.wired import WiredValue
from ..phases import EARLY, Phases, part_of
from ..ports import ModelPort, plain
from ..results.merging import merged_reports
from .node import Edge, Node


def wired_edges(node: Node) -> dict[Edge, tuple[WiredValue, ...]]:
    ports = {edge: plain(port) for edge in node.edges if (port := edge.source.ports.get(edge.output))}
    return {edge: port.wired for edge, port in ports.items() if isinstance(port, ModelPort) and port.wired}


def wired_values(node: Node) -> list[WiredValue]:
    return [value for values in wired_edges(node).values() for value in values]


def differs_by_run(node: Node) -> bool:
    return bool(node.outputs) and not all(value.shared for value in wired_values(node))


def check_copies(node: Node) -> None:
    for edge, values in wired_edges(node).items():
        rows = len(edge.source.copies_on(edge.output)), 1 if node.members is None else len(node.members)
        if (node.gathered > 1 or rows[0] != rows[1]) and node.outputs and not all(each.shared for each in values):
            cause = "its model has a wired matrix that differs between runs"
            raise InputError(f"{cause}, so the model must have the same copies as this block" if node.count else cause)


class EachRun(Block, base=True):
    """Stands in for a block, with a copy of it for each run."""

    def __init__(self, node: Node) -> None:
        self._block, self._name, self._values = node.block, node.name, wired_values(node)

    def start(self, run: Run) -> None:
        self._copies = [copy.copy(self._block) for _ in range(run.runs)]
        for row, each in enumerate(self._copies):
            each.start(run._of_row(row))

    def prepare(self, frame: Frame) -> Phases:
        prepared = []
        for row, each in enumerate(self._copies):
            self._choose(row)
            prepared.append(each.prepare(frame.of_run(row)))

        def step_for(phase: int) -> Step:
            steps = [part_of(each, phase) for each in prepared]

            def step(first: int, last: int) -> None:
                for row, each in enumerate(steps):
                    self._choose(row)
                    each(first, last)

            return step

        return Phases(step_for)

    def report(self) -> Report:
        whole = {self._name: self._copies[0].report()}
        for each in self._copies[1:]:
            whole, _ = merged_reports(whole, {self._name: each.report()})
        return whole[self._name]

    def _choose(self, row: int) -> None:
        for value in self._values:
            value.run = row


def sample_by_sample(prepare: Callable[[Frame], Step], frame: Frame) -> Phases:
    """Puts off preparing each sample until its turn has come."""
    prepared: list[Step] = []

    def step_for(phase: int) -> Step:
        def step(first: int, last: int) -> None:
            if phase & EARLY:
                prepared[:] = [prepare(frame.part(first, last))]
            part_of(prepared[0], phase)(0, last - first)

        return step

    return Phases(step_for)
