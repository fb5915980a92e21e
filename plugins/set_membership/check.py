"""Theorems 1 and 2: can a sequence P(k) that the user demands be met?"""

from collections.abc import Mapping

import numpy as np

from ...blocks.filters import CONFIDENCE
from ...blocks.numerics import demanded_roots
from ...framework import (
    Array,
    Caveat,
    Frame,
    Largest,
    Port,
    Report,
    Run,
    Smallest,
    Step,
    Varying,
    Wiring,
    Worth,
    parameter,
    plural,
)
from .filter import BoundedFilter
from .layout import Method
from .problem import REFUSED
from .recursion import Solver


class SetMembershipCheck(BoundedFilter):
    """Finds gains that keep the error within a given sequence P(k), or says where there are none.

    It is Theorem 1 of Zou, Wang and Gao after `try_once_discard`, and Theorem 2 after anything else.
    The demand is `met` if the inequality has a solution at every step. Where it has none, cvxpy
    finds the least multiple of P(k) that has, and the estimate carries that instead, so it still
    holds the state. The theorems are sufficient only: a better filter may exist.
    """

    P: Varying = parameter(help="The demanded shape for k > 0, over x, or over x and the held outputs", example=100)
    method: Method = parameter("paper", help="The inequality as printed, or that of method `tight`")
    solver: Solver = parameter("structured", help="Try the compiled solver first, or always find the least multiple")
    confidence: float | None = CONFIDENCE

    _needs_cvxpy = True

    def describe(self, wiring: Wiring) -> Mapping[str, Port]:
        ports = self._describe(wiring, self.method, self.solver, self.confidence)
        n, m = self._setting.model.states, self._setting.model.outputs
        size = n + m if max(self.P.shape, default=0) == n + m else n
        self._demand = self.P.covariance(size, f"the model has {plural(n, 'state')}")
        self._roots_at(np.array([self._setting.model.period]))
        return ports

    def _roots_at(self, k: Array) -> Array:
        """Roots of the demand on x alone. The held outputs have no error, so that is the slice through zero."""
        n, roots = self._setting.model.states, demanded_roots(self._demand.at(k), k, "P")
        upper = np.linalg.qr(roots[:, ::-1].swapaxes(1, 2)).R.swapaxes(1, 2)[:, ::-1, ::-1]
        return np.broadcast_to(upper[:, :n, :n], (len(k), n, n))

    def start(self, run: Run) -> None:
        super().start(run)
        self._first_failure: int | None = None
        self._largest: float | None = None

    def prepare(self, frame: Frame) -> Step:
        self._roots = self._roots_at(np.maximum(frame.k, self._setting.model.period))
        return super().prepare(frame)

    def _solve(self, t: int, tick: int) -> int:
        demand, root = self._roots[t], self._recursion.bound.root
        verdict = self._recursion.solve(demand)
        if verdict != REFUSED:
            multiples = self._recursion.multiples(demand)
            root[...] = np.sqrt(multiples.clip(min=1))[:, None, None] * demand
            worst = float(multiples.max())
            self._largest = max(self._largest or 0.0, worst)
            if worst > 1 and self._first_failure is None:
                self._first_failure = tick
                self._inputs.claim.add(Caveat(Worth.VOID, "no gain is proved to meet the demanded P"))
                self.warn(f"at tick {tick}, no gain is proved to meet P; the best found meets {worst:.7g} times P")
        return verdict

    def report(self) -> Report:
        return {
            "met": Smallest(self._first_failure is None),
            "first_failure": Smallest(self._first_failure),
            "largest_multiple": Largest(self._largest),
            **super().report(),
        }
