"""Errors and warnings as one line each on standard error, and the exit status that goes with them."""

import signal
import sys
import traceback
import warnings
from collections.abc import Callable, Iterable
from typing import Any

import click

from ..errors import EstiflowError, EstiflowWarning, InputError
from ..results.result import Interrupted
from ..studies.interrupts import received_signal, watching
from ..studies.sweeping import SweepInterrupted
from .plugins import load_plugins

_DEBUG = "estiflow.debug"


class InterruptedAtTheEnd(KeyboardInterrupt):
    """A signal that came as the finished work was being written, and waited for that."""

    def __init__(self) -> None:
        super().__init__("interrupted after the work had finished; everything was kept")


def _note_debug(context: click.Context, _: click.Parameter, given: bool) -> None:
    if given:
        context.meta[_DEBUG] = True


debug_option = click.option("--debug", is_flag=True, expose_value=False, callback=_note_debug, help="Show tracebacks.")


class Commands(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        with watching(), warnings.catch_warnings():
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


def attempt_each(actions: Iterable[Callable[[], None]], stop: BaseException | None) -> None:
    """Each action happens even if one before it fails. Every failure is shown, after `stop`, which ended the work."""
    failures = [stop] if stop else []
    for action in actions:
        try:
            action()
        except Exception as error:
            if not (isinstance(error, OSError) and received_signal()):  # the terminal went with the signal
                failures.append(error)
    for failure in failures[:-1]:
        if not isinstance(failure, BrokenPipeError):
            print(_explain(failure)[1], file=sys.stderr)
    if failures:
        raise failures[-1]


def _explain(error: BaseException) -> tuple[int, str]:
    if isinstance(error, KeyboardInterrupt):
        status = 128 + (received_signal() or signal.SIGINT)
        if isinstance(error, SweepInterrupted):
            return status, str(error) + "; the same command carries on from them" * (not error.table.complete)
        if isinstance(error, Interrupted):
            return status, f"{error}; everything before it was kept"
        return status, str(error) or "interrupted"
    if isinstance(error, EstiflowError):
        return 2 if isinstance(error, InputError) else 1, f"error: {error}"
    return 1, f"error: {type(error).__name__}: {error} (--debug shows where)"


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    print(f"warning: {message}", file=sys.stderr)
