"""What the dialog has the engine's process do."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from ...framework import Table
from ...framework.notices import collecting
from ...framework.studies.grid import Grid
from ...framework.studies.journal import Journal, default_journal
from ...framework.studies.sweeping import Sweep
from ..engine.messages import BackgroundJob

PARTS_A_CELL = 1000
"""Progress counts these, so that it moves within a long cell."""


class Swept(NamedTuple):
    table: Table
    notices: list[str]


@dataclass
class RunSweep(BackgroundJob):
    grid: Grid
    workers: int | None
    scheduler: str | None

    def perform(self, tell: Callable[[str, int, int], None]) -> Swept:
        journal = Journal(default_journal(self.grid), lambda _: None)
        sweep = Sweep(self.grid, journal, lambda message: tell(message, 0, 0))
        sweep.on_progress = lambda done, total: tell("", int(done * PARTS_A_CELL), total * PARTS_A_CELL)
        sweep.on_progress(sweep.resume(), len(self.grid.cells))
        with collecting([]) as notices:
            return Swept(sweep.run(self.workers, self.scheduler), notices)


def discard_journal(grid: Grid) -> None:
    """Once the table is in a file of the user's. Until then the journal is its only copy on disk."""
    Journal(default_journal(grid), lambda _: None).discard()


def finished_so_far(grid: Grid) -> Table:
    """What a sweep that was cancelled, or that crashed, left in its journal."""
    sweep = Sweep(grid, Journal(default_journal(grid), lambda _: None), lambda _: None)
    sweep.resume()
    return sweep.table()


@dataclass
class DrawFigure(BackgroundJob):
    table: Table
    path: Path
    metrics: Sequence[str]
    x: str | None
    is_preview: bool

    @property
    def saves_work(self) -> bool:
        return not self.is_preview

    def perform(self, tell: Callable[[str, int, int], None]) -> Path:
        self.table.plot(self.path, self.metrics, self.x)
        return self.path
