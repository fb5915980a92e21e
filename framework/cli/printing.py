"""Tables on standard output."""

import sys
from collections.abc import Iterable, Mapping, Sequence

import click

from .. import reference
from ..arrays import plural
from ..block import Block
from ..results.reports import as_rows
from ..results.result import Result


def print_table(rows: Iterable[Sequence[str]], headings: Sequence[str] = ()) -> None:
    from rich.console import Console
    from rich.table import Table

    table = Table(*headings, box=None, show_header=bool(headings), pad_edge=False)
    for row in rows:
        table.add_row(*row)
    for index, column in enumerate(table.columns):
        column.overflow = "fold"
        column.no_wrap = index == 0
    if table.row_count:
        Console(markup=False, emoji=False, highlight=False, width=None if sys.stdout.isatty() else 160).print(table)


def print_reports(graph: str, result: Result) -> None:
    click.secho(f"{graph}: {plural(result.steps, 'step')}, {plural(result.runs, 'run')}, seed {result.seed}", bold=True)
    print_table(
        ("" if index else block, *row)
        for block, report in result.reports.items()
        for index, row in enumerate(as_rows(report))
    )


def print_catalogue(categories: Mapping[str, Sequence[type[Block]]]) -> None:
    print_table(
        ("" if index else category, block.type_name, reference.summary(block))
        for category, blocks in categories.items()
        for index, block in enumerate(blocks)
    )


def print_block(block: type[Block]) -> None:
    click.secho(f"{block.type_name} ({block.category})", bold=True)
    click.echo(f"\n{reference.explanation(block)}\n")
    print_table(reference.port_rows(block), reference.PORT_HEADINGS)
    if block.parameters:
        click.echo()
        print_table(reference.parameter_rows(block), reference.PARAMETER_HEADINGS)
