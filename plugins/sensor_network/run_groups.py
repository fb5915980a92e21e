"""Which runs share their bounds: those that have had the same arrivals and the same allowances for rounding."""

from copy import copy

import numpy as np

from ...framework import Array
from .bounds import Bounds


class RunGroups:
    """All runs begin with one set of bounds, and part where they first differ. No run's result depends on another."""

    def __init__(self, bounds: Bounds, runs: int) -> None:
        self.bounds = [bounds]
        self.of_run = np.zeros(runs, int)
        """Each run's index into `bounds`."""
        self.leaders = [0]
        """A run of each group."""

    def split(self, keys: Array) -> None:
        """Part the runs whose rows of `keys` differ. Numbers are compared by their bits, so that NaN equals itself."""
        if len(self.bounds) == len(self.of_run):
            return
        keys = np.ascontiguousarray(keys).view(np.uint8)
        by_group: dict[tuple[int, bytes], int] = {}
        for run in np.flatnonzero((keys != keys[self.leaders][self.of_run]).any(axis=1)).tolist():
            parent = int(self.of_run[run])
            self.of_run[run] = group = by_group.setdefault((parent, keys[run].tobytes()), len(self.bounds))
            if group == len(self.bounds):
                self.bounds.append(copy(self.bounds[parent]))
                self.leaders.append(run)
