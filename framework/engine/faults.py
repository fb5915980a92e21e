"""A run stops at a graph's first mistake; the editor wants them all."""

from collections.abc import Iterator
from contextlib import contextmanager

from ..errors import EstiflowError, InputError


class Faults:
    def __init__(self, collect: bool) -> None:
        self.found: list[EstiflowError] = []
        self.collects = collect

    @contextmanager
    def catching(self, block: str | None = None) -> Iterator[None]:
        """If they are being collected, note an error and go on after the `with`."""
        try:
            yield
        except Exception as error:
            if not self.collects:
                raise
            fault = error if isinstance(error, EstiflowError) else InputError(f"{type(error).__name__}: {error}")
            fault.block = fault.block or block
            self.found.append(fault)
