"""The errors that users see, and the context that each one gathers on its way up."""

from __future__ import annotations

import difflib
import traceback
from collections.abc import Iterable
from typing import Any


class EstiflowError(Exception):
    """An error whose message is meant for the user: place, block, parameter and cause."""

    def __init__(
        self, cause: str, *, place: str | None = None, block: str | None = None, parameter: str | None = None
    ) -> None:
        super().__init__(cause)
        self.cause = cause
        self.place = place
        self.block = block
        self.parameter = parameter

    def __str__(self) -> str:
        named = (("block", self.block), ("parameter", self.parameter))
        subject = ", ".join(f"{what} '{name}'" for what, name in named if name)
        return ": ".join(part for part in (self.place, subject, self.cause) if part)


class InputError(EstiflowError):
    """A graph, a value or a file that cannot be used. The command line exits with 2."""


class RunError(EstiflowError):
    """A run that stopped part-way. `result` holds everything before the failure.

    A block raises it with `tick` once it has filled its outputs up to that tick of the frame.
    """

    result: Any
    """A `Result`, which the engine adds on the way up."""

    def __init__(self, cause: str, *, tick: int | None = None, **context: str | None) -> None:
        super().__init__(cause, **context)
        self.tick = tick


class EstiflowWarning(UserWarning):
    """The run goes on, but something in it should not be taken at face value."""


class blame:
    """Add context to an error raised inside. What the error already says wins.

    It is a class because a plan enters hundreds of these, and a generator is slower.
    """

    def __init__(self, *, place: str | None = None, block: str | None = None, parameter: str | None = None) -> None:
        self._place, self._block, self._parameter = place, block, parameter

    def __enter__(self) -> None:
        return None

    def __exit__(self, _: object, error: BaseException | None, __: object) -> None:
        if isinstance(error, EstiflowError):
            error.place = error.place or self._place
            error.block = error.block or self._block
            error.parameter = error.parameter or self._parameter


def explain(error: BaseException, modules: Iterable[str]) -> str:
    """An exception in one line, with the last line that it passed in the packages of a plugin's author."""
    if isinstance(error, SyntaxError) and error.filename:
        return f"{type(error).__name__}: {error.msg} ({error.filename}, line {error.lineno})"
    packages = {module.partition(".")[0] for module in modules} - {"estiflow", "builtins"}
    where = ""
    for frame, line in traceback.walk_tb(error.__traceback__):
        if frame.f_globals.get("__name__", "").partition(".")[0] in packages:
            code = traceback.FrameSummary(frame.f_code.co_filename, line, "").line
            where = f" ({frame.f_code.co_filename}, line {line}{f': {excerpt(code, 100)}' if code else ''})"
    if isinstance(error, EstiflowError):
        return f"{error}{where}"
    return f"{type(error).__name__}{': ' if str(error) else ''}{excerpt(str(error), 400)}{where}"


def explain_in(block: object, error: BaseException) -> str:
    """`explain`, for an exception that a block's code raised."""
    return explain(error, [base.__module__ for base in type(block).__mro__])


def unknown(what: str, name: str, known: Iterable[str]) -> InputError:
    """The error for a misspelt name, with the nearest one or else the whole choice."""
    choices = list(known)
    by_lower_case = {choice.lower(): choice for choice in choices}
    near = difflib.get_close_matches(name.lower(), by_lower_case, n=1)
    if near:
        hint = f"did you mean '{by_lower_case[near[0]]}'?"
    elif choices:
        hint = f"choose from {', '.join(choices[:30])}"
    else:
        hint = "there are none"
    return InputError(f"unknown {what} '{excerpt(name)}'; {hint}")


def excerpt(text: str, length: int = 60) -> str:
    """User text cut to fit inside a one-line message."""
    line = " ".join(text.split())
    return line if len(line) <= length else line[: length - 3] + "..."
