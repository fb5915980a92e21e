"""The errors that users see, and the context that each one gathers on its way up."""

from __future__ import annotations

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .results.result import Result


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
    """A run that stopped part-way. `result` holds everything before the failure."""

    result: Result


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during a run. `result` holds everything up to that moment."""

    def __init__(self, result: Result) -> None:
        super().__init__(f"interrupted at tick {result.steps}")
        self.result = result


class EstiflowWarning(UserWarning):
    """The run goes on, but something in it should not be taken at face value."""


@contextmanager
def blame(*, place: str | None = None, block: str | None = None, parameter: str | None = None) -> Iterator[None]:
    """Add context to an error raised inside. What the error already says wins."""
    try:
        yield
    except EstiflowError as error:
        error.place = error.place or place
        error.block = error.block or block
        error.parameter = error.parameter or parameter
        raise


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
