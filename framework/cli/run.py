"""`estiflow run`."""

import json
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import click

from .. import running
from ..errors import InputError, Interrupted, RunError
from ..files import check_destination
from ..graph.document import Document
from ..graph.graph import document_of
from ..registry import registry
from ..results.formats import RESULT_SUFFIXES
from ..results.reports import as_json
from ..results.result import Result
from ..scopes.figure import FIGURE_SUFFIXES
from ..scopes.traces import Scope
from . import printing
from .errors import debug_option
from .options import FILE, check_output, load_with, run_options
from .plugins import plugin_option
from .progress import progress_bar

_FOLDER = click.Path(path_type=Path, exists=True, file_okay=False)


@click.command()
@click.argument("graph")
@run_options
@click.option("--out", type=FILE, metavar="FILE", help="Save what is recorded: .npz, .csv or .mat.")
@click.option("--plot", type=FILE, metavar="FILE", help="Draw the scopes: .png, .svg or .pdf.")
@click.option("--out-dir", "folder", type=_FOLDER, default=".", metavar="DIR", help="Where blocks write their files.")
@click.option("--json", "in_json", is_flag=True, help="Print the reports as one JSON object.")
@plugin_option
@debug_option
def run(
    graph: str, settings: tuple[str, ...], out: Path | None, plot: Path | None, in_json: bool, **options: Any
) -> None:
    """Run a graph and print its metrics and reports."""
    loaded = load_with(graph, settings)
    _check_outputs(document_of(loaded), out, plot)
    stop: RunError | Interrupted | None = None
    try:
        with progress_bar() as show, printing.aside(in_json):
            result = running.run(
                loaded,
                record=bool(out),
                scopes=bool(plot),
                progress=lambda done, total: show("tick", done, total),
                preparing=show,
                **options,
            )
    except (RunError, Interrupted) as error:
        stop, result = error, error.result
    with ExitStack() as remaining:  # each of these happens even if one before it fails
        if plot and result.steps:
            remaining.callback(result.plot, plot)
        remaining.callback(_print_result, graph, result, in_json)
        if out and result.runs:
            result.save(out)
    if stop:
        raise stop


def _check_outputs(document: Document, out: Path | None, plot: Path | None) -> None:
    if out:
        check_output(out, RESULT_SUFFIXES, document)
        if not document.recordings:
            raise InputError("--out has nothing to save: the graph has no 'record'", place=document.name)
    if plot:
        check_destination(plot, FIGURE_SUFFIXES)
        types = {e.type_name for diagram in (document, *document.subgraphs.values()) for e in diagram.blocks.values()}
        if not any(issubclass(registry().blocks.get(name, Scope), Scope) for name in types - set(document.subgraphs)):
            raise InputError("--plot has nothing to draw: the graph has no scope", place=document.name)


def _print_result(graph: str, result: Result, in_json: bool) -> None:
    if in_json:
        names = ("steps", "runs", "seed", "complete", "reports", "warnings")
        click.echo(json.dumps(as_json({"graph": graph, **{name: getattr(result, name) for name in names}})))
    else:
        printing.print_reports(graph, result)
