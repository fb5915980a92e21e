"""The filter's loop: pose a step, solve it, check the solution, keep the bound."""

from collections.abc import Callable
from typing import Any, Literal, TypeAlias, cast

import numpy as np

from ...blocks.models import HeldOutputs
from ...blocks.numerics import ROUNDING, multiples_of, square_root
from ...framework import Array, Ellipsoid, Packet, Step, limits
from .barrier import solve_theorem_1
from .inequality import solve_inequality
from .layout import Setting, delays_of
from .problem import (
    CONTRADICTED,
    REFUSED,
    Bound,
    Problem,
    Solution,
    keep_bound,
    pose_motion,
    pose_outputs,
    pose_reach,
    pose_sample,
)
from .theorem_1 import check_theorem_1
from .theorem_2 import check_theorem_2, solve_theorem_2
from .try_once_discard import pose_drifts, pose_silent_nodes

Solver: TypeAlias = Literal["structured", "cvxpy"]


def _call(compiled: Any, *arguments: Array) -> Callable[[], int]:
    """The kernel with all its arguments, and no Python in between."""
    return cast(Callable[[], int], compiled.bind(*arguments))


class Recursion:
    """The state of the filter in each of `runs` runs."""

    def __init__(self, setting: Setting, solver: Solver, runs: int) -> None:
        self._setting, self._layout = setting, setting.layout
        model, rule, layout = setting.model, setting.rule, self._layout
        n, m, d, held = model.states, model.outputs, len(layout.ball), setting.held
        self._delays = delays_of(model)
        ring = self._delays.memory + 1
        kept = runs * ((n + m) * d + ring * n * n)
        limits.refuse_above(limits.PAST_ENTRIES, kept, "over all runs and delays, its problem", "numbers")
        self._node = rule.node_of_component if rule and setting.by_theorem_1 else np.zeros(0, int)
        self.problem = problem = Problem(
            prediction=np.zeros((runs, n)),
            M=np.zeros((runs, n + 1, d)),
            H=np.zeros((runs, m, d)),
            r=np.zeros((runs, m)),
            drift=np.zeros((runs, len(self._node), 1 + layout.columns.w)),
            speaker=np.zeros(runs, int),
            sliced=np.full(runs, setting.method == "tight"),
        )
        multipliers = layout.balls + len(np.unique(self._node))
        self._solution = solution = Solution(np.zeros((runs, n + 1, m)), np.zeros((runs, multipliers)))

        # A triangular root, so that the state's rows need none of the held outputs' columns.
        self._y0, P0 = model.held_outputs or HeldOutputs(np.zeros(0), model.P0)
        root = np.linalg.qr(square_root(P0[: n + held, : n + held]).T).R.T
        self._held_rows = np.ascontiguousarray(np.pad(root[n:], ((0, 0), (0, d - n - held))))
        self.bound = Bound(np.tile(model.x0, (runs, 1)), np.array([root[:n, :n]] * runs), np.zeros(runs, int))
        self._past = [np.repeat(each[:, None], ring, axis=1) for each in self.bound[:2]]
        self._expected, self._implied = np.zeros((runs, m)), np.full((runs, m), np.nan)
        self._sent = np.tile(rule.held if rule else (), (runs, 1))

        self.cvxpy_failures = np.zeros(runs, int)
        """In each run, how often nothing that cvxpy found passed the check."""
        self._solver, posed = solver, (problem.prediction, problem.M, problem.H, problem.r)
        if setting.by_theorem_1:
            groups, drifts = (layout.ball, self._node), (problem.drift, problem.speaker)
            self._structured = _call(solve_theorem_1, *groups, problem.M, problem.H, *drifts, *solution)
            self._check = _call(check_theorem_1, *groups, *posed, *drifts, *solution, *self.bound)
        else:
            self._structured = _call(solve_theorem_2, layout.ball, *posed[1:], problem.sliced, *solution)
            self._check = _call(check_theorem_2, layout.ball, *posed, *solution, *self.bound)

    @property
    def gain(self) -> Array:
        """The K of the latest step."""
        return self._solution.K[:, 1:]

    @property
    def finite(self) -> bool:
        """Whether the latest step's numbers, and their squares, are within range."""
        return all(np.isfinite(np.square(array).sum()) for array in self.problem)

    def motion(self, k: Array, u: Array) -> Step:
        """Called with a sample of the frame and its number in the run, this poses the step that leads to it."""
        model, layout, columns = self._setting.model, self._layout, self._layout.columns
        (A, G, W, _, _), (E, F) = model.steps(k), (matrix.at(model.before(k)) for matrix in self._delays[:2])
        shape = layout.terms, layout.mixes, layout.noise_radius, columns.w, columns.state_rounding
        return pose_motion.bind(A, E, F, G, W, u, *shape, *self._past, self.problem.prediction, self.problem.M)

    def solve(self, demand: Array | None = None) -> int:
        """Put the posed step's result in `bound`, and return the worst verdict of any run.

        Given the root of a P, the bound is made to fit in it, or else in the least multiple of it.
        """
        verdict = self._attempt(demand)
        if verdict == CONTRADICTED:
            # No state fits the data. Go on with the bound that does not depend on their values.
            self.problem.sliced[self.bound.verdict == CONTRADICTED] = False
            verdict = max(verdict, self._attempt(demand))
            self.problem.sliced[:] = True
        return verdict

    def _attempt(self, demand: Array | None) -> int:
        """The compiled solver's answer stands wherever cvxpy is not asked, or finds nothing that passes the check."""
        if demand is None:
            self._structured()
        else:
            self._structured_in_units_of(demand)
        verdict = self._check()
        if self._solver == "cvxpy":
            return self._by_cvxpy(np.arange(len(self._sent)), demand)
        if demand is None:
            return verdict
        # The least trace in the demand's own units usually fits it, and then cvxpy has nothing to decide.
        unmet = np.flatnonzero(~(self.multiples(demand) <= 1))
        return self._by_cvxpy(unmet, demand) if len(unmet) else verdict

    def _structured_in_units_of(self, demand: Array) -> None:
        M, K = self.problem.M[:, 1:], self.gain
        posed = M.copy()
        M[...] = np.linalg.solve(demand, posed)
        self._structured()
        if not self._setting.by_theorem_1:
            # A ball that the gain cancels exactly in these units keeps a trace of rounding in the plant's.
            terms = (np.abs(M) + np.abs(K) @ np.abs(self.problem.H)).sum(axis=(1, 2))
            self._solution.multipliers[...] += ROUNDING / 100 * terms[:, None]
        M[...], K[...] = posed, demand @ K

    def _by_cvxpy(self, runs: Array, demand: Array | None) -> int:
        compiled = [each.copy() for each in self._solution]
        before = np.inf if demand is None else self.multiples(demand)
        solve_inequality(self._layout.ball, self._node, self.problem, self._solution, runs, demand)
        self._check()
        failed = self.bound.verdict == REFUSED
        self.cvxpy_failures += failed
        if demand is not None:
            failed |= self.multiples(demand) > before
        for part, kept in zip(self._solution, compiled, strict=True):
            part[failed] = kept[failed]
        return self._check()

    def multiples(self, demand: Array) -> Array:
        """For each run, the least multiple of the P with this root that holds the bound; NaN if it has none."""
        return multiples_of(demand, self.bound.root)

    def keeping(self, estimate: Ellipsoid) -> Step:
        """Called like `motion`, this keeps the bound for the steps to come, and writes it to `estimate`."""
        return keep_bound.bind(*self.bound[:2], *self._past, *estimate)

    def observation(self, k: Array, packets: Packet, rows: Array, reach: Array | None) -> list[Step]:
        """Called like `motion`, these take in the sample."""
        problem, columns, rule, sample = self.problem, self._layout.columns, self._setting.rule, (*packets, rows)
        model, shape = self._setting.model, (self._layout.noise_radius, columns.v, columns.sample_rounding)
        C, V = model.steps(k).C, model.D.at(k) @ square_root(model.R.at(k))
        calls = [pose_outputs.bind(C, V, *shape, *self.bound[:2], self._expected, problem.H)]
        if reach is not None:
            calls.append(pose_reach.bind(reach, columns.link, problem.H))
        if rule:
            weight_root = np.ascontiguousarray(np.linalg.cholesky(rule.weights).T)
            protocol = *sample, rule.node_of_component, weight_root
            if self._setting.by_theorem_1:
                results = self._expected, problem.H, problem.drift, problem.speaker
                calls.append(pose_drifts.bind(*protocol, self._held_rows, self._sent, *results))
            else:
                spread = np.linalg.inv(weight_root), columns.link
                calls.append(pose_silent_nodes.bind(*protocol, *spread, self._sent, self._implied, problem.H))
        calls.append(pose_sample.bind(*sample, self._implied, self._expected, problem.H, problem.r))
        return [*calls, self._read_held] if len(self._held_rows) else calls

    def _read_held(self, t: int, count: int) -> None:
        """At tick 0 an output that is not sent shows its held value, which P0 may tie to the state."""
        if count == 0:
            silent = np.count_nonzero(self.problem.H, axis=2) == 0
            self.problem.H[...] += silent[:, :, None] * self._held_rows
            self.problem.r[...] = np.where(silent, self._y0, self.problem.r)
