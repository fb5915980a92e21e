"""OP1: one set of multipliers s, and one ellipsoid, for all nodes.

With the gains eliminated (see elimination.py), what is left is

    minimise tr(T X T')   with   [X, M N; N' M', N' diag(s) N] >= 0 for each node,   sum(s) <= 1.

The solver's answer is only a hint: each node's bound is worked out from s, and X grows until it covers them.
"""

from collections.abc import Sequence

import numpy as np

from ...blocks.numerics import LmiProblem, compact_root, cover, square_root
from ...framework import Array
from .elimination import FLAT, Reduced, gain_for, multipliers_in, require_covers, without_gain
from .layout import Layout


def common_update(errors: Sequence[tuple[Array, Array]], layout: Layout, T: Array) -> tuple[list[Array], Array, bool]:
    """Each node's gain for its (M, H), the root of a bound on all their errors, and whether that is the least."""
    balls = [layout.ball[problem.columns] for problem in layout.nodes]
    reduced = [without_gain(M, H, ball) for (M, H), ball in zip(errors, balls, strict=True)]
    # In these coordinates the bounds for equal multipliers add up to the identity, whatever the units.
    unit = _full_root(np.sqrt(layout.balls) * np.concatenate([each.MN for each in reduced], axis=1))
    whitened = [each._replace(MN=np.linalg.solve(unit, each.MN)) for each in reduced]
    X, sizes, solved = np.zeros_like(T), np.ones(layout.balls), True
    if any(each.MN.any() for each in reduced):  # otherwise every node finds the state exactly
        X, sizes, solved = _solve(whitened, T @ unit, layout.balls)

    gains, worst = [], []
    for (M, H), ball in zip(errors, balls, strict=True):
        gains.append(gain_for(M, H, ball, sizes))
        worst.append(cover(M - gains[-1] @ H, ball, sizes))
    for columns in worst:
        scaled = np.linalg.solve(unit, columns)
        values, vectors = np.linalg.eigh(scaled @ scaled.T - X)
        X = X + (vectors * values.clip(min=0)) @ vectors.T
    # The root leaves out eigenvalues below rounding, which the small addition makes up for.
    return gains, unit @ square_root(X + FLAT * np.trace(X) * np.eye(len(X))), solved


def _full_root(columns: Array) -> Array:
    """An invertible root of columns columns', which is thickened a little where that is flat."""
    lengths = np.sqrt(np.square(columns).sum(axis=1))
    lengths[lengths == 0] = FLAT * lengths.max() or 1.0
    return compact_root(np.concatenate([columns, np.diag(np.sqrt(FLAT) * lengths)], axis=1))


def _solve(inequalities: Sequence[Reduced], T: Array, balls: int) -> tuple[Array, Array, bool]:
    """X, the multipliers, and whether the solver found them."""
    program = LmiProblem()
    require_covers(program, X := program.symmetric(len(T)), inequalities, balls)
    T = T / np.abs(T).max()
    found = program.minimise((T @ X @ T.T).trace())
    if found is None or not np.isfinite(found).all():
        return np.zeros_like(T), np.ones(balls), False
    return X.value(found), multipliers_in(found, balls), True
