"""Readings as plain measurements, with a noise of their own at each sample, so that any filter can take them."""

import numpy as np

from ....framework import Array, kernel
from ...numerics.angles import angle_difference
from ...numerics.kalman_recursion import Allowance
from ...numerics.linalg import ldl, pick
from ...numerics.rounding import allowance_for
from ...numerics.truncation import equivalent_measurement
from .readings import Readings

_KNOWN = 1e-12  # a component with only this share of its variance left follows from the others
_TOLD = 0.5  # and with less than this share, its interval is mostly one that the filter has been told already


@kernel
def add_own_noise(R: Array, state_spread: Array, spread: Array, t: int, last: int) -> None:
    """`spread` becomes C P C' + R."""
    runs, m, _ = spread.shape
    for run in range(runs):
        for a in range(m):
            for b in range(m):
                spread[run, a, b] = state_spread[run, a, b] + R[pick(R, t), a, b]


@kernel
def as_gaussian(
    readings: Readings, R: Array, turns: Array, rows: Array, y: Array, arrived: Array, allowance: Allowance,
    previous: Array, t: int, last: int,
) -> None:  # fmt: skip
    """An interval becomes the measurement that gives the same mean and variance. `previous` keeps its ends.

    Each is judged given the plain values and the intervals before it, as sensors of one quantity share their error.
    """
    (runs, m), row = readings.low.shape, rows[t]
    low, high, noise, expected, spread = readings
    mean, S = np.empty(m), np.empty((m, m))
    for run in range(runs):
        intervals = 0
        for a in range(m):
            for b in range(m):
                allowance.R[run, 0, a, b] = R[pick(R, t), a, b] + noise[run, a, b]
                S[a, b] = spread[run, a, b] + noise[run, a, b]
            edge, mean[a] = low[run, a] if low[run, a] > -np.inf else high[run, a], expected[run, a]
            if turns[a] and abs(edge) < np.inf:
                mean[a] = edge - angle_difference(edge, mean[a], turns[a], 0.0)
            intervals += low[run, a] < high[run, a]
        for a in range(m if intervals else 0):
            if low[run, a] == high[run, a] and S[a, a] > _KNOWN * spread[run, a, a]:
                _condition(mean, S, a, low[run, a], 0.0)
        for a in range(m):
            value, before_low, before_high = low[run, a], previous[run, a, 0], previous[run, a, 1]
            if not np.isnan(value):
                previous[run, a, 0], previous[run, a, 1] = value, high[run, a]
            if value < high[run, a]:
                shared = min(high[run, a], before_high) - max(value, before_low)
                again = before_low < before_high and 4 * shared >= min(high[run, a] - value, before_high - before_low)
                again = again or S[a, a] < _TOLD * (spread[run, a, a] + noise[run, a, a])
                value, added = equivalent_measurement(mean[a], S[a, a], value, high[run, a], again)
                allowance.R[run, 0, a, a] += added
                if not np.isnan(value) and S[a, a] + added > 0:
                    _condition(mean, S, a, value, added)
            if row >= 0:
                y[run, row, a], arrived[run, row, a] = value, not np.isnan(value)


@kernel
def _condition(mean: Array, S: Array, a: int, value: float, noise: float) -> None:
    """Update the other components' moments with a reading of component `a`."""
    for i in range(len(mean)):
        if i != a:
            gain = S[i, a] / (S[a, a] + noise)
            mean[i] += gain * (value - mean[a])
            for j in range(len(mean)):
                S[i, j] -= gain * S[a, j] if j != a else 0.0


@kernel
def centre_and_reach(low: float, high: float) -> tuple[float, float]:
    """Those of an interval, with room for rounding. The centre is NaN unless it has two ends."""
    if not high - low < np.inf:
        return np.nan, 0.0
    return (low + high) / 2, (high - low) / 2 + allowance_for(abs(low) + abs(high)) if low < high else 0.0


@kernel
def as_bounded(readings: Readings, rows: Array, y: Array, arrived: Array, reach: Array, t: int, last: int) -> None:
    """An interval becomes its centre, with one more bounded noise."""
    runs, m = reach.shape
    for run in range(runs):
        for a in range(m):
            value, reach[run, a] = centre_and_reach(readings.low[run, a], readings.high[run, a])
            if rows[t] >= 0:
                y[run, rows[t], a], arrived[run, rows[t], a] = value, not np.isnan(value)


@kernel
def cover_reach(shape: Array, reach: Array, ball: Array, counted: Array, sizes: Array, total: Array) -> None:
    """`total` holds the sum of an ellipsoid and of the balls with the semi-axes `reach`. `sizes` is scratch.

    The weights are those of least trace when each `counted` component is in units of its own extent.
    """
    m, own = len(reach), 0.0
    sizes.fill(0.0)
    for a in range(m):
        whole = shape[a, a] + reach[a] ** 2
        if counted[a] and whole > 0:
            own, sizes[ball[a]] = own + shape[a, a] / whole, sizes[ball[a]] + reach[a] ** 2 / whole
    every = own = np.sqrt(own)
    for j in range(m):
        sizes[j] = np.sqrt(sizes[j])
        every += sizes[j]
    for a in range(m):
        for b in range(m):
            total[a, b] = shape[a, b] * (every / own if own > 0 else 1.0)
        if sizes[ball[a]] > 0:
            total[a, a] += reach[a] ** 2 * every / sizes[ball[a]]


@kernel
def cover_noises(R: Array, ball: Array, readings: Readings, reach: Array, total: Array, t: int, last: int) -> None:
    m = len(ball)
    counted, sizes = np.empty(m, np.bool_), np.empty(m)
    for run in range(len(reach)):
        for a in range(m):
            counted[a] = readings.high[run, a] - readings.low[run, a] < np.inf
        cover_reach(R[pick(R, t)], reach[run], ball, counted, sizes, total[run, 0])


@kernel
def take_roots(R: Array, roots: Array, t: int, last: int) -> None:
    m = R.shape[2]
    every, L, d = np.ones(m, np.bool_), np.empty((m, m)), np.empty(m)
    for run in range(len(R)):
        ldl(R[run, 0], every, L, d)
        for a in range(m):
            for b in range(m):
                roots[run, 0, a, b] = np.sqrt(d[b]) * (L[a, b] if b < a else 1.0 if a == b else 0.0)
