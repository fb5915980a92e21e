"""Components that are angles, and so are known only up to whole turns."""

import math
from typing import TypeAlias

import numpy as np

from ...framework import Array, kernel

Turns: TypeAlias = tuple[float, ...]
"""As `Port.angles`: each component's full turn or 0, and empty if none is an angle."""

TURNS = {"radians": math.tau, "degrees": 360.0}
SAME_TURN = 1e-3  # a conversion may be typed as 57.3


def as_turns(turns: Array) -> Turns:
    return tuple(turns.tolist()) if turns.any() else ()


def nearest(values: Array, to: Array, angles: Turns) -> Array:
    """`values`, with each angle moved by whole turns to within half a turn of `to`."""
    if not any(angles):
        return values
    turns = np.array(angles)
    with np.errstate(all="ignore"):
        return np.asarray(values - np.where(turns > 0, turns * np.round((values - to) / turns), 0))


@kernel
def angle_difference(a: float, b: float, turn: float, near: float) -> float:
    """a - b. For angles, whose full turn is not 0, it is taken the way round that brings it closest to `near`."""
    gap = a - b
    return gap - turn * np.rint((gap - near) / turn) if turn else gap


def angles_of_product(matrix: Array, angles: Turns) -> Turns:
    """Which components of `matrix` times a vector are angles.

    One is if a whole turn of any input moves it by whole turns: a sum, a difference, an offset or a
    change between radians and degrees. A mean of two angles is not.
    """
    if not any(angles):
        return ()
    turns, known = np.zeros(len(matrix)), [*filter(None, angles), *TURNS.values()]
    for i, row in enumerate(np.abs(matrix) * angles):
        moves = row[row > 0]
        if len(moves) and any(np.allclose(moves, turn, rtol=SAME_TURN, atol=0) for turn in known):
            turns[i] = moves[0]
    return as_turns(turns)
