"""One step of method `lmi`: Theorem 3.4 in M = P^-1, which is carried forward and shared by all modes.

With F F' = M(k), each mode needs, for numbers e_l,

    [ I - sum_l e_l F' Gamma_l F       *          *       * ]
    [             0                gamma^2 U      *       * ]  >= 0        [ e_l      *    ]  >= 0
    [            A F                   D        M(k+1)    * ]              [ N_l   M(k+1) ]
    [            L F                   0          0       I ]

where A, D, N and L are the closed loop's, and so are affine in G, H and K.
"""

from typing import NamedTuple

import numpy as np

from ...blocks.numerics import Affine, LmiProblem
from ...framework import Array
from .attenuation import Weights
from .lifted import Gains, Lifted
from .moments import Moments, excess_over
from .scaling import step_units
from .square_roots import lengths, summed

_NEGLIGIBLE = 1e-9
SOLVER_SETTINGS = {
    "tol_gap_abs": 1e-6,
    "tol_gap_rel": 1e-6,
    "tol_feas": 1e-7,
    "iterative_refinement_enable": False,  # with the next: the problem comes well scaled, and its answer is certified
    "equilibrate_enable": False,
}


class Prices(NamedTuple):
    """What M(k+1) costs beside the variances, with everything in units that make it near 1."""

    signals: float
    """Its diagonal for x, y and the held values."""
    error: float
    """Its diagonal for x - estimate."""


class Step:
    """The problem at one sample. Its unknowns are departures from the least-squares gains.

    `classes` numbers the outcomes, and those with one number share their unknowns.
    """

    def __init__(
        self, system: Lifted, weights: Weights, moments: Moments, root: Array, gamma: float, classes: Array
    ) -> None:
        self._sizes, self._sample, self._root, self._classes = system.sizes, moments.sample, root, classes
        self._disturbance, self._observer = weights.disturbance / gamma, system.form == "observer"
        self._holds = system.form == "held"
        self._units = units = step_units(system.sizes, moments, root, self._disturbance)
        eta, (_, seen) = system.sizes.eta, moments.regression()
        self._program = program = LmiProblem()
        self._M = program.symmetric(eta)
        self._gains: list[tuple[Affine, Affine]] = []
        self._excesses: list[Affine] = []
        """Roots of what each class adds to the smallest covariance."""
        self._z_errors: list[Affine] = []
        for number in range(classes.max() + 1):
            members = np.flatnonzero(classes == number)
            likeliest = members[moments.chances[members].argmax()]
            GH, K = Affine.of(units.best[likeliest]), Affine.of(self._sample.L)
            if moments.chances[likeliest] > 0:
                change = program.matrix(*GH.shape) * units.gains
                GH += change
                if not self._observer:
                    K += program.matrix(*K.shape) * (1 / units.states.T)
                possible = members[moments.chances[members] > 0]
                unlike = possible[np.unique(system.chain.ages[possible], axis=0, return_index=True)[1]]
                for outcome in [likeliest] if self._holds else unlike:
                    self._require_level(outcome, GH, K)
                self._excesses.append(change @ summed(seen[members]))
                self._z_errors.append(self._error(K, summed(moments.roots[members, :eta])) * (1 / units.z_error))
            self._gains.append((GH, K))

    def solve(self, prices: Prices, bound: Array | None) -> tuple[Gains, Array] | None:
        """The gains, with the next covariance below `bound`, and a root of M(k+1). None if none were found."""
        n, eta, _, _ = self._sizes
        linear = (self._M * np.repeat(prices, [eta - n, n])).trace()
        squares = [excess * (1 / self._units.error) for excess in self._excesses] + self._z_errors
        found = self._program.minimise(linear, squares, **SOLVER_SETTINGS)
        # The bound seldom binds, so it joins the problem only once it is broken.
        if found is not None and bound is not None and excess_over(self._covariance(found), bound) > 1:
            self._limit_covariance(bound)
            found = self._program.minimise(linear, squares, **SOLVER_SETTINGS)
        if found is None:
            return None
        GH, K = (np.array([each.value(found) for each in part]) for part in zip(*self._gains, strict=True))
        root = np.linalg.solve(self._units.scaling, _root(self._M.value(found)))
        return Gains(GH[self._classes], K[self._classes]), root

    def _error(self, K: Affine, etas: Array) -> Affine:
        n = self._sizes.states
        return Affine.of(self._sample.L @ etas[:n]) - K @ etas[-n:]

    def _require_level(self, outcome: int, GH: Affine, K: Affine) -> None:
        n, eta, d, zeta = self._sizes
        plant, seen, identity = self._sample.plant[outcome], self._sample.seen[outcome], np.eye(zeta)
        closed = self._units.scaling[:, -n:] @ GH @ seen + self._units.scaling[:, :-n] @ plant
        # The solver's time grows with the cube of the entries, so leave out the directions that act on nothing.
        estimate = identity[eta - n : eta]
        F = _acting(identity[:, :eta] @ self._root, np.vstack([identity[:n], estimate, seen[n:]]))
        disturbances = _acting(
            identity[:, eta : eta + d] @ self._disturbance, plant if self._holds else np.vstack([plant, seen])
        )
        room = Affine.of(np.eye(F.shape[1]))
        for term in np.flatnonzero(self._units.terms):
            share, size = self._program.matrix(1, 1), self._units.terms[term]
            self._program.require([share], [closed @ identity[:, [eta + d + term]] * size, self._M])
            spread = self._sample.Gamma_roots[term] @ F[:n] / size
            room -= share * (spread.T @ spread)
        self._program.require(
            [room],
            [None, np.eye(disturbances.shape[1])],
            [closed @ F, closed @ disturbances, self._M],
            [self._error(K, F[:eta]), None, None, np.eye(K.shape[0])],
        )

    def _covariance(self, solution: Array) -> Array:
        roots = [excess.value(solution) for excess in self._excesses]
        return np.asarray(self._units.floor + sum(root @ root.T for root in roots))

    def _limit_covariance(self, bound: Array) -> None:
        units = np.sqrt(np.diagonal(bound))[:, None]
        own = np.eye(len(bound), self._sizes.states)  # past states, for a model with delays, have no bound
        room = Affine.of((bound - own @ self._units.floor @ own.T) / units / units.T)
        for excess in self._excesses:
            share = self._program.symmetric(len(bound))
            self._program.require([np.eye(excess.shape[1])], [own @ excess * (1 / units), share])
            room -= share
        self._program.require([room])


def _root(M: Array) -> Array:
    """A root of the solver's M, which may be a little indefinite."""
    values, vectors = np.linalg.eigh(M)
    return np.asarray(vectors * np.sqrt(values.clip(0)))


def _acting(columns: Array, rows: Array) -> Array:
    """`columns` times an orthonormal basis of the directions that `rows` do not send to zero."""
    effect = rows @ columns
    _, sizes, directions = np.linalg.svd(effect / lengths(effect), full_matrices=False)
    return np.asarray(columns @ directions[sizes > _NEGLIGIBLE].T)
