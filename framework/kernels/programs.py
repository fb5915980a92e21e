"""Many short calls of a few steps. Where all are bound kernels, no Python comes between the calls."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Array
from .compiling import Step, is_debugging

_WORTH_LINKING = 32  # orders


class Program:
    """`run` takes orders: rows of a step's place in `steps`, and its `first` and `last`, which are not negative.

    Each step is given as its parts, which are called in turn.
    """

    def __init__(self, steps: Sequence[Sequence[Step]]) -> None:
        self._steps, self._parts = steps, [part for parts in steps for part in parts]
        self._sizes = np.array([len(parts) for parts in steps])
        self._links = np.zeros((len(self._parts), 3), np.int64)
        self._held: list[object] = []  # what the links point to
        self._is_native = not is_debugging()
        self.position = 0
        """After an error, the order that raised it."""

    def run(self, orders: Array) -> None:
        if self._is_native and len(orders) >= _WORTH_LINKING:
            return self._run_natively(orders)
        steps = self._steps
        for self.position, (number, first, last) in enumerate(orders.tolist()):
            for part in steps[number]:
                part(first, last)
        return None

    def _run_natively(self, orders: Array) -> None:
        """A kernel is linked after a first call, which compiles it. From any other step on, Python takes over."""
        from .native.linking import link_step, run_orders

        sizes = self._sizes[orders[:, 0]]
        owners, starts = np.arange(len(orders)).repeat(sizes), self._sizes.cumsum() - self._sizes
        calls = orders[owners]
        calls[:, 0] = starts[calls[:, 0]] + np.arange(len(calls)) - (sizes.cumsum() - sizes)[owners]
        done = 0
        while done < len(calls):
            done = run_orders(self._links, calls, done) if self._is_native else done
            for number, first, last in calls[done : done + 1 if self._is_native else None].tolist():
                self.position, done = int(owners[done]), done + 1
                self._parts[number](first, last)
                if self._is_native and (linked := link_step(self._parts[number])):
                    self._links[number] = linked[0]
                    self._held.append(linked[1])
                else:
                    self._is_native = False
