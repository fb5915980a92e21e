"""Takes the gain out of an inequality, and finds it again from the multipliers s.

For given s, weighted least squares gives the best gain for an error (M - K H) z in every direction at once.
With N a basis of H's null space, its bound is then M N (N' diag(s) N)^-1 N' M'.
"""

from collections.abc import Sequence
from functools import reduce
from operator import add
from typing import NamedTuple

import numpy as np

from ...blocks.numerics import Affine, LmiProblem, compact_root, gain_from, orthogonalise
from ...framework import Array

FLAT = 1e-12  # as a share of the longest: a direction this short is rounding
_SMALLEST_SHARE = 1e-10


class Reduced(NamedTuple):
    MN: Array
    N: Array
    ball: Array
    """The ball of each row of N."""

    def parts(self) -> dict[int, Array]:
        """Each ball's term in N' diag(s) N, without its multiplier."""
        return {int(j): self.N[self.ball == j].T @ self.N[self.ball == j] for j in np.unique(self.ball)}


def without_gain(M: Array, H: Array, ball: Array) -> Reduced:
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
    N = directions[np.count_nonzero(lengths > FLAT) :].T
    return Reduced(M @ N, N, np.array(owners, dtype=int))


def gain_for(M: Array, H: Array, ball: Array, sizes: Array) -> Array:
    shares = np.zeros((len(H) + len(M), len(H)))
    orthogonalise(np.concatenate([H, M]), 1 / sizes[ball], len(H), shares)
    return gain_from(shares)


def require_covers(program: LmiProblem, X: Affine, errors: Sequence[Reduced], balls: int) -> None:
    """X must hold each error's bound. The multipliers become the last unknowns, times their number to be near 1."""
    multipliers = [program.matrix(1, 1) for _ in range(balls)]
    program.require([np.full((1, 1), float(balls)) - reduce(add, multipliers)])
    for multiplier in multipliers:
        program.require([multiplier])
    for error in errors:
        if error.N.size:
            terms = (multipliers[j] * part for j, part in error.parts().items())
            program.require([X], [np.sqrt(balls) * error.MN.T, reduce(add, terms)])


def multipliers_in(solution: Array, balls: int) -> Array:
    """Those of `require_covers`, made positive so that they prove a bound however inaccurate they are."""
    return np.asarray(np.maximum(solution[-balls:] / balls, _SMALLEST_SHARE))
