"""How far the tails of some errors are from Gaussian, which decides how far their mean square can be trusted.

If rare large errors carry much of the mean, most studies see too few of them. Both the mean and its measured
spread then come out too small, and an honest filter looks underconfident.
"""

import numpy as np

from ...framework import Array, Derived, Mean, Tally, Total, kernel
from ..linalg import pick

_GAUSSIAN = 3.0  # its kurtosis
# These were chosen by Monte Carlo, on unstable plants behind lossy links.
_HEAVY, _VERY_HEAVY, _MOST_WIDENING, _SMALL_SAMPLE = 9.0, 50.0, 4.0, 8.0


class Kurtosis:
    """The largest kurtosis of any component of some whitened errors. One bad state cannot hide among good ones.

    If P is claimed for the schedule that happened, tails count only where they are heavier than P itself allows,
    so that a transient in a cautious filter is not taken for one. If P is an average over schedules, errors far
    below it are just what rare large ones would leave, so they are judged by their own variance, with an
    allowance for how little of the tail a small sample shows.
    """

    def __init__(self, schedule_average: bool) -> None:
        self._schedule_average = schedule_average
        self._sums = np.zeros((0, 3, 0))

    def add(self, squares: Array, counted: Array, first: int) -> None:
        """Take the samples from `first` on of squares shaped `(runs, samples, components)`."""
        if not len(self._sums):
            self._sums = np.zeros((len(squares), 3, squares.shape[2]))
        _add_powers(squares, counted, first, self._sums)

    def tally(self) -> Tally:
        # A lone row stands for every run, so it counts once however many batches there are.
        sums = Mean(self._sums) if len(self._sums) == 1 else Total(self._sums)
        return Derived(_largest_kurtosis, sums=sums, schedule_average=self._schedule_average)


def _largest_kurtosis(sums: Array, schedule_average: bool) -> float:
    count, second, fourth = sums
    with np.errstate(all="ignore"):
        if schedule_average:
            each = fourth * count / second**2 * (1 + _SMALL_SAMPLE / np.sqrt(count))
        else:
            each = fourth * count / np.maximum(second, count) ** 2
    return float(np.fmax.reduce(each, initial=0))


def few_carry_the_mean(kurtosis: float, skewed: bool) -> bool:
    """Whether no upper end can be given. States with light tails can hide the skewness of the runs' means."""
    return kurtosis > (_HEAVY if skewed else _VERY_HEAVY)


def widening(kurtosis: float) -> float:
    """How many times further the upper end of an interval must reach."""
    return float(np.clip(kurtosis / _GAUSSIAN, 1, _MOST_WIDENING**0.5) ** 2)


@kernel
def _add_powers(squares: Array, counted: Array, first: int, sums: Array) -> None:
    for run in range(len(squares)):
        for t in range(first, squares.shape[1]):
            for i in range(squares.shape[2]):
                if counted[pick(counted, run), t, i]:
                    sums[run, 0, i] += 1
                    sums[run, 1, i] += squares[run, t, i]
                    sums[run, 2, i] += squares[run, t, i] ** 2
