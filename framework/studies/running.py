"""`run` and `check`: what the command line does, for Python."""

import copy
import inspect
import traceback
import warnings
from collections.abc import Callable
from itertools import takewhile
from pathlib import Path
from types import FrameType

from ..engine.batches import divide
from ..engine.simulation import Planned, Simulation
from ..errors import EstiflowError, EstiflowWarning, InputError, RunError
from ..expressions.evaluator import Setting
from ..graph.document import Document
from ..graph.graph import Graph, document_of
from ..parameters.declaration import as_text
from ..results.result import Interrupted, Result
from .cluster import start_workers
from .interrupts import deferring_signals, stop_if_signalled
from .study import Study, refuse_outside_blocks
from .tasks import Job, ThisProcess, Workers


def run(
    graph: Graph | str | Path,
    *,
    steps: int | None = None,
    runs: int | None = None,
    seed: int | None = None,
    record: bool = True,
    scopes: bool = True,
    frame_size: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    folder: str | Path = ".",
    progress: Callable[[int, int], None] | None = None,
    preparing: Callable[[str, int, int], None] | None = None,
) -> Result:
    """Run a graph, a graph file or an example to its end.

    `steps`, `runs` and `seed` override the graph's. `record=False` keeps no ports, and `scopes=False`
    no pictures. `frame_size` (ticks) trades memory for speed. `workers` starts that many processes
    on this machine, and `scheduler` is the address of a Dask cluster. None of those three changes
    the result. Blocks that write files put them in `folder`.

    `progress` is called with the ticks done, as a mean over the runs, and their total. `preparing`
    is called with what a block is doing before the first tick, the parts done, and their total.

    Raises `InputError` before the run, and `RunError` or `Interrupted` during it.
    """
    if frame_size is not None and frame_size < 1:
        raise InputError(f"frame_size must be at least 1, not {frame_size}")
    warn_once = WarnOnce()
    planned = Planned(with_options(graph, steps=steps, runs=runs, seed=seed), warn_once)
    job = Job(planned.plan.document, record, scopes, frame_size, Path(folder))
    return run_planned(planned, job, warn_once, workers, scheduler, progress, preparing)


@deferring_signals()
def run_planned(
    planned: Planned,
    job: Job,
    warn_once: Callable[[str], None],
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[int, int], None] | None = None,
    preparing: Callable[[str, int, int], None] | None = None,
) -> Result:
    """`run`, for a caller that has looked at the plan first."""
    plan, here = planned.plan, ThisProcess(preparing or (lambda *_: None))
    if workers is not None or scheduler is not None:
        refuse_outside_blocks(plan, "sent to workers")
    study = Study(job, plan, pieces=1)  # refuses a recording that is too large, before any worker is started

    def show(ticks: int = 0) -> None:
        if progress:
            progress((study.runs_done * plan.steps + ticks) // plan.runs, plan.steps)

    def complete(pool: Workers) -> None:
        for _, part in pool.perform(study.tasks()):
            study.add(part)
            if pool is not here:
                show()

    here.on_frame = lambda task, tick: show(len(task.runs) * tick)
    try:
        with start_workers(workers, scheduler, here, plan.document, warn_once) as pool:
            if pool.slots > 1:
                study = Study(job, plan, pool.slots)
            here.planned = planned if len(study.batches) == 1 else None
            complete(pool)
            error = study.error
            if study.failed and isinstance(error, RunError) and len(study.batches) > 1:
                # Batches ended at different ticks, and what they added up cannot be cut back.
                study = Study(job, plan, pool.slots, end=study.failed.steps)
                complete(pool)
        if not error:
            stop_if_signalled()
    except KeyboardInterrupt:
        if here.simulation and not study.combined.whole.runs:
            study.combined.add(here.simulation.part())
        raise Interrupted(study.combined.result(), plan.runs) from None
    except EstiflowError as lost:  # the cluster failed, not the graph
        if not (kept := len(study.combined.whole.runs)):
            raise
        error = RunError(f"{lost}; the first {kept:,} of {plan.runs:,} runs were kept")
    if error and not isinstance(error, RunError):
        raise error
    result = study.combined.result()
    for message in result.warnings:
        warn_once(message)
    if isinstance(error, RunError):
        error.result = result
        raise error
    return result


def check(graph: Graph | str | Path) -> None:
    """Do all that comes before a run, and raise `InputError` at the first mistake."""
    planned = Planned(document_of(graph), WarnOnce())
    Simulation(planned, record=False, scopes=False, runs=next(divide(planned.plan, scopes=False)))


def with_options(graph: Graph | str | Path, **options: int | None) -> Document:
    document = copy.deepcopy(document_of(graph))  # the result keeps it, whatever is set afterwards
    document.options |= {name: Setting(as_text(value)) for name, value in options.items() if value is not None}
    return document


class WarnOnce:
    """Gives each message as an `EstiflowWarning`, once."""

    def __init__(self) -> None:
        self._given: set[str] = set()

    def __call__(self, message: str) -> None:
        if message not in self._given:
            self._given.add(message)
            ours = takewhile(lambda each: _is_ours(each[0]), traceback.walk_stack(inspect.currentframe()))
            warnings.warn(message, EstiflowWarning, stacklevel=len(list(ours)) + 1)  # at the user's own line


def _is_ours(frame: FrameType) -> bool:
    return bool(frame.f_globals.get("__name__", "").startswith(("estiflow.", "contextlib")))
