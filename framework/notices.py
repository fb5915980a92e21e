"""Remarks that concern speed and not results. They are no warnings, so they are not kept with a result."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_TOLD: set[str] = set()
_COLLECTED: ContextVar[list[str] | None] = ContextVar("notices", default=None)


def notice(message: str) -> None:
    """Once in a process. Unless logging is set up otherwise, it is one line on standard error."""
    if (collected := _COLLECTED.get()) is not None:
        collected += [message] * (message not in collected)
    elif message not in _TOLD:
        _TOLD.add(message)
        logging.getLogger("estiflow").warning(message)


@contextmanager
def collecting(messages: list[str]) -> Iterator[list[str]]:
    """For a process whose standard error nobody reads: add the notices to this list instead."""
    token = _COLLECTED.set(messages)
    try:
        yield messages
    finally:
        _COLLECTED.reset(token)
