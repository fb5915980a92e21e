"""Telling whoever shows progress that the time is going on compiling."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import count

_listener: ContextVar[Callable[[bool], None] | None] = ContextVar("listener", default=None)


@contextmanager
def telling_of_compiling(tell: Callable[[str, bool], None]) -> Iterator[None]:
    """Before each compilation, `tell` gets a line to show, and whether the wait will be seconds long."""
    numbers = count(1)

    def listen(slow: bool) -> None:
        tell(f"compiling kernel {next(numbers)}" + " with numba, which takes some seconds" * slow, slow)

    token = _listener.set(listen)
    try:
        yield
    finally:
        _listener.reset(token)


def announce(slow: bool) -> None:
    if listen := _listener.get():
        listen(slow)
