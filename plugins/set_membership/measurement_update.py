"""The ellipsoid round x(k) that has used sample k. The recursion does not rest on it.

It is the problem of one step with A = I, no delays and no process noise, so it has the same solver, check and
allowance for rounding.
"""

import numpy as np

from ...blocks.numerics import ellipsoid_allowance
from ...framework import Array, Ellipsoid, kernel
from .layout import Layout
from .problem import CONTRADICTED, SOUND, Bound, Problem
from .theorem_2 import check_theorem_2, solve_theorem_2


class MeasurementUpdate:
    """Follows a recursion's `predicted` bound, and the sample that it has posed in `problem`."""

    def __init__(self, layout: Layout, problem: Problem, predicted: Bound) -> None:
        self._layout, self._problem, self._predicted = layout, problem, predicted
        runs, m, _ = problem.H.shape
        self._M, self._H = np.zeros_like(problem.M), np.zeros_like(problem.H)
        self._solution = np.zeros((runs, problem.M.shape[1], m)), np.zeros((runs, layout.balls))
        self._bound, self._sliced = Bound(*map(np.zeros_like, predicted)), np.ones(runs, bool)
        # Where v shares a ball with w it was scaled to fit, but here it has that ball to itself.
        self._scales = np.ones(len(layout.ball))
        self._scales[layout.columns.v : layout.columns.sample_rounding] = 1 / layout.noise_radius

    def write(self, output: Ellipsoid, t: int) -> bool:
        """Fill sample `t` of the output. Returns whether the measurements contradict the model."""
        ball, r, (centre, root, _) = self._layout.ball, self._problem.r, self._predicted
        _pose(centre, root, self._layout.columns.state_rounding, self._M)
        np.multiply(self._problem.H, self._scales, out=self._H)
        solve_theorem_2(ball, self._M, self._H, r, self._sliced, *self._solution)
        check_theorem_2(ball, centre, self._M, self._H, r, *self._solution, *self._bound)
        return _write_smaller(centre, root, *self._bound, *output, t)


@kernel
def _pose(centre: Array, root: Array, rounding_column: int, M: Array) -> None:
    runs, n = centre.shape
    identity = np.eye(n)
    for run in range(runs):
        for i in range(n):
            for c in range(n):
                M[run, i + 1, c] = root[run, i, c]
            M[run, i + 1, rounding_column + i] = ellipsoid_allowance(identity[i], centre[run], root[run])


@kernel
def _write_smaller(
    old_centre: Array, old_root: Array, centre: Array, root: Array, verdict: Array, x: Array, P: Array, t: int
) -> bool:
    """The prediction stands wherever the update fails its check, or is no smaller."""
    (runs, n), contradicted = centre.shape, False
    for run in range(runs):
        contradicted |= verdict[run] == CONTRADICTED
        growth = 0.0
        for i in range(n):
            for c in range(n):
                growth += root[run, i, c] ** 2 - old_root[run, i, c] ** 2
        point, L = (centre, root) if verdict[run] == SOUND and growth < 0 else (old_centre, old_root)
        for i in range(n):
            x[run, t, i] = point[run, i]
            for j in range(n):
                P[run, t, i, j] = 0.0
                for c in range(n):
                    P[run, t, i, j] += L[run, i, c] * L[run, j, c]
    return contradicted
