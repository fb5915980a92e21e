"""A mean over runs and time, with an interval that allows for correlation in time.

A filter's errors at nearby ticks are correlated, so the usual chi-square interval for a time average
is too narrow. The spread is measured instead: between runs if there are enough of them, and
otherwise between long stretches of each run. Memory does not grow with the number of ticks.
"""

import math
from fractions import Fraction
from typing import NamedTuple, Self

import numpy as np

from ...framework import Array, Derived, Tally, kernel
from ...framework.tallies import Jackknife, as_float, exact_dot
from ..numerics.linalg import pick
from .crowds import EachCopy, pooled

_ENOUGH_RUNS = 10
_STRETCHES = 32
_FEWEST_INDEPENDENT = 4


class Averaged(NamedTuple):
    mean: float
    interval: Array | None
    """None if too few of the samples are independent to tell."""
    weight: float
    """The total weight of one run, on average."""
    skewed: bool = False
    """Whether the runs are too few, for their skewness, for their mean to be nearly Gaussian."""


class Average:
    """The sum of some values over the sum of their weights. Unless they are `signed`, none may be negative.

    With `copies`, the rows are those of a gathered wire, and the copies of each run are pooled first.
    """

    def __init__(self, signed: bool = False, copies: int = 0) -> None:
        self._signed, self._copies = signed, copies
        self._rows = np.zeros((2, 0))  # values and weights, by copy and run
        self._totals = np.zeros((2, 0))  # values and weights, by run
        self._sums = np.zeros((2, 0, 0))  # and by stretch too, if the runs are few
        self._count = 0
        self._width = 1

    def add(self, values: Array, weights: Array) -> None:
        """Take the next samples, shaped `(runs, samples)`. The weights may be shared by all runs."""
        values, weights = (np.ascontiguousarray(array, dtype=float) for array in (values, weights))
        if self._copies:
            self._rows = self._rows if self._count else np.zeros((2, len(values)))
            _accumulate(values, weights, 0, 1, self._rows, np.zeros((2, len(values), 0)))
            values, weights = (np.ascontiguousarray(pooled(array, self._copies)) for array in (values, weights))
        if not self._count:
            self._totals = np.zeros((2, len(values)))
            self._sums = np.zeros((2, len(values), 0 if len(values) >= _ENOUGH_RUNS else _STRETCHES))
        self._width = _accumulate(values, weights, self._count, self._width, self._totals, self._sums)
        self._count += values.shape[1]

    def tally(self, confidence: float = 0.99) -> Tally:
        """For `Derived`, whose function gets it as an `Averaged`."""
        return _Sums(self._totals, self._sums.copy(), confidence, self._signed, self._parts(confidence))

    def _parts(self, confidence: float) -> Jackknife | None:
        """The same runs or stretches that the interval rests on."""
        if not self._sums.shape[2]:
            return Jackknife.of_runs(self._totals[0], self._totals[1], confidence) if self._count else None
        values, weights = self._sums[:, :, : math.ceil(self._count / self._width)].reshape(2, -1)
        return Jackknife.of_parts(values, weights, confidence, self._sums.shape[1], self._count)

    def each_copy(self) -> Tally:
        """An array of the copies' own averages. One that has no weight is NaN."""
        return Derived(_ratios, sums=EachCopy(self._rows.T, self._copies))


def _ratios(sums: Array) -> Array:
    with np.errstate(all="ignore"):
        return np.asarray(sums[:, 0] / sums[:, 1])


class _Sums(Tally):
    def __init__(
        self, totals: Array, stretches: Array, confidence: float, signed: bool, parts: Jackknife | None
    ) -> None:
        self._signed, self._parts = signed, parts
        v, w = totals
        ones = np.ones(len(v))
        self._runs = len(v)
        self._moments = [exact_dot(a, b) for a, b in ((v, ones), (w, ones), (v, v), (v, w), (w, w))]
        with np.errstate(all="ignore"):
            means = np.where(w > 0, v / w, 0)
            self._powers = [exact_dot(a, means) for a in (ones, means, means**2)]
        self._stretches = stretches
        self._confidence = confidence

    def merged(self, later: Self) -> Self:
        if self._runs == 1:  # a batch has at least two runs, so this row stands for every run
            return self
        runs = self._runs + later._runs
        return self._with(
            _runs=runs,
            _parts=None,
            _moments=[a + b for a, b in zip(self._moments, later._moments, strict=True)],
            _powers=[a + b for a, b in zip(self._powers, later._powers, strict=True)],
            _stretches=np.hstack([self._stretches, later._stretches]) if runs < _ENOUGH_RUNS else None,
        )

    def value(self) -> Averaged:
        values, weights = self._moments[:2]
        if not weights:
            return Averaged(math.nan, None, 0.0)
        mean = as_float(values / weights)
        return Averaged(mean, self._interval(mean), as_float(weights / self._runs), self._is_skewed())

    def __jackknife__(self) -> Jackknife | None:
        whole, parts = self.value(), self._parts
        return parts and parts._replace(values=[whole._replace(mean=mean) for mean in parts.values])

    def _is_skewed(self) -> bool:
        """Cochran's rule, in the form of Sugden, Smith and Jones: it takes 28 + 25 skewness^2 runs."""
        if not all(isinstance(power, Fraction) for power in self._powers):
            return True
        first, second, third = (power / self._runs for power in self._powers)
        variance, lean = second - first**2, third - 3 * first * second + 2 * first**3
        return self._runs < 28 or (self._runs - 28) * variance**3 < 25 * lean**2

    def _interval(self, mean: float) -> Array | None:
        from scipy.special import stdtrit

        if (mean == 0 and not self._signed) or not math.isfinite(mean):
            return np.array([mean, mean])
        many = self._runs >= _ENOUGH_RUNS
        error, independent = self._between_runs() if many else self._between_stretches(mean)
        if independent < _FEWEST_INDEPENDENT:
            return None
        reach = float(stdtrit(independent - 1, (1 + self._confidence) / 2)) * error
        if self._signed:
            return np.array([mean - reach, mean + reach])
        # Means of squares are skewed, and their logarithms much less so.
        with np.errstate(over="ignore"):
            return np.asarray(mean * np.exp([-reach, reach]))

    def _between_runs(self) -> tuple[float, float]:
        """The standard error, relative to the mean unless signed, and how many independent samples it rests on."""
        v, w, vv, vw, ww = (Fraction(moment) for moment in self._moments)
        spread = (vv - 2 * vw * v / w + ww * (v / w) ** 2) / (w if self._signed else v) ** 2
        # The last is the number of runs, if they weigh the same, and less if a few carry all the weight.
        return math.sqrt(as_float(spread * self._runs / (self._runs - 1))), float(w**2 / ww)

    def _between_stretches(self, mean: float) -> tuple[float, float]:
        values, weights = self._stretches[:, :, self._stretches[1].any(axis=0)]
        residuals = (values - mean * weights if self._signed else values / mean - weights) / weights.mean()
        spread = float(np.square(residuals).sum())
        # Stretches that still follow one another count for less, as in a first-order autoregression.
        follows = max(0.0, float((residuals[:, 1:] * residuals[:, :-1]).sum()) / spread) if spread else 0.0
        variance = spread / max(1, residuals.size - 1) / residuals.size * (1 + follows) / (1 - follows)
        return math.sqrt(variance), float(np.count_nonzero(weights)) * (1 - follows) / (1 + follows)


@kernel
def _accumulate(values: Array, weights: Array, count: int, width: int, totals: Array, sums: Array) -> int:
    """Add the samples to their stretches, which merge in pairs when all are full. Returns the new width."""
    stretches, wider = sums.shape[2], width
    for run in range(len(values)):
        wider = width
        stretch, filled = divmod(count, width)
        value, weight = totals[0, run], totals[1, run]
        for t in range(values.shape[1]):
            value, weight = value + values[run, t], weight + weights[pick(weights, run), t]
        totals[0, run], totals[1, run] = value, weight
        for t in range(values.shape[1] if stretches else 0):
            if stretch == stretches:
                for part in range(2):
                    for i in range(stretches):
                        merged = sums[part, run, 2 * i] + sums[part, run, 2 * i + 1] if 2 * i < stretches else 0.0
                        sums[part, run, i] = merged
                stretch, wider = stretches // 2, 2 * wider
            sums[0, run, stretch] += values[run, t]
            sums[1, run, stretch] += weights[pick(weights, run), t]
            filled += 1
            if filled == wider:
                stretch, filled = stretch + 1, 0
    return wider
