"""Variables that change while a graph runs.

A parameter that may use `k` is evaluated again for every frame, so it can follow a slider with no
help from its block. A change is sound only if nothing has yet been worked out from the old value
for the ticks to come, which is what a theorem's bounds or a designed gain table do.
"""

import math
from collections.abc import Iterable


class Tuner:
    def __init__(self, names: Iterable[str]) -> None:
        self._read_up_to = dict.fromkeys(names, -1.0)

    def follows(self, variables: Iterable[str]) -> bool:
        return any(name in self._read_up_to for name in variables)

    def note_reading(self, variables: Iterable[str], tick: float = math.inf) -> None:
        """These variables have been used for the ticks up to `tick`; by default, for the whole run."""
        for name in self._read_up_to.keys() & variables:
            self._read_up_to[name] = max(self._read_up_to[name], tick)

    def can_change(self, name: str, tick: int) -> bool:
        return self._read_up_to.get(name, math.inf) < tick
