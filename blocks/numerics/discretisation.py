"""The exact discrete form of a continuous-time linear system.

The usual way, one exponential of Van Loan's block matrix, forms exp(-A h) and so overflows for a
stiff system. Here the series are summed over a step short enough for them, which is then doubled.
Matrices come in stacks along a first axis, and each one's result is independent of the others.
"""

import numpy as np

from ...framework import Array

_SHORT = 0.25  # the norm of A h in the first step
_TERMS = 24  # beyond rounding for that norm, even for the tiny entries that a chain of integrators has


def transition(A: Array, h: Array) -> Array:
    """exp(A h)."""
    return np.asarray(np.eye(A.shape[1]) + _integrate(A, h, np.zeros((*A.shape[:2], 0)), two_sided=False)[0])


def held_input(A: Array, G: Array, h: Array) -> Array:
    """The integral of exp(A s) G from 0 to h: the effect of an input that is constant over the step."""
    return _integrate(A, h, G, two_sided=False)[1]


def gathered_noise(A: Array, density: Array, h: Array) -> Array:
    """The integral of exp(A s) density exp(A' s) from 0 to h: the covariance that white noise builds up."""
    return _integrate(A, h, density, two_sided=True)[1]


def _integrate(A: Array, h: Array, M: Array, *, two_sided: bool) -> tuple[Array, Array]:
    """exp(A h) - I, and the integral. Without the I, a slow mode keeps its digits beside a fast one."""
    norms = np.abs(h[:, None, None] * A).sum(axis=2).max(axis=1)
    doublings = np.maximum(np.frexp(norms / _SHORT)[1], 0)
    step = np.ldexp(h, -doublings)[:, None, None]
    small, integral = step * A, step * M
    growth, power, term = small, small, integral
    for order in range(2, _TERMS):
        power, term = small @ power / order, small @ term / order
        if two_sided:
            term = term + term.swapaxes(1, 2)
        growth, integral = growth + power, integral + term
    for done in range(doublings.max()):
        later = integral + growth @ integral
        if two_sided:
            later = later + later @ growth.swapaxes(1, 2)
        due = (done < doublings)[:, None, None]
        integral, growth = (
            np.where(due, integral + later, integral),
            np.where(due, 2 * growth + growth @ growth, growth),
        )
    return growth, (integral + integral.swapaxes(1, 2)) / 2 if two_sided else integral
