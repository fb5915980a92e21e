"""What a model's outputs should be, given an estimate of its state."""

from typing import Any

import numpy as np

from ...framework import Array, Frame, Step, kernel
from ..numerics.angles import angle_difference
from ..numerics.linalg import ldl, pick, row_times
from .formulas.evaluation import CompiledFormula, evaluate_formula
from .system import SystemPort

_NUDGE = 1e-3  # in standard deviations: the step of the differences that linearise h


class ExpectedOutputs:
    """For one sample at a time: each run's `mean` C x or h(x), and its `spread` C P C', which leaves out R."""

    def __init__(self, model: SystemPort, runs: int) -> None:
        self._model, m = model, model.outputs
        self._h = model.formulas.compile_h(2 * model.states + 1) if model.formulas else None
        self.mean, self.spread = np.zeros((runs, m)), np.zeros((runs, m, m))

    def prepare(self, frame: Frame, estimate: Any, rows: Array, u: Array | None = None) -> Step:
        """`rows` gives each sample's row of the estimate, or -1 to skip it. `u` is the input at that very tick."""
        model, k = self._model, frame.k
        u = np.zeros((1, len(k), 0)) if u is None else u
        if self._h and self._h.size and model.formulas:
            turns = model.formulas.output_turns
            return _by_formula.bind(self._h, turns, k, u, rows, *estimate, self.mean, self.spread)
        direct = model.feedthrough.at(k) if model.feedthrough and u.shape[2] else np.zeros((1, model.outputs, 0))
        return _by_matrix.bind(model.C.at(k), direct, u, rows, *estimate, self.mean, self.spread)


@kernel
def _by_matrix(
    C: Array, direct: Array, u: Array, rows: Array, x: Array, P: Array, mean: Array, spread: Array, t: int, last: int
) -> None:
    (m, n), row, at = C.shape[1:], rows[t], pick(C, t)
    for run in range(len(mean) if row >= 0 else 0):
        own = pick(P, run)
        for a in range(m):
            mean[run, a] = row_times(C, t, a, x, run, row) + row_times(direct, t, a, u, run, t)
            for b in range(a + 1):
                spread[run, a, b] = 0.0
            for j in range(n):
                entry = 0.0
                for i in range(n):
                    entry += C[at, a, i] * P[own, row, i, j]
                for b in range(a + 1):
                    spread[run, a, b] += entry * C[at, b, j]
            for b in range(a):
                spread[run, b, a] = spread[run, a, b]


@kernel
def _by_formula(
    h: CompiledFormula, turns: Array, k: Array, u: Array, rows: Array, x: Array, P: Array, mean: Array, spread: Array,
    t: int, last: int,
) -> None:  # fmt: skip
    n, m, row = x.shape[2], len(turns), rows[t]
    L, d, every = np.empty((n, n)), np.empty(n), np.ones(n, np.bool_)
    points, values = np.empty((n, 2 * n + 1)), np.empty((m, 2 * n + 1))
    for run in range(len(mean) if row >= 0 else 0):
        ldl(P[pick(P, run), row], every, L, d)
        for i in range(n):
            points[i, 2 * n] = centre = x[pick(x, run), row, i]
            for j in range(n):
                nudge = _NUDGE * np.sqrt(d[j]) * (L[i, j] if j < i else 1.0 if j == i else 0.0)
                points[i, j], points[i, n + j] = centre + nudge, centre - nudge
        evaluate_formula(h, k[t], u[pick(u, run), t], points, values)
        for a in range(m):
            mean[run, a] = values[a, 2 * n]
            for j in range(n):
                values[a, j] = angle_difference(values[a, j], values[a, n + j], turns[a], 0.0) / (2 * _NUDGE)
            for b in range(a + 1):
                total = 0.0
                for j in range(n):
                    total += values[a, j] * values[b, j]
                spread[run, a, b] = spread[run, b, a] = total
