"""Parameters that change while a graph runs.

A parameter that may use `k` is read again for every frame, so it can take a new value with no help from its block,
which sees only a value that depends on the tick. A change is sound only if nothing has yet been worked out from the
old value for the ticks to come, which is what a theorem's bounds or a designed gain table do.
"""

from bisect import bisect_left
from collections.abc import Mapping
from operator import itemgetter

import numpy as np

from ..arrays import Array
from .varying import Varying

Key = tuple[str | None, str]
"""A block's full name, and one of its parameters."""
History = tuple[tuple[int, Varying], ...]
"""Values of one shape, each with the tick from which it holds. The first holds from 0."""


class Tuner:
    """It serves one plan."""

    def __init__(self, histories: Mapping[Key, History]) -> None:
        self.histories = dict(histories)
        self._read_up_to = dict.fromkeys(histories, -1)

    def varying(self, key: Key) -> Varying:
        """What the block is given in place of its own value."""
        first = self.histories[key][0][1]
        return Varying(lambda k: self._at(key, k), False, first._origin, first._cost)

    def can_change(self, key: Key, tick: int) -> bool:
        return key in self._read_up_to and self._read_up_to[key] < tick

    def change(self, key: Key, tick: int, value: Varying) -> None:
        history = self.histories[key]
        self.histories[key] = (*history[: bisect_left(history, tick, key=itemgetter(0))], (tick, value))

    def _at(self, key: Key, k: Array) -> Array:
        """A filter that goes back for a late packet asks again for earlier ticks, and gets the values of then."""
        self._read_up_to[key] = max(self._read_up_to[key], int(k.max(initial=0)))
        history = self.histories[key]
        values, left = np.empty((len(k), *history[0][1].shape)), np.ones(len(k), bool)
        for since, value in reversed(history):
            if (held := left & (k >= since)).any():
                values[held] = value.at(k[held])
                left &= ~held
            if not left.any():
                break
        return values
