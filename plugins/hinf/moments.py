"""The exact second moments of the closed loop, kept for each mode: Theorem 3.3 with nothing given away."""

import numpy as np

from ...framework import Array, InputError
from .lifted import Gains, Lifted
from .square_roots import Mixing, lengths, summed

_LARGEST = 1e75  # of a root or a matrix: their product must still have a square
_NEGLIGIBLE = 1e-11  # a combination of what the filter sees that is this small beside its parts is rounding


class Moments:
    """The moments at sample `t`. Each nonlinear term counts with the largest variance that it may have."""

    def __init__(self, system: Lifted) -> None:
        self._system, self._chances, self.t = system, system.chain.chances(system.horizon), 0
        chain, modes = system.chain, system.modes
        self._by_newest, self._after = Mixing.by_group(chain.newest, chain.states), Mixing(chain.transitions.T)
        hidden = len(modes.signs) < len(chain.within)
        self._by_mode = Mixing.by_group(modes.of_outcome, len(modes.signs)) if hidden else None
        first = np.eye(system.sizes.eta, system.sizes.states) @ summed(system.first_root[None])
        self._settle(np.sqrt(chain.start)[:, None, None] * first, Mixing(chain.opening.T))

    def _settle(self, by_newest: Array, step: Mixing) -> None:
        """Take up roots of E[eta eta'] on the events that the chain was in each state before this `step`."""
        (n, eta, d, zeta), chain = self._system.sizes, self._system.chain
        self.sample = sample = self._system.at(self.t)
        self.chances: Array = self._chances[self.t]
        errors = by_newest[:, :n] - by_newest[:, -n:]
        self.covariance: Array = np.einsum("aij,akj->ik", errors, errors)
        self.roots = roots = np.zeros((len(chain.within), zeta, zeta))
        """For each outcome, a root of E[zeta zeta'] on the event of that outcome."""
        roots[:, :eta, :eta] = np.sqrt(chain.within)[:, None, None] * step(by_newest)[chain.oldest]
        roots[:, eta : eta + d, eta : eta + d] = np.sqrt(self.chances)[:, None, None] * sample.noise_root
        terms = np.arange(eta + d, zeta)
        roots[:, terms, terms] = np.linalg.norm(sample.Gamma_roots @ roots[:, None, :n], axis=(2, 3))
        if not max(np.abs(each).max() for each in (roots, sample.plant)) < _LARGEST or np.isnan(roots).any():
            tick = self.t * self._system.period
            raise InputError(f"at tick {tick}, the second moments of the state and its estimate overflow")

    def advance(self, GH: Array) -> None:
        """Move to the next sample, unless this is the last."""
        if self.t + 1 < self._system.horizon:
            following = self.sample.closed(GH) @ self.roots
            self.t += 1
            self._settle(self._by_newest(following), self._after)

    def regression(self) -> tuple[Array, Array]:
        """For each outcome, roots of x(k+1) and of what the filter sees, on the same columns."""
        return self.sample.plant[:, : self._system.sizes.states] @ self.roots, self.sample.seen @ self.roots

    def least_squares(self) -> Array:
        """For each outcome, the [G H] of its mode that makes the next covariance smallest."""
        n = self._system.sizes.states
        rows = np.concatenate([self.roots[:, :n], *self.regression()], axis=1)
        state, target, seen = np.split(self._by_mode(rows) if self._by_mode else rows, [n, 2 * n], axis=1)
        units = lengths(seen)
        units[:, :n] = lengths(state)  # or an estimate that is only rounding would count
        gains = np.asarray(target @ np.linalg.pinv(seen / units, _NEGLIGIBLE) / units.swapaxes(1, 2))
        return gains[self._system.modes.of_outcome] if self._by_mode else gains

    def error_energy(self, K: Array) -> float:
        """E |z - z_hat|^2."""
        return float(np.square(self.sample.error(K) @ self.roots[:, : self._system.sizes.eta]).sum())


def covariances(system: Lifted, gains: Gains) -> tuple[Array, Array]:
    """At each sample, E[(x - estimate)(x - estimate)'] and E |z - z_hat|^2."""
    moments, found = Moments(system), []
    for GH, K in zip(*gains, strict=True):
        found.append((moments.covariance, moments.error_energy(K)))
        moments.advance(GH)
    matrices, energies = map(np.array, zip(*found, strict=True))
    return matrices, energies


def excess_over(covariance: Array, bound: Array) -> float:
    """The smallest multiple of a positive definite `bound` that covers the covariance of its first states."""
    root, covariance = np.linalg.cholesky(bound), covariance[: len(bound), : len(bound)]
    return float(np.linalg.eigvalsh(np.linalg.solve(root, np.linalg.solve(root, covariance).T))[-1])
