"""The recursion for the gains and the bounds. It needs the arrivals and the size of rounding, but not the values.

The lifted gain is always L = [A_b; ...; A_1] K for some K with n rows. So a step is an update of the
n states at the sample, whose size does not depend on a or b, and then a prediction.
"""

import math
from typing import Literal, Self, TypeAlias

import numpy as np

from ...blocks.numerics import best_gain, gain_allowance, residual, square_root
from ...framework import Array, kernel
from .common_ellipsoid import common_update
from .layout import NEVER, Layout, Problem, Structure
from .lifting import Lifted, predict, smallest_root, widen

Method: TypeAlias = Literal["local", "common", "fused"]


class Bounds:
    """The ellipsoids of all nodes, and last the fused one, for one history of arrivals.

    `shares` are the fusion weights. `opening` is the age that each component counts as having if it
    arrives in the first sample.
    """

    def __init__(self, structure: Structure, method: Method, shares: Array, P0: Array, b: int, opening: Array) -> None:
        self._structure, self._method, self._shares = structure, method, shares
        self._table = structure.new_table()
        self.roots, self.held = structure.views(self._table)
        self.roots[...] = square_root(P0)
        self._ages, self._fresh = np.full(len(structure.owner), NEVER), opening
        self.gains = np.zeros((structure.states, len(structure.link_node)))
        """K, with a column for each link."""
        self.updated = np.zeros((structure.nodes + 1, *P0.shape))
        """The roots at the latest sample, once it has been used; after `predict`, those at the next."""
        self.filtered = np.zeros_like(P0)
        """The fused root at the latest sample, once it has been used."""
        self.shapes = np.tile(P0, (structure.nodes + 1, b, 1, 1))
        """P at the b ticks of the filter after the latest sample."""
        self.solved = True
        """False if the latest bound holds, but may not be the smallest."""

    def __copy__(self) -> Self:
        twin = object.__new__(type(self))
        vars(twin).update(
            {name: each.copy() if isinstance(each, np.ndarray) else each for name, each in vars(self).items()}
        )
        twin.roots, twin.held = self._structure.views(twin._table)
        return twin

    def step(self, lifted: Lifted, C: Array, V: Array, arrived: Array) -> None:
        """A whole sample, as it would be in exact arithmetic."""
        self.hold(C, V, arrived)
        self.update(lifted)
        self.predict(lifted)

    def hold(self, C: Array, V: Array, arrived: Array) -> None:
        """Note what arrived. `C` and `V` = D R^1/2 have a row for each component of each node."""
        rows = np.concatenate([(C[:, None] @ self.roots[self._structure.owner])[:, 0], V], axis=1)
        np.copyto(self.held[:, :-1], rows, where=arrived[:, None])
        self._ages = np.where(arrived, self._fresh, self._ages + (self._ages != NEVER))
        self._fresh = np.zeros_like(self._fresh)

    def update(self, lifted: Lifted, rounding: Array | None = None) -> None:
        """Find `gains` and `updated`. It may be called again, with the allowance for each held innovation."""
        if rounding is not None:
            self.held[:, -1] = rounding
        if not math.isfinite(self._table @ self._table + lifted.metric.sum()):
            self.updated[...] = np.nan  # an overflow, for the caller to report
            return
        self._find_gains(layout := self._structure.layout(self._ages, rounding is not None), lifted)
        if rounding is not None:
            own = [gain_allowance(self.gains.take(each.links, 1), self.held[each.components]) for each in layout.nodes]
            widen(self.updated, np.array([*own, self._shares @ own]))

    def predict(self, lifted: Lifted, rounding: Array | None = None) -> None:
        """Go on to the next sample. `rounding` is the allowance for each node's centre, and last the fused one."""
        if rounding is not None:
            widen(self.updated, rounding)
        self.filtered[...] = self.updated[-1]
        self._carry(lifted)

    def _carry(self, lifted: Lifted) -> None:
        predict(self.updated, lifted.columns, lifted.ball, lifted.weights, self.shapes)
        self.roots[...] = self.updated[:-1]

    def _find_gains(self, layout: Layout, lifted: Lifted) -> None:
        update = self._as_one if self._method == "fused" else self._node_by_node
        update(layout, lifted.metric)

    def _node_errors(self, layout: Layout) -> list[tuple[Array, Array]]:
        """Each node's M and H."""
        return [(self._table.take(problem.M), self._table.take(problem.H)) for problem in layout.nodes]

    def _node_by_node(self, layout: Layout, T: Array) -> None:
        errors = self._node_errors(layout)
        if self._method == "common":
            gains, self.updated[:-1], self.solved = common_update(errors, layout, T)
        else:
            back = np.linalg.inv(T)
            gains = [
                back @ best_gain(T @ M, H, problem.ball, problem.balls)
                for (M, H), problem in zip(errors, layout.nodes, strict=True)
            ]
        self._adopt(gains, errors, layout, T, bound_nodes=self._method == "local")

    def _adopt(
        self, gains: list[Array], errors: list[tuple[Array, Array]], layout: Layout, T: Array, bound_nodes: bool
    ) -> Array:
        """Take these as the nodes' gains, and bound the fused error, which is returned."""
        fused = np.zeros((len(T), len(layout.ball)))
        for node, ((M, H), K, problem) in enumerate(zip(errors, gains, layout.nodes, strict=True)):
            Pi = _enter(M, K, H, problem.links, problem.columns, self._shares[node], self.gains, fused)
            if bound_nodes:
                self.updated[node] = smallest_root(Pi, T @ Pi, problem.ball, problem.balls)
        self.updated[-1] = smallest_root(fused, T @ fused, layout.ball, layout.balls)
        return fused

    def _fused_error(self, whole: Problem) -> tuple[Array, Array, Array]:
        """Its M and H if all who hear a component use the same gain, and for each component the sum of their shares."""
        structure = self._structure
        M, H = self._table[whole.M], self._table[whole.H]
        M[:, : structure.nodes * len(M)] *= self._shares.repeat(len(M))
        audience = np.bincount(structure.link_component, self._shares[structure.link_node])
        return M, H * audience[whole.components, None], audience

    def _as_one(self, layout: Layout, T: Array) -> None:
        """OP2. It fixes only the weighted sum of the nodes' gains, so all who hear a component get the same."""
        structure, whole = self._structure, layout.whole
        assert whole is not None
        M, H, audience = self._fused_error(whole)
        K = np.linalg.solve(T, best_gain(T @ M, H, whole.ball, whole.balls))
        by_component = np.zeros((len(T), len(audience)))
        by_component[:, whole.components] = K
        self.gains[...] = by_component[:, structure.link_component]
        Pi = M - K @ H
        self.updated[...] = smallest_root(Pi, T @ Pi, whole.ball, whole.balls)


@kernel
def _enter(
    M: Array, K: Array, H: Array, links: Array, columns: Array, share: float, gains: Array, fused: Array
) -> Array:
    """Put a node's gain among the network's, and its share of M - K H in the fused error. Returns M - K H."""
    Pi = residual(M, K, H)
    for i in range(len(K)):
        for a in range(len(links)):
            gains[i, links[a]] = K[i, a]
        for c in range(len(columns)):
            fused[i, columns[c]] += share * Pi[i, c]
    return Pi
