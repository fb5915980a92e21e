"""Collecting Python's garbage only where Qt's objects can safely go."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager

from PySide6.QtCore import QTimer

_MILLISECONDS = 250
_LIMITS = 20_000, 10, 10  # as Python counts: new objects, and then collections of the generation before


@contextmanager
def collecting_between_events() -> Iterator[None]:
    """Left to itself, Python may destroy a Qt object in another thread, or while Qt is delivering an event to it."""
    timer = QTimer(interval=_MILLISECONDS)
    timer.timeout.connect(_collect_what_is_due)
    timer.start()
    gc.disable()
    try:
        yield
    finally:
        timer.stop()
        gc.collect()
        gc.enable()


def _collect_what_is_due() -> None:
    due = [count > limit for count, limit in zip(gc.get_count(), _LIMITS, strict=True)]
    if due[0]:
        gc.collect(2 if due[2] else 1 if due[1] else 0)
