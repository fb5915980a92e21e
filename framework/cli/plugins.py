"""`--plugin`, which every command takes."""

import warnings
from pathlib import Path

import click

from ..catalogue.registry import load_plugin
from ..errors import EstiflowWarning, InputError

_WAITING = "estiflow.plugins"


def load_plugins(context: click.Context) -> None:
    for path in context.meta.pop(_WAITING, ()):
        try:
            load_plugin(path)
        except InputError as error:
            if not path.expanduser().is_file():
                raise
            warnings.warn(str(error), EstiflowWarning, stacklevel=1)  # the rest still work


def _note_plugins(context: click.Context, _: click.Parameter, paths: tuple[Path, ...]) -> None:
    context.meta[_WAITING] = paths
    if context.parent:  # otherwise nothing is ready yet to show an error
        load_plugins(context)


plugin_option = click.option(
    "--plugin",
    multiple=True,
    type=click.Path(path_type=Path),
    metavar="FILE.py",
    expose_value=False,
    callback=_note_plugins,
    help="Add the blocks in a Python file.",
)
