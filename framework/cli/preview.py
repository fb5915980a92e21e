"""The command that shows what a log holds."""

import json
import shlex
import warnings
from pathlib import Path

import click

from ..catalogue.previews import Preview, preview_of, reader_of
from ..errors import EstiflowWarning, excerpt, unknown
from .errors import debug_option
from .plugins import plugin_option
from .printing import print_table

_VALUES_SHOWN = 4


@click.command()
@click.argument("file", type=click.Path(path_type=Path))
@click.argument("words", metavar="[WORD]...", nargs=-1)
@click.option("--json", "in_json", is_flag=True, help="Print the topics, the columns and the suggestions as JSON.")
@plugin_option
@debug_option
def preview(file: Path, words: tuple[str, ...], in_json: bool) -> None:
    """List a log's topics or columns, with their first values.

    With a WORD, such as a topic's name, it lists the columns whose names hold that word.
    """
    found = preview_of(reader_of(file, otherwise=".csv"), file)
    wanted = [word.casefold() for word in words] or [""]
    columns = [at for at, name in enumerate(found.names) if any(word in name.casefold() for word in wanted)]
    if not columns:
        raise unknown("column", words[0], [topic.name for topic in found.topics] or found.names)
    for warning in found.warnings:
        warnings.warn(warning, EstiflowWarning, stacklevel=1)
    if in_json:
        click.echo(json.dumps(_as_data(found, columns), indent=2))
    elif len(found.topics) > 1 and not words:
        topics = [(each.name or "(no group)", each.summary, str(len(each.columns))) for each in found.topics]
        print_table(topics, ("topic", "size", "fields"))
        click.echo(f"\nTo see a topic's fields: estiflow preview {shlex.quote(str(file))} TOPIC")
    else:
        rows = [
            (found.names[at], found.units.get(at, ""), _shown(found.first_values(at, _VALUES_SHOWN))) for at in columns
        ]
        print_table(rows, ("column", "unit", "first values"))
        if not words:
            click.echo("\nParameters that seem to suit it:")
            print_table([(f"  {name}:", value) for name, value in found.suggested.items() if value])


def _shown(cells: list[str]) -> str:
    return "  ".join("".join(c if c.isprintable() else "?" for c in excerpt(cell, 30)) for cell in cells)


def _as_data(found: Preview, columns: list[int]) -> dict[str, object]:
    return {
        "topics": [{"name": each.name, "rows": each.length, "period": each.period} for each in found.topics],
        "columns": [
            {
                "name": found.names[at],
                "unit": found.units.get(at, ""),
                "values": found.first_values(at, len(found.rows)),
            }
            for at in columns
        ],
        "suggested": found.suggested,
    }
