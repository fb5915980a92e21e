"""`sweep`: one graph over a grid of values, with the same random numbers in every cell."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from ..engine.plan import Plan
from ..engine.simulation import Planned
from ..errors import EstiflowError, InputError, RunError, excerpt
from ..graph.document import Document
from ..graph.graph import Graph
from ..graph.writer import write_document
from .cluster import start_workers
from .columns import Cell, cells_of, metrics_of
from .grid import Grid
from .interrupts import deferring_signals, interruptible, stop_if_signalled
from .journal import Journal
from .running import WarnOnce, with_options
from .study import Study, refuse_outside_blocks
from .table import Table
from .tasks import Job, Task, ThisProcess, Workers


class SweepInterrupted(KeyboardInterrupt):
    """Ctrl-C during a sweep. `table` has the finished cells, and the others as 'not run'."""

    def __init__(self, table: Table, finished: int, cells: int) -> None:
        super().__init__(f"interrupted with {finished:,} of {cells:,} cells finished")
        self.table = table


def sweep(
    graph: Graph | str | Path,
    over: Mapping[str, Iterable[Any] | str],
    *,
    steps: int | None = None,
    runs: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    resume: str | Path | None = None,
    progress: Callable[[float, int], None] | None = None,
) -> Table:
    """Run a graph for every combination of the values in `over`, such as `{"loss": [0, 0.2, 0.4]}`.

    A name is a variable, a 'block.parameter', or 'steps', 'runs' or 'seed'. The options are those
    of `run`. `resume` names a file that keeps the finished cells until all are, so that the same
    call carries on after an interruption. `progress` is called with the cells done and their total.

    A cell that fails is marked in the table, and the others finish. Raises `InputError` if no cell
    can even start, and `SweepInterrupted` on Ctrl-C.
    """
    warn = WarnOnce()
    grid = Grid(with_options(graph, steps=steps, runs=runs, seed=seed), over)
    journal = Journal(None if resume is None else Path(resume), warn)
    study = Sweep(grid, journal, warn)
    study.on_progress = progress or study.on_progress
    study.resume()
    table = study.run(workers, scheduler)
    if table.complete:
        journal.discard()
    for message in remarks_on(table):
        warn(message)
    return table


class _Started(NamedTuple):
    row: int
    study: Study
    key: str


class Sweep:
    def __init__(self, grid: Grid, journal: Journal, warn: Callable[[str], None]) -> None:
        self.on_progress: Callable[[float, int], None] = lambda *_: None
        self.cells = [Cell(values) for values in grid.cells]
        self._grid, self._journal, self._warn = grid, journal, warn
        self._started: dict[Job, _Started] = {}
        self._finished = 0

    def table(self) -> Table:
        document = self._grid.document
        return Table(tuple(self._grid.values), tuple(self.cells), write_document(document, document.folder))

    @deferring_signals()
    def run(self, workers: int | None, scheduler: str | None) -> Table:
        here = ThisProcess()
        here.on_frame = lambda task, tick: self._show(self._started[task.job].study.share(task.runs, tick))
        try:
            with interruptible():
                sample = self.first_sound_plan
            if to_do := [index for index, cell in enumerate(self.cells) if cell.status == "not run"]:
                with start_workers(workers, scheduler, here, sample.document, self._warn) as pool:
                    self._perform(pool, to_do, sample)
            stop_if_signalled()
        except KeyboardInterrupt:
            raise SweepInterrupted(self.table(), self._finished, len(self.cells)) from None
        return self.table()

    def resume(self) -> int:
        """Take up the cells that the journal has, and count them."""
        for index, values in enumerate(self._grid.cells if self._journal.has_cells else []):
            if cell := self._journal.recall(values, self._grid.document_of(values)):
                self._settle(index, cell)
        return self._finished

    @cached_property
    def first_sound_plan(self) -> Plan:
        """A mistake that every cell has is the graph's, and no worker need start to find it."""
        errors = []
        for values in self._grid.cells:
            try:
                plan = Planned(self._grid.document_of(values), lambda _: None).plan
            except InputError as error:
                errors.append(error)
            else:
                refuse_outside_blocks(plan, "swept")
                return plan
        raise errors[0]

    def _perform(self, pool: Workers, to_do: list[int], sample: Plan) -> None:
        for task, part in pool.perform(self._tasks(pool, to_do, sample)):
            index, study, key = self._started[task.job]
            study.add(part)
            if study.finished:
                del self._started[task.job]
                self._settle(index, self._outcome(self.cells[index], study))
                if self.cells[index].status == "ok":
                    self._journal.keep(self.cells[index], key)
            self._show()

    def _tasks(self, pool: Workers, to_do: list[int], sample: Plan) -> Iterator[Task]:
        for position, index in enumerate(to_do):
            document = self._grid.document_of(self._grid.cells[index])
            key, job = self._journal.key(document), Job(document)
            try:
                with interruptible():
                    plan = _outline(document, sample)
            except InputError as error:
                self._settle(index, self.cells[index]._replace(status="failed", error=str(error)))
                continue
            # Whole cells cost least. The last few are divided, so that no worker is left idle.
            study = Study(job, plan, pieces=pool.slots if len(to_do) - position <= pool.slots else 1)
            self._started[job] = _Started(index, study, key)
            yield from study.tasks()

    def _outcome(self, cell: Cell, study: Study) -> Cell:
        error: EstiflowError | None = study.error
        if not error:
            try:
                result = study.combined.result()
                origin = {"steps": result.steps, "runs": result.runs, "seed": result.seed}
                return Cell(cell.values, "ok", metrics_of(result.reports), result.warnings, "", origin)
            except Exception as cause:  # a plugin's own tally
                error = RunError(f"a report could not be worked out: {type(cause).__name__}: {cause}")
        return cell._replace(status="failed", error=str(error))

    def _settle(self, index: int, cell: Cell) -> None:
        self.cells[index] = cell
        self._finished += 1

    def _show(self, running: float = 0) -> None:
        begun = sum(study.share(range(study.runs_done)) for _, study, _ in self._started.values())
        self.on_progress(self._finished + begun + running, len(self.cells))


def _outline(document: Document, sample: Plan) -> Plan:
    """Enough of a plan to divide a cell's runs. Making every cell's own would be most of the client's work."""
    texts = {name: setting.text.strip() for name, setting in document.options.items()}
    usual = sample.document.options
    if sample.fixed_frame or texts.get("runs") != (usual["runs"].text.strip() if "runs" in usual else None):
        return Planned(document, lambda _: None).plan
    if not all(text.isascii() and text.isdigit() and len(text) < 16 for text in texts.values()):
        return Planned(document, lambda _: None).plan  # an expression may name a swept variable
    return replace(
        sample, document=document, seed=int(texts.get("seed", 0)), steps=int(texts.get("steps", sample.steps))
    )


def remarks_on(table: Table) -> Iterator[str]:
    """Each failure and then each warning once, with the cells that it is about."""
    cells, found = cells_of(table), dict[tuple[str, str], list[Cell]]()
    for cell in cells:
        for remark in [(" failed", cell.error)] * bool(cell.error) + [("", each) for each in cell.warnings]:
            found.setdefault(remark, []).append(cell)
    for (verb, message), those in sorted(found.items(), key=lambda item: not item[0][0]):
        first = ", ".join(f"{name}={excerpt(text, 30)}" for name, text in zip(table.over, those[0].values, strict=True))
        more = f" and {len(those) - 1:,} more" if len(those) > 1 else ""
        yield f"{'every cell' if len(those) == len(cells) > 1 else f'cell {first}{more}'}{verb}: {message}"
