"""The exact discrete form of a continuous-time linear system.

The usual way, one exponential of Van Loan's block matrix, forms exp(-A h) and so overflows for a
stiff system. Here the series are summed over a step short enough for them, which is then doubled.
Matrices come in stacks along a first axis, and each one's result is independent of the others.
"""

import numpy as np

from ...framework import Array, kernel
from .linalg import pick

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
    count = max(len(A), len(h), len(M))
    growth, integral = np.empty((count, *A.shape[1:])), np.empty((count, *M.shape[1:]))
    A, h, M = (np.require(each, float, ["C", "W"]) for each in (A, h, M))
    integrate_linear(A, h, M, two_sided, growth, integral)
    return growth, integral


@kernel
def integrate_linear(As: Array, h: Array, Ms: Array, two_sided: bool, growths: Array, integrals: Array) -> None:
    """Fill each of `growths` with exp(A h) - I, and each of `integrals`."""
    n, q = integrals.shape[1], integrals.shape[2]
    small, power, square = np.empty((n, n)), np.empty((n, n)), np.empty((n, n))
    term, later = np.empty((n, q)), np.empty((n, q))
    for t in range(len(growths)):
        A, M, step, growth, integral = As[pick(As, t)], Ms[pick(Ms, t)], h[pick(h, t)], growths[t], integrals[t]
        norm, doublings = 0.0, 0
        for i in range(n):
            total = 0.0
            for j in range(n):
                total += abs(step * A[i, j])
            norm = max(norm, total)
        while _SHORT <= norm < np.inf:
            norm, step, doublings = norm / 2, step / 2, doublings + 1
        for i in range(n):
            for j in range(n):
                small[i, j] = power[i, j] = growth[i, j] = step * A[i, j]
            for j in range(q):
                term[i, j] = integral[i, j] = step * ((M[i, j] + M[j, i]) / 2 if two_sided else M[i, j])
        for order in range(2, _TERMS):
            _product(small, power, square)
            _product(small, term, later)
            grew = _add_term(square, order, False, power, growth)
            if not _add_term(later, order, two_sided, term, integral) and not grew:
                break
        for _ in range(doublings):
            _double(growth, integral, two_sided, square, later)


@kernel
def _product(left: Array, right: Array, result: Array) -> None:
    for i in range(len(left)):
        for j in range(right.shape[1]):
            result[i, j] = 0.0
        for s in range(len(right)):
            entry = left[i, s]
            if entry != 0:
                for j in range(right.shape[1]):
                    result[i, j] += entry * right[s, j]


@kernel
def _add_term(product: Array, order: int, two_sided: bool, term: Array, total: Array) -> bool:
    """Make a series' next term and add it. Gives whether that changed any entry."""
    changed, share = False, 1 / order
    for i in range(len(term)):
        for j in range(term.shape[1]):
            term[i, j] = share * (product[i, j] + product[j, i] if two_sided else product[i, j])
            before = total[i, j]
            total[i, j] = before + term[i, j]
            changed |= total[i, j] != before
    return changed


@kernel
def _double(growth: Array, integral: Array, two_sided: bool, square: Array, later: Array) -> None:
    """From those of a step to those of twice its length."""
    n, q = later.shape
    _product(growth, integral, later)
    for i in range(n):
        for j in range(q):
            later[i, j] += integral[i, j]
    for i in range(n):
        for j in range(i + 1 if two_sided else q):
            total = later[i, j]
            for s in range(n if two_sided else 0):
                total += later[i, s] * growth[j, s]
            integral[i, j] += total
            if two_sided:
                integral[j, i] = integral[i, j]
    _product(growth, growth, square)
    for i in range(n):
        for j in range(n):
            growth[i, j] = 2 * growth[i, j] + square[i, j]
