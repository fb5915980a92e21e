"""Theorem 4: a uniform upper bound sigma on P, even for an unstable plant.

Two things differ from the paper. The factor gamma uses the lower bound on A A', as (33) needs. And
the windows start at sample 1, since the filter may take no measurement at 0, so Theorem 3 has to
cover samples 0 to m. See docs/methods/random-access.md.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...framework import Array
from .bounds import Constants, lower_bound, upper_bounds
from .system import System

_PRECISION = 1e-9
_SEARCH_RANGE = 1e12


class _Windows(NamedTuple):
    """The terms of (30) for some windows, shaped `(windows, m + 1, ...)`."""

    seen: Array
    """sqrt(gamma_i) F C_i phi(i, k + 1), in the eigenvectors of Theta_i."""
    theta: Array
    """The eigenvalues of Theta_i."""
    slope: float
    """The factor on sigma beside Theta_i."""

    def gramians(self, sigma: float) -> Array:
        """The smallest eigenvalue of (30)'s left side, for each window, rounded down."""
        scaled = self.seen / np.sqrt(sigma * self.slope + self.theta)[..., None]
        stacked = scaled.reshape(len(scaled), -1, scaled.shape[-1])
        if stacked.shape[1] < stacked.shape[2] or not np.isfinite(stacked).all():
            return np.zeros(len(stacked))
        # The inverse of a nearly singular A is huge, and the rounding that it brings must certify nothing.
        values = np.linalg.svd(stacked, compute_uv=False)
        return np.asarray((values[:, -1] - 1e-13 * values[:, 0]).clip(min=0) ** 2)

    def failing(self, sigma: float) -> "_Windows":
        failed = sigma * self.gramians(sigma) < 1
        return _Windows(self.seen[failed], self.theta[failed], self.slope)


class Certificate:
    """Theorem 4 for windows of m + 1 samples. Assumption 1 must hold."""

    def __init__(self, system: System, constants: Constants, samples: int, m: int) -> None:
        self._system, self._constants, self._samples, self._m = system, constants, samples, m
        self.early_bound = float(upper_bounds(constants, system.model.P0, m + 1).max())
        """Theorem 3's bound on the samples before the first window ends. Sigma must reach it: (31)."""

    def gramian(self, sigma: float) -> float:
        """The smallest eigenvalue of (30)'s left side over the run. It must reach 1 / sigma."""
        return min(float(windows.gramians(sigma).min()) for windows in self._windows())

    def smallest_sigma(self) -> float | None:
        """Sigma times the gramian only grows with sigma, so bisection finds the least that passes."""
        sigma, ceiling = self.early_bound, self.early_bound * _SEARCH_RANGE
        if not np.isfinite(ceiling):
            return None
        for windows in self._windows():
            windows = windows.failing(sigma)
            if not len(windows.seen):
                continue
            if len(windows.failing(ceiling).seen):
                return None
            low, sigma = sigma, ceiling
            while sigma > low * (1 + _PRECISION):
                middle = low * (sigma / low) ** 0.5
                failed = windows.failing(middle)
                if len(failed.seen):
                    low, windows = middle, failed
                else:
                    sigma = middle
        return sigma

    def _windows(self) -> Iterator[_Windows]:
        system, constants, m = self._system, self._constants, self._m
        p, same = system.chance_of_component, system.same_node
        floor = constants.a_min * lower_bound(constants, system)
        gamma = floor / (floor + constants.q_max)
        # The paper's (1 - p_min)^2 covers every p (1 - p) when the probabilities add up to 1, but not with losses.
        spread = max((1 - p.min()) ** 2, (p * (1 - p)).max())

        for A, _, W, C, R in system.stretches(self._samples, overlap=m):
            noise = C @ W
            Theta = noise @ noise.swapaxes(1, 2) * (p[:, None] * (same - p)) + R * (p[:, None] * same)
            theta, vectors = np.linalg.eigh(Theta)
            sensors = vectors.swapaxes(1, 2) @ (p[:, None] * C)
            backward = np.sqrt(gamma) * np.linalg.inv(A)
            seen, thetas, phi = [], [], np.eye(system.model.states)
            with np.errstate(over="ignore", invalid="ignore"):
                for lag in range(m + 1):
                    samples = slice(m - lag, len(A) - lag)
                    seen.append(sensors[samples] @ phi)
                    thetas.append(theta[samples])
                    phi = backward[samples] @ phi
            yield _Windows(np.stack(seen, 1), np.stack(thetas, 1), constants.a_max * constants.c_max * spread)
