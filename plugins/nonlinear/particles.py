"""The bootstrap particle filter's recursion. A cloud is shaped `(states, particles)`, and its weights sum to 1."""

import numpy as np

from ...blocks.models.formulas.program import Program, difference, execute
from ...blocks.numerics.linalg import ldl, pick
from ...framework import Array, kernel

_LOG_2PI = np.log(2 * np.pi)


@kernel
def particle_recursion(
    before: Array, W: Array, u: Array, k: Array, R: Array, rows: Array, y: Array, arrived: Array,
    f: Program, h: Program, state_turns: Array, output_turns: Array, x0: Array, root_of_P0: Array,
    resample_below: float, clouds: Array, all_weights: Array,
    likelihood: Array, filtered_x: Array, filtered_P: Array, effective: Array, likelihoods: Array,
    normal: Array, uniform: Array, first: int, last: int,
) -> None:  # fmt: skip
    """Filter samples `first` up to `last`. The random numbers are for just those samples."""
    runs, n, count = clouds.shape
    m = len(output_turns)
    parents, errors, surprise = np.empty((n, count)), np.empty((m, count)), np.empty(count)
    used, L, d = np.empty(m, np.bool_), np.empty((m, m)), np.empty(m)
    for run in range(runs):
        cloud, weights = clouds[run], all_weights[run]
        for t in range(first, last):
            known, root = u[pick(u, run), t], W[pick(W, t)] if k[t] > 0 else root_of_P0
            if k[t] > 0:
                if _effective(weights) < resample_below * count:
                    _resample(cloud, weights, uniform[run, t - first], parents)
                _apply(f, before[t], known, cloud, cloud)
            for i in range(n):
                for j in range(n):
                    if root[i, j] != 0:
                        for p in range(count):
                            cloud[i, p] += root[i, j] * normal[run, t - first, j, p]
                if state_turns[i] and k[t] == 0:
                    _gather(cloud[i], state_turns[i], x0[i])

            any_used = False
            for a in range(m):
                used[a] = rows[t] >= 0 and arrived[pick(arrived, run), rows[t], a]
                any_used |= used[a]
            for p in range(count):
                surprise[p] = 0.0
                for i in range(n):
                    surprise[p] += 0 * cloud[i, p]  # NaN for a particle that has left the domain of f
            if any_used:
                _apply(h, k[t], known[:0], cloud, errors)
                ldl(R[pick(R, t)], used, L, d)
            for a in range(m):
                if used[a]:
                    sample = y[pick(y, run), rows[t], a]
                    likelihood[run] -= (_LOG_2PI + np.log(d[a])) / 2
                    for p in range(count):
                        error = difference(sample, errors[a, p], output_turns[a], 0.0)
                        for b in range(a):
                            if L[a, b] != 0:
                                error -= L[a, b] * errors[b, p]
                        errors[a, p] = error
                        surprise[p] += error * error / (2 * d[a])
            likelihood[run] += _reweigh(weights, surprise)
            for i in range(n):
                if state_turns[i]:
                    _gather_round_mean(cloud[i], weights, state_turns[i])
            _store_moments(cloud, weights, filtered_x[run, t], filtered_P[run, t])
            effective[run, t, 0] = _effective(weights)
            if len(likelihoods):
                likelihoods[run, t, 0] = likelihood[run]


@kernel
def _apply(g: Program, k: int, u: Array, cloud: Array, results: Array) -> None:
    (n, count), batch = cloud.shape, g.registers.shape[1]
    for start in range(0, count, batch):
        size = min(batch, count - start)
        for i in range(n):
            for p in range(size):
                g.registers[i, p] = cloud[i, start + p]
        execute(g, n, k, u, size)
        for i in range(len(results)):
            for p in range(size):
                results[i, start + p] = g.registers[g.results[i], p]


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
    _gather(angles, turn, mean + difference(np.arctan2(sine, cosine) / radians, mean, turn, 0.0))


@kernel
def _store_moments(cloud: Array, weights: Array, x: Array, P: Array) -> None:
    n, count = cloud.shape
    for i in range(n):
        total = 0.0
        for p in range(count):
            total += weights[p] * cloud[i, p] if weights[p] != 0 else 0.0
        x[i] = total
        for j in range(i + 1):
            total = 0.0
            for p in range(count):
                total += weights[p] * (cloud[i, p] - x[i]) * (cloud[j, p] - x[j]) if weights[p] != 0 else 0.0
            P[i, j] = P[j, i] = total
