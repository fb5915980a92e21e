"""Tables on standard output."""

import re
import shutil
import sys
from collections.abc import Iterable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext, redirect_stdout

import click

from .. import reference
from ..arrays import plural
from ..block import Block, Report
from ..errors import excerpt
from ..results.reports import as_rows
from ..results.result import Result
from ..studies.columns import cells_of, metric_names, origin_of
from ..studies.table import Table
from ..studies.table_files import shown_names, shown_value

_OF_ONE_COPY = re.compile(r"_by_copy_\d+$")


def aside(in_json: bool) -> AbstractContextManager[object]:
    """Keeps what a plugin prints out of the JSON."""
    return redirect_stdout(sys.stderr) if in_json else nullcontext()


def print_table(rows: Iterable[Sequence[str]], headings: Sequence[str] = ()) -> None:
    from rich.console import Console
    from rich.table import Table as Layout

    table = Layout(*headings, box=None, show_header=bool(headings), pad_edge=False)
    for row in rows:
        table.add_row(*row)
    for index, column in enumerate(table.columns):
        column.overflow = "fold"
        column.no_wrap = index == 0
    if table.row_count:
        Console(markup=False, emoji=False, highlight=False, width=_width()).print(table)


def print_reports(graph: str, result: Result) -> None:
    click.secho(f"{graph}: {plural(result.steps, 'step')}, {plural(result.runs, 'run')}, seed {result.seed}", bold=True)
    comparisons = {block: report for block, report in result.reports.items() if _is_comparison(report)}
    print_table(
        ("" if index else block, *row)
        for block, report in result.reports.items()
        if block not in comparisons
        for index, row in enumerate(as_rows(report))
    )
    for block, report in comparisons.items():
        wires = {source: dict(as_rows(each)) for source, each in report.items() if isinstance(each, Mapping)}
        columns = dict.fromkeys(name for values in wires.values() for name in values)
        click.echo()
        rows = ((source, *(values.get(name, "") for name in columns)) for source, values in wires.items())
        print_table(rows, (block, *columns))


def _is_comparison(report: Report) -> bool:
    """A metric of so many wires is easier to read with a row for each."""
    return len(report) > 3 and all(isinstance(each, Mapping) and len(as_rows(each)) <= 8 for each in report.values())


def print_sweep(graph: str, table: Table) -> None:
    """As many metrics abreast as fit, and the rest below, each time with the swept values."""
    cells, origin = cells_of(table), origin_of(table)
    sizes = [plural(origin[f"{noun}s"], noun) for noun in ("step", "run") if f"{noun}s" in origin]
    seed = [f"seed {origin['seed']}"] if "seed" in origin else []
    click.secho(f"{graph}: {', '.join([plural(len(cells), 'cell'), *sizes, *seed])}", bold=True)
    keys = [[name, *(excerpt(cell.values[i], 30) for cell in cells)] for i, name in enumerate(table.over)]
    if not table.complete:
        keys.append(["status", *(cell.status for cell in cells)])
    pages = [keys]
    names = shown_names(metric_names(cells))
    of_one_copy = set(filter(_OF_ONE_COPY.search, names))
    for name in (name for name in names if name not in of_one_copy):
        column = [name, *(shown_value(cell, name) for cell in cells)]
        if len(pages[-1]) > len(keys) and sum(max(map(len, each)) + 2 for each in (*pages[-1], column)) > _width():
            pages.append(keys)
        pages[-1] = [*pages[-1], column] if any(column[1:]) else pages[-1]
    for page in pages:
        headings, *rows = zip(*page, strict=True)
        click.echo()
        print_table(rows, headings)
    if of_one_copy:
        click.echo("\nThe figures of single copies are not printed; --out saves them.")


def _width() -> int:
    return shutil.get_terminal_size().columns if sys.stdout.isatty() else 160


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
