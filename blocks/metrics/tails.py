"""How far the tails of some errors are from Gaussian, which decides how far their mean square can be trusted.

If rare large errors carry much of the mean, most studies see too few of them. Both the mean and its measured
spread then come out too small, and a consistent filter looks underconfident.
"""

import numpy as np

from ...framework import Array, Derived, Mean, Tally, Total, kernel
from .crowds import pooled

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

    def __init__(self, schedule_average: bool, copies: int = 0) -> None:
        self._schedule_average, self._copies = schedule_average, copies
        self._sums = np.zeros((0, 3, 0))

    def powers(self, runs: int, size: int) -> Array:
        """For `add_powers` to fill: the sums of the 0th, 2nd and 4th powers, by run and component."""
        if not len(self._sums):
            self._sums = np.zeros((runs, 3, size))
        return self._sums

    def tally(self) -> Tally:
        # Copies may all make the same errors, so together they count as no more samples than one.
        rows = pooled(self._sums, self._copies) / (self._copies or 1)
        # A lone row stands for every run, so it counts once however many batches there are.
        sums = Mean(rows) if len(rows) == 1 else Total(rows)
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
def add_powers(powers: Array, run: int, component: int, square: float) -> None:
    powers[run, 0, component] += 1
    powers[run, 1, component] += square
    powers[run, 2, component] += square * square
