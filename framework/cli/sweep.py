"""`estiflow sweep`."""

import json
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import click

from ..arrays import plural
from ..errors import EstiflowError, InputError
from ..files.saving import save_somewhere
from ..results.formats import RESULT_SUFFIXES
from ..results.reports import as_json
from ..scopes.figure import FIGURE_SUFFIXES
from ..studies.columns import cells_of, origin_of
from ..studies.destinations import check_figure_names, check_outputs, check_table_file
from ..studies.grid import Grid
from ..studies.interrupts import deferring_signals, received_signal
from ..studies.journal import Journal, default_journal
from ..studies.running import WarnOnce, with_options
from ..studies.sweeping import Sweep, SweepInterrupted, remarks_on
from ..studies.table import Table
from . import printing
from .errors import InterruptedAtTheEnd, attempt_each, debug_option
from .options import FILE, load_with, named_text, run_options
from .plugins import plugin_option
from .progress import progress_bar

_FORM = "NAME=V1,V2,..."


@click.command()
@click.argument("graph")
@click.option("--over", multiple=True, required=True, metavar=_FORM, help="A name and its values, or 0:0.1:0.5.")
@run_options
@click.option("--out", type=FILE, metavar="FILE", help="Save the table: .csv, .npz or .mat.")
@click.option("--plot", type=FILE, metavar="FILE", help="Draw the figure: .png, .svg or .pdf.")
@click.option("--metric", "metrics", multiple=True, metavar="NAME", help="What to draw; by default all with intervals.")
@click.option("--x", metavar="COLUMN", help="What to draw against: any column; by default the first swept name.")
@click.option("--json", "in_json", is_flag=True, help="Print the table as one JSON object.")
@click.option("--fresh", is_flag=True, help="Do not resume from an interrupted sweep.")
@plugin_option
@debug_option
def sweep(
    graph: str, over: tuple[str, ...], settings: tuple[str, ...], out: Path | None, plot: Path | None,
    metrics: tuple[str, ...], x: str | None, in_json: bool, fresh: bool, workers: int | None, scheduler: str | None,
    **options: Any,
) -> None:  # fmt: skip
    """Run a graph for every combination of some values, with the same random numbers."""
    grid, warn = Grid(with_options(load_with(graph, settings), **options), _named_values(over)), WarnOnce()
    if out or plot:
        check_outputs([(out, RESULT_SUFFIXES), (plot, FIGURE_SUFFIXES)], *grid.one_for_each_value())
    journal = Journal(out.with_name(f"{out.name}.resume") if out else default_journal(grid), warn)
    study = Sweep(grid, journal, warn)
    if out:
        with printing.aside(in_json):
            check_table_file(out, study.first_sound_plan, grid.values)
    if plot:
        with printing.aside(in_json):
            check_figure_names(study.first_sound_plan, grid.values, [*metrics, *filter(None, [x])], warn)
    if fresh:
        journal.discard()
    if resumed := study.resume():
        click.echo(f"resuming: {resumed:,} of {plural(len(grid.cells), 'cell')} already finished", err=True)
    stop: BaseException | None = None
    with deferring_signals():  # from the moment that there is a table until it is on disk
        try:
            with progress_bar() as show, printing.aside(in_json):
                study.on_progress = partial(show, "cell")
                table = study.run(workers, scheduler)
        except SweepInterrupted as error:
            stop, table = error, error.table
        for message in remarks_on(table):
            warn(message)
        statuses = [cell.status for cell in cells_of(table)]
        if not (stop or table.complete):
            stop = EstiflowError(f"{statuses.count('failed'):,} of {plural(len(statuses), 'cell')} failed")
        actions: list[Callable[[], None]] = [partial(_print_table, graph, table, in_json)]
        if out and set(statuses) != {"not run"}:
            actions.insert(0, partial(save_somewhere, table.save, out, ".npz"))
        if plot and "ok" in statuses:
            actions.append(partial(save_somewhere, partial(table.plot, metrics=metrics, x=x), plot))
        attempt_each(actions, stop)
        journal.discard()  # only now, so that a mistake in --metric or --x costs no second sweep
        if received_signal():
            raise InterruptedAtTheEnd


def _named_values(over: tuple[str, ...]) -> dict[str, str]:
    named: dict[str, str] = {}
    for name, text in (named_text("--over", each, _FORM) for each in over):
        if name in named:
            raise InputError(f"--over {name} is given twice: put all its values in one")
        named[name] = text
    return named


def _print_table(graph: str, table: Table, in_json: bool) -> None:
    if in_json:
        summary = origin_of(table) | {"graph": graph, "over": table.over, "complete": table.complete}
        click.echo(json.dumps(as_json({**summary, "rows": table.rows})))
    else:
        printing.print_sweep(graph, table)
