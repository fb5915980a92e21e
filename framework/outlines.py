"""The polygon round a convex set in a plane, from how far the set reaches in each direction."""

from collections.abc import Callable

import numpy as np

from .arrays import Array

_SIDES = 128
_HALF_TURN = np.pi / _SIDES  # from a side's normal to the next corner
_NORMALS = np.exp(2j * _HALF_TURN * np.arange(_SIDES))
_THINNEST = 1e-6  # as a share of its length; the extent across anything thinner is mostly rounding


def outline_from_extent(extent: Callable[[Array], Array]) -> Array:
    """Corners, of which the last is the first again. Every side touches the set, so none cuts it."""

    def widths(directions: Array) -> Array:
        return np.asarray(extent(np.vstack([directions, -directions])).reshape(2, 2).mean(axis=0))

    # In these coordinates an ellipse is a circle, so the sides are well spread however thin or tilted the set is.
    along_axes = widths(np.eye(2))
    scale, turn = np.where(along_axes > 0, along_axes, 1), np.array([[1.0, 1.0], [1.0, -1.0]])
    along_diagonals = widths(turn / scale).clip(min=_THINNEST)
    reach = extent(_pairs(_NORMALS) @ (turn / scale / along_diagonals[:, None]))
    following = np.roll(reach, -1)
    outward, sideways = (following + reach) / np.cos(_HALF_TURN), (following - reach) / np.sin(_HALF_TURN)
    corners = _pairs((outward + 1j * sideways) / 2 * _NORMALS * np.exp(1j * _HALF_TURN))
    return np.asarray((np.vstack([corners, corners[:1]]) * along_diagonals) @ turn / 2 * scale)


def _pairs(points: Array) -> Array:
    return np.column_stack([points.real, points.imag])
