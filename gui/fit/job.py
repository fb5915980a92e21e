"""What the dialog has the engine's process do."""

from collections.abc import Callable
from dataclasses import dataclass

from ...framework.fitting.criterion import By
from ...framework.fitting.fitting import Fitting
from ...framework.fitting.problem import Problem
from ...framework.fitting.result import SCORES, Fit
from ...framework.graph.document import Document
from ..engine.messages import BackgroundJob


class BestSoFar(str):
    """A line of progress that brings its values along, so that they outlive a process that is stopped."""

    fit: Fit


@dataclass
class RunFit(BackgroundJob):
    document: Document
    free: list[str]
    by: By | None
    filters: list[str]
    full: list[str]

    def perform(self, tell: Callable[[str, int, int], None]) -> Fit:
        def progress(best: Fit) -> None:
            line = BestSoFar(f"After {best.evaluations:,} evaluations the {SCORES[best.by]} is {best.score:.7g}.")
            line.fit = best
            tell(line, 0, 0)

        return Fitting(
            self.document, Problem(self.document, self.free, self.by, self.filters, self.full), progress
        ).run()
