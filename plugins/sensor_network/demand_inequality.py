"""Inequalities (17) and (32) for the least multiple t of a demand, and their dual, which proves that there is no less.

With the gains eliminated, and G an error's lifted M N in units of a target, they are

    [t I, G; G', N' diag(s) N] >= 0 for each error and target,   sum(s) <= 1.

Take any matrices [Z, U'; U, W] >= 0, one for each of those. Their inner products with them are not negative, so

    t >= (sum <U, G'>)^2 / (sum tr Z * max_j sum <W, N_j' N_j>),   where N_j are the rows of ball j.

So neither answer of the solver is taken at its word: any s gives a bound, and any such matrices a limit.
"""

from collections import defaultdict
from collections.abc import Sequence
from functools import reduce
from operator import add
from typing import NamedTuple

import numpy as np

from ...blocks.numerics import ROUNDING, Affine, LmiProblem
from ...framework import Array
from .elimination import Reduced, multipliers_in, require_covers, without_gain
from .lifting import Lifted

_SURE = 1 - 1e-9  # room for the rounding of the limit's own sums


class Error(NamedTuple):
    """(M - K H) z at a sample, with the ball of each column."""

    M: Array
    H: Array
    ball: Array


class _Dual(NamedTuple):
    """One inequality's Z, with a U and a W for each diagonal block of its N. The rest of W has no effect."""

    Z: Affine
    blocks: list[tuple[Reduced, Affine, Affine]]

    def checked(self, solution: Array) -> "_Dual":
        """Its value, with enough added to the diagonal to make it semidefinite."""
        Z, blocks = self.Z.value(solution), [(part, U.value(solution), W.value(solution)) for part, U, W in self.blocks]
        lack = max(0.0, *(-np.linalg.eigvalsh(np.block([[Z, U.T], [U, W]]))[0] for _, U, W in blocks))
        raised = [(part, Affine.of(U), Affine.of(W + lack * np.eye(len(W)))) for part, U, W in blocks]
        return _Dual(Affine.of(Z + lack * np.eye(len(Z))), raised)


class DemandInequality:
    """For errors that have their `balls` multipliers in common. Those of the process noises follow them."""

    def __init__(self, errors: Sequence[Error], balls: int, lifted: Lifted) -> None:
        n, self._balls = len(lifted.metric), balls + int(lifted.ball[-1])
        self._first_noise, terms, self._rounding = balls, [], 0.0
        for error in errors:
            MN, N, ball = without_gain(*error)
            for target in lifted.targets:
                columns = np.linalg.solve(target.root, np.concatenate(lifted.columns[target.ticks]))
                noises = n + np.flatnonzero(columns[:, n:].any(axis=0))
                G = np.concatenate([columns[:, :n] @ MN, columns[:, noises]], axis=1)
                both = np.zeros((len(N) + len(noises), G.shape[1]))
                both[: len(N), : N.shape[1]], both[len(N) :, N.shape[1] :] = N, np.eye(len(noises))
                terms.append(Reduced(G, both, np.concatenate([ball, balls - 1 + lifted.ball[noises]])))
                # N is only accurate to rounding, which counts in M N if M is vast.
                self._rounding = max(self._rounding, ROUNDING * np.abs(columns[:, :n] @ error.M).sum())
        # The solver sees numbers near 1, however far the demand is from being met.
        self._unit = float(np.max([np.abs(each.MN).max(initial=0) for each in terms]))
        solvable = 0 < self._unit < np.inf
        self._terms = [each._replace(MN=each.MN / self._unit) for each in terms if solvable and each.MN.any()]

    def best_multipliers(self) -> Array:
        """Equal ones, if the solver has nothing to choose or fails."""
        if self._terms:
            program = LmiProblem()
            multiple = program.matrix(1, 1)
            require_covers(program, multiple * np.eye(len(self._terms[0].MN)), self._terms, self._balls)
            found = program.minimise(multiple)
            if found is not None and np.isfinite(found).all():
                return multipliers_in(found, self._balls)
        return np.ones(self._balls)

    def least_possible(self) -> float:
        """A multiple of the demand below which there is proved to be no solution; 0 if nothing is proved."""
        if not self._terms:
            return 0.0
        program = LmiProblem()
        duals = [self._new_dual(program, term) for term in self._terms]
        product, trace, *by_ball = _sums(duals)
        for total in (trace, *by_ball):
            program.require([np.ones((1, 1)) - total])
        found = program.minimise(product)
        if found is None or not np.isfinite(found).all():
            return 0.0
        UG, Z, *W = (total.value(found).item() for total in _sums([dual.checked(found) for dual in duals]))
        if not Z * max(W) > 0:
            return 0.0
        radius = self._unit * abs(UG) / np.sqrt(Z * max(W)) - np.sqrt(self._balls) * self._rounding
        return float(_SURE * max(radius, 0.0) ** 2)

    def _new_dual(self, program: LmiProblem, term: Reduced) -> _Dual:
        dual, block = _Dual(program.symmetric(len(term.MN)), []), np.maximum(term.ball, self._first_noise - 1)
        for rows in block == np.unique(block)[:, None]:
            if width := np.count_nonzero(columns := term.N[rows].any(axis=0)):
                U, W = program.matrix(int(width), len(term.MN)), program.symmetric(int(width))
                program.require([dual.Z], [U, W])
                dual.blocks.append((Reduced(term.MN[:, columns], term.N[rows][:, columns], term.ball[rows]), U, W))
        return dual


def _sums(duals: Sequence[_Dual]) -> list[Affine]:
    """Over all inequalities: <U, G'>, tr Z, and then <W, N_j' N_j> for each ball."""
    products, by_ball = [], defaultdict(list)
    for part, U, W in (block for dual in duals for block in dual.blocks):
        products.append((part.MN @ U).trace())
        for j, weight in part.parts().items():
            by_ball[j].append((weight @ W).trace())
    return [reduce(add, each) for each in (products, [dual.Z.trace() for dual in duals], *by_ball.values())]
