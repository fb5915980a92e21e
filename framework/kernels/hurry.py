"""For when somebody is watching: kernels start as unoptimised code, which compiles ten times as soon.

A thread then optimises them, and each is swapped in between two calls. The bits are the same.
"""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar

_put_off: ContextVar[list[Callable[[], None]]] = ContextVar("put off")


@contextmanager
def hurrying() -> Iterator[None]:
    """The thread starts only at the end, since LLVM does one thing at a time."""
    jobs: list[Callable[[], None]] = []
    token = _put_off.set(jobs)
    try:
        yield
    finally:
        _put_off.reset(token)
        if jobs:
            threading.Thread(target=_do, args=(jobs,), name="optimiser", daemon=True).start()


def is_on() -> bool:
    return _put_off.get(None) is not None


def put_off(job: Callable[[], None]) -> None:
    _put_off.get().append(job)


def _do(jobs: list[Callable[[], None]]) -> None:
    for job in jobs:
        with suppress(Exception):  # the unoptimised code still serves
            job()
