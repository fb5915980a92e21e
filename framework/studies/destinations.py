"""Refusing, before any work is done, a file that could not be written afterwards or that would replace another."""

import os
import re
import sys
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from difflib import get_close_matches
from pathlib import Path

from ..arrays import ticks_between
from ..block import Report
from ..engine.batches import reaches_outside
from ..engine.node import REPORT
from ..engine.plan import Plan
from ..errors import EstiflowError, InputError, excerpt, unknown
from ..expressions.evaluator import Setting
from ..files.access import check_destination, numbered
from ..files.saving import companion_of
from ..graph.document import Document
from ..results.formats import ORIGIN_NAMES, array_names, check_mat_size, mat_names
from ..results.reports import flatten
from ..tallies import settled
from .columns import Cell, metrics_of
from .table import Table
from .tasks import Job, Task, ThisProcess

_OTHER_COLUMNS = ("status", "warnings", "error", "report")


def check_outputs(outputs: Iterable[tuple[Path | None, Collection[str]]], *documents: Document) -> None:
    """Each path comes with the suffixes that it may have."""
    taken: dict[str, Path] = {}
    for path, suffixes in outputs:
        if path is None:
            continue
        check_destination(path, suffixes)
        if companion := companion_of(path):
            check_destination(companion, (companion.suffix,))
        for each in filter(None, (path, companion)):
            if (other := taken.setdefault(_identity(each), each)) is not each:
                raise InputError(f"cannot write {each}: it is the same file as {other}")
            for document in documents:
                document.refuse_to_overwrite(each)
                if document.name and _identity(document.folder / Path(document.name).name) == _identity(each):
                    raise InputError(f"cannot write {each}: it is the graph's own file")


def check_result_file(path: Path, plan: Plan, folder: Path) -> None:
    """That the format can hold what the plan records, and that no block writes to the same file in `folder`."""
    for block, file in _files_of_blocks(plan, folder):
        if _identity(file) == _identity(path):
            raise InputError(f"cannot write {path}: block '{block}' writes that file; choose another name")
    if path.suffix.lower() != ".mat":
        return
    names, reporters = [f"estiflow.{name}" for name in ORIGIN_NAMES], []
    is_live = any(node.block.live for node in plan.nodes.values())  # it is usually stopped long before its last step
    for name, (_, output) in plan.recordings.items():
        if output == REPORT:
            reporters.append(name)
            mat_names([f"{name}."])
            continue
        port = plan.recorded_port(name)
        samples = plan.runs * len(ticks_between(0, plan.steps, port.period))
        for label, field in zip(array_names(name, port), port.fields().values(), strict=True):
            if not is_live:
                check_mat_size(label, (samples, *field.shape), field.dtype)
        names += [
            *array_names(name, port),
            f"{name}.k",
            *[f"{name}.time"] * (plan.time_base.in_files and "time" not in port.fields()),
        ]
    mat_names(names)
    if reporters:
        reports = _trial_reports(plan)
        mat_names([*names, *dict(flatten({name: plan.recorded_report(name, reports) for name in reporters}))])


def check_table_file(path: Path, plan: Plan, over: Collection[str]) -> None:
    """That the format can hold the columns of a sweep, of which `plan` is one cell."""
    if path.suffix.lower() == ".mat":
        mat_names(over)
        cell = Cell(("",) * len(over), metrics=metrics_of(_trial_reports(plan)))
        mat_names(Table(tuple(over), [cell], ""))


def check_figure_names(plan: Plan, over: Collection[str], names: Collection[str], warn: Callable[[str], None]) -> None:
    """That a sweep, of which `plan` is one cell, will have the columns that its figure is to show.

    A report may gain a name later in a run or in another cell, so only what looks like a slip is refused.
    """
    columns = [*metrics_of(_trial_reports(plan))] if names else []
    words = {word for column in (*columns, *over, *_OTHER_COLUMNS) for word in column.split(".")}
    for name in names if columns else ():
        for word in name.split("."):
            if _unnumbered(word) in map(_unnumbered, words):
                continue
            near = get_close_matches(word.lower(), words, n=1, cutoff=0.7)
            if near and not word.startswith(f"{near[0]}_"):
                raise unknown("metric", word, near)
            warn(f"the first cell reports no '{excerpt(word)}' at its first tick, so the figure may not be drawn")


def _unnumbered(word: str) -> str:
    return re.sub(r"_?\d+", "", word)


def _trial_reports(plan: Plan) -> Mapping[str, Report]:
    """The reports after one tick. Only a block that has run knows the names in its report."""
    if not reaches_outside(plan):
        runs = min(plan.runs, 2)
        options = plan.document.options | {"steps": Setting("1"), "runs": Setting(str(runs))}
        with suppress(EstiflowError):
            return settled(
                ThisProcess().part_of(Task(Job(replace(plan.document, options=options)), range(runs))).reports
            )
    return {}


def _files_of_blocks(plan: Plan, folder: Path) -> Iterator[tuple[str, Path]]:
    """The name that each block asks for, and the numbered one that it will get if that is taken."""
    claimed: set[str] = set()
    for node in plan.nodes.values():
        for name in getattr(node.block, "_files_to_create", ()):
            free = next(p for p in numbered(folder / name) if not os.path.lexists(p) and _identity(p) not in claimed)
            claimed.add(_identity(free))
            yield from ((node.name, folder / name), (node.name, free))


def _identity(path: Path) -> str:
    """The same for every spelling of one file, whether it exists yet or not."""
    real = os.path.realpath(path)
    return real.casefold() if sys.platform in ("win32", "darwin") else real
