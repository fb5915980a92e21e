"""A parameter whose values a wire brings, such as R from a log's column of accuracies."""

import numpy as np

from ..arrays import Array
from ..errors import InputError
from .varying import Varying


class NotYetArrivedError(InputError):
    """A wired value was asked for ahead of the run."""


class WiredValue:
    """The latest samples of the wire. Between them, and where one is missing, the value is held."""

    def __init__(self, name: str, initial: Array, period: int, shared: bool) -> None:
        self.shared = shared
        """It is the same in every run."""
        self.run = 0
        """The run whose values are read."""
        self.name, self._period = name, period
        self._ticks, self._rows, self._filled = np.zeros(0, int), initial[None, None], 0

    @property
    def runs(self) -> int:
        return len(self._rows)

    def varying(self, block: str | None = None) -> Varying:
        return Varying(self._at, False, {"block": block, "parameter": self.name})

    def begin(self, k: Array, runs: int) -> None:
        """Make room for a frame, after a row for what came before it."""
        rows = np.empty((runs, 1 + len(k), *self._rows.shape[2:]))
        rows[:, 0] = self._rows[:, self._filled]
        self._ticks, self._rows, self._filled = k, rows, 0

    def take(self, values: Array, first: int, last: int) -> None:
        """Samples `first` up to `last` of the frame, with NaN for each entry that is missing."""
        rows = self._rows[:, first : last + 1]
        rows[:, 1:] = values[:, first:last].reshape(rows[:, 1:].shape)
        places = np.arange(rows.shape[1]).reshape(-1, *(1,) * (rows.ndim - 2))
        rows[...] = np.take_along_axis(rows, np.maximum.accumulate(np.where(np.isnan(rows), 0, places), axis=1), 1)
        self._filled = last

    def _at(self, k: Array) -> Array:
        known_before = self._ticks[0] + self._filled * self._period if len(self._ticks) else 1
        if k.max(initial=0) >= max(known_before, 1):
            raise NotYetArrivedError(f"the model's {self.name} comes from a wire, but this block needs it in advance")
        rows = np.searchsorted(self._ticks[: self._filled], k, "right")
        return np.asarray(self._rows[self.run % len(self._rows), rows])
