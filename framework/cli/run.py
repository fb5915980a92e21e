"""`estiflow run`."""

import json
from collections.abc import Callable
from functools import partial
from pathlib import Path

import click

from ..catalogue.registry import registry
from ..engine.simulation import Planned
from ..errors import InputError, RunError
from ..files.saving import save_somewhere
from ..graph.document import Document
from ..graph.graph import document_of
from ..results.formats import RESULT_SUFFIXES
from ..results.reports import as_json
from ..results.result import Interrupted, Result
from ..scopes.figure import FIGURE_SUFFIXES
from ..scopes.page import WIDTHS, inches
from ..scopes.traces import Scope
from ..studies import running
from ..studies.destinations import check_outputs, check_result_file
from ..studies.interrupts import deferring_signals, interruptible, received_signal
from ..studies.tasks import Job
from . import printing
from .errors import InterruptedAtTheEnd, attempt_each, debug_option
from .options import FILE, load_with, run_options
from .plugins import plugin_option
from .progress import progress_bar

_FOLDER = click.Path(path_type=Path, exists=True, file_okay=False)


@click.command()
@click.argument("graph")
@run_options
@click.option("--out", type=FILE, metavar="FILE", help="Save what is recorded: .npz, .csv or .mat.")
@click.option("--plot", type=FILE, metavar="FILE", help="Draw the scopes: .png, .svg or .pdf.")
@click.option("--plot-width", metavar="WIDTH", help=f"For print: such as 85mm or 3.5in, or {', '.join(WIDTHS)}.")
@click.option("--out-dir", "folder", type=_FOLDER, default=".", metavar="DIR", help="Where blocks write their files.")
@click.option("--json", "in_json", is_flag=True, help="Print the reports as one JSON object.")
@plugin_option
@debug_option
def run(
    graph: str, settings: tuple[str, ...], out: Path | None, plot: Path | None, folder: Path, in_json: bool,
    plot_width: str | None, workers: int | None, scheduler: str | None, **options: int | None,
) -> None:  # fmt: skip
    """Run a graph and print its metrics and reports."""
    loaded = load_with(graph, settings)
    _check_outputs(document_of(loaded), out, plot)
    if plot_width is not None:
        if not plot:
            raise InputError("--plot-width needs --plot FILE")
        inches(plot_width)  # before the run, which may be long
    stop: RunError | Interrupted | None = None
    with deferring_signals():  # from the moment that there is a result until it is on disk
        try:
            with progress_bar() as show, printing.aside(in_json):
                with interruptible():
                    warn_once = running.WarnOnce()
                    planned = Planned(running.with_options(loaded, **options), warn_once)
                    if out:
                        check_result_file(out, planned.plan, folder)
                job = Job(planned.plan.document, record=bool(out), scopes=bool(plot), folder=folder)
                result = running.run_planned(planned, job, warn_once, workers, scheduler, partial(show, "tick"), show)
        except (RunError, Interrupted) as error:
            stop, result = error, error.result
        actions: list[Callable[[], None]] = [partial(_print_result, graph, result, in_json)]
        if out and result.runs:
            actions.insert(0, partial(save_somewhere, result.save, out, ".npz"))
        if plot and result.steps:
            actions.append(partial(save_somewhere, partial(result.plot, width=plot_width), plot))
        attempt_each(actions, stop)
        if received_signal():
            raise InterruptedAtTheEnd


def _check_outputs(document: Document, out: Path | None, plot: Path | None) -> None:
    check_outputs([(out, RESULT_SUFFIXES), (plot, FIGURE_SUFFIXES)], document)
    if out and not document.recordings:
        cure = "tick an output under 'Record in saved results' in the editor, or add a line such as record: {x: filter}"
        raise InputError(f"--out has nothing to save: the graph has no 'record'; {cure}", place=document.name)
    if plot:
        types = {e.type_name for diagram in (document, *document.subgraphs.values()) for e in diagram.blocks.values()}
        if not any(issubclass(registry().find_block(name) or Scope, Scope) for name in types - set(document.subgraphs)):
            raise InputError("--plot has nothing to draw: the graph has no scope", place=document.name)


def _print_result(graph: str, result: Result, in_json: bool) -> None:
    if in_json:
        names = ("steps", "runs", "seed", "complete", "reports", "warnings")
        click.echo(json.dumps(as_json({"graph": graph, **{name: getattr(result, name) for name in names}})))
    else:
        printing.print_reports(graph, result)
