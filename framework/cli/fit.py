"""`estiflow fit`."""

import json
from collections.abc import Callable
from functools import partial
from pathlib import Path

import click

from ..files.access import check_destination
from ..files.saving import save_somewhere
from ..fitting import fitting
from ..fitting.criterion import By
from ..fitting.result import HEADINGS, SCORES, Fit, FitInterrupted, summary_of, table_of
from ..graph.graph import document_of
from ..results.reports import as_json
from ..studies.interrupts import deferring_signals, interruptible, received_signal
from . import printing
from .errors import InterruptedAtTheEnd, attempt_each, debug_option
from .options import FILE, load_with, set_option
from .plugins import plugin_option
from .progress import progress_bar

_NAMES = "NAME,NAME..."


@click.command()
@click.argument("graph")
@click.option("--free", required=True, multiple=True, metavar=_NAMES, help="The variables and block.parameters to fit.")
@click.option("--by", type=click.Choice(list(SCORES)), help="By default the error if there is a truth.")
@click.option(
    "--filter", "filters", multiple=True, metavar=_NAMES, help="The filters that count, if there are several."
)
@click.option("--full", multiple=True, metavar=_NAMES, help="Fit the zeros of these matrices too.")
@click.option("--steps", type=click.IntRange(min=1), metavar="N", help="Base ticks to run.")
@click.option("--runs", type=click.IntRange(min=1), metavar="N", help="Monte Carlo runs.")
@click.option("--seed", type=click.IntRange(min=0), metavar="N", help="Seed of all random numbers.")
@set_option
@click.option("--out", type=FILE, metavar="FITTED.yaml", help="Save the graph with the fitted values.")
@click.option("--json", "in_json", is_flag=True, help="Print the outcome as one JSON object.")
@plugin_option
@debug_option
def fit(
    graph: str, free: tuple[str, ...], by: By | None, filters: tuple[str, ...], full: tuple[str, ...],
    settings: tuple[str, ...], out: Path | None, in_json: bool, **options: int | None,
) -> None:  # fmt: skip
    """Find the values that suit a log or a truth best, such as Q and R."""
    loaded = load_with(graph, settings)
    if out:
        check_destination(out, (".yaml", ".yml"))
        document_of(loaded).refuse_to_overwrite(out)
    stop = None
    with deferring_signals():  # from the moment that there are values until they are on disk
        try:
            with progress_bar() as show, printing.aside(in_json), interruptible():

                def progress(best: Fit) -> None:
                    show(f"{SCORES[best.by]} {best.score:.7g} after evaluation", best.evaluations, 0)

                found = fitting.fit(loaded, free, by=by, filters=filters, full=full, progress=progress, **options)
        except FitInterrupted as interruption:
            stop, found = interruption, interruption.fit
        actions: list[Callable[[], None]] = [partial(save_somewhere, found.graph.save, out)] if out else []
        attempt_each([*actions, partial(_print_json if in_json else _print_fit, graph, found)], stop)
        if received_signal():
            raise InterruptedAtTheEnd


def _print_json(graph: str, found: Fit) -> None:
    outcome = {name: value for name, value in vars(found).items() if name not in ("graph", "_rows")}
    click.echo(json.dumps(as_json({"graph": graph, **outcome})))


def _print_fit(graph: str, found: Fit) -> None:
    click.secho(f"{graph}: {' '.join(found.notes)}", bold=True)
    printing.print_table(table_of(found), HEADINGS)
    click.echo(summary_of(found))
