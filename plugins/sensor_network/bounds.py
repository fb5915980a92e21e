"""The recursion for the gains and the bounds. It needs to know what arrived, but not the values.

The lifted gain is always L = [A_b; ...; A_1] K for some K with n rows. So a step is an update of the
n states at the sample, whose size does not depend on a or b, and then a prediction.
"""

from typing import Literal, TypeAlias

import numpy as np

from ...blocks.bounded.gain import best_gain
from ...blocks.linalg import square_root
from ...framework import Array
from .common import common_update
from .layout import NEVER, Layout, Structure
from .lifting import Lifted, predict, smallest_root

Method: TypeAlias = Literal["local", "common", "fused"]


class Bounds:
    """The ellipsoids of all nodes, and last the fused one, for one history of arrivals.

    `shares` are the fusion weights. `opening` is the age that each component counts as having if it
    arrives in the first sample.
    """

    def __init__(self, structure: Structure, method: Method, shares: Array, P0: Array, b: int, opening: Array) -> None:
        self._structure, self._method, self._shares = structure, method, shares
        self._table, self._roots, self._held = structure.new_table()
        self._roots[...] = square_root(P0)
        self._ages, self._fresh = np.full(len(structure.owner), NEVER), opening
        self.gains = np.zeros((structure.states, len(structure.link_node)))
        """K, with a column for each link."""
        self.shapes = np.tile(P0, (structure.nodes + 1, b, 1, 1))
        """P at the b ticks of the filter after the latest sample."""
        self.solved = True
        """False if the latest bound holds, but may not be the smallest."""

    def largest_innovations(self) -> Array:
        """How large each held innovation can be, if the bounds hold."""
        squares, n = self._held**2, self._structure.states
        return np.asarray(np.sqrt(squares[:, :n].sum(axis=1)) + np.sqrt(squares[:, n:].sum(axis=1)))

    def step(self, lifted: Lifted, C: Array, V: Array, arrived: Array) -> None:
        """Take in one sample. `C` and `V` = D R^1/2 have a row for each component of each node."""
        structure, n = self._structure, self._structure.states
        rows = np.concatenate([(C[:, None] @ self._roots[structure.owner])[:, 0], V], axis=1)
        np.copyto(self._held, rows, where=arrived[:, None])
        self._ages = np.where(arrived, self._fresh, self._ages + (self._ages != NEVER))
        self._fresh = np.zeros_like(self._fresh)
        if not np.isfinite(np.square(self._table).sum() + lifted.metric.sum()):
            self.shapes[...] = self._roots[...] = np.nan  # an overflow, for the caller to report
            return
        roots = np.empty((structure.nodes + 1, n, n))
        update = self._as_one if self._method == "fused" else self._node_by_node
        update(structure.layout(self._ages), lifted.metric, roots)
        predict(roots, lifted.columns, lifted.ball, lifted.weights, self.shapes)
        self._roots[...] = roots[:-1]

    def _node_by_node(self, layout: Layout, T: Array, roots: Array) -> None:
        errors = [(self._table[problem.M], self._table[problem.H]) for problem in layout.nodes]
        if self._method == "common":
            gains, roots[:-1], self.solved = common_update(errors, layout, T)
        else:
            back = np.linalg.inv(T)
            gains = [
                back @ best_gain(T @ M, H, problem.ball, problem.balls)
                for (M, H), problem in zip(errors, layout.nodes, strict=True)
            ]
        fused = np.zeros((len(T), len(layout.ball)))
        for node, ((M, H), K, problem) in enumerate(zip(errors, gains, layout.nodes, strict=True)):
            Pi = M - K @ H
            self.gains[:, problem.links] = K
            fused[:, problem.columns] += self._shares[node] * Pi
            if self._method == "local":
                roots[node] = smallest_root(Pi, T @ Pi, problem.ball, problem.balls)
        roots[-1] = smallest_root(fused, T @ fused, layout.ball, layout.balls)

    def _as_one(self, layout: Layout, T: Array, roots: Array) -> None:
        """OP2. It fixes only the weighted sum of the nodes' gains, so all who hear a component get the same."""
        structure, whole = self._structure, layout.whole
        assert whole is not None
        M, H = self._table[whole.M], self._table[whole.H]
        M[:, : structure.nodes * len(T)] *= self._shares.repeat(len(T))
        audience = np.bincount(structure.link_component, self._shares[structure.link_node])
        H *= audience[whole.components, None]
        K = np.linalg.solve(T, best_gain(T @ M, H, whole.ball, whole.balls))
        by_component = np.zeros((len(T), len(audience)))
        by_component[:, whole.components] = K
        self.gains[...] = by_component[:, structure.link_component]
        Pi = M - K @ H
        roots[...] = smallest_root(Pi, T @ Pi, whole.ball, whole.balls)
