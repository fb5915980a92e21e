"""One batch of one graph: the unit of work, in this process or on a worker."""

import secrets
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple, Protocol

from ..engine.batches import BatchResult, reaches_outside
from ..engine.simulation import Planned, Simulation
from ..engine.stepper import FrameError
from ..errors import EstiflowError, RunError
from ..graph.document import Document
from .interrupts import interruptible, stop_if_signalled


@dataclass(frozen=True, eq=False)
class Job:
    """What all the batches of one graph have in common."""

    document: Document
    record: bool = False
    scopes: bool = False
    frame_size: int | None = None
    folder: Path = Path()
    token: str = field(default_factory=lambda: secrets.token_hex(8))


class Task(NamedTuple):
    job: Job
    runs: range
    end: int | None = None
    """The tick to stop at, if another batch has failed there."""


class Workers(Protocol):
    slots: int
    """How many tasks can run at once."""

    def perform(self, tasks: Iterable[Task]) -> Iterator[tuple[Task, BatchResult]]:
        """Each task with its outcome, in any order. Tasks are drawn only as they are needed."""


class ThisProcess:
    """This process as the only worker."""

    slots = 1

    def __init__(self, preparing: Callable[[str, int, int], None] = lambda *_: None) -> None:
        self.planned: Planned | None = None
        """A plan that the next task may use, to save making another."""
        self.on_frame: Callable[[Task, int], None] = lambda *_: None
        self.simulation: Simulation | None = None
        """The batch in progress, which is all there is to keep if the first is interrupted."""
        self._preparing = preparing

    def perform(self, tasks: Iterable[Task]) -> Iterator[tuple[Task, BatchResult]]:
        return ((task, self.part_of(task)) for task in tasks)

    def part_of(self, task: Task) -> BatchResult:
        """A failure is returned in the part, with everything before it."""
        try:
            part = self._simulate(task)
            if isinstance(part.error, FrameError) and self.simulation and not reaches_outside(self.simulation.plan):
                # Only the frame is known. Going through it again sample by sample finds the tick.
                closer = self._simulate(task._replace(end=part.error.ticks.stop), slow_from=part.error.ticks.start)
                part = closer if closer.error else part
        except EstiflowError as error:
            part = BatchResult(task.runs, error=error)
        self.simulation = None
        return part

    def _simulate(self, task: Task, slow_from: int | None = None) -> BatchResult:
        job, planned = task.job, self.planned
        self.planned = self.simulation = None
        with interruptible():
            self.simulation = simulation = Simulation(
                planned or job.document,
                record=job.record,
                scopes=job.scopes,
                preparing=self._preparing,
                runs=task.runs,
                folder=job.folder,
                kept=_kept(job.token),
            )
        if task.end is not None:
            simulation.end = min(task.end, simulation.end)
        failure = None
        try:
            with closing(simulation), interruptible():
                while not simulation.finished:
                    stop_if_signalled()
                    size = job.frame_size or simulation.frame_size
                    simulation.advance(size if slow_from is None else min(size, max(1, slow_from - simulation.tick)))
                    self.on_frame(task, simulation.tick)
        except RunError as error:
            failure = error
        part = simulation.part()
        part.error = failure or part.error
        if not (planned or failure):
            simulation.release()
        return part


@lru_cache(maxsize=4)
def _kept(token: str) -> dict[tuple[str, str], Any]:
    """What `Run.once` has worked out in this process, for the latest few jobs."""
    return {}
