"""Standard output and error, made so that printing cannot end a run."""

import io
import sys
from contextlib import suppress
from typing import Any, TextIO


def prepare_streams() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # as standard error is, for what a code page lacks
    if sys.stderr:
        sys.stderr = _BestEffort(sys.stderr)


class _BestEffort:
    """Drops what it is given once the terminal has closed, or the reader of the pipe has gone."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def write(self, text: str) -> int:
        with suppress(OSError):
            self._stream.write(text)
        return len(text)

    def flush(self) -> None:
        with suppress(OSError):
            self._stream.flush()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)
