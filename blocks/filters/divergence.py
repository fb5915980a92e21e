"""Notices a bound that grows geometrically: it still holds, but soon says nothing."""

from collections.abc import Callable

import numpy as np

from ...framework import Array, kernel
from ..models.system import SystemPort

_DOUBLINGS = 10
_SLOWER = 1.5  # growth as a power of k, or towards a limit, slows down by more than this
_COLLAPSE = 1e-4  # a bound that falls to this share of its last doubling has recovered
_NEAR_ROUNDING = 1e-10  # as a share of the centre's size


class DivergenceWatch:
    """Follows each P_ii, and their sum, in each of `runs` runs, and warns once.

    A bound diverges if it has doubled ten times, and then ten times more at about the same pace. A single
    jump counts as one doubling.
    """

    def __init__(self, runs: int, system: SystemPort, warn: Callable[[str], None]) -> None:
        states = system.states
        self._names = system.labels or [f"x{i + 1}" for i in range(states)]
        self._has_delays, self._warn, self.warned = system.delays is not None, warn, False
        self._marks, self._counts = np.zeros((runs, states + 1)), np.zeros((runs, states + 1), int)
        self._ticks = np.zeros((runs, states + 1, 2 * _DOUBLINGS + 1), int)

    def see(self, k: Array, x: Array, P: Array, first: int, last: int) -> None:
        """Take in the samples `first` to `last` - 1 of a frame's ellipsoids."""
        if self.warned:
            return
        t, run, i, since = _first_divergence(k, P, self._marks, self._counts, self._ticks, first, last)
        if t < last:
            self.warned, squares = True, np.diagonal(P[run, t])
            i = i if i < len(squares) else int(squares.argmax())
            growth = f"the bound on {self._names[i]} diverges: P has grown over a millionfold since tick {since}"
            cause = self._cause(np.sqrt(squares[i]) < _NEAR_ROUNDING * np.abs(x[run, t]).max())
            self._warn(f"at tick {k[t]}, {growth}. It still holds, but {cause}")

    def _cause(self, by_rounding: bool) -> str:
        if by_rounding:
            return "the state has grown so large that its rounding outweighs the noise"
        unchecked = "the measurements that arrive say too little about that state to offset"
        if self._has_delays:
            worst = "the bound takes the worst case of each delayed error separately, so it can grow in a stable plant"
            return f"{unchecked} the delays: {worst}"
        return f"{unchecked} an unstable mode or a growing noise"


@kernel
def _first_divergence(
    k: Array, P: Array, marks: Array, counts: Array, ticks: Array, first: int, last: int
) -> tuple[int, int, int, int]:
    """The sample (`last` if none), the run, the state, and the tick of the first of the doublings.

    `marks` is each value at its latest doubling, and `ticks` is a ring of when the doublings were.
    """
    n, ring = P.shape[2], ticks.shape[2]
    for t in range(first, last):
        for run in range(len(marks)):
            trace = 0.0
            for i in range(n + 1):
                value = P[run, t, i, i] if i < n else trace
                trace += value
                if value < _COLLAPSE * marks[run, i]:
                    marks[run, i], counts[run, i] = value, 0
                elif value > 2 * marks[run, i]:
                    count = counts[run, i]
                    marks[run, i], counts[run, i], ticks[run, i, count % ring] = value, count + 1, k[t]
                    start, middle = ticks[run, i, (count + 1) % ring], ticks[run, i, (count - _DOUBLINGS) % ring]
                    if count + 1 >= ring and k[t] - middle <= _SLOWER * (middle - start):
                        return t, run, i, start
    return last, 0, 0, 0
