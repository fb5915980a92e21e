"""The smallest-trace ellipsoid round a sum of balls.

An error is e = (M - K H) z. The entries of z fall into groups, each within a unit ball: column c
belongs to ball number `ball[c]`. With Pi = M - K H, any positive sizes s give the sound bound

    P = (sum_j s_j) sum_j Pi_j Pi_j' / s_j

and its trace is least, (sum_j |Pi_j|)^2, when s_j is the Frobenius norm |Pi_j|. So the bound holds
for whatever gain is found, and needs no solver's word. All functions here can be called from kernels.
"""

import numpy as np

from ...framework import Array, kernel

_DEPENDENT = 1e-26  # the share of a row's squared length below which the rest is rounding
_VANISHED = 1e-290  # a squared length below this has lost its digits to underflow


@kernel
def residual(M: Array, K: Array, H: Array) -> Array:
    """M - K H."""
    Pi = np.empty(M.shape)
    for i in range(len(M)):
        for c in range(M.shape[1]):
            Pi[i, c] = M[i, c]
        for a in range(len(H)):
            for c in range(M.shape[1]):
                Pi[i, c] -= K[i, a] * H[a, c]
    return Pi


@kernel
def ball_sizes(Pi: Array, ball: Array, balls: int) -> Array:
    """The Frobenius norm of each ball's columns. For a weighted trace, pass the weight's root times Pi."""
    sizes = np.zeros(balls)
    for i in range(len(Pi)):
        for c in range(len(ball)):
            sizes[ball[c]] += Pi[i, c] ** 2
    for j in range(balls):
        sizes[j] = np.sqrt(sizes[j])
    return sizes


@kernel
def cover(Pi: Array, ball: Array, sizes: Array) -> Array:
    """Columns X with P = X X'. A ball's size may be zero only if its columns are."""
    X, total = np.zeros(Pi.shape), 0.0
    for size in sizes:
        total += size
    for c in range(len(ball)):
        if sizes[ball[c]] != 0:
            stretch = np.sqrt(total / sizes[ball[c]])
            for i in range(len(Pi)):
                X[i, c] = stretch * Pi[i, c]
    return X


@kernel
def orthogonalise(rows: Array, weights: Array, pivots: int, shares: Array) -> None:
    """Weighted Gram-Schmidt in place: take each of the first `pivots` rows out of all the rows below it.

    `shares[i, a]` is how much of row a was taken from row i, and `shares[a, a]` is row a's squared
    length. That is zero for a row that depends on earlier ones.
    """
    for a in range(pivots):
        length, whole = 0.0, 0.0
        for c in range(len(weights)):
            length += weights[c] * rows[a, c] ** 2
        for b in range(a):
            whole += shares[a, b] * shares[b, b] * shares[a, b]  # in this order, it cannot overflow
        shares[a, a] = 0.0 if length < max(_DEPENDENT * whole, _VANISHED) else length
        for i in range(a + 1, len(rows)):
            share = 0.0
            if shares[a, a] != 0:
                for c in range(len(weights)):
                    share += weights[c] * rows[a, c] * rows[i, c]
                share /= length
                for c in range(len(weights)):
                    rows[i, c] -= share * rows[a, c]
            shares[i, a] = share


@kernel
def compact_root(X: Array) -> Array:
    """The lower triangular L with L L' = X X', found without squaring X. X is overwritten."""
    n = len(X)
    L = np.zeros((n, n))
    orthogonalise(X, np.ones(X.shape[1]), n, L)
    for a in range(n):
        L[a, a] = np.sqrt(L[a, a])
        for i in range(a + 1, n):
            L[i, a] *= L[a, a]
    return L


@kernel
def gain_from(shares: Array) -> Array:
    """The K for which the rows that `orthogonalise` left of [H; M] are M - K H."""
    m = shares.shape[1]
    K = np.empty((len(shares) - m, m))
    for i in range(len(K)):
        for a in range(m - 1, -1, -1):
            K[i, a] = shares[m + i, a]
            for b in range(a + 1, m):
                K[i, a] -= K[i, b] * shares[b, a]
    return K
