"""Covariance intersection, and the same for ellipsoids. For shares w_j >= 0 that add up to 1,

    Y = sum_j w_j P_j^-1     x = Y^-1 sum_j w_j P_j^-1 x_j     d = sum_j w_j (x_j - x)' P_j^-1 (x_j - x)

Y^-1 is above the covariance of x's error, and (1 - d) Y^-1 holds the intersection of the ellipsoids.
Both are true for any shares, so the search for the best can stop early. The sums are one weighted
least-squares problem, solved on the roots so that a flat or badly scaled P_j loses no digits.
"""

from typing import TypeAlias

import numpy as np

from ...framework import Array, kernel
from .ellipsoid_sums import orthogonalise
from .linalg import ldl, pick

_FLAT = 1e-12  # as a share of P's diagonal: the thickness that a flat ellipsoid is given
_BLUR = 1e-11  # as a share of a centre: the least thickness that makes up for its rounding
_TOUCHING = 1e-8  # ellipsoids that miss each other by this little still meet
_HALF_ULP = 2.0**-53
_GAP = 1e-6  # in the logarithm of the size
_MOST_EXCHANGES, _MOST_TRIALS = 200, 60

_Work: TypeAlias = tuple[Array, Array, Array, Array]


@kernel
def intersect(x: Array, P: Array, sets: bool, by_volume: bool, x_out: Array, P_out: Array, w_out: Array) -> Array:
    """Fuse the estimates along the first axis of `x` and `P`, which are ellipsoids if `sets`.

    Returns, for each run and sample, whether the outputs cannot be trusted: the ellipsoids have no point in
    common, or a covariance is thinner than the rounding of its x. Ellipsoids are thickened instead, but a
    covariance that all runs share cannot depend on x.
    """
    count, runs, samples, n = x.shape
    void = np.zeros((runs, samples), np.bool_)
    rows, w, slope = np.zeros((n + 1, count * n)), np.empty(count), np.empty(count)
    work = (np.empty(rows.shape), np.empty(count * n), np.zeros((n + 1, n)), np.zeros((n, n)))
    for t in range(samples):
        for run in range(runs):
            own = min(run, P.shape[1] - 1)
            search = sets or own == run  # covariances that all runs share have the same best shares in all
            if search:
                _whiten(x, P, run, own, t, sets, rows)
            for i in range(n):  # the sharpest input is the origin, so that its large rows multiply small numbers
                sharpest = 0
                for j in range(count):
                    sharpest = j if P[j, own, t, i, i] < P[sharpest, own, t, i, i] else sharpest
                x_out[run, t, i] = x[sharpest, run, t, i]
            for c in range(count * n):
                rows[n, c] = 0.0
                for i in range(n):
                    rows[n, c] += rows[i, c] * (x[c // n, run, t, i] - x_out[run, t, i])
            room = _settle(rows, sets, by_volume, search, w, slope, work)
            void[run, t] = room <= 0 if sets else _is_too_thin(x, P, run, own, t, rows, w)
            shares, U, shape = work[2], work[3], P_out[pick(P_out, run), t]
            for i in range(n):
                for a in range(n):
                    x_out[run, t, i] += U[a, i] * shares[n, a]
                for j in range(n):
                    shape[i, j] = 0.0
                    for a in range(n):
                        shape[i, j] += room * (U[a, i] * U[a, j]) / shares[a, a]
            for j in range(count):
                if len(w_out):
                    w_out[pick(w_out, run), t, j] = w[j]
                for i in range(n):
                    if P[j, own, t, i, i] == 0 and w[j] > 0:  # what an input knows exactly stays exact
                        x_out[run, t, i] = x[j, run, t, i]
                        for other in range(n):
                            shape[i, other] = shape[other, i] = 0.0
    return void


@kernel
def _is_too_thin(x: Array, P: Array, run: int, own: int, t: int, rows: Array, w: Array) -> bool:
    """Whether rounding moves any x that has a share by a tenth of its standard deviation, in some direction."""
    n = x.shape[3]
    for j in range(len(w)):
        for c in range(j * n, (j + 1) * n if w[j] > 0 else 0):
            shift = 0.0
            for i in range(n):
                shift += abs(rows[i, c] * x[j, run, t, i]) if P[j, own, t, i, i] > 0 else 0.0
            if shift * _HALF_ULP > 0.1:
                return True
    return False


@kernel
def _whiten(x: Array, P: Array, run: int, own: int, t: int, sets: bool, rows: Array) -> None:
    """Put the transpose of each P_j^-1/2 side by side in the first n `rows`. P_j only ever grows, which is safe."""
    count, _, _, n = x.shape
    padded, L, d, every = np.empty((n, n)), np.empty((n, n)), np.empty(n), np.ones(n, np.bool_)
    for j in range(count):
        for i in range(n):
            for c in range(i + 1):
                padded[i, c] = P[j, own, t, i, c]
            for other in range(count if padded[i, i] <= 0 else 0):
                padded[i, i] = max(padded[i, i], _FLAT**2 * P[other, own, t, i, i], 1e-200)
            padded[i, i] += _FLAT * padded[i, i] + sets * (_BLUR * x[j, run, t, i]) ** 2
        ldl(padded, every, L, d)
        for i in range(n):
            for c in range(n):
                rows[i, j * n + c] = 1.0 if c == i else 0.0
                for earlier in range(c):
                    rows[i, j * n + c] -= L[c, earlier] * rows[i, j * n + earlier]
            for c in range(n):
                rows[i, j * n + c] /= np.sqrt(max(d[c], _FLAT * padded[c, c]))


@kernel
def _weigh(rows: Array, sets: bool, by_volume: bool, w: Array, slope: Array, work: _Work) -> float:
    """1 - d for the shares `w`. It fills `slope`, the gradient of the logarithm of the result's size.

    It leaves Y^-1 = U' diag(shares)^-1 U in `work`.
    """
    left, weights, shares, U = work
    n, trace, room = len(U), 0.0, 1.0 + _TOUCHING if sets else 1.0
    for c in range(len(weights)):
        weights[c] = w[c // n]
        for i in range(n + 1):
            left[i, c] = rows[i, c]
    orthogonalise(left, weights, n, shares)
    for a in range(n):
        for i in range(a + 1):
            U[a, i] = 1.0 if i == a else 0.0
            for b in range(i, a):
                U[a, i] -= shares[a, b] * U[b, i]
            trace += U[a, i] ** 2 / shares[a, a]
    for c in range(len(weights) if sets else 0):
        room -= weights[c] * left[n, c] ** 2
    for j in range(len(w)):
        slope[j] = 0.0
        for c in range(j * n, (j + 1) * n):
            for i in range(n):
                entry = 0.0
                for a in range(i, n):
                    entry += U[a, i] * left[a, c] / shares[a, a]
                slope[j] -= left[i, c] ** 2 / shares[i, i] / n if by_volume else entry**2 / trace
            slope[j] -= left[n, c] ** 2 / room if sets else 0.0
    return room


@kernel
def _settle(rows: Array, sets: bool, by_volume: bool, search: bool, w: Array, slope: Array, work: _Work) -> float:
    """`_weigh`, after any `search`: from equal shares, keep moving some from the least useful input to the most."""
    for j in range(len(w) if search else 0):
        w[j] = 1 / len(w)
    giver = taker = trials = exchanges = 0
    low = high = low_slope = high_slope = pair = gap = kept = 0.0
    while True:
        room = _weigh(rows, sets, by_volume, w, slope, work)
        if not (search and room > 0):
            return room
        along = slope[taker] - slope[giver]
        emptied = w[giver] == 0 and along <= 0
        if trials and trials < _MOST_TRIALS and not emptied and abs(along) > min(0.05 * gap, 0.05):
            # Along the exchange, look for the level point by secants, and by halving in case they stall.
            if along > 0:
                low, low_slope = w[giver], along
            else:
                high, high_slope = w[giver], along
            part = low_slope / (low_slope - high_slope) if trials % 2 else 0.5
            kept, trials = low + (high - low) * (part if 0.01 < part < 0.99 else 0.5), trials + 1
        else:
            mean = 0.0
            for j in range(len(w)):
                mean += w[j] * slope[j]
                taker = j if slope[j] < slope[taker] else taker
                giver = j if w[j] > 0 and (w[giver] == 0 or slope[j] > slope[giver]) else giver
            if not mean - slope[taker] > _GAP or exchanges == _MOST_EXCHANGES:
                return room
            gap, pair, exchanges = slope[giver] - slope[taker], w[giver] + w[taker], exchanges + 1
            low, high, low_slope, high_slope, kept, trials = 0.0, w[giver], 0.0, -gap, 0.0, 1
        w[giver], w[taker] = kept, pair - kept
