"""Progress on standard error, for work long enough to need it."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_QUIET_SECONDS = 1.5
_SECONDS_BETWEEN_LINES = 5


@contextmanager
def progress_bar() -> Iterator[Callable[[str, float, int], None]]:
    """A bar on a terminal; in a log, a line now and then. It is told what is counted, the count and the total."""
    if not sys.stderr.isatty():
        yield _Lines()
        return

    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    bar = Progress(console=Console(stderr=True), transient=True, redirect_stdout=False)
    task = bar.add_task("starting (a first run compiles)", total=None)

    def show(what: str, done: float, total: int) -> None:
        bar.update(task, completed=done, total=total, description=escape(_count(what, done, total)))

    timer = threading.Timer(_QUIET_SECONDS, bar.start)
    timer.start()
    try:
        yield show
    finally:
        timer.cancel()
        timer.join()
        if bar.live.is_started:
            bar.stop()


class _Lines:
    def __init__(self) -> None:
        self._due = time.perf_counter() + _SECONDS_BETWEEN_LINES

    def __call__(self, what: str, done: float, total: int) -> None:
        if time.perf_counter() >= self._due and done < total:
            self._due = time.perf_counter() + _SECONDS_BETWEEN_LINES
            print(f"{_count(what, done, total)} ({done / total:.0%})", file=sys.stderr)


def _count(what: str, done: float, total: int) -> str:
    return f"{what} {int(done):,} of {total:,}"
