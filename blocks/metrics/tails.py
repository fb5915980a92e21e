"""How far the tails of some errors are from Gaussian, which decides how far their mean square can be trusted.

If rare large errors carry much of the mean, most studies see too few of them. Both the mean and its measured
spread then come out too small, and an honest filter looks underconfident.
"""

import numpy as np

from ...framework import Array, Derived, Mean, Tally, kernel
from ..linalg import pick

GAUSSIAN = 3.0
"""The kurtosis of a Gaussian."""
HEAVY = 9.0
_MOST_WIDENING = 4.0


class Kurtosis:
    """The largest kurtosis of any component of some whitened errors. One bad state cannot hide among good ones.

    If P is claimed for the schedule that happened, tails count only where they are heavier than P itself allows,
    so that a transient in a cautious filter is not taken for one. If P is an average over schedules, errors far
    below it are just what rare large ones would leave, so they are judged by their own variance.
    """

    def __init__(self, schedule_average: bool) -> None:
        self._least_variance = 0.0 if schedule_average else 1.0
        self._sums = np.zeros((0, 3, 0))

    def add(self, squares: Array, counted: Array, first: int) -> None:
        """Take the samples from `first` on of squares shaped `(runs, samples, components)`."""
        if not len(self._sums):
            self._sums = np.zeros((len(squares), 3, squares.shape[2]))
        _add_powers(squares, counted, first, self._sums)

    def tally(self) -> Tally:
        return Derived(_largest_kurtosis, sums=Mean(self._sums), least_variance=self._least_variance)


def _largest_kurtosis(sums: Array, least_variance: float) -> float:
    count, second, fourth = sums
    with np.errstate(all="ignore"):
        return float(np.fmax.reduce(fourth / count / np.maximum(second / count, least_variance) ** 2, initial=0))


def widening(kurtosis: float) -> float:
    """How many times further the upper end of an interval must reach. The rule was fitted by Monte Carlo."""
    return float(np.clip(kurtosis / GAUSSIAN, 1, _MOST_WIDENING**0.5) ** 2)


@kernel
def _add_powers(squares: Array, counted: Array, first: int, sums: Array) -> None:
    for run in range(len(squares)):
        for t in range(first, squares.shape[1]):
            for i in range(squares.shape[2]):
                if counted[pick(counted, run), t, i]:
                    sums[run, 0, i] += 1
                    sums[run, 1, i] += squares[run, t, i]
                    sums[run, 2, i] += squares[run, t, i] ** 2
