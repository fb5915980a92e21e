"""Theorems 1 and 2: the recursion when the nodes' bound P, or the fused bound Y, is given.

The method's own gains are tried first, and the inequality is solved only where they miss. Either way, the bound is
worked out from the gains, and the demand takes its place only if it holds that bound.
"""

from typing import NamedTuple

import numpy as np

from ...blocks.numerics import compact_root, cover, multiples_of
from ...framework import Array
from .bounds import Bounds, Method
from .demand_inequality import DemandInequality, Error
from .elimination import gain_for
from .layout import Layout, Structure
from .lifting import Lifted, least_trace_sizes, lifted_error

_FITS = 1 - 1e-5  # leaves the room for rounding, which is added later
_FUSED = -1


class _Group(NamedTuple):
    """Ellipsoids that have their multipliers in common."""

    members: list[int]
    errors: list[Error]
    balls: int


class DemandedBounds(Bounds):
    def __init__(
        self, structure: Structure, method: Method, shares: Array, P0: Array, b: int, opening: Array, of_fused: bool
    ) -> None:
        super().__init__(structure, method, shares, P0, b, opening)
        self._of_fused = of_fused
        self._members = [_FUSED] if of_fused else list(range(structure.nodes))
        self._sizes: dict[int, Array] = {}  # the prediction's multipliers, where the inequality chose them
        self._worst = 0
        self.multiple = 0.0
        """The multiple of the latest targets that the gains meet. Above 1, the recursion cannot go on."""

    def least_possible(self, lifted: Lifted) -> float:
        """After a miss: a multiple below which the inequality, which has no rounding, is proved to have no solution."""
        if not np.isfinite(self.multiple):
            return 0.0
        groups = self._groups(self._structure.layout(self._ages, with_rounding=False))
        _, errors, balls = next(group for group in groups if self._worst in group.members)
        return DemandInequality(errors, balls, lifted).least_possible()

    def _groups(self, layout: Layout) -> list[_Group]:
        if self._of_fused:
            assert layout.whole is not None
            M, H, _ = self._fused_error(layout.whole)
            return [_Group([_FUSED], [Error(M, H, layout.ball)], layout.balls)]
        nodes = [*zip(self._node_errors(layout), layout.nodes, strict=True)]
        if self._method == "common":
            errors = [Error(*error, layout.ball[problem.columns]) for error, problem in nodes]
            return [_Group(self._members, errors, layout.balls)]
        return [_Group([j], [Error(*error, problem.ball)], problem.balls) for j, (error, problem) in enumerate(nodes)]

    def _find_gains(self, layout: Layout, lifted: Lifted) -> None:
        super()._find_gains(layout, lifted)
        self._sizes = {}
        if not lifted.targets:
            return
        gains = [self.gains.take(problem.links, 1) for problem in layout.nodes]
        for members, errors, balls in self._groups(layout):
            before = max(_multiple(self.updated[member], None, lifted) for member in members)
            if before <= _FITS:
                continue
            multipliers = DemandInequality(errors, balls, lifted).best_multipliers()
            sizes, ahead = multipliers[:balls], np.array([multipliers[:balls].sum(), *multipliers[balls:]])
            found = [gain_for(*error, sizes) for error in errors]
            roots = [compact_root(cover(M - K @ H, ball, sizes)) for (M, H, ball), K in zip(errors, found, strict=True)]
            if not max(_multiple(root, ahead, lifted) for root in roots) < before:
                continue
            self._sizes |= dict.fromkeys(members, ahead)
            if self._of_fused:
                self._steer_fused(found[0], sizes, layout, lifted.metric)
                return
            for member, K, root in zip(members, found, roots, strict=True):
                gains[member], self.updated[member] = K, root
        if self._sizes:
            self._adopt(gains, self._node_errors(layout), layout, lifted.metric, bound_nodes=False)

    def _steer_fused(self, K: Array, sizes: Array, layout: Layout, T: Array) -> None:
        """Move the gains of all who hear a component alike, until their weighted mean is K, and bound the errors."""
        structure, whole = self._structure, layout.whole
        assert whole is not None
        audience = self._fused_error(whole)[2]
        weighted = self.gains * self._shares[structure.link_node]
        sums = np.array([np.bincount(structure.link_component, row) for row in weighted], dtype=float)
        change = -sums / np.where(audience > 0, audience, 1)
        change[:, whole.components] += K
        moved = self.gains + change[:, structure.link_component]
        gains = [moved.take(problem.links, 1) for problem in layout.nodes]
        fused = self._adopt(gains, self._node_errors(layout), layout, T, bound_nodes=True)
        self.updated[_FUSED] = compact_root(cover(fused, layout.ball, sizes))

    def _carry(self, lifted: Lifted) -> None:
        multiples = {each: _multiple(self.updated[each], self._sizes.get(each), lifted) for each in self._members}
        self._worst, self.multiple = max(multiples.items(), key=lambda item: item[1])
        if self.multiple > 1:
            return
        super()._carry(lifted)
        # As printed, Theorem 2 takes Y for every node's bound. Otherwise the nodes keep their own.
        given = slice(None) if self._method == "fused" else self._members
        n = self._structure.states
        for ticks, P, root in lifted.targets:
            self.shapes[given, ticks] = [P[top : top + n, top : top + n] for top in range(0, len(P), n)]
            if ticks.stop == len(lifted.columns):
                self.updated[given] = compact_root(root[-n:].copy())
        self.roots[...] = self.updated[:-1]


def _multiple(root: Array, sizes: Array | None, lifted: Lifted) -> float:
    """The least multiple of the targets that holds the prediction from this root; infinite after an overflow."""
    Pi = lifted_error(root, lifted.columns)
    X = cover(Pi, lifted.ball, least_trace_sizes(Pi, lifted.ball, lifted.weights) if sizes is None else sizes)
    by_tick = X.reshape(lifted.columns.shape)
    each = [multiples_of(target.root, np.concatenate(by_tick[target.ticks])[None]) for target in lifted.targets]
    worst = float(np.max(each, initial=0))
    return worst if np.isfinite(worst) and np.isfinite(np.square(X).sum()) else np.inf
