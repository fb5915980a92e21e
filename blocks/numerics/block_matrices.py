"""Matrices put together from blocks. Each has a first axis over the samples, of length 1 if one serves them all."""

import numpy as np

from ...framework import Array


def side_by_side(*blocks: Array) -> Array:
    """[A B ...], for matrices or stacks of them."""
    return _joined(blocks, -1)


def stacked(*blocks: Array) -> Array:
    """[A; B; ...], for matrices or stacks of them."""
    return _joined(blocks, -2)


def padded(matrices: Array, *, above: int = 0, below: int = 0, left: int = 0, right: int = 0) -> Array:
    """With so many rows and columns of zeros round each."""
    return np.pad(matrices, (*((0, 0),) * (matrices.ndim - 2), (above, below), (left, right)))


def _joined(blocks: tuple[Array, ...], axis: int) -> Array:
    samples = max(map(len, blocks))
    joined = np.concatenate([np.broadcast_to(block, (samples, *block.shape[1:])) for block in blocks], axis=axis)
    return np.ascontiguousarray(joined)
