"""Errors and warnings as one line each on standard error, and the exit status that goes with them."""

import sys
import traceback
import warnings
from typing import Any

import click

from ..errors import EstiflowError, EstiflowWarning, InputError, Interrupted
from ..studies.sweeping import SweepInterrupted
from .plugins import load_plugins

_DEBUG = "estiflow.debug"


def _note_debug(context: click.Context, _: click.Parameter, given: bool) -> None:
    if given:
        context.meta[_DEBUG] = True


debug_option = click.option("--debug", is_flag=True, expose_value=False, callback=_note_debug, help="Show tracebacks.")


class Commands(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        with warnings.catch_warnings():
            warnings.simplefilter("always", EstiflowWarning)
            warnings.showwarning = _show_warning
            try:
                load_plugins(ctx)  # those given before the command's name
                return super().invoke(ctx)
            except (click.ClickException, click.exceptions.Exit, BrokenPipeError):
                raise
            except (Exception, KeyboardInterrupt) as error:
                if ctx.meta.get(_DEBUG):
                    traceback.print_exc()
                status, message = _explain(error)
                print(message, file=sys.stderr)
                ctx.exit(status)


def _explain(error: BaseException) -> tuple[int, str]:
    if isinstance(error, KeyboardInterrupt):
        if isinstance(error, SweepInterrupted):
            return 130, f"{error}; the same command carries on from them"
        return 130, f"{error}; everything before it was kept" if isinstance(error, Interrupted) else "interrupted"
    if isinstance(error, EstiflowError):
        return 2 if isinstance(error, InputError) else 1, f"error: {error}"
    return 1, f"error: {type(error).__name__}: {error} (--debug shows where)"


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    print(f"warning: {message}", file=sys.stderr)
