"""Running a graph to a file, in an engine's process."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from ...framework import Interrupted, RunError
from ...framework.engine.simulation import Planned
from ...framework.files.saving import save_somewhere
from ...framework.graph.document import Document
from ...framework.studies.destinations import check_result_file
from ...framework.studies.interrupts import deferring_signals
from ...framework.studies.running import run_planned
from ...framework.studies.tasks import Job
from .messages import BackgroundJob, Update


@dataclass
class Export(BackgroundJob):
    document: Document
    path: Path

    @property
    def saves_work(self) -> bool:
        return True

    def perform(self, tell: Callable[[str, int, int], None]) -> Update:
        planned, job = Planned(self.document, lambda _: None), Job(self.document, record=True)
        check_result_file(self.path, planned.plan, job.folder)
        with deferring_signals():
            try:
                result = run_planned(planned, job, lambda _: None, progress=partial(tell, "saving results"))
            except (RunError, Interrupted) as stop:
                if stop.result.runs:
                    save_somewhere(stop.result.save, self.path, ".npz")
                raise
            save_somewhere(result.save, self.path, ".npz")
        return Update(finished=True)
