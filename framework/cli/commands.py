"""The commands and their options."""

import json
import sys
from contextlib import ExitStack
from pathlib import Path

import click

from .. import reference, running
from ..errors import InputError, Interrupted, RunError
from ..expressions.evaluator import Setting
from ..files import check_destination, read_text
from ..graph.graph import Graph, document_of, load
from ..registry import registry
from ..results.formats import RESULT_SUFFIXES
from ..results.reports import as_json
from ..results.result import Result
from ..scopes.figure import FIGURE_SUFFIXES
from ..scopes.traces import Scope
from . import printing
from .errors import Commands, debug_option
from .plugins import plugin_option
from .progress import progress_bar

_FILE = click.Path(path_type=Path)
_set_option = click.option(
    "--set", "settings", multiple=True, metavar="NAME=VALUE", help="Change a variable or a block.parameter."
)


@click.group(cls=Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="estiflow", message="estiflow %(version)s")
@plugin_option
@debug_option
def estiflow() -> None:
    """State estimation over networks, as block diagrams.

    GRAPH is a graph file or an example's name. To begin: estiflow run random-access
    """


@estiflow.command()
@click.argument("graph")
@click.option("--steps", type=click.IntRange(min=1), metavar="N", help="Base ticks to run.")
@click.option("--runs", type=click.IntRange(min=1), metavar="N", help="Monte Carlo runs.")
@click.option("--seed", type=click.IntRange(min=0), metavar="N", help="Seed of all random numbers.")
@_set_option
@click.option("--out", type=_FILE, metavar="FILE", help="Save what is recorded: .npz, .csv or .mat.")
@click.option("--plot", type=_FILE, metavar="FILE", help="Draw the scopes: .png, .svg or .pdf.")
@click.option("--json", "in_json", is_flag=True, help="Print the reports as one JSON object.")
@plugin_option
@debug_option
def run(
    graph: str, settings: tuple[str, ...], out: Path | None, plot: Path | None, in_json: bool, **options: int | None
) -> None:
    """Run a graph and print its metrics and reports."""
    loaded = _load(graph, settings)
    _check_outputs(loaded, out, plot)
    stop: RunError | Interrupted | None = None
    try:
        with progress_bar() as progress:
            steps, runs, seed = options["steps"], options["runs"], options["seed"]
            result = running.run(
                loaded, steps=steps, runs=runs, seed=seed, record=bool(out), scopes=bool(plot), progress=progress
            )
    except (RunError, Interrupted) as error:
        stop, result = error, error.result
    with ExitStack() as remaining:  # each of these happens even if one before it fails
        if plot and result.steps:
            remaining.callback(result.plot, plot)
        remaining.callback(_print_result, graph, result, in_json)
        if out:
            result.save(out)
    if stop:
        raise stop


def _load(graph: str, settings: tuple[str, ...]) -> Graph:
    loaded = load(graph)
    for setting in settings:
        name, equals, text = setting.partition("=")
        if not equals:
            raise InputError(f"--set {setting}: expected NAME=VALUE")
        document_of(loaded).assign(name.strip(), Setting(text, f"--set {name.strip()}"))
    return loaded


def _check_outputs(graph: Graph, out: Path | None, plot: Path | None) -> None:
    document = document_of(graph)
    if out:
        check_destination(out, RESULT_SUFFIXES)
        if not document.recordings:
            raise InputError("--out has nothing to save: the graph has no 'record'", place=document.name)
        if out.exists() and any(out.samefile(path) for path in document.files_read() if path.exists()):
            raise InputError(f"cannot write {out}: the graph reads that file")
    if plot:
        check_destination(plot, FIGURE_SUFFIXES)
        kinds = [registry().blocks.get(entry.type_name, Scope) for entry in document.blocks.values()]
        if not any(issubclass(kind, Scope) for kind in kinds):
            raise InputError("--plot has nothing to draw: the graph has no scope", place=document.name)


def _print_result(graph: str, result: Result, in_json: bool) -> None:
    if in_json:
        names = ("steps", "runs", "seed", "complete", "reports", "warnings")
        click.echo(json.dumps(as_json({"graph": graph, **{name: getattr(result, name) for name in names}})))
    else:
        printing.print_reports(graph, result)


@estiflow.command()
@click.argument("graph", required=False)
@_set_option
@click.option("--run", "start", is_flag=True, help="Start running at once.")
@click.option("--screenshot", type=_FILE, metavar="FILE.png", help="Save a picture of the window, and exit.")
@plugin_option
@debug_option
def gui(graph: str | None, settings: tuple[str, ...], start: bool, screenshot: Path | None) -> None:
    """Watch a graph run in a window."""
    if graph is None and (settings or start):
        raise InputError("--set and --run need a GRAPH")
    loaded = None if graph is None else _load(graph, settings)
    if screenshot:
        check_destination(screenshot, (".png",))
    status = registry().hook.estiflow_window(graph=loaded, run=start, screenshot=screenshot)
    if status is None:
        raise InputError("no installed plugin offers a window")
    sys.exit(status)


@estiflow.command()
@click.argument("graph")
@_set_option
@plugin_option
@debug_option
def check(graph: str, settings: tuple[str, ...]) -> None:
    """Find the mistakes in a graph without running it."""
    loaded = _load(graph, settings)
    running.check(loaded)
    click.echo(f"{graph}: no mistakes found")


@estiflow.command()
@click.argument("name", required=False)
@plugin_option
@debug_option
def blocks(name: str | None) -> None:
    """List the blocks, or explain one."""
    if name is None:
        printing.print_catalogue(reference.by_category(registry().blocks.values()))
    else:
        printing.print_block(registry().block(name))


@estiflow.command()
@click.argument("name", required=False)
@plugin_option
@debug_option
def examples(name: str | None) -> None:
    """List the examples, or print one's file."""
    if name is None:
        found = sorted(registry().examples.items())
        printing.print_table((each, document_of(path).title) for each, path in found)
    else:
        click.echo(read_text(registry().example(name)), nl=False)
