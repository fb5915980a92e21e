"""The bootstrap particle filter's recursion. A cloud is shaped `(states, particles)`, and its weights sum to 1."""

from typing import NamedTuple

import numpy as np

from ...blocks.models import CompiledFormula, Steps, evaluate_formula, formula_noise
from ...blocks.numerics import Allowance, allowed_noise, angle_difference, ldl, pick, row_times
from ...framework import EARLY, LATE, Array, Gaussian, kernel
from .base import Samples

_LOG_2PI = np.log(2 * np.pi)


class Setup(NamedTuple):
    f: CompiledFormula
    h: CompiledFormula
    state_turns: Array
    output_turns: Array
    x0: Array
    root_of_P0: Array
    resample_below: float


class Clouds(NamedTuple):
    """What each run carries from one sample to the next."""

    particles: Array
    weights: Array
    likelihood: Array


@kernel
def particle_recursion(
    phase: int, setup: Setup, matrices: Steps, samples: Samples, clouds: Clouds,
    estimate: Gaussian, prediction: Gaussian, effective: Array, likelihoods: Array,
    allowance: Allowance | None, normal: Array, uniform: Array, first: int, last: int,
) -> None:  # fmt: skip
    """Filter samples `first` up to `last`. The random numbers are for just those samples."""
    f, h, state_turns, output_turns, x0, root_of_P0, resample_below = setup
    A, G, W, C, R = matrices
    k, before, u, u_of_h, rows, y, arrived = samples
    (runs, n, count), m, likelihood = clouds.particles.shape, len(output_turns), clouds.likelihood
    spare, errors, surprise = np.empty((n, count)), np.empty((m, count)), np.empty(count)
    used, L, d, spare_weights = np.empty(m, np.bool_), np.empty((m, m)), np.empty(m), np.empty(count)
    noise, centre, own_W = np.empty((1, m, m)), np.empty(n), np.empty((1, n, n))
    for run in range(runs):
        cloud, weights = clouds.particles[run], clouds.weights[run]
        for t in range(first, last):
            if phase & EARLY:
                along_path = False
                if k[t] > 0:
                    if _effective(weights) < resample_below * count:
                        _resample(cloud, weights, uniform[run, t - first], spare)
                    if f.size:
                        for i in range(n):
                            centre[i] = _mean(cloud[i], weights)
                        along_path = formula_noise(f, before[t], u[pick(u, run), t], centre, own_W)
                        evaluate_formula(f, before[t], u[pick(u, run), t], cloud, cloud)
                    else:
                        for i in range(n):
                            pushed = row_times(G, t, i, u, run, t)
                            for p in range(count):
                                spare[i, p], cloud[i, p] = cloud[i, p], pushed
                        _add_product(A[pick(A, t)], spare, cloud)
                root = root_of_P0 if k[t] == 0 else own_W[0] if along_path else W[pick(W, t)]
                _add_product(root, normal[run, t - first], cloud)
                for i in range(n):
                    if state_turns[i] and k[t] == 0:
                        _gather(cloud[i], state_turns[i], x0[i])
                if len(prediction.x):  # from a copy, so that to ask for it changes nothing else
                    for p in range(count):
                        spare_weights[p] = weights[p]
                        for i in range(n):
                            spare[i, p] = cloud[i, p]
                    _no_surprise(spare, surprise)
                    _reweigh(spare_weights, surprise)
                    _store_moments(spare, spare_weights, state_turns, prediction.x[run, t], prediction.P[run, t])
            if not phase & LATE:
                continue

            any_used = False
            for a in range(m):
                used[a] = rows[t] >= 0 and arrived[pick(arrived, run), rows[t], a]
                any_used |= used[a]
            _no_surprise(cloud, surprise)
            if any_used:
                if h.size:
                    evaluate_formula(h, k[t], u_of_h[pick(u_of_h, run), t], cloud, errors)
                else:
                    errors.fill(0.0)
                    _add_product(C[pick(C, t)], cloud, errors)
                allowed_noise(R, t, allowance, run, noise)
                ldl(noise[0], used, L, d)
            for a in range(m):
                if used[a]:
                    sample = y[pick(y, run), rows[t], a]
                    likelihood[run] -= (_LOG_2PI + np.log(d[a])) / 2
                    for p in range(count):
                        error = angle_difference(sample, errors[a, p], output_turns[a], 0.0)
                        for b in range(a):
                            if L[a, b] != 0:
                                error -= L[a, b] * errors[b, p]
                        errors[a, p] = error
                        surprise[p] += error * error / (2 * d[a])
            likelihood[run] += _reweigh(weights, surprise)
            _store_moments(cloud, weights, state_turns, estimate.x[run, t], estimate.P[run, t])
            effective[run, t, 0] = _effective(weights)
            if len(likelihoods):
                likelihoods[run, t, 0] = likelihood[run]


@kernel
def _add_product(matrix: Array, columns: Array, total: Array) -> None:
    for i in range(len(matrix)):
        for j in range(matrix.shape[1]):
            entry = matrix[i, j]
            if entry != 0:
                for p in range(total.shape[1]):
                    total[i, p] += entry * columns[j, p]


@kernel
def _no_surprise(cloud: Array, surprise: Array) -> None:
    """0, or NaN for a particle that has left the domain of f."""
    for p in range(len(surprise)):
        surprise[p] = 0.0
        for i in range(len(cloud)):
            surprise[p] += 0 * cloud[i, p]


@kernel
def _effective(weights: Array) -> float:
    squares = 0.0
    for weight in weights:
        squares += weight * weight
    return 1 / squares


@kernel
def _resample(cloud: Array, weights: Array, offset: float, parents: Array) -> None:
    """Systematic resampling: evenly spaced pointers into the cumulated weights."""
    n, count = cloud.shape
    final = 0
    for p in range(count):
        final = p if weights[p] > 0 else final
        for i in range(n):
            parents[i, p] = cloud[i, p]
    parent, reach = 0, weights[0]
    for p in range(count):
        while reach <= (p + offset) / count and parent < final:
            parent += 1
            reach += weights[parent]
        for i in range(n):
            cloud[i, p] = parents[i, parent]
    for p in range(count):
        weights[p] = 1 / count


@kernel
def _reweigh(weights: Array, surprise: Array) -> float:
    """Multiply the weights by exp(-surprise), or by 0 for a NaN. Returns the logarithm of their sum."""
    least, total = np.inf, 0.0
    for p in range(len(weights)):
        if weights[p] > 0 and surprise[p] < least:  # so that an outlier cannot round every weight to 0
            least = surprise[p]
    for p in range(len(weights)):
        weights[p] = weights[p] * np.exp(least - surprise[p]) if weights[p] > 0 and surprise[p] < np.inf else 0.0
        total += weights[p]
    for p in range(len(weights)):
        weights[p] /= total
    return float(np.log(total) - least)


@kernel
def _gather(angles: Array, turn: float, centre: float) -> None:
    """Move each angle by whole turns, which the model cannot see, to within half a turn of the centre."""
    for p in range(len(angles)):
        angles[p] -= turn * np.rint((angles[p] - centre) / turn)


@kernel
def _gather_round_mean(angles: Array, weights: Array, turn: float) -> None:
    """Gather the angles round their mean direction, so that their plain mean and covariance are those on the circle."""
    low, high = np.inf, -np.inf
    for p in range(len(angles)):
        if weights[p] > 0:
            low, high = min(low, angles[p]), max(high, angles[p])
    if not high - low > turn / 2:
        return
    mean = sine = cosine = 0.0
    radians = 2 * np.pi / turn
    for p in range(len(angles)):
        if weights[p] > 0:
            mean += weights[p] * angles[p]
            sine += weights[p] * np.sin(radians * angles[p])
            cosine += weights[p] * np.cos(radians * angles[p])
    _gather(angles, turn, mean + angle_difference(np.arctan2(sine, cosine) / radians, mean, turn, 0.0))


@kernel
def _mean(values: Array, weights: Array) -> float:
    total = 0.0
    for p in range(len(values)):
        total += weights[p] * values[p] if weights[p] != 0 else 0.0
    return total


@kernel
def _store_moments(cloud: Array, weights: Array, turns: Array, x: Array, P: Array) -> None:
    """The weighted mean and covariance, once the angles have been gathered."""
    n, count = cloud.shape
    for i in range(n):
        if turns[i]:
            _gather_round_mean(cloud[i], weights, turns[i])
        x[i] = _mean(cloud[i], weights)
        for j in range(i + 1):
            total = 0.0
            for p in range(count):
                total += weights[p] * (cloud[i, p] - x[i]) * (cloud[j, p] - x[j]) if weights[p] != 0 else 0.0
            P[i, j] = P[j, i] = total
