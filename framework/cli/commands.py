"""The commands and their options."""

import sys
from pathlib import Path

import click

from .. import reference
from ..catalogue.registry import listed_as, registry
from ..errors import InputError, excerpt
from ..files.access import check_destination
from ..graph.graph import document_of
from ..graph.writer import write_document
from ..reference.search import search
from ..scaffold.new_plugin import new_plugin as write_plugin
from ..studies import running
from . import printing
from .errors import Commands, debug_option
from .export import export
from .fit import fit
from .options import FILE, load_with, set_option
from .plugins import plugin_option
from .preview import preview
from .run import run
from .sweep import sweep


@click.group(cls=Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="estiflow", message="estiflow %(version)s")
@plugin_option
@debug_option
def estiflow() -> None:
    """State estimation over networks, as block diagrams.

    GRAPH is a graph file or an example's name. To begin: estiflow run random-access
    """


estiflow.add_command(run)
estiflow.add_command(sweep)
estiflow.add_command(fit)
estiflow.add_command(export)
estiflow.add_command(preview)


@estiflow.command()
@click.argument("graph", required=False)
@set_option
@click.option("--run", "start", is_flag=True, help="Start running at once.")
@click.option("--screenshot", type=FILE, metavar="FILE.png", help="Save a picture of the window, and exit.")
@plugin_option
@debug_option
def gui(graph: str | None, settings: tuple[str, ...], start: bool, screenshot: Path | None) -> None:
    """Watch a graph run in a window."""
    if graph is None and (settings or start):
        raise InputError("--set and --run need a GRAPH")
    loaded = None if graph is None else load_with(graph, settings)
    if screenshot:
        check_destination(screenshot, (".png",))
    status = registry().hook.estiflow_window(graph=loaded, run=start, screenshot=screenshot)
    if status is None:
        raise InputError("no installed plugin offers a window")
    sys.exit(status)


@estiflow.command()
@click.argument("graph")
@set_option
@plugin_option
@debug_option
def check(graph: str, settings: tuple[str, ...]) -> None:
    """Find the mistakes in a graph without running it."""
    loaded = load_with(graph, settings)
    running.check(loaded)
    click.echo(f"{graph}: no mistakes found")


@estiflow.command()
@click.argument("name", required=False)
@plugin_option
@debug_option
def blocks(name: str | None) -> None:
    """List the blocks, explain one, or search for a word."""
    if name is None:
        printing.print_catalogue(reference.by_category(registry().catalogue()))
    elif registry().find_block(name) or not (found := search(registry().catalogue(), name)):
        printing.print_block(listed_as(name, registry().block(name)))
    else:
        printing.print_table((each.type_name, reference.summary(each)) for each in found[:8])
        raise InputError(f"no block is called '{excerpt(name)}'; did you mean '{found[0].type_name}'?")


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
        example = document_of(registry().example(name))
        click.echo(write_document(example, example.folder).encode(), nl=False)  # a graph file is UTF-8 on any system


@estiflow.command("new-plugin")
@click.argument("name")
@plugin_option
@debug_option
def new_plugin(name: str) -> None:
    """Make a small package with a filter, an example and tests."""
    folder = write_plugin(name)
    click.echo(f"Made {folder}. To try it:\n\n  pip install -e ./{folder}\n  estiflow run {name}\n  pytest {folder}")
