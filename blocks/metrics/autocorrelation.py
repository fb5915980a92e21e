"""The autocorrelation of packets with gaps, pooled over the runs, and the test of Ljung and Box."""

from collections.abc import Sequence

import numpy as np

from ...framework import Array, Derived, Packet, Report, Tally, Total, kernel
from ..numerics.linalg import pick

_PAIRS, _SUMS, _PRODUCTS = range(3)
_SAMPLES_A_LAG = 3  # with fewer, the statistic is far from chi-square


class LaggedSums:
    """For each run, component and lag from 0: how many pairs of values there were, their sum, and their products'."""

    def __init__(self, runs: int, size: int, lags: int) -> None:
        self._sums, self._latest = np.zeros((runs, 3, size, lags + 1)), np.zeros((runs, size, lags + 1))

    def add(self, packets: Packet, first: int) -> None:
        """The samples from `first` on."""
        _add(*packets, first, self._latest, self._sums)

    def totals(self) -> Array:
        return np.asarray(self._sums.sum(axis=0))

    def tally(self, names: Sequence[str], confidence: float) -> Tally:
        return Derived(_ljung_box, totals=Total(self._sums), names=tuple(names), confidence=confidence)


@kernel
def _add(z: Array, arrived: Array, first: int, latest: Array, sums: Array) -> None:
    """`latest` holds each component's newest values, the newest first."""
    for run in range(len(sums)):
        for t in range(first, z.shape[1]):
            for a in range(z.shape[2]):
                if arrived[pick(arrived, run), t, a]:
                    value, reach = z[pick(z, run), t, a], min(int(sums[run, _PAIRS, a, 0]), latest.shape[2] - 1)
                    for lag in range(reach, -1, -1):
                        latest[run, a, lag] = earlier = latest[run, a, lag - 1] if lag else value
                        sums[run, _PAIRS, a, lag] += 1
                        sums[run, _SUMS, a, lag] += value + earlier
                        sums[run, _PRODUCTS, a, lag] += value * earlier


def autocorrelation(totals: Array) -> tuple[Array, Array]:
    """Each component's at the lags from 1, about its mean, and the variances that white noise would give them.

    Both are NaN at a lag that no pair of values has had.
    """
    pairs, sums, products = totals
    count = pairs[:, :1]
    with np.errstate(all="ignore"):
        mean = sums[:, :1] / (2 * count)
        covariances = np.where(pairs > 0, products - mean * sums + pairs * mean**2, np.nan)
        r = covariances[:, 1:] / covariances[:, :1]
        return r, np.where(np.isfinite(r), pairs[:, 1:] / (count * (count + 2)), np.nan)


def _ljung_box(totals: Array, names: Sequence[str], confidence: float) -> Report:
    """The whitened components are independent, so their statistics add up. One that has few values gets fewer lags."""
    from scipy.special import chdtrc

    r, variances = autocorrelation(totals)
    tested = np.isfinite(r) & (_SAMPLES_A_LAG * np.arange(1, r.shape[1] + 1) < totals[_PAIRS, :, :1])
    if not tested.any():
        return {"verdict": "undecided: too few innovations"}
    statistics, freedoms = np.where(tested, r**2 / variances, 0).sum(axis=1), tested.sum(axis=1)
    p_value = float(chdtrc(freedoms.sum(), statistics.sum()))
    each = {
        f"p_value_of_{name.replace('.', '_')}": float(chdtrc(count, statistic)) if count else None
        for name, count, statistic in zip(names, freedoms, statistics, strict=True)
        if len(names) > 1
    }
    verdict = "white" if p_value >= 1 - confidence else "not white"
    return {"ljung_box": float(statistics.sum()), "p_value": p_value, **each, "verdict": verdict}
