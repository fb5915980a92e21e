"""OP1: one set of multipliers s, and one ellipsoid, for all nodes.

For given s, weighted least squares gives a node's best gain in every direction at once. With N a basis
of H's null space, its bound is then M N (N' diag(s) N)^-1 N' M'. So the gains drop out, and what is left is

    minimise tr(T X T')   with   [X, M N; N' M', N' diag(s) N] >= 0 for each node,   sum(s) <= 1.

The solver's answer is only a hint: each node's bound is worked out from s, and X grows until it covers them.
"""

from collections.abc import Sequence
from functools import reduce
from operator import add
from typing import NamedTuple

import numpy as np

from ...blocks.numerics import LmiProblem, compact_root, cover, gain_from, orthogonalise, square_root
from ...framework import Array
from .layout import Layout

_SMALLEST_SHARE = 1e-10
_FLAT = 1e-12  # as a share of the longest: a direction this short is rounding


class _Inequality(NamedTuple):
    MN: Array
    N: Array
    ball: Array
    """The ball of each row of N, numbered within the whole network."""


def common_update(errors: Sequence[tuple[Array, Array]], layout: Layout, T: Array) -> tuple[list[Array], Array, bool]:
    """Each node's gain for its (M, H), the root of a bound on all their errors, and whether that is the least."""
    balls = [layout.ball[problem.columns] for problem in layout.nodes]
    reduced = [_without_gain(M, H, ball) for (M, H), ball in zip(errors, balls, strict=True)]
    # In these coordinates the bounds for equal multipliers add up to the identity, whatever the units.
    unit = _full_root(np.sqrt(layout.balls) * np.concatenate([each.MN for each in reduced], axis=1))
    whitened = [each._replace(MN=np.linalg.solve(unit, each.MN)) for each in reduced]
    X, sizes, solved = np.zeros_like(T), np.ones(layout.balls), True
    if any(each.MN.any() for each in reduced):  # otherwise every node finds the state exactly
        X, sizes, solved = _solve(whitened, T @ unit, layout.balls)

    gains, worst = [], []
    for (M, H), ball in zip(errors, balls, strict=True):
        shares = np.zeros((len(H) + len(M), len(H)))
        orthogonalise(np.concatenate([H, M]), 1 / sizes[ball], len(H), shares)
        gains.append(gain_from(shares))
        worst.append(cover(M - gains[-1] @ H, ball, sizes))
    for columns in worst:
        scaled = np.linalg.solve(unit, columns)
        values, vectors = np.linalg.eigh(scaled @ scaled.T - X)
        X = X + (vectors * values.clip(min=0)) @ vectors.T
    # The root leaves out eigenvalues below rounding, which the small addition makes up for.
    return gains, unit @ square_root(X + _FLAT * np.trace(X) * np.eye(len(X))), solved


def _without_gain(M: Array, H: Array, ball: Array) -> _Inequality:
    rows, parts, owners = np.concatenate([M, H]), [], []
    for number in dict.fromkeys(ball.tolist()):
        part = rows[:, ball == number]
        used = part.any(axis=1)
        if used.sum() < part.shape[1]:  # a ball that few rows see needs no more columns than that
            root, part = compact_root(np.ascontiguousarray(part[used])), np.zeros((len(rows), used.sum()))
            part[used] = root
        parts.append(part)
        owners += [number] * part.shape[1]
    M, H = np.split(np.concatenate(parts, axis=1), [len(M)])
    H = H[H.any(axis=1)]
    _, lengths, directions = np.linalg.svd(H / np.abs(H).max(axis=1, keepdims=True, initial=0))
    N = directions[np.count_nonzero(lengths > _FLAT) :].T
    return _Inequality(M @ N, N, np.array(owners, dtype=int))


def _full_root(columns: Array) -> Array:
    """An invertible root of columns columns', which is thickened a little where that is flat."""
    lengths = np.sqrt(np.square(columns).sum(axis=1))
    lengths[lengths == 0] = _FLAT * lengths.max() or 1.0
    return compact_root(np.concatenate([columns, np.diag(np.sqrt(_FLAT) * lengths)], axis=1))


def _solve(inequalities: Sequence[_Inequality], T: Array, balls: int) -> tuple[Array, Array, bool]:
    """X and the multipliers. The solver sees those times their number, so that they are near 1."""
    program = LmiProblem()
    X, multipliers = program.symmetric(len(T)), [program.matrix(1, 1) for _ in range(balls)]
    program.require([np.full((1, 1), float(balls)) - reduce(add, multipliers)])
    for multiplier in multipliers:
        program.require([multiplier])
    for MN, N, ball in inequalities:
        if N.size:
            terms = (multipliers[number] * (N[ball == number].T @ N[ball == number]) for number in np.unique(ball))
            program.require([X], [np.sqrt(balls) * MN.T, reduce(add, terms)])
    T = T / np.abs(T).max()
    found = program.minimise((T @ X @ T.T).trace())
    if found is None or not np.isfinite(found).all():
        return np.zeros_like(T), np.ones(balls), False
    return X.value(found), np.maximum(found[-balls:] / balls, _SMALLEST_SHARE), True
