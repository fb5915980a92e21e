"""A batch of runs in motion, advanced one frame at a time."""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..block import Block, Report, Run
from ..errors import RunError
from ..frame import Stream
from ..graph.document import Document
from ..graph.streams import stream_names
from ..parameters.tuning import Tuner
from ..scopes.pictures import Picture
from ..tallies import settled
from .batches import BatchResult
from .buffers import Buffers, frame_bytes_per_tick
from .claims import bound_report
from .drawing import Drawings
from .node import Node
from .plan import make_plan
from .recorder import Recorder, refuse_beyond_memory
from .renamed import RenamedRun
from .rewinding import Rewinding
from .stepper import as_run_error, run_stage
from .wired_models import EachRun, differs_by_run

_FRAME_BYTES = 16e6
_LONGEST_FRAME = 4096  # keeps one run's frame in the processor's cache, and the progress bar moving


class Planned:
    """A plan, whose blocks serve one simulation, and the warnings that they give."""

    def __init__(self, document: Document, warn: Callable[[str], None], tuner: Tuner | None = None) -> None:
        self.warnings: list[str] = []
        self._warn = warn
        with np.errstate(all="ignore"):  # an overflow is reported where it reaches an output
            self.plan = make_plan(document, self.warn, tuner)

    def warn(self, message: str) -> None:
        if message not in self.warnings:
            self.warnings.append(message)
            self._warn(message)


class Simulation:
    def __init__(
        self,
        graph: Document | Planned,
        *,
        record: bool,
        scopes: bool,
        warn: Callable[[str], None] = lambda _: None,
        preparing: Callable[[str, int, int], None] = lambda *_: None,
        tuner: Tuner | None = None,
        runs: range | None = None,
        folder: Path = Path(),
        kept: dict[tuple[str, str], Any] | None = None,
    ) -> None:
        """`preparing` follows the long work that a block may do before the first tick, and `kept` holds
        what earlier batches worked out. By default one batch has all the runs.
        """
        self._planned = planned = graph if isinstance(graph, Planned) else Planned(graph, warn, tuner)
        self.plan = plan = planned.plan
        self.tick = 0
        """Every tick before this one is complete."""
        self.end = plan.steps
        """Lower it to stop early."""
        self._runs = runs = range(plan.runs) if runs is None else runs
        self._warned: set[tuple[Node, str]] = set()
        self._failed = False
        self._opened = ExitStack()
        tick_bytes = frame_bytes_per_tick(plan, len(runs))
        refuse_beyond_memory(tick_bytes * (plan.fixed_frame or 1), plan, "one frame of", "run less")
        self.frame_size = int(max(1, min(_LONGEST_FRAME, _FRAME_BYTES / (tick_bytes + 1))))
        self._buffers = Buffers(len(runs))
        self._recorder = Recorder(plan, len(runs), record)
        self.drawings = Drawings(plan, runs, scopes)
        shared = folder, {} if kept is None else kept, plan.time_base
        streams = stream_names(plan.document) if plan.document.streams else {}
        for node in plan.nodes.values():
            run = Run(plan.steps, len(runs), plan.seed, node.name, preparing, runs.start, plan.runs, *shared)
            if node.members is not None:
                names = tuple(node.name_of(copy) for copy in node.members[:, None])
                run = replace(run, runs=len(runs) * len(names), _copies=names)
            if stream := streams.get((node.drawn or node).name):
                run = RenamedRun(**vars(run), _stream=stream)
            with node.blame(), np.errstate(all="ignore"):
                node.stand_in = EachRun(node) if differs_by_run(node) and run.runs > 1 else None
                if any(edge.rewinds for edge in node.edges):
                    node.stand_in = Rewinding(node)
                node.runner.start(run)

    @property
    def finished(self) -> bool:
        return self._failed or self.tick >= self.end

    def advance(self, ticks: int | None = None) -> None:
        """Run one frame. On a failure, keep every tick before it and raise `RunError`."""
        buffers, error = self._buffers, None
        if not self.tick:
            self._open()
        buffers.begin(self.tick, min(self.tick + (self.plan.fixed_frame or ticks or self.frame_size), self.end))
        for stage in self.plan.stages:
            failure = run_stage(stage, buffers, self._warn_of_sample)
            error = failure.error if failure else error
        self._recorder.keep(buffers)
        with np.errstate(all="ignore"):
            error = self.drawings.draw(buffers) or error
        self.tick = buffers.last
        self._failed = error is not None
        if self.finished:
            self.close()
        if error:
            raise error

    def close(self) -> None:
        """For a run that is left before its end."""
        self._opened.close()

    def release(self) -> None:
        """Free the blocks' memory now. A plan is full of cycles, so it would wait for the collector."""
        for node in self.plan.nodes.values():
            state = vars(node.block)
            for name in [name for name in state if name.startswith("_")]:
                del state[name]  # a block is in a cycle of its own once a helper keeps one of its methods
            node.block, node.stand_in = Block({}, self._planned.warn), None

    def latest(self, node: Node, output: str) -> Stream:
        """What an output carried in the last frame."""
        return self._buffers.output(node, output)

    def pictures(self) -> list[Picture]:
        return list(self.drawings.pictures().values())

    def reports(self) -> dict[str, Report]:
        reports, error = self._tallies()
        if error:
            self._planned.warn(str(error))
        return settled(reports)

    def part(self) -> BatchResult:
        reports, error = self._tallies()
        streams, pictures, means = self._recorder.streams(self.tick), self.drawings.pictures(), self.drawings.means()
        warnings, marks = [*self._planned.warnings], self.drawings.marks()
        return BatchResult(self._runs, self.tick, reports, warnings, streams, pictures, means, error, marks)

    def _tallies(self) -> tuple[dict[str, Report], RunError | None]:
        reports = {}
        failure: RunError | None = None
        for node in self.plan.nodes.values():
            # After a failure only the sinks can report: the others had run on past it.
            if self.tick and not (node.outputs and (self._failed or self.end < self.plan.steps)):
                try:
                    reports[node.name] = {**bound_report(node), **node.runner.report()}
                except Exception as error:
                    failure = failure or as_run_error(error, node, "in its report")
        return {name: report for name, report in reports.items() if report}, failure

    def _open(self) -> None:
        for node in self.plan.nodes.values():
            with node.blame():
                node.block.open()
            self._opened.callback(node.block.close)

    def _warn_of_sample(self, node: Node, cause: str, tick: int) -> None:
        if (node, cause) not in self._warned:
            self._warned.add((node, cause))
            node.block.warn(f"from tick {tick}, {cause}")
