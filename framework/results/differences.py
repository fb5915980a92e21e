"""A metric's value with its interval, and whether two such values differ by more than chance.

Two studies with one seed meet the same noise, so their errors largely cancel in a difference, and their own intervals
say little about it. The difference is therefore taken part by part. That is also right for different seeds, where
nothing cancels.
"""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..tallies import Jackknife

Interval = tuple[float, float]

BEYOND = "beyond chance"
_FEWEST_INDEPENDENT_STRETCHES = 4


class Score(NamedTuple):
    """What one metric gave for one filter."""

    value: float
    interval: Interval | None = None
    verdict: str = ""
    jackknife: Jackknife | None = None


class Difference(NamedTuple):
    value: float
    interval: Interval | None = None
    paired: bool = False

    @property
    def verdict(self) -> str:
        if not self.value:
            return "unchanged"
        if self.interval is None:
            return "no interval"
        if not self.interval[0] <= 0 <= self.interval[1]:
            return BEYOND
        return "within chance" if self.paired else "undecided"


def difference(before: Score, after: Score) -> Difference:
    """It has an interval only if both have."""
    change = 0 if after.value == before.value else after.value - before.value
    if not (change and before.interval and after.interval and math.isfinite(change)):
        return Difference(change)
    if (reach := _paired_reach(before, after)) is not None:
        return Difference(change, (change - reach, change + reach), paired=True)
    # The standard error of a difference is at most the sum of the two, however they are correlated.
    return Difference(change, (after.interval[0] - before.interval[1], after.interval[1] - before.interval[0]))


def _paired_reach(before: Score, after: Score) -> float | None:
    a, b = before.jackknife, after.jackknife
    if not (a and b and a.pairs_with(b)):
        return None
    # A metric widens its interval where its errors are skewed or heavy-tailed, and the difference follows suit.
    widening = 1.0
    for score, parts in ((before, a), (after, b)):
        assert score.interval
        stated = max(score.interval[1] - score.value, score.value - score.interval[0])
        if not (own := _reach(np.array(parts.values), parts)):
            return None
        widening = max(widening, stated / own)
    reach = _reach(np.subtract(b.values, a.values), max(a, b, key=lambda parts: parts.confidence))
    return None if reach is None or not math.isfinite(widening) else reach * widening


def _reach(values: Array, parts: Jackknife) -> float | None:
    """Half the width of Student's interval, from a jackknife's values."""
    from scipy.special import stdtrit

    count = len(values)
    if count < 2 or not np.isfinite(values).all():
        return None
    residuals = values - values.mean()
    if not (scale := float(np.abs(residuals).max())):
        return 0.0
    residuals /= scale
    spread = float(residuals @ residuals)
    # Stretches that still follow one another count for less, as in a first-order autoregression.
    follows = max(0.0, float(residuals[1:] @ residuals[:-1]) / spread) if parts.samples else 0.0
    independent = count * (1 - follows) / (1 + follows)
    if parts.samples and independent < _FEWEST_INDEPENDENT_STRETCHES:
        return None
    error = scale * math.sqrt(spread * (count - 1) / independent)
    return float(stdtrit(independent - 1, (1 + parts.confidence) / 2)) * error
