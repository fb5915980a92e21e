"""Running the filter with its table of gains."""

from typing import NamedTuple

import numpy as np

from ...blocks.numerics import pick
from ...framework import EARLY, LATE, Array, kernel
from .lifted import Gains, Lifted


class Tables(NamedTuple):
    """What was settled before the run."""

    GH: Array
    K: Array
    possible: Array
    """With the gains, for each sample and mode."""
    signs: Array
    ages: Array
    """With `signs`, a row for each mode."""
    direction: float
    """What turns a row of `Data.signs` into one of `signs`."""
    observer: bool

    @classmethod
    def of(cls, system: Lifted, gains: Gains, of_packets: bool) -> "Tables":
        modes, outcomes = system.modes, system.modes.outcomes
        GH, K = (np.ascontiguousarray(each[:, outcomes]) for each in gains)
        chances = system.chain.chances(system.horizon) @ np.eye(len(outcomes))[modes.of_outcome]
        ages = system.chain.ages[outcomes] * (system.form != "held")  # all that is held is read
        return cls(GH, K, chances > 0, modes.signs, ages, -1.0 if of_packets else 1.0, system.form == "observer")


class Matrices(NamedTuple):
    """The model at each sample of a frame, or at all. G leads to the sample, and A away from it."""

    A: Array
    G: Array
    C: Array
    L: Array


class Data(NamedTuple):
    samples: Array
    rows: Array
    """Each sample's row of `y` and `signs`, or -1 for none."""
    u: Array
    y: Array
    signs: Array
    """The protocol's `nodes`, or the packets' `arrived`."""


class State(NamedTuple):
    x: Array
    expected: Array
    """C x at the sample before, which is what the earlier slots carry."""
    strayed: Array
    """One flag, set once something has arrived that the chain does not allow."""


class Outputs(NamedTuple):
    estimate: Array
    prediction: Array
    z: Array
    mode: Array


@kernel
def _find(table: Array, direction: float, signs: Array, run: int, row: int) -> int:
    """The row of a sorted table that holds these signs, or -1."""
    low, high = 0, len(table)
    while low < high:
        middle, difference = (low + high) // 2, 0.0
        for i in range(table.shape[1]):
            difference = (direction * signs[run, row, i] if row >= 0 else 0.0) - table[middle, i]
            if difference != 0:
                break
        if difference == 0:
            return middle
        low, high = (middle + 1, high) if difference > 0 else (low, middle)
    return -1


@kernel
def hinf_recursion(
    phase: int, tables: Tables, model: Matrices, data: Data, state: State, out: Outputs, first: int, last: int
) -> None:
    (GH, K, possible, table, ages, direction, observer), (A, G, C, L) = tables, model
    (samples, rows, u, y, signs), (x, expected, strayed), (estimate, prediction, z, modes) = data, state, out
    (runs, n), m = x.shape, y.shape[2]
    seen = np.zeros(n + m)
    for run in range(runs):
        for t in range(first, last):
            sample, row = samples[t], rows[t]
            if phase & EARLY:
                if observer and sample:
                    for i in range(n):
                        for j in range(G.shape[2]):
                            x[run, i] += G[pick(G, t), i, j] * u[pick(u, run), t, j]
                if len(prediction):
                    for i in range(n):
                        prediction[run, t, i] = x[run, i]
            if not phase & LATE:
                continue
            mode = _find(table, direction, signs, pick(signs, run), row)
            if mode < 0 or not possible[sample, mode]:  # it has no gains for this, so it only predicts
                mode, strayed[0] = -1, True
            if len(modes):
                modes[run, t, 0] = mode + 1
            for i in range(n):
                estimate[run, t, i] = seen[i] = x[run, i]
            for i in range(z.shape[2]):
                total = 0.0
                for j in range(n):
                    total += (K[sample, mode, i, j] if mode >= 0 else L[pick(L, t), i, j]) * seen[j]
                z[run, t, i] = total
            for i in range(m):
                age = ages[mode, i] if mode >= 0 else -1
                seen[n + i] = y[pick(y, run), row, i] if age >= 0 else 0.0
                if observer:
                    now = 0.0
                    for j in range(n):
                        now += C[pick(C, t), i, j] * seen[j]
                    if age >= 0:
                        seen[n + i] -= expected[run, i] if age else now
                    expected[run, i] = now
            for i in range(n):
                total = 0.0
                if observer or mode < 0:
                    for j in range(n):
                        total += A[pick(A, t), i, j] * seen[j]
                if mode >= 0:
                    for j in range(n if observer else 0, n + m):
                        total += GH[sample, mode, i, j] * seen[j]
                x[run, i] = total
