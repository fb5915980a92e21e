"""`estiflow export`."""

from pathlib import Path
from typing import get_args

import click

from ..export import exporting
from ..export.exporting import Format
from .errors import debug_option
from .options import FILE, load_with, set_option
from .plugins import plugin_option


@click.command()
@click.argument("graph")
@click.option("--to", type=click.Choice(get_args(Format), case_sensitive=False), required=True, help="What to write.")
@click.option("--out", type=FILE, required=True, metavar="PATH", help="The file, or for C the folder.")
@click.option("--block", metavar="NAME", help="For C: the filter, if the graph has several.")
@click.option("--single", is_flag=True, help="For C: single precision, with float in place of double.")
@click.option("--prefix", metavar="NAME", help="For C: how its names begin. By default, with the block's name.")
@set_option
@plugin_option
@debug_option
def export(
    graph: str, to: Format, out: Path, block: str | None, single: bool, prefix: str | None, settings: tuple[str, ...]
) -> None:
    """Write a graph as a picture or a Python script, or a filter as C."""
    for path in exporting.export(load_with(graph, settings), to, out, block=block, single=single, prefix=prefix):
        click.echo(f"wrote {path}")
