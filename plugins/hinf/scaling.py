"""Units for one step of method `lmi`, taken from what the least-squares gains would give.

In them every number that the solver sees is near 1, and the design does not depend on the user's.
"""

from typing import NamedTuple

import numpy as np

from ...blocks.numerics import square_root
from ...framework import Array
from .lifted import Sizes
from .moments import Moments
from .square_roots import lengths, summed

_SMALLEST_SHARE = 1e-6  # of a signal, as the unit of an error that is smaller still


class Units(NamedTuple):
    best: Array
    """The least-squares [G H] of each outcome."""
    floor: Array
    """The next covariance with those gains, which no others can lower."""
    error: Array
    """The standard deviations in `floor`, as a column."""
    z_error: Array
    """Those of z - z_hat now, with K = L."""
    terms: Array
    """The most that each nonlinear term can be within M(k)."""
    scaling: Array
    """From the next eta to [x; y; held; x - estimate], with each entry over its reach within M(k+1)."""
    gains: Array
    """Of the entries of [G H]."""
    states: Array
    """The reach of x within M(k), as a column."""


def step_units(sizes: Sizes, moments: Moments, root: Array, disturbance: Array) -> Units:
    """`root` is of M(k), and `disturbance` of (gamma^2 U)^-1."""
    n, sample, best = sizes.states, moments.sample, moments.least_squares()
    target, seen = moments.regression()
    residual, terms = summed(target - best @ seen), np.linalg.norm(sample.Gamma_roots @ root[:n], axis=(1, 2))
    to_errors = np.eye(sizes.eta)
    to_errors[-n:] = np.eye(n, sizes.eta) - to_errors[-n:]

    def reach_of(maps: Array) -> Array:
        A, D, N = sizes.split(maps)
        rows = np.concatenate([A @ root, D @ disturbance, N * terms], axis=2)
        return np.asarray(np.linalg.norm(rows, axis=2).max(axis=0)[:, None])

    reach = reach_of(to_errors @ sample.closed(best))
    reach, states = np.vstack([lengths(reach[:-n]), _error_units(reach[-n:], reach[:n])]), lengths(root[:n])
    return Units(
        best=best,
        floor=residual @ residual.T,
        error=_error_units(residual, summed(target)),
        z_error=_error_units(sample.L @ square_root(moments.covariance), sample.L @ summed(moments.roots[:, :n])),
        terms=terms,
        scaling=to_errors / reach,
        gains=reach[-n:] / np.vstack([states, lengths(reach_of(sample.seen[:, n:]))]).T,
        states=states,
    )


def _error_units(errors: Array, signals: Array) -> Array:
    return lengths(np.hstack([errors, _SMALLEST_SHARE * signals]))
