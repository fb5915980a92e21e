"""All the batches of one graph: which are still to do, and what they have come to."""

from collections.abc import Iterator

from ..engine.batches import BatchResult, divide, reaches_outside
from ..engine.combining import CombinedBatches
from ..engine.plan import Plan
from ..errors import EstiflowError, InputError, RunError
from .tasks import Job, Task


class Study:
    def __init__(self, job: Job, plan: Plan, pieces: int, end: int | None = None) -> None:
        self.batches = list(divide(plan, job.scopes, pieces))
        self.combined = CombinedBatches(plan, record_batches=job.record and len(self.batches) > 1)
        self.failed: BatchResult | None = None
        """The batch that failed at the earliest tick."""
        self.runs_done = 0
        self._job, self._runs, self._steps, self._end = job, plan.runs, plan.steps, end

    @property
    def error(self) -> EstiflowError | None:
        return self.failed.error if self.failed else None

    @property
    def finished(self) -> bool:
        return self.runs_done == self._runs

    def share(self, runs: range, ticks: int | None = None) -> float:
        """What part of the whole study some runs are, up to a tick."""
        return len(runs) / self._runs * (1 if ticks is None else min(1, ticks / self._steps))

    def tasks(self) -> Iterator[Task]:
        for runs in self.batches:
            # After a failure the rest only look for an earlier one, so the error is the same for any division.
            yield Task(self._job, runs, self.failed.steps + 1 if self.failed else self._end)

    def add(self, part: BatchResult) -> None:
        self.runs_done += len(part.runs)
        if part.error and not (self.failed and _order(self.failed) < _order(part)):
            self.failed = part
        if not self.failed or (len(self.batches) == 1 and isinstance(part.error, RunError)):
            self.combined.add(part)


def _order(part: BatchResult) -> tuple[int, int]:
    return part.steps, part.runs.start


def refuse_outside_blocks(plan: Plan, what: str) -> None:
    if node := reaches_outside(plan):
        cause = f"it has a connection or a file of its own, so its graph cannot be {what}"
        raise InputError(cause, place=node.entry.place, block=node.name)
