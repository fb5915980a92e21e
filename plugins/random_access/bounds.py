"""Assumption 1, Theorems 2 and 3, and Proposition 1: bounds on P from a few constants."""

from typing import NamedTuple

import numpy as np

from ...blocks.numerics import square_root
from ...framework import Array
from .system import System


class Constants(NamedTuple):
    """The tightest constants of Assumption 1, as extreme eigenvalues over the run."""

    q_min: float
    """Of B Q B', as is `q_max`."""
    q_max: float
    r_min: float
    """Of F R F, where F holds each component's probability of arriving."""
    r_max: float
    """Of any one node's block of R."""
    c_max: float
    """Of C'C, and so of C C'."""
    a_min: float
    """Of A A', as is `a_max`."""
    a_max: float

    def failures(self) -> list[str]:
        """The lower bounds that are not positive."""
        causes = {
            "B Q B' is singular": self.q_min,
            "R is singular or a node is never heard": self.r_min,
            "A is singular": self.a_min,
        }
        return [cause for cause, bound in causes.items() if bound <= 0]


def assumption_constants(system: System, samples: int) -> Constants:
    ranges = []
    for A, _, W, C, R in system.stretches(samples, overlap=0):
        heard = system.chance_of_component[:, None] * square_root(R)
        ranges.append([_gram_range(each) for each in (W, heard, square_root(R * system.same_node), C, A)])
    q_min, r_min, _, _, a_min = np.min(ranges, axis=0)[:, 0].tolist()
    q_max, _, r_max, c_max, a_max = np.max(ranges, axis=0)[:, 1].tolist()
    return Constants(q_min, q_max, r_min, r_max, c_max, a_min, a_max)


def _gram_range(matrices: Array) -> tuple[float, float]:
    """The least and greatest eigenvalue of M M', over all the matrices M. Rounding counts as zero."""
    values = np.linalg.svd(matrices, compute_uv=False)
    singular = matrices.shape[1] > matrices.shape[2] or (values[:, -1] <= 1e-14 * values[:, 0]).any()
    with np.errstate(over="ignore"):
        return 0.0 if singular else values[:, -1].min() ** 2, values[:, 0].max() ** 2


def lower_bound(constants: Constants, system: System) -> float:
    """Theorem 2: P(k|k) is at least this for k >= 1. It is 0, which says nothing, if the assumption fails."""
    if constants.q_min <= 0 or constants.r_min <= 0:
        return 0.0
    return 1 / (1 / constants.q_min + float(system.chances.max()) ** 2 * constants.c_max / constants.r_min)


def upper_bounds(constants: Constants, P0: Array, samples: int) -> Array:
    """Theorem 3: P(k|k) is at most the k-th of these. One too large to hold is infinite."""
    with np.errstate(over="ignore"):
        powers = constants.a_max ** np.arange(samples, dtype=float)
        sums = np.concatenate([[0.0], np.cumsum(powers[:-1])])
        terms = ((np.linalg.eigvalsh(P0)[-1], powers), (constants.q_max, sums))
        return sum((factor * series for factor, series in terms if factor > 0), np.zeros(samples))


def uniform_upper_bound(constants: Constants, P0: Array) -> float | None:
    """Proposition 1: P(k|k) is at most this for k >= 1, if A is a contraction."""
    if constants.a_max >= 1:
        return None
    return float(np.linalg.eigvalsh(P0)[-1] * constants.a_max + constants.q_max / (1 - constants.a_max))
