"""The smallest gamma that given gains reach: Theorem 3.1 as a backward Riccati recursion.

With Pbar the mean of P(k+1) over the next mode, and the closed loop's A, D, N and L,

    P(k) = L'L + sum_l Gamma_l N_l' Pbar N_l + A' (Pbar^-1 - D U^-1 D' / gamma^2)^-1 A

The level is met if the bracket is always positive definite, and P(0) is below gamma^2 S on x(0).
"""

import math
from bisect import bisect_left
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...framework import Array
from .lifted import Gains, Lifted
from .square_roots import Mixing

_PRECISION = 1e-7
_RANGE = 1e120


class Weights(NamedTuple):
    """Maps from the unit balls to the disturbances and the initial states of unit weighted size."""

    disturbance: Array
    """U^(-1/2)."""
    initial: Array
    """S^(-1/2)."""


class Attenuation:
    def __init__(self, system: Lifted, weights: Weights, gains: Gains) -> None:
        self._system, self._initial = system, weights.initial
        A, D, N = system.sizes.split(system.samples.closed(gains.GH))
        self._maps = np.concatenate([A, D @ weights.disturbance, N], axis=-1)
        self._errors = system.samples.error(gains.K)
        self._possible = system.chain.chances(system.horizon) > 0
        self._by_oldest = Mixing.by_group(system.chain.oldest, system.chain.states, system.chain.within)
        self._before = Mixing(system.chain.transitions)

    def reaches(self, gamma: float, samples: int) -> bool:
        """Whether the level holds over the first `samples`."""
        sizes, chain = self._system.sizes, self._system.chain
        (n, eta, _, _), states, outcomes = sizes, chain.states, len(chain.within)
        identity = np.eye(eta)
        Gamma_rows = self._system.samples.Gamma_roots @ identity[:n]
        mean = np.zeros((states, eta, eta))  # roots of Pbar, for each state in which a sample may end
        for t in reversed(range(samples)):
            A, D, N = sizes.split(mean.swapaxes(1, 2)[chain.newest] @ self._maps[t])
            D = D * (self._possible[t] / gamma)[:, None, None]
            try:
                room = np.linalg.cholesky(identity - D @ D.swapaxes(1, 2))
            except np.linalg.LinAlgError:
                return False
            terms = np.sqrt(np.square(N).sum(axis=1))[:, :, None, None] * Gamma_rows[t]
            parts = self._errors[t], terms.reshape(outcomes, -1, eta), np.linalg.solve(room, A)
            roots = np.concatenate(parts, axis=1).swapaxes(1, 2)
            mean = self._before(self._by_oldest(roots))
        start = self._initial.T @ roots[self._possible[0], :n]
        return bool(np.isfinite(start).all() and np.linalg.norm(start, 2, axis=(1, 2)).max() < gamma)

    def smallest(self, progress: Callable[[int, int], None] = lambda *_: None) -> float:
        """The smallest level over the whole horizon, from above. Infinite if there is none."""
        low, high, factor = 0.0, math.inf, 2.0
        trial, halvings = 1.0, math.ceil(-math.log2(_PRECISION))
        while high > low * (1 + _PRECISION):
            if not 1 / _RANGE < trial < _RANGE:
                return high if low else 0.0
            low, high = (low, trial) if self.reaches(trial, self._system.horizon) else (trial, high)
            if low and high < math.inf:
                trial = math.sqrt(low * high)
                progress(min(halvings, max(0, round(-math.log2(math.log(high / low))))), halvings)
            else:
                trial, factor = trial * factor if low else trial / factor, min(factor**2, 1e16)
        return high

    def first_miss(self, gamma: float) -> int:
        """The first sample by which the errors can exceed what this level allows."""
        return bisect_left(range(self._system.horizon), True, key=lambda last: not self.reaches(gamma, last + 1))
