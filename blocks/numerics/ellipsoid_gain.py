"""The gain whose cover has the least trace, by reweighted least squares.

For fixed sizes of the balls the best K is a least-squares gain, and for a fixed K the best sizes are
the norms of M - K H (see ellipsoid_sums.py). Taking the two in turn never raises the trace, but is slow where
a size tends to zero. So a size that keeps moving one way takes ever bolder steps, and a round that
raises the trace is taken again plainly.
"""

import numpy as np

from ...framework import Array, kernel
from .ellipsoid_sums import gain_from, orthogonalise

SLACK = 1 + 1e-8
"""A cover is taken to be this much larger when it is sliced, so that rounding cannot empty the slice."""

_GAP = 1e-5  # between the sum of norms and its dual bound, as a share of the sum
_MOST_ROUNDS = 300
_TINY = 1e-12  # as a share of all sizes
_BOLDEST = 1024.0


@kernel
def best_gain(M: Array, H: Array, ball: Array, balls: int) -> Array:
    """The K that minimises sum_j |M_j - K H_j|. H's rows may be dependent.

    It is quickest if the columns in which H is zero come last. For a weighted trace, pass T M, where
    T' T is the weight: the result is then T K.
    """
    return best_gain_given(M, H, np.zeros(0), ball, balls)


@kernel
def best_gain_given(M: Array, H: Array, r: Array, ball: Array, balls: int) -> Array:
    """`best_gain` when H z = r is known, unless `r` is empty. M's first row must then be zero.

    That row's error is the known number -K r, so the cover can be sliced there. Its gain, the
    probe, is chosen with the others to make the trace of the slice least.
    """
    n, m = len(M), len(H)
    seen, unseen = _split(M, H, ball, balls)
    rows, shares, weights = np.empty((m + n, seen)), np.zeros((m + n, m)), np.empty(seen)
    sizes, plain, squares, boldness = np.ones(balls), np.ones(balls), np.empty(balls), np.zeros(balls)
    least = np.inf
    for attempt in range(_MOST_ROUNDS):
        for c in range(seen):
            weights[c] = 1 / sizes[ball[c]]
            for i in range(m + n):
                rows[i, c] = H[i, c] if i < m else M[i - m, c]
        orthogonalise(rows, weights, m, shares)
        for j in range(balls):
            squares[j] = unseen[j]
        for i in range(m, m + n):
            for c in range(seen):
                squares[ball[c]] += rows[i, c] ** 2
        spread, room = 0.0, -_surprise(r, shares)
        for j in range(balls):
            spread += squares[j] / sizes[j]
            room += SLACK * sizes[j]
        if spread * room > least and attempt < _MOST_ROUNDS - 1:
            least = np.inf
            for j in range(balls):
                sizes[j], boldness[j] = plain[j], 0.0
            continue
        least = spread * room
        if len(r):
            _add_probe(np.sqrt(spread / max(room, _TINY)), rows, ball, shares, squares)
        if not (room > 0 and _resize(squares, sizes, plain, boldness) > _GAP * np.sqrt(least)):
            break
    return gain_from(shares)


@kernel
def _split(M: Array, H: Array, ball: Array, balls: int) -> tuple[int, Array]:
    """How many leading columns a gain can change, and each ball's sum of squares in the rest."""
    seen, unseen = 0, np.zeros(balls)
    for a in range(len(H)):
        for c in range(seen, len(ball)):
            if H[a, c] != 0:
                seen = c + 1
    for i in range(len(M)):
        for c in range(seen, len(ball)):
            unseen[ball[c]] += M[i, c] ** 2
    return seen, unseen


@kernel
def _surprise(r: Array, shares: Array) -> float:
    """r' S^-1 r, where S is the weighted H H'. It leaves S^-1 r as the shares of M's first row."""
    m, total = len(r), 0.0
    for a in range(m):
        news = r[a]
        for b in range(a):
            news -= shares[a, b] * shares[m, b] * shares[b, b]
        shares[m, a] = news / shares[a, a] if shares[a, a] != 0 else 0.0
        total += news * shares[m, a]
    return total


@kernel
def _add_probe(scale: float, rows: Array, ball: Array, shares: Array, squares: Array) -> None:
    m = shares.shape[1]
    for a in range(m):
        shares[m, a] *= scale
    for c in range(rows.shape[1]):
        entry = 0.0
        for a in range(m):
            entry += shares[m, a] * rows[a, c]
        squares[ball[c]] += entry**2


@kernel
def _resize(squares: Array, sizes: Array, plain: Array, boldness: Array) -> float:
    """Take the bold step in `sizes` and the plain one in `plain`. Returns the duality gap before them."""
    total, dual, longest, whole = 0.0, 0.0, 0.0, 0.0
    for j in range(len(sizes)):
        plain[j] = np.sqrt(squares[j])
        total += plain[j]
        dual += squares[j] / sizes[j]  # Pi_j / s_j, shrunk until none is longer than 1, is a dual point
        longest = max(longest, plain[j] / sizes[j])
        whole += sizes[j]
    for j in range(len(sizes)):
        plain[j] = max(plain[j] / total, _TINY)
        ratio = plain[j] * whole / sizes[j]
        way = 1.0 if ratio > 1 else -1.0
        boldness[j] = way * (min(2 * abs(boldness[j]), _BOLDEST) if way * boldness[j] > 0 else 1.0)
        sizes[j] = max(plain[j] * min(max(ratio ** (abs(boldness[j]) - 1), 0.1), 10.0), _TINY)
    return total - dual / longest
