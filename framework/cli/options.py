"""What several commands take."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

import click

from ..engine.network_use import network_uses
from ..errors import InputError
from ..expressions.evaluator import Setting
from ..graph.graph import Graph, document_of, load

F = TypeVar("F", bound=Callable[..., Any])

FILE = click.Path(path_type=Path)

set_option = click.option(
    "--set", "settings", multiple=True, metavar="NAME=VALUE", help="Change a variable or a block.parameter."
)


def run_options(command: F) -> F:
    options = [
        click.option("--steps", type=click.IntRange(min=1), metavar="N", help="Base ticks to run."),
        click.option("--runs", type=click.IntRange(min=1), metavar="N", help="Monte Carlo runs."),
        click.option("--seed", type=click.IntRange(min=0), metavar="N", help="Seed of all random numbers."),
        set_option,
        click.option("--workers", type=click.IntRange(min=1), metavar="N", help="Share the work among N processes."),
        click.option("--scheduler", metavar="ADDRESS", help="Share the work among a Dask cluster's workers."),
    ]
    for option in reversed(options):
        command = option(command)
    return command


def named_text(option: str, given: str, form: str) -> tuple[str, str]:
    name, equals, text = given.partition("=")
    if not equals:
        raise InputError(f"{option} {given}: expected {form}")
    return name.strip(), text


def load_with(graph: str, settings: tuple[str, ...]) -> Graph:
    """It names each host, topic and network path before anything can touch them."""
    loaded = load(graph)
    for setting in settings:
        name, text = named_text("--set", setting, "NAME=VALUE")
        document_of(loaded).assign(name, Setting(text, f"--set {name}"))
    with suppress(InputError):  # a graph that cannot be read is refused next, at its first mistake
        for use in network_uses(document_of(loaded)):
            click.echo(f"network: {use.text}", err=True)
    return loaded
