"""Who hears whom, typed as a matrix for a block that has no `topology` wired to it."""

from typing import TypeAlias

import numpy as np

from ...framework import Array, InputError, parameter, size_text

Topology: TypeAlias = tuple[tuple[int, ...], ...]
"""For each node, the nodes that it hears, counting from 0. It is always among them."""

MOST_NODES = 1000

ADJACENCY = parameter(
    at_least=0, help="Entry (j, r) is positive if node j hears node r; each hears itself", example="[1 1; 1 1]"
)


def read_topology(adjacency: Array) -> Topology:
    """From the parameter `adjacency`."""
    matrix = np.atleast_2d(adjacency)
    if matrix.shape != (len(matrix), len(matrix)) or not matrix.size:
        cause = f"it needs a row and a column for each node, but it is {size_text(adjacency.shape)}"
        raise InputError(cause, parameter="adjacency")
    if len(matrix) > MOST_NODES:
        raise InputError(f"it has {len(matrix):,} nodes; the limit is {MOST_NODES:,}", parameter="adjacency")
    return tuple(tuple(np.flatnonzero(row).tolist()) for row in (matrix > 0) | np.eye(len(matrix), dtype=bool))
