"""A graph in motion, advanced one frame at a time."""

from collections.abc import Callable
from contextlib import ExitStack
from functools import partial

from ..block import Report, Run
from ..errors import RunError
from ..frame import Stream
from ..graph.document import Document
from ..graph.writer import write_document
from ..parameters.tuning import Tuner
from ..results.result import Result
from ..results.tallies import settled
from ..scopes.history import History
from ..scopes.pictures import Picture
from ..scopes.traces import Scope
from .buffers import Buffers, frame_bytes_per_tick
from .node import REPORT, Node
from .plan import make_plan
from .recorder import Recorder
from .stepper import as_run_error, run_stage

_FRAME_BYTES = 16e6
_LONGEST_FRAME = 4096  # keeps one run's frame in the processor's cache, and the progress bar moving


class Simulation:
    def __init__(
        self,
        document: Document,
        *,
        record: bool,
        scopes: bool,
        warn: Callable[[str], None],
        preparing: Callable[[str, int, int], None] = lambda *_: None,
        tuner: Tuner | None = None,
    ) -> None:
        """`preparing` follows the long work that a block may do before the first tick."""
        self.tick = 0
        """Every tick before this one is complete."""
        self._warn = warn
        self._warnings: list[str] = []
        self._doubted: set[tuple[Node, str]] = set()
        self._failed = False
        self._opened = ExitStack()
        self.plan = plan = make_plan(document, self._warn_once, tuner)
        self.frame_size = int(max(1, min(_LONGEST_FRAME, _FRAME_BYTES / (frame_bytes_per_tick(plan) + 1))))
        self._buffers = Buffers(plan.runs)
        self._recorder = Recorder(plan, record)
        self._histories = {node: History() for node in plan.nodes.values() if scopes and isinstance(node.block, Scope)}
        for node in plan.nodes.values():
            with node.blame():
                node.block.start(Run(plan.steps, plan.runs, plan.seed, node.name, preparing))

    @property
    def finished(self) -> bool:
        return self._failed or self.tick >= self.plan.steps

    def advance(self, ticks: int | None = None) -> None:
        """Run one frame. On a failure, keep every tick before it and raise `RunError`."""
        buffers, error = self._buffers, None
        if not self.tick:
            self._open()
        buffers.begin(self.tick, min(self.tick + (self.plan.fixed_frame or ticks or self.frame_size), self.plan.steps))
        for stage in self.plan.stages:
            failure = run_stage(stage, buffers, self._doubt)
            error = failure.error if failure else error
        self._recorder.keep(buffers)
        error = self._draw() or error
        self.tick = buffers.last
        self._failed = error is not None
        if self.finished:
            self.close()
        if error:
            error.result = self.result()
            raise error

    def close(self) -> None:
        """For a run that is left before its end."""
        self._opened.close()

    def latest(self, node: Node, output: str) -> Stream:
        """What an output carried in the last frame."""
        return self._buffers.output(node, output)

    def pictures(self) -> list[Picture]:
        return [
            Picture(node.name, node.block.title or node.name, history.plots())
            for node, history in self._histories.items()
            if isinstance(node.block, Scope)
        ]

    def reports(self) -> dict[str, Report]:
        # After a failure only the sinks can report: the others had run on past it.
        nodes = [node for node in self.plan.nodes.values() if not (self._failed and node.outputs)]
        return {node.name: settled(report) for node in nodes if self.tick and (report := node.block.report())}

    def result(self) -> Result:
        plan, reports = self.plan, self.reports()
        recorded = {
            name: reports.get(node.name, {}) for name, (node, output) in plan.recordings.items() if output == REPORT
        }
        return Result(
            steps=self.tick,
            runs=plan.runs,
            seed=plan.seed,
            complete=self.tick == plan.steps,
            reports=reports,
            warnings=list(self._warnings),
            _streams=self._recorder.streams(self.tick),
            _recorded_reports=recorded,
            _pictures=self.pictures(),
            _graph_text=partial(write_document, plan.document, plan.document.folder),
        )

    def _open(self) -> None:
        for node in self.plan.nodes.values():
            with node.blame():
                node.block.open()
            self._opened.callback(node.block.close)

    def _draw(self) -> RunError | None:
        for node, history in self._histories.items():
            frame, _ = self._buffers.frame(node)
            if isinstance(node.block, Scope) and len(frame.k):
                try:
                    history.add(node.block.draw(frame))
                except Exception as error:
                    return as_run_error(error, node, f"drawing from tick {self.tick}")
        return None

    def _doubt(self, node: Node, cause: str, tick: int) -> None:
        if (node, cause) not in self._doubted:
            self._doubted.add((node, cause))
            node.block.warn(f"from tick {tick}, {cause}")

    def _warn_once(self, message: str) -> None:
        if message not in self._warnings:
            self._warnings.append(message)
            self._warn(message)
