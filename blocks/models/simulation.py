"""One step of any system. A part that the system lacks is passed as None, and is then not even compiled."""

from typing import NamedTuple

import numpy as np

from ...framework import EARLY, LATE, Array, kernel
from ...framework.kernels.compiling import in_lanes
from ..numerics.linalg import advance, pick, row_times
from .formulas.evaluation import CompiledFormula, evaluate_formula, formula_noise


class Past(NamedTuple):
    """`states` is a ring: the state after c steps is in row c modulo its length. `step` gives each sample's c."""

    E: Array
    F: Array
    tau1: int
    mu: Array
    step: Array
    states: Array


class Deviations(NamedTuple):
    dA: Array
    dW: Array
    dC: Array
    e: Array


class Terms(NamedTuple):
    """`s` comes with unit variance, and is scaled in place: by `amplitudes` if it has runs, or else by the bound."""

    f: Array
    g: Array
    Gamma: Array
    s: Array
    amplitudes: Array
    beyond: Array


class Direct(NamedTuple):
    """A matrix, and a signal that enters the output through it."""

    matrix: Array
    signal: Array


class Room(NamedTuple):
    """Scratch space for the formulas."""

    point: Array
    values: Array
    W: Array

    @classmethod
    def made(cls, states: int, outputs: int) -> "Room":
        return cls(np.empty((states, 1)), np.empty((max(states, outputs), 1)), np.empty((1, states, states)))


class Functions(NamedTuple):
    """f takes the ticks `before` each sample, and h the control input `u` of the sample itself."""

    f: CompiledFormula
    h: CompiledFormula
    room: Room
    before: Array
    u: Array
    drawn: bool
    """w is drawn at unit covariance, and not given."""


@kernel
def simulate(
    phase: int, A: Array, G: Array, W: Array, C: Array, V: Array, k: Array, u: Array, w: Array, v: Array, x: Array,
    state: Array, output: Array, past: Past | None, deviations: Deviations | None, terms: Terms | None,
    feedthrough: Direct | None, M: Array | None, functions: Functions | None, shift: Array | None,
    first: int, last: int,
) -> None:  # fmt: skip
    """Row t of w, s and e moves the state to sample t, and row t + 1 is in force at that sample."""
    n = state.shape[2]
    scratch, added = np.empty(n), np.empty(n)
    for run in in_lanes(len(x)):
        for t in range(first, last):
            if phase & EARLY:
                if k[t] > 0:
                    for i in range(n):
                        added[i] = row_times(W, t, i, w, run, t)
                        if deviations is not None:
                            dA, dW, _, e = deviations
                            noise = w[pick(w, run), t]
                            added[i] += _deviation(dA, t, i, e[run, t], x[run]) + _deviation(dW, t, i, e[run, t], noise)
                        if terms is not None:
                            added[i] += row_times(terms.f, t, i, terms.s, run, t)
                    if functions is not None:
                        f, before, known = functions.f, functions.before[t], u[pick(u, run), t]
                        if functions.drawn and formula_noise(f, before, known, x[run], functions.room.W):
                            for i in range(n):
                                added[i] = row_times(functions.room.W, 0, i, w, run, t)
                        _add_formula(f, x[run], before, known, functions.room, added)
                        for i in range(n):
                            x[run, i] = 0.0
                    else:
                        advance(A, G, u, t, run, x, scratch)
                    for i in range(n):
                        if past is not None:
                            x[run, i] += _delayed(past, t, i, run)
                        x[run, i] += added[i]
                        if shift is not None:
                            shift[run, t, i], x[run, i] = -x[run, i], 0.0
                for i in range(n):
                    state[run, t, i] = x[run, i]
                    if past is not None:
                        past.states[run, past.step[t] % past.states.shape[1], i] = x[run, i]
            if phase & LATE:
                if terms is not None:
                    _scale_terms(terms, x[run], run, t)
                for i in range(output.shape[2]):
                    y = row_times(C, t, i, state, run, t) + row_times(V, t, i, v, run, t)
                    if deviations is not None:
                        y += _deviation(deviations.dC, t, i, deviations.e[run, t + 1], x[run])
                    if terms is not None:
                        y += row_times(terms.g, t, i, terms.s, run, t + 1)
                    if feedthrough is not None:
                        y += row_times(feedthrough.matrix, t, i, feedthrough.signal, run, t)
                    if M is not None:
                        y += row_times(M, t, i, w, run, t + 1)
                    output[run, t, i] = y
                if functions is not None:
                    known = functions.u[pick(functions.u, run), t]
                    _add_formula(functions.h, x[run], k[t], known, functions.room, output[run, t])


@kernel
def _delayed(past: Past, t: int, row: int, run: int) -> float:
    latest, ring = past.step[t] - 1, past.states.shape[1]
    total = 0.0
    for j in range(past.states.shape[2]):
        weighted = 0.0
        for lag in range(len(past.mu)):
            weighted += past.mu[lag] * past.states[run, (latest - lag - 1) % ring, j]
        total += past.F[pick(past.F, t), row, j] * weighted
    return row_times(past.E, t, row, past.states, run, (latest - past.tau1) % ring) + total


@kernel
def _deviation(derivatives: Array, t: int, row: int, e: Array, vector: Array) -> float:
    """One entry of sum_p e[p] derivatives[t, p] vector."""
    t, total = pick(derivatives, t), 0.0
    for p in range(len(e)):
        for j in range(len(vector)):
            total += e[p] * derivatives[t, p, row, j] * vector[j]
    return total


@kernel
def _scale_terms(terms: Terms, x: Array, run: int, t: int) -> None:
    for term in range(terms.s.shape[2]):
        bound, scale = 0.0, 0.0
        for i in range(len(x)):
            for j in range(len(x)):
                product = x[i] * terms.Gamma[pick(terms.Gamma, t), term, i, j] * x[j]
                bound, scale = bound + product, scale + abs(product)
        amplitude = terms.amplitudes[run, term] if len(terms.amplitudes) else np.sqrt(max(bound, 0.0))
        terms.beyond[t] |= amplitude**2 > bound + 1e-12 * scale
        terms.s[run, t + 1, term] *= amplitude


@kernel
def _add_formula(formula: CompiledFormula, x: Array, k: int, u: Array, room: Room, total: Array) -> None:
    point, values = room.point, room.values
    for i in range(len(x)):
        point[i, 0] = x[i]
    evaluate_formula(formula, k, u, point, values)
    for i in range(formula.size):
        total[i] += values[i, 0]
