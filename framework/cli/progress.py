"""Progress on standard error, for work long enough to need it."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from ..kernels.notices import telling_of_compiling

_QUIET_SECONDS = 1.5
_SECONDS_BETWEEN_LINES = 5


@contextmanager
def progress_bar() -> Iterator[Callable[[str, float, int], None]]:
    """A bar on a terminal; in a log, a line now and then. It is told what is counted, the count and the total.

    A total of 0 is one that is not known.
    """
    if not sys.stderr.isatty():
        with telling_of_compiling((lines := _Lines()).say):
            yield lines
        return

    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    bar = Progress(console=Console(stderr=True), transient=True, redirect_stdout=False)
    task = bar.add_task("starting", total=None)

    def show(what: str, done: float, total: int) -> None:
        bar.update(task, completed=done, total=total or None, description=escape(_count(what, done, total)))

    timer = threading.Timer(_QUIET_SECONDS, bar.start)
    timer.start()
    try:
        with telling_of_compiling(lambda line, _: bar.update(task, description=line)):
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
        if not total:
            self.say(_count(what, done, total))
        elif done < total:
            self.say(f"{_count(what, done, total)} ({done / total:.0%})")

    def say(self, line: str, at_once: bool = False) -> None:
        if at_once or time.perf_counter() >= self._due:
            self._due = time.perf_counter() + _SECONDS_BETWEEN_LINES
            print(line, file=sys.stderr)


def _count(what: str, done: float, total: int) -> str:
    return f"{what} {int(done):,}" + f" of {total:,}" * bool(total)
