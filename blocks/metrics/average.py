"""A mean over runs and time, with an interval that allows for correlation in time.

A filter's errors at nearby ticks are correlated, so the usual chi-square interval for a time average
is too narrow. The spread is measured instead: between runs if there are enough of them, and
otherwise between long stretches of each run. Memory does not grow with the number of ticks.
"""

import math

import numpy as np

from ...framework import Array, kernel
from ..linalg import pick

_ENOUGH_RUNS = 10
_STRETCHES = 32
_FEWEST_INDEPENDENT = 4


class Average:
    """The sum of some values that are not negative, over the sum of their weights."""

    def __init__(self) -> None:
        self._sums = np.zeros((2, 0, 0))  # values and weights, by run and stretch
        self._count = 0
        self._width = 1

    def add(self, values: Array, weights: Array) -> None:
        """Take the next samples, shaped `(runs, samples)`. The weights may be shared by all runs."""
        if not self._count:
            self._sums = np.zeros((2, len(values), 1 if len(values) >= _ENOUGH_RUNS else _STRETCHES))
        values, weights = (np.ascontiguousarray(array, dtype=float) for array in (values, weights))
        self._width = _accumulate(values, weights, self._count, self._width, self._sums)
        self._count += values.shape[1]

    @property
    def weight(self) -> float:
        """The total weight of one run, on average."""
        return float(self._sums[1].sum()) / max(1, self._sums.shape[1])

    @property
    def mean(self) -> float:
        with np.errstate(over="ignore"):
            return float(self._sums[0].sum()) / float(self._sums[1].sum())

    def interval(self, confidence: float) -> Array | None:
        """None if too few of the samples are independent to tell."""
        from scipy.special import stdtrit

        mean = self.mean
        if mean == 0 or math.isinf(mean):
            return np.array([mean, mean])
        values, weights = self._sums[:, :, self._sums[1].any(axis=0)]
        residuals = (values / mean - weights) / weights.mean()
        spread = float(np.square(residuals).sum())
        # Stretches that still follow one another count for less, as in a first-order autoregression.
        follows = max(0.0, float((residuals[:, 1:] * residuals[:, :-1]).sum()) / spread) if spread else 0.0
        independent = np.count_nonzero(weights) * (1 - follows) / (1 + follows)
        if independent < _FEWEST_INDEPENDENT:
            return None
        error = math.sqrt(spread / (residuals.size - 1) / residuals.size * (1 + follows) / (1 - follows))
        # Means of squares are skewed, and their logarithms much less so.
        reach = float(stdtrit(independent - 1, (1 + confidence) / 2)) * error
        return np.asarray(mean * np.exp([-reach, reach]))


@kernel
def _accumulate(values: Array, weights: Array, count: int, width: int, sums: Array) -> int:
    """Add the samples to their stretches, which merge in pairs when all are full. Returns the new width."""
    stretches, wider = sums.shape[2], width
    for run in range(len(values)):
        wider = width
        stretch, filled = divmod(count, width) if stretches > 1 else (0, 0)
        for t in range(values.shape[1]):
            if stretch == stretches:
                for part in range(2):
                    for i in range(stretches):
                        merged = sums[part, run, 2 * i] + sums[part, run, 2 * i + 1] if 2 * i < stretches else 0.0
                        sums[part, run, i] = merged
                stretch, wider = stretches // 2, 2 * wider
            sums[0, run, stretch] += values[run, t]
            sums[1, run, stretch] += weights[pick(weights, run), t]
            filled += 1
            if filled == wider and stretches > 1:
                stretch, filled = stretch + 1, 0
    return wider
