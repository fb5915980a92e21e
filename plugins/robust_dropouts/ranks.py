"""Rank tests whose answers do not depend on the units of the states."""

from collections.abc import Sequence

import numpy as np

from ...framework import Array

_NEGLIGIBLE = 1e-10


def invertible(matrix: Array, terms: Array | None = None) -> bool:
    """By the condition number in the best units (Bauer). `terms` is the size of what cancelled to give it."""
    try:
        with np.errstate(all="ignore"):
            spread = np.abs(np.linalg.inv(matrix)) @ (np.abs(matrix) + (0 if terms is None else np.abs(terms)))
            return bool(np.abs(np.linalg.eigvals(spread)).max() < 1e12)
    except np.linalg.LinAlgError:
        return False


def reachable_rank(steps: Sequence[tuple[Array, Array]]) -> int:
    """The dimension of the states that x = A x + G w can reach from zero, through these steps (A, G).

    It is the rank of [G_N, A_N G_N-1, ...]. That matrix's columns soon become parallel to within
    rounding, so an orthonormal basis is carried forward instead.
    """
    units = _natural_units(steps)
    moved, basis = units > 0, np.empty((np.count_nonzero(units), 0))
    units = units[moved, None]
    for A, G in steps:
        carried, entering = A[np.ix_(moved, moved)] * units.T / units @ basis, G[moved] / units
        parts = [part / np.abs(part).max() for part in (carried, entering) if part.any()]
        directions, sizes, _ = np.linalg.svd(np.hstack([basis[:, :0], *parts]), full_matrices=False)
        basis = directions[:, sizes > _NEGLIGIBLE]
    return len(basis.T)


def controllable(A: Array, G: Array) -> bool:
    return reachable_rank([(A, G)] * len(A)) == len(A)


def observable(A: Array, H: Array) -> bool:
    return controllable(A.T, H.T)


def _natural_units(steps: Sequence[tuple[Array, Array]]) -> Array:
    """How far each state would move, were nothing to cancel, in the first step that can move it."""
    units = np.zeros(len(steps[0][0]))
    for A, G in steps:
        units = np.where(units > 0, units, np.abs(A) @ units + np.abs(G).sum(axis=1))
    return units
