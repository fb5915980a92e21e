"""Integrating a rate dx/dt over a step of any length, by Dormand and Prince's pair of orders 5 and 4.

The substeps adapt, and begin afresh at each call, so a result depends on nothing but its arguments. All the points
of one call share them. With J the rate's Jacobian, a matrix Z can be carried along the path as well:

    dZ/dt = J Z,                   from I, gives the derivative of the end by the start
    dZ/dt = J Z + Z J' + density,  from 0, gives the covariance that white noise builds up

In `u`, the control inputs are followed by the step's length and, unless the rate is linear, by the density.
"""

from typing import NamedTuple

import numpy as np

from ....framework import Array, RunError, Step, kernel
from ....framework.expressions.terms import Term
from .derivatives import jacobian
from .program import SHAKEN, Function, Program, assemble, execute

STATES, DERIVATIVES, COVARIANCE = range(3)

_MOST_TRIES = 2_000_000
_TOLERANCE = 1e-9  # in each substep, beside the size of each value
_NOISE_TOLERANCE = 1e-7  # the noise is only linearised in any case
_SMALL = 1e-3  # a state below this share of its scale is held to the tolerance of that size
_SHORTEST = 1e-13  # of the step. A point that needs less has left the domain of the rate, or is escaping to infinity.
_WEIGHTS = np.array([
    [1 / 5, 0, 0, 0, 0, 0, 0],
    [3 / 40, 9 / 40, 0, 0, 0, 0, 0],
    [44 / 45, -56 / 15, 32 / 9, 0, 0, 0, 0],
    [19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729, 0, 0, 0],
    [9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656, 0, 0],
    [35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84, 0],
    [71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40],
])  # fmt: skip
"""On the slopes so far: for each further stage, of which the last is the substep's end, and then for the error."""


class Integrator(NamedTuple):
    """Each column is a point. Its rows are the states, and then those of Z if that is `carried`."""

    program: Program
    carried: int
    weights: Array
    floors: Array
    values: Array
    trial: Array
    slopes: Array
    errors: Array
    gave_up: Array


class Flow:
    """A rate that is integrated over each step. `sizes` show each state's unit, or are 0 where nothing does."""

    def __init__(self, rate: Function, sizes: Array) -> None:
        self._rate, self._scales = rate, np.where(sizes > 0, sizes, 1).clip(max=1)
        self._J = J = jacobian(rate.results, rate.arguments[: len(sizes)])
        varies = np.array([isinstance(entry, Term) for entry in J.flat]).reshape(J.shape)
        self.linear = not varies.any()
        """Whether J is constant, so that the noise of a step does not depend on the state."""
        self.constant_part: Array = np.where(varies, 0.0, J).astype(float)
        self._gave_up = np.array([np.iinfo(np.int64).max])
        """The first tick from which the step needed more than `_MOST_TRIES` substeps."""

    def integrator(self, carried: int, points: int) -> Integrator:
        (arguments, results), scales = self._rate, self._scales
        variances = np.where(np.eye(len(scales)), _SMALL * scales**2, np.inf)  # they answer for the covariances
        of_Z = {STATES: np.zeros(0), DERIVATIVES: np.outer(scales, 1 / scales), COVARIANCE: variances}
        floors = _SMALL * np.append(scales, of_Z[carried])
        program = assemble(arguments, np.append(results, self._J) if carried else results, points + SHAKEN)
        values, trial = np.zeros((2, len(floors), points))
        slopes = np.zeros((len(_WEIGHTS), *values.shape))
        return Integrator(program, carried, _WEIGHTS, floors, values, trial, slopes, np.zeros(points), self._gave_up)

    def watch(self, before: Array, u: Array, x: Array) -> Step:
        """The step that stops a run at the sample that could not be reached."""

        def step(first: int, last: int) -> None:
            if self._gave_up[0] <= before[last - 1]:
                cause = (
                    f"f could not be integrated over the step from tick {self._gave_up[0]} in {_MOST_TRIES:,} substeps"
                )
                cure = (
                    "check the unit of time, write tanh in place of a sign that chatters, or leave out a very fast mode"
                )
                raise RunError(f"{cause}: {cure}", tick=int(self._gave_up[0]) + 1)

        return step


@kernel
def integrate(integrator: Integrator, n: int, k: int, u: Array, count: int) -> None:
    """Take the first `count` columns of `values`, whose `n` states the caller has put there, to the step's end."""
    program, carried, weights, _, values, trial, slopes, errors, gave_up = integrator
    rows, place = len(values), program.arguments - n - 1
    whole = u[place] if place < len(u) else np.nan
    for i in range(n, rows):
        for p in range(count):
            values[i, p] = carried == DERIVATIVES and (i - n) % (n + 1) == 0
    _slope(integrator, n, k, u, values, slopes[0], count)
    left, h, tries = whole, whole, 0
    while left > 0 and tries < _MOST_TRIES:
        h, tries = min(h, left), tries + 1
        for stage in range(1, len(slopes)):
            for i in range(rows):
                for p in range(count):
                    total = 0.0
                    for j in range(stage):
                        total += weights[stage - 1, j] * slopes[j, i, p]
                    trial[i, p] = values[i, p] + h * total
            _slope(integrator, n, k, u, trial, slopes[stage], count)
        error = _worst_error(integrator, h, count)
        if error <= 1 or h < _SHORTEST * whole:
            left -= h
            for i in range(rows):
                for p in range(count):
                    values[i, p] = trial[i, p] if errors[p] <= 1 else np.nan
                    slopes[0, i, p] = slopes[len(slopes) - 1, i, p]
        if left > 0:
            h *= min(5.0, max(0.1, 0.9 * max(error, 1e-10) ** -0.2))
    if left != 0:
        gave_up[0] = min(gave_up[0], k)
        for i in range(rows):
            for p in range(count):
                values[i, p] = np.nan


@kernel
def _slope(integrator: Integrator, n: int, k: int, u: Array, at: Array, slope: Array, count: int) -> None:
    program, carried = integrator.program, integrator.carried
    registers, results = program.registers, program.results
    for i in range(n):
        for p in range(count):
            registers[i, p] = at[i, p]
    execute(program, n, k, u, count)
    for i in range(n):
        for p in range(count):
            slope[i, p] = registers[results[i], p]
    for p in range(count if carried else 0):
        for i in range(n):
            for j in range(n):
                slope[n + i * n + j, p] = 0.0
            for s in range(n):
                entry = registers[results[n + i * n + s], p]
                for j in range(n if entry != 0 else 0):
                    slope[n + i * n + j, p] += entry * at[n + s * n + j, p]
        for i in range(n if carried == COVARIANCE else 0):
            for j in range(i + 1):
                total = slope[n + i * n + j, p] + slope[n + j * n + i, p] + u[program.arguments - n + i * n + j]
                slope[n + i * n + j, p] = slope[n + j * n + i, p] = total


@kernel
def _worst_error(integrator: Integrator, h: float, count: int) -> float:
    """Fills `errors`, in tolerances. A point that was lost before this substep has no say in the answer."""
    _, carried, weights, floors, values, trial, slopes, errors, _ = integrator
    worst, tolerance = 0.0, _NOISE_TOLERANCE if carried == COVARIANCE else _TOLERANCE
    for p in range(count):
        errors[p], lost = 0.0, False
        for i in range(len(values)):
            total = 0.0
            for j in range(len(slopes)):
                total += weights[len(weights) - 1, j] * slopes[j, i, p]
            error = abs(h * total) / (tolerance * max(floors[i], max(abs(values[i, p]), abs(trial[i, p]))))
            errors[p] = max(errors[p], error if np.isfinite(error + trial[i, p]) else np.inf)
            lost = lost or not np.isfinite(values[i, p] + slopes[0, i, p])
        if not lost:
            worst = max(worst, errors[p])
    return worst
